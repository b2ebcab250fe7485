"""What the readers of all formats share: the table that they give, and the search for its columns."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path

import pandas as pd

from simstudy.arrays import Array
from simstudy.errors import WARNING, InputError, listing, unknown

LARGEST_FILE = 200_000_000
MOST_COLUMNS = 10_000
# The header must lie within this many rows of the top.
TITLE_ROWS = 50
PERSON = "patient|pat|pt|subject|subj|usubj|participant|person|record|study|child|student|respondent|unit|case"
PERSON += "|unique|screening|rand(omi[sz]ation)?|enrol+ment|individual|volunteer|animal|id"
# The usual names of a column that identifies the units.
IDENTIFIER = re.compile(
    rf"[psu]?id|identifier|mrn|patient|subj(ect)?|participant|person|id[ _.-]?({PERSON})|"
    rf"({PERSON})[ _.-]?(id|identifier|no\.?|nr|num|number|code|#)",
    re.I,
)
# A DataFrame's columns need not be named by text.
Column = Hashable
# What a user calls an arm, a stratum, a cluster or a level.
Label = str | float
Row = Sequence[object]
Rows = Iterable[tuple[int, Row]]


@dataclass
class Table:
    """The wanted columns under the names asked for. A file's rows are indexed by their number in it.

    identifiers: the other columns whose names suggest that they identify the units.
    unused: the names of all the other columns, which `read_unused` reads on demand.
    value_labels: by column, the words that a statistical package keeps for its codes.
    declared_missing: by column, the rows that hold what the file declares as a missing value, and so are not blank.
    descriptions: by column, the label that a statistical package keeps for the variable.
    formats: by column, the package's format for showing it.
    nominal: the columns that the source declares to be text, or names of categories.
    """

    frame: pd.DataFrame
    identifiers: pd.DataFrame
    unused: Sequence[str] = ()
    read_unused: Callable[[Sequence[str]], pd.DataFrame] = lambda names: pd.DataFrame()
    notes: list[str] = field(default_factory=list)
    separator: str | None = None
    value_labels: Mapping[Column, Mapping[Label, str]] = field(default_factory=dict)
    declared_missing: Mapping[Column, pd.Index] = field(default_factory=dict)
    nominal: Collection[Column] = ()
    descriptions: Mapping[Column, str] = field(default_factory=dict)
    formats: Mapping[Column, str] = field(default_factory=dict)

    def take(self, rows: Array) -> "Table":
        def read_unused(names: Sequence[str]) -> pd.DataFrame:
            columns = self.read_unused(names)
            return columns if columns.empty else columns[rows]

        return replace(self, frame=self.frame[rows], identifiers=self.identifiers[rows], read_unused=read_unused)


class Selection:
    """The `positions` in a header of the wanted columns, and then of those that look like identifiers."""

    def __init__(self, header: Row, wanted: Sequence[Column]) -> None:
        self.wanted, self.positions = list(wanted), _positions(header, wanted)
        names = Counter(map(tidy, header))
        used = {"", *(tidy(header[at]) for at in self.positions)}
        self.unused = [name for name, count in names.items() if count == 1 and name not in used]
        found = {tidy(name): at for at, name in enumerate(header) if IDENTIFIER.fullmatch(tidy(name))}
        self.identifiers = [name for name, at in found.items() if at not in self.positions]
        self.positions += [found[name] for name in self.identifiers]

    def table(self, columns: pd.DataFrame) -> Table:
        """From the columns at those positions."""
        wanted, others = columns.iloc[:, : len(self.wanted)], columns.iloc[:, len(self.wanted) :]
        return Table(wanted.set_axis(self.wanted, axis=1), others.set_axis(self.identifiers, axis=1), self.unused)


def text_columns(frame: pd.DataFrame) -> list[Column]:
    """The columns of text that hold only digits. Any reader would have made numbers of them, unless told not to."""
    texts = [name for name, column in frame.items() if pd.api.types.infer_dtype(column) == "string"]
    return [name for name in texts if all(re.fullmatch(r"\s*\d*\s*", text) for text in frame[name].dropna().unique())]


def tidy(text: object) -> str:
    """Without padding or invisible characters."""
    return " ".join(re.sub("[\ufeff\u200b\x00\x1a]", "", unicodedata.normalize("NFC", str(text))).split())


def check_size(path: Path, size: int) -> None:
    if size > LARGEST_FILE:
        raise InputError(
            f"{path} holds {size / 1e6:,.0f} MB, and the limit is {LARGEST_FILE / 1e6:.0f} MB: "
            "save only the columns needed, or pass a DataFrame"
        )


def check_width(count: int) -> None:
    if count > MOST_COLUMNS:
        raise InputError(f"the file has {count:,} columns, and the limit is {MOST_COLUMNS:,}: save only those needed")


def find_header(rows: Rows, wanted: Sequence[Column]) -> tuple[int, int, int, Row]:
    """Of the top rows, the first with most of the wanted names: their count, its width, minus its number, its cells."""
    names = {tidy(name).casefold() for name in wanted}
    best: tuple[int, int, int, Row] = (0, 0, 0, [])
    for number, cells in islice(rows, TITLE_ROWS):
        present = {tidy(cell).casefold() for cell in cells[: MOST_COLUMNS + 1] if cell is not None} - {""}
        best = max(best, (len(names & present), len(present), -number, cells), key=lambda candidate: candidate[:3])
        if best[0] == len(names):
            break
    return best


def is_blank(cells: Row) -> bool:
    return not any(cell is not None and str(cell).strip(" \t\xa0\x1a") for cell in cells)


def table_below(rows: Rows, after: int, header: Row, wanted: Sequence[Column], ragged: bool) -> Table:
    """Text files are `ragged`: a row of the wrong length may have its cells under the wrong names."""
    check_width(len(header))
    selection = Selection(["" if cell is None else cell for cell in header], wanted)
    numbers, records, short, writes_blanks = [], [], {}, False
    width = max((at + 1 for at, name in enumerate(header) if not is_blank([name])), default=0)
    for number, cells in rows:
        if number <= after or is_blank(cells):
            continue
        if ragged and not is_blank(cells[len(header) :]):
            raise InputError(
                f"row {number} has {len(cells)} cells, but the header has {len(header)}: "
                "quote any cell that holds the separator, and name every column"
            )
        if ragged and len(cells) < width:
            short[number] = len(cells)
        writes_blanks |= len(cells) >= width and is_blank(cells[width - 1 : width])
        numbers.append(number)
        records.append([cells[at] if at < len(cells) else None for at in selection.positions])
    if not records:
        raise InputError("the file has a header but no rows: check that it is the right file")
    table = selection.table(pd.DataFrame(records, numbers, dtype=object))
    table.notes += _short_rows(short, width, writes_blanks)
    return table


def _short_rows(lengths: Mapping[int, int], width: int, writes_blanks: bool) -> list[str]:
    """Some programs leave out every row's last empty cells. Otherwise a row has lost one, and it may be any."""
    lacking = [number for number, length in lengths.items() if length > 1]  # a lone cell is a footnote
    if lacking and (writes_blanks or len(lacking) < 3):
        raise InputError(
            f"the header has {width} cells, and these rows have fewer: {listing(lacking, 8)}. Write a separator for "
            "each empty cell, so that no value lies under the wrong name"
        )
    note = f"{WARNING}rows shorter than the header had their last cells read as missing: {listing(lengths, 10)}."
    return [f"{note} Check that no cell was left out of them."] if lengths else []


def _positions(header: Row, wanted: Sequence[Column]) -> list[int]:
    """An exact name wins over one that differs in case or padding."""
    names = [tidy(name) for name in header]
    positions, absent, faults = list[int](), [], []
    for name in wanted:
        found = [at for at, present in enumerate(names) if present == tidy(name)]
        found = found or [at for at, present in enumerate(names) if present.casefold() == tidy(name).casefold()]
        if not found:
            absent.append(name)
        if len(found) > 1:
            faults.append(f"{len(found)} columns are named {name!r}: rename all but one")
        positions += found
    if absent[1:]:
        faults.insert(0, f"no column is named {listing(map(repr, absent[1:]))}")
    if absent:
        faults.insert(0, str(unknown("column", absent[0], [present[:40] for present in names if present])))
    if faults:
        raise InputError(". Also, ".join(faults))
    return positions
