"""`compare` and `sample-size`: planning a trial from the user's pilot data."""

import argparse
import dataclasses
import sys
from typing import TYPE_CHECKING

import simstudy
from simstudy.cli.design_flags import FLAGS, add_design_flags, design_from
from simstudy.cli.flags import FILES, READING, Parser, given, path, printed_as_notes, whole
from simstudy.errors import InputError, warnings_first

if TYPE_CHECKING:
    import pandas as pd

    from simstudy.studies.study import Study

SCALES = "a risk difference for a binary outcome, and a log hazard ratio for event times"
# The flags that describe the pilot's file, and those that describe the trial that is planned from it.
COLUMNS = ("outcome", "event", "covariates", "treatment", "factors", "cluster", "id")
LEVELS = ("control", "positive", "negative", "competing")
RATIOS = ("hazard_ratio", "risk_ratio", "odds_ratio")
EFFECTS = ("effect", *RATIOS)
PLANNED = (
    "n",
    "p",
    "arms",
    "cluster_size",
    "icc",
    "estimators",
    "calibrate",
    "horizon",
    "cut_horizon",
    "outcome_model",
    "seed",
)
TEST = ("alpha", "alternative", "margin", "margin_ratio")


def add_compare(parser: Parser) -> None:
    parser.add_argument("file", help=f"pilot data: {FILES} with a row a unit")
    _add_pilot_flags(parser)
    parser.flag("effect", f"the true effects to add; {SCALES}", nargs="+", type=float)
    _add_ratio_flags(parser, "+")
    parser.flag("n", "trial sizes; the default is the number of rows", nargs="+", type=whole)
    parser.flag("reps", "replicates", type=whole, default=2000)
    parser.flag("output", "the result folder", type=path)
    parser.flag("fresh", "set aside what the folder holds, and start again", action="store_true")
    parser.set_defaults(handler=_compare)


def add_sample_size(parser: Parser) -> None:
    parser.add_argument("source", nargs="+", metavar="FILE | study=NAME key=value", help="pilot data, or a study")
    parser.config_dir()
    _add_pilot_flags(parser)
    parser.flag("effect", f"with pilot data, the true effect; {SCALES}", nargs=1, type=float)
    _add_ratio_flags(parser, 1)
    parser.flag("solve", "effect, or another parameter, to find its smallest detectable value in place of n")
    parser.flag("n", "with pilot data and --solve, the trial's size", nargs=1, type=whole)
    parser.flag("power", "the target", type=float, default=0.8)
    parser.flag("reps", "replicates at each size near the answer", type=whole, default=4000)
    parser.flag(
        "null",
        "with a study, its parameters under the null hypothesis, such as mean=0",
        nargs="+",
        metavar="NAME=VALUE",
    )
    parser.flag("max_n", "where the search gives up", type=whole, default=20_000)
    parser.flag("output", "a folder for the table and the power curve", type=path)
    parser.set_defaults(handler=_sample_size)


def _add_ratio_flags(parser: Parser, count: int | str) -> None:
    for name in RATIOS:
        parser.flag(name, "in place of --effect", nargs=count, type=float, metavar="RATIO")


