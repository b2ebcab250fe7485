"""`assign`."""

import argparse
from pathlib import Path

import simstudy
from simstudy.cli.design_flags import add_design_flags, design_from
from simstudy.cli.flags import FILES, READING, Parser, given, path, printed_as_notes, whole
from simstudy.errors import InputError, warnings_first
from simstudy.prose import listed


def add_assign(parser: Parser) -> None:
    parser.add_argument("file", nargs="?", help=f"the units in order of arrival: {FILES}; without one, give --n")
    parser.flag(
        "seed", "a whole number; keep it secret, as it gives the same assignment again", type=whole, required=True
    )
    parser.flag("covariates", "columns to balance, or to show in the balance table", nargs="+", metavar="COLUMN")
    add_design_flags(
        parser, "the default rerandomizes on the covariates, with the least acceptance from 0.001 in reach"
    )
    parser.flag("arms", "their number, or their names with the control first", nargs="+", metavar="ARM")
    parser.flag("strata", "the columns of the strata, for --design stratified", nargs="+", metavar="COLUMN")
    parser.flag("cluster", "the column of the clusters, for --design cluster", nargs="+", metavar="COLUMN")
    parser.id("a column that identifies the units, to check and copy to the output")
    parser.flag("assigned", "the column of the arms that were already given; only its empty rows are assigned")
    anew = "draw every row's arm, though a column seems to hold arms"
    parser.add_argument(
        "--no-assigned", "--no_assigned", dest="assigned", action="store_false", default=None, help=anew
    )
    parser.flag("n", "for a list of units yet to arrive: the places in each stratum", type=whole)
    parser.flag("levels", "for such a list: as site=A,B,C sex=f,m", nargs="+", metavar="FACTOR=LEVELS")
    parser.flag("output", "the .csv or .xlsx file to write; never replaced", type=path, default=Path("assignment.csv"))
    parser.reading()
    parser.set_defaults(handler=_assign)


def _assign(options: argparse.Namespace) -> None:
    from simstudy.io.output.tables import aligned
    from simstudy.planning.assignment_files import check_can_file, design_in_words

    check_can_file(options.output)
    design = design_from(options, options.design, also_used=() if options.design else ("p", "acceptance"))
    keywords = given(options, "covariates", "seed", "id", "assigned", "strata", "cluster", "n", *READING)
    if design is None:
        keywords |= given(options, "p", "acceptance")
    if options.arms:
        is_count = len(options.arms) == 1 and options.arms[0].isdecimal()
        keywords["arms"] = int(options.arms[0]) if is_count else options.arms
    if options.levels:
        keywords["levels"] = _levels(options.levels)
    with printed_as_notes():
        drawn = simstudy.assign(options.file, design=design, **keywords)
    record = drawn.save(options.output)

    tables = [drawn.balance] * (len(drawn.balance) > 0) + [drawn.counts] * (design is not None)
    print(*warnings_first([*(aligned(table.reset_index()) for table in tables), *drawn.notes]), sep="\n")
    names = [name if isinstance(name, str) else f"arm {name}" for name in drawn.arm_names]
    sizes = listed(f"{count} get {name}" for name, count in zip(names, drawn.counts.iloc[0]))
    summary = f"Of {len(drawn.arms)}, {sizes}. The control is {names[0]!r}."
    distance = f" Mahalanobis distance {drawn.distance:.4g}; the threshold is {drawn.threshold:.4g}."
    print(summary + distance * (drawn.distance >= 0))
    print(f"The design is {design_in_words(drawn)}, in simstudy {drawn.version}.")
    print(f"The assignment is in {options.output}, and its seed, design and version are in {record}.")


def _levels(texts: list[str]) -> dict[str, list[str]]:
    parts = [text.partition("=") for text in texts]
    levels = {name.strip(): [level.strip() for level in values.split(",")] for name, _, values in parts}
    if len(levels) < len(texts) or not all(name and all(each) for name, each in levels.items()):
        raise InputError(f"--levels needs each factor once, with its levels, as in site=A,B,C, not {' '.join(texts)!r}")
    return levels
