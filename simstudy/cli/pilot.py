"""`compare` and `sample-size`: planning a trial from the user's pilot data."""

import argparse
import sys
from typing import TYPE_CHECKING

import simstudy
from simstudy.cli.flags import FILES, READING, Parser, given, path, printed_as_notes
from simstudy.errors import InputError, warnings_first

if TYPE_CHECKING:
    import pandas as pd

    from simstudy.experiments.studies import Study

RISK_DIFFERENCE = "a risk difference for a binary outcome"


def add_compare(parser: Parser) -> None:
    parser.add_argument("file", help=f"pilot data: {FILES} with a row a unit")
    _add_pilot_flags(parser)
    parser.flag("effect", f"the true effects to add; {RISK_DIFFERENCE}", nargs="+", type=float, required=True)
    parser.flag("n", "trial sizes; the default is the number of rows", nargs="+", type=int)
    parser.flag("reps", "replicates", type=int, default=2000)
    parser.flag("output", "the result folder", type=path)
    parser.flag("fresh", "set aside what the folder holds, and start again", action="store_true")
    parser.set_defaults(handler=_compare)


def add_sample_size(parser: Parser) -> None:
    parser.add_argument("source", nargs="+", metavar="FILE | study=NAME key=value", help="pilot data, or a study")
    parser.config_dir()
    _add_pilot_flags(parser)
    parser.flag("effect", f"with pilot data, the true effect; {RISK_DIFFERENCE}", nargs=1, type=float)
    parser.flag("power", "the target", type=float, default=0.8)
    parser.flag("reps", "replicates at each size near the answer", type=int, default=4000)
    parser.flag("null", "with a study, its parameters under no effect, such as mean=0", nargs="+", metavar="NAME=VALUE")
    parser.flag("max_n", "where the search gives up", type=int, default=20_000)
    parser.flag("output", "a folder for the table and the power curve", type=path)
    parser.set_defaults(handler=_sample_size, n=None)


def _add_pilot_flags(parser: Parser) -> None:
    parser.flag("outcome", "the outcome's column")
    parser.flag("covariates", "columns to adjust for", nargs="*", metavar="COLUMN")
    parser.flag("treatment", "the arms' column, if the data come from a trial")
    parser.flag("control", "the control arm's label")
    parser.positive()
    parser.flag("no_cross_validation", "take a small pilot's fit at face value", action="store_true")
    parser.flag("p", "the proportion treated in the planned trial (default: 0.5)", type=float)
    parser.flag("arms", "how many the planned trial has; the default is as many as the pilot, or 2 with --p", type=int)
    parser.flag("estimand", "only this one, such as difference[2-0]; by default each contrast has a row")
    parser.flag("estimators", "as METHOD or METHOD:STRATEGY, such as lin:cc; the default suits the data", nargs="+")
    parser.flag("seed", "a whole number (default: 0)", type=int)
    parser.flag("workers", "processes; the default is all cores", type=int)
    parser.reading()


def _compare(options: argparse.Namespace) -> None:
    from simstudy.config.run_request import RunRequest
    from simstudy.engine.backends import Backend
    from simstudy.engine.options import RunOptions
    from simstudy.planning.pilot_study import FIGURES, MEASURES
    from simstudy.results.tables import summary
    from simstudy.runs.execution import execute, report_ending
    from simstudy.runs.folders import default_folder

    study = _pilot_study(options, options.file)
    folder = options.output or default_folder(study, None)
    how = RunOptions(backend=Backend(workers=options.workers), folder=folder, fresh=options.fresh)
    ds = execute(request := RunRequest(study, how, {"figures": FIGURES}))
    print(summary(ds, [*MEASURES[:2], "relative_efficiency", *MEASURES[2:]]), f"Results are in {folder}", sep="")
    report_ending(request, ds, from_folder=True)


def _sample_size(options: argparse.Namespace) -> None:
    from simstudy.config.overrides import Overrides
    from simstudy.io.writing import aligned
    from simstudy.planning.power import save_search
    from simstudy.runs.folders import default_folder

    source: str | Study
    if "study" in (overrides := Overrides(options.source)):
        if extra := given(options, "outcome", "covariates", "treatment", "effect", "p", "arms", "estimators", "seed"):
            raise InputError(
                f"--{next(iter(extra))} is for pilot data: with a study, use overrides such as design.p=0.3"
            )
        source = str(overrides.get("study"))
        study = simstudy.study(source, overrides.texts, config_dir=options.config_dir)
    elif len(options.source) > 1 or options.effect is None:
        raise InputError("give one file with --outcome and --effect, or study=NAME with overrides")
    else:
        overrides, source = Overrides(), (study := _pilot_study(options, options.source[0]))
    print(f"Searching for {options.power:.0%} power ...", file=sys.stderr)
    keywords = given(options, "power", "reps", "max_n", "workers", "config_dir", *["estimand"] * ("study" in overrides))
    if options.null:
        keywords["null"] = {each.key.removeprefix("scenario."): each.value for each in Overrides(options.null)}
    found = simstudy.sample_size(source, overrides.texts, **keywords)

    print(aligned(_readable(found.table.reset_index())), end="")
    print("n is the total size. Power and type I error are from fresh replicates; Monte Carlo SEs in brackets.")
    folder = (
        options.output or overrides.output(study.config()) or default_folder(study, None) / f"power={options.power:g}"
    )
    save_search(found, folder)
    print(f"The table and the power curve are in {folder}")


def _readable(table: "pd.DataFrame") -> "pd.DataFrame":
    from simstudy.io.writing import with_error

    shown = table.filter(["estimator", "estimand"]).assign(n=table["n"].astype("string").fillna("-"))
    shown["95% interval"] = (table["n_lower"].astype("string") + " to " + table["n_upper"].astype("string")).fillna("-")
    for name, heading in (("power", "power"), ("type_1_error", "type I error")):
        shown[heading] = list(map(with_error, table[name], table[f"{name}_mcse"]))
    return shown.assign(note=table["note"])


def _pilot_study(options: argparse.Namespace, file: str) -> "Study":
    from simstudy.planning.pilot_study import pilot_study

    if options.outcome is None:
        raise InputError("--outcome is needed: name the outcome's column")
    settings = given(options, "outcome", "covariates", "treatment", "control", "positive", *READING)
    pilot = simstudy.Pilot(file, cross_validate=not options.no_cross_validation, **settings)
    with printed_as_notes():
        rows = pilot.data
    resampling = f"Resampling {len(rows.y)} rows, {(~rows.seen).sum()} with no outcome."
    print(*warnings_first([resampling, *rows.notes]), sep="\n", file=sys.stderr)
    study = pilot_study(pilot, **given(options, "effect", "reps", "n", "p", "arms", "estimand", "estimators", "seed"))
    if max(rows.arms, arms := study.params["arms"]) > 2:
        print(
            f"The planned trial has {arms} arms, numbered from 0 for control, "
            "and each treated arm has the effect. Change that with --arms.",
            file=sys.stderr,
        )
    return study
