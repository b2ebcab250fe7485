"""`compare`, `sample-size` and `assign`: planning a trial from the user's own data."""

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from simstudy.cli.parser import READING, Parser, given, path
from simstudy.errors import InputError

if TYPE_CHECKING:
    import numpy as np

    from simstudy.engine.study import Study


def compare(parser: Parser, arguments: list[str]) -> None:
    parser.add_argument("file", help="pilot data: a CSV, TSV, Excel or Stata file with a row a unit")
    _pilot_flags(parser)
    parser.flag(
        "effect",
        "the true effects to add; a risk difference for a binary outcome",
        nargs="+",
        type=float,
        required=True,
    )
    parser.flag("n", "trial sizes; the default is the number of rows", nargs="+", type=int)
    parser.flag("reps", "replicates", type=int, default=2000)
    parser.flag("output", "the result folder", type=path)
    parser.flag("fresh", "set aside what the folder holds, and start again", action="store_true")
    options = parser.parse_args(arguments)

    from simstudy.analysis.tidy import summary
    from simstudy.cli.api import Run
    from simstudy.cli.outputs import default_folder
    from simstudy.engine.backends import Backend

    study, measures = _pilot_study(options, options.file, options.reps), ["bias", "empirical_se", "coverage", "power"]
    extras = {"figures": {"measures": {"kind": "lollipop", "measure": measures}, "violin": {"kind": "violin"}}}
    folder = options.output or default_folder(study, None)
    ds = Run(study, Backend(workers=options.workers), folder, options.fresh, extras=extras).start()
    print(summary(ds, [*measures[:2], "relative_efficiency", *measures[2:]]), f"Results are in {folder}", sep="")


def sample_size(parser: Parser, arguments: list[str]) -> None:
    parser.add_argument("source", nargs="+", metavar="FILE | study=NAME key=value", help="pilot data, or a study")
    parser.config_dir()
    _pilot_flags(parser)
    parser.flag(
        "effect", "with pilot data, the true effect; a risk difference for a binary outcome", nargs=1, type=float
    )
    parser.flag("power", "the target", type=float, default=0.8)
    parser.flag("reps", "replicates at each size near the answer", type=int, default=4000)
    parser.flag("max_n", "where the search gives up", type=int, default=20_000)
    parser.flag("output", "a folder for the table and the power curve", type=path)
    options = parser.parse_intermixed_args(arguments)

    from simstudy.analysis.plots.figures import save
    from simstudy.analysis.plots.measures import power_curve
    from simstudy.cli import api
    from simstudy.cli.outputs import default_folder
    from simstudy.files import write_text
    from simstudy.tables.writing import aligned, csv_text, with_error

    if names := [text[6:] for text in options.source if text.startswith("study=")]:
        if extra := given(options, "outcome", "covariates", "treatment", "effect", "p", "estimators", "seed"):
            raise InputError(
                f"--{next(iter(extra))} is for pilot data: with a study, use overrides such as design.p=0.3"
            )
        source: str | Study = names[-1]
        overrides, study = options.source, api.study(names[-1], options.source, config_dir=options.config_dir)
    elif len(options.source) > 1 or options.effect is None:
        raise InputError("give one file with --outcome and --effect, or study=NAME with overrides")
    else:
        overrides, source = [], (study := _pilot_study(options, options.source[0], options.reps))
    print(f"Searching for {options.power:.0%} power ...", file=sys.stderr)
    found = api.sample_size(source, overrides, **given(options, "power", "reps", "max_n", "workers", "config_dir"))

    table = found.table.reset_index()
    shown = table[["estimator"]].assign(n=table["n"].astype("string").fillna("-"))
    shown["95% interval"] = (table["n_lower"].astype("string") + " to " + table["n_upper"].astype("string")).fillna("-")
    for name, heading in (("power", "power"), ("type_1_error", "type I error")):
        shown[heading] = list(map(with_error, table[name], table[f"{name}_mcse"]))
    print(aligned(shown.assign(note=table["note"])), end="")
    print("n counts both arms. Power and type I error are from fresh replicates; Monte Carlo SEs in brackets.")
    named = [path(text[7:]) for text in overrides if text.startswith("output=")]
    folder = options.output or next(iter(named), None) or default_folder(study, None) / f"power={options.power:g}"
    write_text(folder / "sample_size.csv", csv_text(table))
    write_text(folder / "power_curve.csv", csv_text(found.curve))
    save(power_curve(found), folder / "power_curve")
    print(f"The table and the power curve are in {folder}")


