"""Finds the wanted columns in a file as people save it: delimited text, Excel or Stata."""

import codecs
import csv
import io
import os
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

import pandas as pd

from simstudy.errors import InputError, listing, one_line, unknown

if TYPE_CHECKING:
    from openpyxl.worksheet.worksheet import Worksheet

LARGEST_FILE = 200_000_000
MOST_COLUMNS = 10_000
# The header must lie within this many rows of the top.
TITLE_ROWS = 50
SEPARATORS = (",", ";", "\t", "|", " ")
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
DataSource: TypeAlias = pd.DataFrame | str | os.PathLike[str]
# A DataFrame's columns need not be named by text.
Column = Hashable
# What a user calls an arm, a stratum, a cluster or a level.
Label = str | float
Row = Sequence[object]
Rows = Iterable[tuple[int, Row]]


@dataclass
class Table:
    """The wanted columns under the names asked for. A file's rows are indexed by their number in it."""

    frame: pd.DataFrame
    notes: list[str] = field(default_factory=list)
    separator: str | None = None


def tidy(text: object) -> str:
    """Without padding or invisible characters."""
    return " ".join(re.sub("[\ufeff\u200b\x1a]", "", unicodedata.normalize("NFC", str(text))).split())


def read_table(
    source: DataSource,
    wanted: Sequence[Column],
    *,
    numeric: Collection[Column] = (),
    encoding: str | None = None,
    sheet: str | None = None,
) -> Table:
    """`numeric` names columns whose Stata value labels are to be ignored."""
    wanted = list(dict.fromkeys(wanted))
    if isinstance(source, pd.DataFrame):
        return Table(source.iloc[:, _positions(list(source.columns), wanted)].set_axis(wanted, axis=1))
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"the data must be a DataFrame or a file's path, not {type(source).__name__}")
    path = Path(source).expanduser()
    try:
        _check_size(path, path.stat().st_size)
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}. Check the path") from None
    try:
        if content.startswith(b"<stata_dta>") or path.suffix.lower() == ".dta":
            return _stata(content, wanted, numeric)
        if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            return _excel(path, content, wanted, sheet)
        return _delimited(path, content, wanted, encoding)
    except InputError:
        raise
    except Exception as error:  # each format's library has its column ways to reject a damaged file
        raise InputError(
            f"cannot read {path} ({one_line(error)[:120]}): save it again as CSV, Excel or Stata"
        ) from None


def _check_size(path: Path, size: int) -> None:
    if size > LARGEST_FILE:
        raise InputError(
            f"{path} holds {size / 1e6:,.0f} MB, and the limit is {LARGEST_FILE / 1e6:.0f} MB: "
            "save only the columns needed, or pass a DataFrame"
        )


def _check_width(count: int) -> None:
    if count > MOST_COLUMNS:
        raise InputError(f"the file has {count:,} columns, and the limit is {MOST_COLUMNS:,}: save only those needed")


def _positions(header: Row, wanted: Sequence[Column]) -> list[int]:
    """An exact name wins over one that differs in case or padding."""
    names = [tidy(name) for name in header]
    positions = []
    for name in wanted:
        found = [at for at, present in enumerate(names) if present == tidy(name)]
        found = found or [at for at, present in enumerate(names) if present.casefold() == tidy(name).casefold()]
        if not found:
            raise unknown("column", name, [present[:40] for present in names if present])
        if len(found) > 1:
            raise InputError(f"{len(found)} columns are named {name!r}: rename all but one")
        positions.append(found[0])
    return positions


def _header(rows: Rows, wanted: Sequence[Column]) -> tuple[int, int, int, Row]:
    """Of the top rows, the first with most of the wanted names: their count, its width, minus its number, its cells."""
    names = {tidy(name).casefold() for name in wanted}
    best: tuple[int, int, int, Row] = (0, 0, 0, [])
    for number, cells in islice(rows, TITLE_ROWS):
        present = {tidy(cell).casefold() for cell in cells[: MOST_COLUMNS + 1] if cell is not None} - {""}
        best = max(best, (len(names & present), len(present), -number, cells), key=lambda candidate: candidate[:3])
        if best[0] == len(names):
            break
    return best


def _is_blank(cells: Row) -> bool:
    return not any(cell is not None and str(cell).strip(" \t\xa0\x1a") for cell in cells)


def _body(rows: Rows, after: int, header: Row, wanted: Sequence[Column], ragged: bool) -> Table:
    """Text files are `ragged`: a row of the wrong length may have its cells under the wrong names."""
    _check_width(len(header))
    positions = _positions(["" if cell is None else cell for cell in header], wanted)
    numbers, records, short = [], [], []
    for number, cells in rows:
        if number <= after or _is_blank(cells):
            continue
        if ragged and not _is_blank(cells[len(header) :]):
            raise InputError(
                f"row {number} has {len(cells)} cells, but the header has {len(header)}: "
                "quote any cell that holds the separator, and name every column"
            )
        if ragged and len(cells) < len(header) and not _is_blank(header[len(cells) :]):
            short.append(number)
        numbers.append(number)
        records.append([cells[at] if at < len(cells) else None for at in positions])
    if not records:
        raise InputError("the file has a header but no rows: check that it is the right file")
    notes = [f"Warning: rows shorter than the header had their last cells read as missing: {listing(short, 10)}."]
    return Table(pd.DataFrame(records, numbers, list(wanted), dtype=object), notes if short else [])