def _add_pilot_flags(parser: Parser) -> None:
    parser.flag("outcome", "the outcome's column")
    parser.event()
    parser.flag("covariates", "columns to adjust for", nargs="*", metavar="COLUMN")
    parser.flag("treatment", "the arms' column, if the data come from a trial")
    parser.flag("control", "the control arm's label")
    parser.positive()
    parser.id("a column that must be unique, unless it is the cluster")
    parser.flag("no_cross_validation", "take a small pilot's fit at face value", action="store_true")
    add_design_flags(parser, "the default is complete, or cluster if there are clusters")
    parser.flag("cluster", "the column of the pilot's clusters, which are resampled whole", nargs="+", metavar="COLUMN")
    parser.flag("cluster_size", "with --icc, plan clusters of this size from a pilot that has none", type=whole)
    parser.flag("icc", "the intracluster correlation of those clusters", type=float)
    parser.flag("alpha", "the test's level, all on one side if it is one-sided (default: 0.05)", type=float)
    parser.flag(
        "alternative", "on which side of the margin to show the effect", choices=["two-sided", "greater", "less"]
    )
    parser.flag("margin", "the effect under the null hypothesis, as for non-inferiority (default: 0)", type=float)
    parser.flag("margin_ratio", "in place of --margin, the hazard, risk or odds ratio under the null", type=float)
    parser.flag(
        "arms", "how many the planned trial has; the default is as many as the pilot, or 2 with --p", type=whole
    )
    parser.flag("estimand", "only this one, such as difference[2-0]; by default each contrast has a row")
    parser.flag("estimators", "as METHOD or METHOD:STRATEGY, such as lin:cc; the default suits the data", nargs="+")
    parser.flag("calibrate", "recentre predictions within the design's strata", action="store_true", default=None)
    parser.flag("horizon", "for km: the time up to which survival is compared", type=float)
    parser.flag("cut_horizon", "end it where an arm's follow-up ends, if earlier", action="store_true", default=None)
    parser.flag("outcome_model", "linear, logistic or poisson, for aipw and gcomp; poisson also keeps counts whole")
    parser.flag("seed", "a whole number (default: 0)", type=whole)
    parser.flag("workers", "processes; the default is all cores", type=whole)
    parser.digits()
    parser.reading()


def _compare(options: argparse.Namespace) -> None:
    from simstudy.config.run_request import RunRequest
    from simstudy.engine.options import RunOptions
    from simstudy.parallel.backends import Backend
    from simstudy.planning.assumptions import pilot_assumptions
    from simstudy.planning.pilot_study import FIGURES, MEASURES
    from simstudy.results.tables import summary
    from simstudy.runs.execution import execute, print_closing_summary
    from simstudy.runs.folders import default_folder

    if not given(options, *EFFECTS):
        raise InputError("give the true effect: --effect, --hazard-ratio, --risk-ratio or --odds-ratio")
    how = RunOptions(backend=Backend(workers=options.workers), fresh=options.fresh)
    study = dataclasses.replace(_pilot_study(options, options.file), hypothesis=given(options, *TEST))
    assumptions = pilot_assumptions(study)
    request = RunRequest(study, how, {"figures": FIGURES})
    folder = options.output or default_folder(request.study, None)
    ds = execute(request := request.in_folder(folder))
    measures = [*MEASURES[:2], "relative_efficiency", *MEASURES[2:]]
    print(assumptions)
    print(summary(ds, measures, options.digits), f"Results are in {folder}", sep="")
    print_closing_summary(request, ds, from_folder=True)


def _sample_size(options: argparse.Namespace) -> None:
    from simstudy.config.overrides import Overrides
    from simstudy.io.output.files import safe_name
    from simstudy.io.output.tables import aligned
    from simstudy.planning.power import save_search
    from simstudy.runs.folders import default_folder

    source: str | Study
    if "study" in (overrides := Overrides(options.source)):
        if extra := given(options, *COLUMNS, *LEVELS, *READING, *EFFECTS, *PLANNED, *FLAGS):
            flag = next(iter(extra)).replace("_", "-")
            raise InputError(f"--{flag} is for pilot data: with a study, use overrides such as design.p=0.3")
        source = str(overrides.get("study"))
        study = simstudy.study(source, overrides.texts, config_dir=options.config_dir)
    elif len(options.source) > 1 or not (given(options, *EFFECTS) or options.solve in EFFECTS):
        raise InputError("give one file with --outcome and --effect, or study=NAME with overrides")
    elif options.solve not in (None, "n") and options.n is None:
        raise InputError(f"--solve {options.solve} is for a trial of a given size: give --n")
    else:
        if not given(options, *EFFECTS):  # the search starts from no effect
            setattr(options, options.solve, [0.0 if options.solve == "effect" else 1.0])
        overrides, source = Overrides(), (study := _pilot_study(options, options.source[0]))
    print(f"Searching for {options.power:.0%} power ...", file=sys.stderr)
    keywords = given(options, "power", "reps", "max_n", "workers", "config_dir", "solve", *TEST)
    keywords |= given(options, "estimand") if "study" in overrides else {}
    if options.null:
        keywords["null"] = {each.key.removeprefix("scenario."): each.value for each in Overrides(options.null)}
    found = simstudy.sample_size(source, overrides.texts, **keywords)

    print(found.assumptions)
    print(aligned(_readable(found.table.reset_index(), found.solved, options.digits)), end="")
    if not found.hypothesis.config():
        print(found.table.attrs["power"])
    answer = "n is the total size" if found.solved == "n" else f"{found.solved} is the smallest that is detected"
    print(f"{answer}. Power and type I error are from fresh replicates; Monte Carlo SEs in parentheses.")
    asked = [f"power={options.power:g}", *(f"{key}={value}" for key, value in given(options, "solve", *TEST).items())]
    from simstudy.studies.description import study_config

    folder = options.output or overrides.output(study_config(study))
    folder = folder or default_folder(study, None).joinpath(*map(safe_name, asked))
    save_search(found, folder)
    print(f"The table and the power curve are in {folder}")


