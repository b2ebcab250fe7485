"""`assign`."""

import argparse
from pathlib import Path

import simstudy
from simstudy.cli.flags import FILES, READING, Parser, given, path, printed_as_notes
from simstudy.errors import InputError, warnings_first


def add_assign(parser: Parser) -> None:
    parser.add_argument("file", help=f"the units: {FILES} with a row each")
    parser.flag("covariates", "columns to balance", nargs="+", required=True, metavar="COLUMN")
    parser.flag("seed", "a whole number; record it, as it gives the same assignment again", type=int, required=True)
    parser.flag("p", "the proportion treated", type=float, default=0.5)
    parser.flag(
        "acceptance",
        "the proportion of assignments that count as balanced (default: 0.001, or the least in reach)",
        type=float,
    )
    parser.flag("id", "a column that identifies the units, to check and copy to the output")
    parser.flag("output", "the CSV file to write; never replaced", type=path, default=Path("assignment.csv"))
    parser.reading()
    parser.set_defaults(handler=_assign)


def _assign(options: argparse.Namespace) -> None:
    if options.output.exists():
        raise InputError(f"{options.output} exists, and an assignment is never replaced: give another --output")

    from simstudy.io.files import write_text
    from simstudy.io.writing import aligned, csv_text
    from simstudy.planning.assignment import assignment_list

    with printed_as_notes():
        drawn = simstudy.assign(options.file, **given(options, "covariates", "seed", "p", "acceptance", "id", *READING))
    columns = [*filter(None, [options.id]), *options.covariates]
    table = assignment_list(drawn, options.file, columns, **given(options, "encoding", "sheet"))
    write_text(options.output, csv_text(table))
    print(*warnings_first([aligned(drawn.balance.reset_index()), *drawn.notes]), sep="\n")
    print(f"{drawn.arms.sum()} of {len(table)} treated, from seed {options.seed}.", end=" ")
    print(f"Mahalanobis distance {drawn.distance:.4g}; the threshold is {drawn.threshold:.4g}.")
    print(f"The assignment is in {options.output} (arm 1 is treated).")