def _delimited(path: Path, content: bytes, wanted: Sequence[Column], encoding: str | None) -> Table:
    text, notes = _decoded(path, content, encoding)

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

    candidates = {separator: _header(rows(separator, False), wanted) for separator in SEPARATORS}
    # Spaces separate the words of any title, so they count only where they find more of the names.
    separator = max(candidates, key=lambda mark: (candidates[mark][0], mark != " ", candidates[mark][1]))
    *_, number, header = candidates[separator]
    if not header:
        raise InputError(f"{path} is empty: check that it is the right file")
    table = _body(rows(separator, True), -number, header, wanted, ragged=True)
    return Table(table.frame, notes + table.notes, separator)


def _swallows_rows(cell: str, separator: str, cells: list[str]) -> bool:
    """Whether a cell of several lines holds what look like whole rows, as it does after a stray quotation mark."""
    return any(line.count(separator) >= max(len(cells) - 1, 1) for line in cell.splitlines()[1:])


def _decoded(path: Path, content: bytes, encoding: str | None) -> tuple[str, list[str]]:
    encoding = encoding or next((name for mark, name in MARKS if content.startswith(mark)), None)
    start = content[:2000]
    if encoding is None and start.count(0) > len(start) / 4:
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    notes = []
    try:
        text = content.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}: try utf-8, cp1252 or shift_jis") from None
    except UnicodeError:
        if encoding:
            raise InputError(f"{path} is not in encoding {encoding}: name the right one, or save it as UTF-8") from None
        # Digits are the same in every code page, and Latin-1 keeps distinct the bytes that Windows-1252 lacks.
        text = "".join(bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256))
        text = codecs.charmap_decode(content, "strict", text)[0]
        notes = ["The file is not UTF-8, and was read as Windows-1252. If labels look wrong, give its encoding."]
    if "\0" in text:
        raise InputError(f"{path} is not a text, Excel or Stata file: save it as CSV")
    return text.removeprefix("\ufeff"), notes


def _excel(path: Path, content: bytes, wanted: Sequence[Column], sheet: str | None) -> Table:
    sheets = _sheets(path, content)
    if sheet is not None:
        if sheet not in sheets:
            raise unknown("sheet", sheet, sheets)
        sheets = {sheet: sheets[sheet]}
    headers = {name: _header(rows(), wanted) for name, rows in sheets.items()}
    complete = [name for name, header in headers.items() if header[0] == len(wanted)]
    if len(complete) > 1:
        raise InputError(f"several sheets have these columns ({listing(complete)}): choose one with sheet")
    name = max(headers, key=lambda name: headers[name][:2])
    table = _body(sheets[name](), -headers[name][2], headers[name][3], wanted, ragged=False)
    return Table(table.frame, [f"Read sheet {name!r}."] if len(sheets) > 1 else [])


def _sheets(path: Path, content: bytes) -> dict[str, Callable[[], Rows]]:
    """By name, a function that gives a sheet's numbered rows."""
    if not content.startswith(b"PK"):
        frames = pd.read_excel(io.BytesIO(content), None, header=None, dtype=object, keep_default_na=False)
        return {name: partial(enumerate, frame.to_numpy().tolist(), 1) for name, frame in frames.items()}
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        _check_size(path, sum(member.file_size for member in archive.infolist()))
    with warnings.catch_warnings(action="ignore"):  # of styles and extensions, which do not matter here
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some programs record them wrongly
    return {sheet.title: partial(_numbered_rows, sheet) for sheet in book.worksheets}


def _numbered_rows(sheet: "Worksheet") -> Rows:
    return enumerate(sheet.iter_rows(values_only=True), 1)


def _stata(content: bytes, wanted: Sequence[Column], numeric: Collection[Column]) -> Table:
    """A column is categorical if all its values have labels."""
    with warnings.catch_warnings(action="ignore"):  # of encodings, which pandas corrects by itself
        codes = pd.read_stata(io.BytesIO(content), convert_categoricals=False)
        _check_width(codes.shape[1])
        frame = read_table(codes, wanted).frame
        columns = dict(zip(wanted, codes.columns[_positions(list(codes.columns), wanted)]))
        if columns := {name: column for name, column in columns.items() if name not in numeric}:
            labelled = pd.read_stata(io.BytesIO(content), columns=list(dict.fromkeys(columns.values())))
        for name, column in columns.items():
            if labelled[column].dtype == "category" and all(
                isinstance(word, str) for word in labelled[column].cat.categories
            ):
                frame[name] = labelled[column]
    return Table(frame.set_axis(range(1, len(frame) + 1)))
