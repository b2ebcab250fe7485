"""Text files, in any usual encoding and with any usual separator."""

import csv
import io
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from simstudy.errors import InputError, listing
from simstudy.io.data.decoding import decoded
from simstudy.io.data.tables import Column, Row, Rows, Table, find_header, is_blank, table_below

SEPARATORS = (",", ";", "\t", "|", " ")


def read_delimited(path: Path, content: bytes, wanted: Sequence[Column], encoding: str | None) -> Table:
    text, notes = decoded(path, content, encoding)

    def rows(separator: str, strict: bool) -> Iterator[tuple[int, list[str]]]:
        lines = io.StringIO(text, newline="")
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=False)
        number = 1
        try:
            for cells in reader:
                if (
                    strict
                    and reader.line_num > number
                    and any(_swallows_rows(cell, separator, cells) for cell in cells)
                ):
                    raise csv.Error
                yield number, cells
                number = reader.line_num + 1
        except csv.Error:
            if strict:
                raise InputError(f"row {number} opens a quotation mark that is not closed: correct that row") from None

    candidates = {separator: find_header(rows(separator, False), wanted) for separator in SEPARATORS}
    # Spaces separate the words of any title, so they count only where they find more of the names.
    separator = max(candidates, key=lambda mark: (candidates[mark][0], mark != " ", candidates[mark][1]))
    *_, number, header = candidates[separator]
    if not header:
        raise InputError(f"{path} is empty: check that it is the right file")
    # An unquoted decimal comma also makes every row one cell too long, so with commas the names must be quoted.
    if (separator != "," or text.rstrip().rpartition("\n")[2].startswith('"')) and _has_row_names(
        rows(separator, False), -number, header
    ):
        header = ["", *header]
        notes.append("Each row starts with a cell that has no heading, which was read as R's row name.")
    if separator == " ":
        _check_lengths(rows(separator, False), -number, header)
    table = table_below(rows(separator, True), -number, header, wanted, ragged=True)
    return replace(table, notes=notes + table.notes, separator=separator)


def _has_row_names(rows: Rows, after: int, header: Row) -> bool:
    """As R's write.table gives them: every row has one cell more than the header, and the first cells all differ."""
    names, last_is_used = set(), False
    for number, cells in rows:
        if number > after and not is_blank(cells):
            if len(cells) != len(header) + 1 or cells[0] in names:
                return False
            names.add(cells[0])
            last_is_used |= not is_blank(cells[-1:])
    return last_is_used


def _check_lengths(rows: Rows, after: int, header: Row) -> None:
    """Between spaces an empty cell leaves no trace, so the cells after it would move to the wrong columns."""
    width = len(header) - is_blank(header[-1:])
    if short := [number for number, cells in rows if number > after and 0 < len(cells) - is_blank(cells[-1:]) < width]:
        raise InputError(
            f"the columns are separated by spaces, and these rows lack a cell: {listing(short, 8)}. Write NA for "
            "each missing value"
        )


def _swallows_rows(cell: str, separator: str, cells: list[str]) -> bool:
    """Whether a cell of several lines holds what look like whole rows, as it does after a stray quotation mark."""
    return any(line.count(separator) >= max(len(cells) - 1, 1) for line in cell.splitlines()[1:])
