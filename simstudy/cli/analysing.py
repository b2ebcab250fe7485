"""`estimate` and `export`."""

import argparse
import json
import math
import sys
from contextlib import suppress

import simstudy
from simstudy.cli.design_flags import FLAGS, add_design_flags, design_from
from simstudy.cli.flags import FILES, Parser, given, path, printed_as_notes, whole
from simstudy.errors import InputError, is_warning


def add_estimate(parser: Parser) -> None:
    parser.add_argument("file", help=f"{FILES} with a row a unit, or a unit and a visit")
    parser.flag("outcome", "the outcome's column", required=True)
    parser.event()
    parser.flag("treatment", "the arms' column", required=True)
    parser.flag("covariates", "columns to adjust for", nargs="*", metavar="COLUMN")
    parser.flag("control", "the control arm's label")
    parser.positive()
    parser.id("a column that must be unique, unless it is the cluster or there is --visit")
    parser.flag("visit", "the visits' column, where each unit of --id has a row for each")
    parser.flag(
        "visit_order", "the visits from first to last, if their labels do not show it", nargs="+", metavar="VISIT"
    )
    parser.flag(
        "estimator", "unadjusted, ancova, lin, gcomp_additive, mmrm, cox, logrank, km, ...; the default suits the trial"
    )
    parser.flag(
        "missing", "for missing covariates: cc, ccov, imp, imp_mean, mim, mp, multiple, ...; the default is usually mim"
    )
    parser.flag("missing_outcomes", "weight, drop or impute; the default suits the trial")
    parser.flag("imputations", "their number, by default 100", type=whole)
    parser.flag("assumption", "for imputed outcomes: mar, jump_to_reference or copy_reference")
    parser.flag("delta", "shifts of an arm's imputed outcomes, such as drug=0,1,2", nargs="+", metavar="ARM=SHIFTS")
    parser.flag(
        "estimand",
        "difference, log_rr, log_or, mean, rmst_difference, or a contrast such as both=-1,0.5,0.5",
        nargs="+",
    )
    parser.flag("variance", "hc0 to hc3, cr2, score, skew_corrected, sandwich, robincar, kenward_roger, bootstrap, ...")
    parser.flag("strata", "the columns of the strata that were randomized separately", nargs="+", metavar="COLUMN")
    parser.flag("cluster", "the column of the clusters, or several that identify them", nargs="+", metavar="COLUMN")
    parser.flag("level", "of the intervals", type=float, default=0.95)
    parser.flag("margin", "the effect that the p-value tests, if not 0; for a ratio, its logarithm", type=float)
    parser.flag("margin_ratio", "in place of --margin, the hazard, risk or odds ratio that is tested", type=float)
    parser.flag("alternative", "two-sided, or greater or less for a one-sided test")
    parser.flag("fill", "the value that imp, cim and mc fill in", type=float)
    parser.flag("missingness_model", "interacted, additive or covariates")
    parser.flag("missingness_covariates", "those of the covariates that it takes", nargs="*", metavar="COLUMN")
    parser.flag("outcome_model", "linear, logistic or poisson, for aipw and gcomp")
    parser.flag("horizon", "for km: the time up to which survival is compared", type=float)
    parser.flag("cut_horizon", "end it where an arm's follow-up ends, if earlier", action="store_true", default=None)
    add_design_flags(parser, "how the arms were assigned, for the analysis to allow for")
    parser.flag("calibrate", "recentre predictions within the design's strata", action="store_true", default=None)
    parser.flag(
        "propensities", "the known probability of treatment, or of each arm, control first", nargs="+", metavar="COLUMN"
    )
    parser.flag("design_r2", "for li_ding_sensitivity: the R² that the design is supposed to have", type=float)
    parser.flag("design_dimensions", "for li_ding_sensitivity: how many covariates it balanced", type=whole)
    parser.flag(
        "slopes", "for fixed_slopes: such as age=0.5, or by arm, age=0.5,0.8", nargs="+", metavar="COLUMN=SLOPE"
    )
    parser.flag("draws", "for the bootstrap", type=whole)
    parser.flag(
        "randomization_test", "add a Fisher randomization test with this many draws", type=whole, metavar="DRAWS"
    )
    parser.flag("randomization_interval", "add the interval from inverting that test", action="store_true")
    parser.flag("seed", "for the bootstrap, imputation and the randomization test", type=whole)
    parser.reading()
    parser.flag("format", "of the output", choices=["table", "csv", "json", "markdown", "latex"], default="table")
    parser.digits()
    parser.set_defaults(handler=_estimate)