def assign(parser: Parser, arguments: list[str]) -> None:
    parser.add_argument("file", help="the units: a CSV, TSV, Excel or Stata file with a row each")
    parser.flag("covariates", "columns to balance", nargs="+", required=True, metavar="COLUMN")
    parser.flag("seed", "a whole number; record it, as it gives the same assignment again", type=int, required=True)
    parser.flag("p", "the share treated", type=float, default=0.5)
    parser.flag("acceptance", "the share of assignments that count as balanced", type=float, default=0.001)
    parser.flag("id", "a column that identifies the units, to copy to the output")
    parser.flag("output", "the CSV file to write; never replaced", type=path, default=Path("assignment.csv"))
    parser.reading()
    options = parser.parse_args(arguments)
    if options.output.exists():
        raise InputError(f"{options.output} exists, and an assignment is never replaced: give another --output")

    from simstudy.analysis.assignment import assign as draw
    from simstudy.files import write_text
    from simstudy.tables.reading import read_table
    from simstudy.tables.writing import aligned, csv_text

    drawn = draw(options.file, **given(options, "covariates", "seed", "p", "acceptance", *READING))
    wanted = [*filter(None, [options.id]), *options.covariates]
    table = read_table(options.file, wanted, **given(options, "encoding", "sheet")).frame
    table.insert(0, "row_" if "row" in table else "row", table.index)
    table["arm_" if "arm" in table else "arm"] = drawn.arms
    write_text(options.output, csv_text(table))
    print(aligned(drawn.balance.reset_index()), *drawn.notes, sep="\n")
    print(f"{drawn.arms.sum()} of {len(table)} treated, from seed {options.seed}.", end=" ")
    print(f"Mahalanobis distance {drawn.distance:.4g}; the threshold is {drawn.threshold:.4g}.")
    print(f"The assignment is in {options.output} (arm 1 is treated).")


def _pilot_flags(parser: Parser) -> None:
    parser.flag("outcome", "the outcome's column")
    parser.flag("covariates", "columns to adjust for", nargs="*", metavar="COLUMN")
    parser.flag("treatment", "the arms' column, if the data come from a trial")
    parser.flag("control", "the control arm's label")
    parser.flag("p", "the share treated in the planned trial (default: 0.5)", type=float)
    parser.flag("estimators", "as METHOD or METHOD:STRATEGY, such as lin:cc; the default suits the data", nargs="+")
    parser.flag("seed", "a whole number (default: 0)", type=int)
    parser.flag("workers", "processes; the default is all cores", type=int)
    parser.reading()


def _pilot_study(options: argparse.Namespace, file: str, reps: int) -> "Study":
    import numpy as np

    from simstudy import Estimator, Pilot, Study
    from simstudy.designs import Complete

    if options.outcome is None:
        raise InputError("--outcome is needed: name the outcome's column")
    pilot = Pilot(file, **given(options, "outcome", "covariates", "treatment", "control", *READING))
    data = pilot.data
    print(
        f"Resampling {len(data.y)} rows, {np.sum(~data.seen)} with no outcome.", *data.notes, sep="\n", file=sys.stderr
    )
    estimators = {}
    for text in options.estimators or _suitable(data.x, data.binary):
        method, _, strategy = text.partition(":")
        estimators[text.replace(":", "_")] = Estimator(method, missing=strategy or "mim")
    if not options.estimators:
        estimators["unadjusted"] = Estimator("unadjusted", covariates=[])
    sizes = getattr(options, "n", None) or [len(data.y)]
    return Study(
        name=f"pilot-{Path(file).stem}",
        scenario=pilot,
        params={"effect": options.effect if len(options.effect) > 1 else options.effect[0]},
        n=sizes if len(sizes) > 1 else sizes[0],
        design=Complete(**given(options, "p")),
        estimators=estimators,
        reps=reps,
        **given(options, "seed"),
    )


def _suitable(x: "np.ndarray", binary: bool) -> list[str]:
    adjusted = ["fisher", "lin", "ipw", "ow", *["gcomp"] * binary] if x.shape[1] else []
    return ["unadjusted", *adjusted, *(["lin:cc", "lin:ccov", "lin:imp_mean"] if (x != x).any() else [])]
