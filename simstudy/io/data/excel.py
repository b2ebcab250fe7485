"""Excel workbooks."""

import io
import warnings
import zipfile
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from simstudy.errors import InputError, listing, unknown
from simstudy.io.data.spreadsheet_cells import Uncalculated, with_zeros
from simstudy.io.data.tables import Column, Rows, Table, check_size, find_header, table_below, text_columns

if TYPE_CHECKING:
    from openpyxl.cell.read_only import ReadOnlyCell
    from openpyxl.worksheet.worksheet import Worksheet


def read_excel(path: Path, content: bytes, wanted: Sequence[Column], sheet: str | None) -> Table:
    sheets = _sheets(path, content)
    if sheet is not None:
        if sheet not in sheets:
            raise unknown("sheet", sheet, sheets)
        sheets = {sheet: sheets[sheet]}
    headers = {name: find_header(rows(), wanted) for name, rows in sheets.items()}
    complete = [name for name, header in headers.items() if header[0] == len(wanted)]
    if len(complete) > 1:
        raise InputError(f"several sheets have these columns ({listing(complete)}): choose one with sheet")
    name = max(headers, key=lambda name: headers[name][:2])
    table = table_below(sheets[name](), -headers[name][2], headers[name][3], wanted, ragged=False)
    if cells := [cell.coordinate for cell in table.frame.to_numpy().ravel() if isinstance(cell, Uncalculated)]:
        raise InputError(
            f"{path} has formulas with no stored value, in {listing(cells, 8)}: open it in a spreadsheet program "
            "and save it, so that they are calculated"
        )
    if len(sheets) > 1:
        table.notes.append(f"Read sheet {name!r}.")
    # Where every cell is text, the types say nothing.
    if any(isinstance(cell, int | float) for cell in table.frame.to_numpy().ravel()):
        table.nominal = text_columns(table.frame)
    return table


def _sheets(path: Path, content: bytes) -> dict[str, Callable[[], Rows]]:
    """By name, a function that gives a sheet's numbered rows."""
    if not content.startswith(b"PK"):
        from simstudy.io.data.xls import xls_sheets

        return xls_sheets(content)
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_size(path, sum(member.file_size for member in archive.infolist()))
        # Libraries that cannot calculate ask for that, and some store 0 in the meantime.
        pending = any(
            b'fullCalcOnLoad="1"' in archive.read(name) for name in archive.namelist() if name.endswith("workbook.xml")
        )
    with warnings.catch_warnings(action="ignore"):  # of styles and extensions, which do not matter here
        values, formulas = (
            openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=only).worksheets
            for only in (True, False)
        )
    for sheet in (*values, *formulas):
        sheet.reset_dimensions()  # some programs record them wrongly
    return {sheet.title: partial(_numbered_rows, sheet, written, pending) for sheet, written in zip(values, formulas)}


def _numbered_rows(values: "Worksheet", formulas: "Worksheet", pending: bool) -> Rows:
    for number, pairs in enumerate(map(zip, values.iter_rows(), formulas.iter_rows()), 1):
        cells = [_value(cell, written.data_type == "f", pending) for cell, written in pairs]
        while cells and cells[-1] is None:  # formatting a whole row stores an empty cell in the last column
            cells.pop()
        yield number, cells


def _value(cell: "ReadOnlyCell", is_formula: bool, pending: bool) -> object:
    # A formula that gives an empty text has no value either, but it has that type.
    if is_formula and cell.data_type == "n" and (cell.value is None or (pending and cell.value == 0)):
        return Uncalculated(cell.coordinate)
    return with_zeros(cell.value, cell.number_format) if type(cell.value) is int else cell.value