def _estimate(options: argparse.Namespace) -> None:
    from simstudy.io.output.tables import FORMATS, rounded

    if options.digits is not None and options.format in ("csv", "json"):
        raise InputError(f"--format {options.format} keeps every digit: leave out --digits, or choose another format")
    apart = ("file", "format", "digits", "handler", "arguments", *FLAGS)
    keywords = given(options, *(name for name in vars(options) if name not in apart))
    # Without a design, these two describe a rerandomization to the estimator.
    of_estimator = () if options.design else ("balanced", "acceptance")
    keywords |= given(options, *of_estimator) | {"design": design_from(options, options.design, of_estimator)}
    if options.estimand:
        keywords["estimand"] = [_estimand(text) for text in options.estimand]
    if options.slopes:
        keywords["slopes"] = _numbers_by_name(
            options.slopes, "--slopes needs a covariate and a number, such as age=0.5"
        )
    if options.delta:
        keywords["delta"] = _numbers_by_name(options.delta, "--delta needs an arm and its shifts, such as drug=0,1,2")
    with printed_as_notes():
        table = simstudy.estimate(options.file, **keywords)
    notes, stream = table.attrs["notes"], sys.stdout if options.format == "table" else sys.stderr
    if cautions := list(filter(is_warning, notes)):
        print(*cautions, "", sep="\n", file=stream, flush=True)
    table = rounded(table.drop(columns="notes"), options.digits)
    if options.format == "json":
        # JSON has no number for an unbounded limit.
        cells = table.astype(object).where(table.notna(), None)
        cells = cells.mask(cells == math.inf, "Infinity").mask(cells == -math.inf, "-Infinity")
        print(json.dumps(cells.to_dict("records"), indent=1))
    elif options.format == "table":
        shared = [name for name in ("estimator", "variance") if table[name].nunique() == 1]
        heading = ", ".join([*(f"{name} {table[name][0]}" for name in shared), f"{100 * options.level:g}% intervals"])
        print(f"{heading[0].upper()}{heading[1:]}.\n")
        hidden = ["arm", "missing", "control", *shared, *["estimand"] * (not options.estimand)]
        print(FORMATS["table"](table.drop(columns=hidden).set_index("contrast").reset_index()))
    else:
        print(FORMATS[options.format](table), end="")
    print(*notes[len(cautions) :], sep="\n", file=stream)


def add_export(parser: Parser) -> None:
    parser.add_argument("results", help="a result folder")
    parser.add_argument("file", type=path, help="the file to write: .csv, .md or .tex")
    parser.flag("what", "for CSV: replicates or performance")
    parser.flag("measures", "for Markdown and LaTeX: the measures to show", nargs="+")
    parser.flag("rows", "for a wide table: the settings that run down its side", nargs="+", metavar="SETTING")
    parser.flag("columns", "those that run across, such as n estimator measure", nargs="+", metavar="SETTING")
    parser.digits()
    parser.flag("force", "replace the file if it exists", action="store_true")
    parser.set_defaults(handler=_export)


def _export(options: argparse.Namespace) -> None:
    if options.file.exists() and not options.force:
        raise InputError(f"{options.file} exists already: choose another name, or add --force")
    layout = given(options, "what", "measures", "rows", "columns", "digits")
    simstudy.export(simstudy.load(options.results), options.file, **layout)
    print(f"Wrote {options.file}")


def _numbers_by_name(texts: list[str], needed: str) -> dict[str, list[float]]:
    found = {}
    for text in texts:
        name, _, numbers = text.rpartition("=")
        if name in found:
            raise InputError(f"{name!r} is given twice: list its numbers once, with commas between them")
        with suppress(ValueError):
            found[name] = [float(number) for number in numbers.split(",")]
        if not name or name not in found:
            raise InputError(f"{needed}, not {text!r}")
    return found


def _estimand(text: str) -> str | dict[str, list[float]]:
    name, is_contrast, weights = text.partition("=")
    try:
        return {name: [float(weight) for weight in weights.split(",")]} if is_contrast else text
    except ValueError:
        raise InputError(f"estimand {text!r} needs numbers for weights, such as {name}=-1,0.5,0.5") from None