def _readable(table: "pd.DataFrame", solved: str, digits: int | None) -> "pd.DataFrame":
    from simstudy.io.output.tables import with_error

    numbers = table[[solved, f"{solved}_lower", f"{solved}_upper"]].astype(float)
    texts = numbers.map(("{:.0f}" if solved == "n" else "{:.4g}").format, na_action="ignore").astype("string")
    shown = table.filter(["estimator", "estimand"]).assign(**{solved: texts[solved].fillna("-")})
    shown["95% interval"] = (texts.iloc[:, 1] + " to " + texts.iloc[:, 2]).fillna("-")
    for name in table.drop(columns=solved).filter([*RATIOS, "events"]):
        shown[name] = table[name].astype(float).round(3)
    for name, heading in (("power", "power"), ("type_1_error", "type I error")):
        shown[heading] = [with_error(*pair, digits) for pair in zip(table[name], table[f"{name}_mcse"])]
    return shown.assign(note=table["note"])


def _pilot_study(options: argparse.Namespace, file: str) -> "Study":
    from simstudy.designs.design import randomization_of
    from simstudy.planning.pilot_study import pilot_study

    if options.outcome is None:
        raise InputError("--outcome is needed: name the outcome's column")
    has_clusters = bool(options.cluster or options.cluster_size)
    design = design_from(options, options.design or ("cluster" if has_clusters else "complete"), also_used=["factors"])
    assert design is not None
    randomization = randomization_of(design)
    if randomization.by_cluster and not has_clusters:
        raise InputError("--design cluster needs clusters: give --cluster, or --cluster-size and --icc")
    if (randomization.by_stratum or randomization.balance == "margins") and not options.factors:
        raise InputError(f"--design {options.design} balances factors: give --factors, their columns")
    if not set(options.balanced or ()) <= set(options.covariates or ()):
        raise InputError("--balanced chooses among the pilot's covariates: list those columns in --covariates too")
    settings = given(options, *COLUMNS, *LEVELS, *READING) | {"counts": options.outcome_model == "poisson"}
    pilot = simstudy.Pilot(file, cross_validate=not options.no_cross_validation, **settings)
    with printed_as_notes():
        rows = pilot.data
    resampling = f"Resampling {len(rows.y)} rows, {(~rows.seen).sum()} with no outcome."
    print(*warnings_first([resampling, *rows.notes]), sep="\n", file=sys.stderr)
    study = pilot_study(pilot, design, effects=given(options, *EFFECTS), **given(options, "reps", "estimand", *PLANNED))
    if max(rows.arms, arms := study.params["arms"]) > 2:
        print(
            f"The planned trial has {arms} arms, numbered from 0 for control, "
            "and each treated arm has the effect. Change that with --arms.",
            file=sys.stderr,
        )
    return study
