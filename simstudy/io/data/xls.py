"""Workbooks in the format of Excel 97 to 2003."""

import io
import struct
from collections.abc import Callable
from functools import partial

import xlrd

from simstudy.io.data.spreadsheet_cells import Uncalculated, with_zeros
from simstudy.io.data.tables import Rows

# Types of record, and the kind of BOF record that opens a worksheet.
BOF, FORMULA, RECALC_ID, WORKSHEET = 0x0809, 0x0006, 0x01C1, b"\x10\x00"


def xls_sheets(content: bytes) -> dict[str, Callable[[], Rows]]:
    """By name, a function that gives a sheet's numbered rows."""
    book = xlrd.open_workbook(file_contents=content, formatting_info=True, ragged_rows=True, logfile=io.StringIO())
    pending = _pending_formulas(content)
    return {sheet.name: partial(_numbered_rows, sheet, pending) for sheet in book.sheets()}


def _pending_formulas(content: bytes) -> set[tuple[int, ...]]:
    """The sheet, row and column of each formula, unless a program that calculates has saved the workbook.

    xlrd gives only a formula's stored value, and libraries that cannot calculate store an empty text or 0.
    """
    document = xlrd.compdoc.CompDoc(content, logfile=io.StringIO())
    stream = document.get_named_stream("Workbook") or b""
    formulas, sheet, at = set(), -1, 0
    while at + 10 <= len(stream):
        kind, size, *cell = struct.unpack_from("<4H", stream, at)
        if kind == RECALC_ID:
            return set()
        if kind == BOF and stream[at + 6 : at + 8] == WORKSHEET:
            sheet += 1
        if kind == FORMULA:
            formulas.add((sheet, *cell))
        at += 4 + size
    return formulas


def _numbered_rows(sheet: xlrd.sheet.Sheet, pending: set[tuple[int, ...]]) -> Rows:
    for row, cells in enumerate(sheet.get_rows()):
        values = [
            Uncalculated(xlrd.cellname(row, column))
            if cell.value in ("", 0) and (sheet.number, row, column) in pending
            else _value(cell, sheet.book)
            for column, cell in enumerate(cells)
        ]
        yield row + 1, values


def _value(cell: xlrd.sheet.Cell, book: xlrd.Book) -> object:
    match cell.ctype:
        case xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        case xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        case xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        case xlrd.XL_CELL_NUMBER if cell.value.is_integer():
            return with_zeros(int(cell.value), book.format_map[book.xf_list[cell.xf_index].format_key].format_str)
    return cell.value
