"""Finds the wanted columns in a DataFrame, or in a file as people save it."""

import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from simstudy.errors import InputError, one_line
from simstudy.io.data.delimited import read_delimited
from simstudy.io.data.excel import read_excel
from simstudy.io.data.tables import IDENTIFIER, Column, Selection, Table, check_size, text_columns, tidy
from simstudy.io.data.typed_formats import package_of, read_package, read_parquet

DataSource: TypeAlias = pd.DataFrame | str | os.PathLike[str]


def read_table(
    source: DataSource, wanted: Sequence[Column], *, encoding: str | None = None, sheet: str | None = None
) -> Table:
    def read_unused(names: Sequence[str]) -> pd.DataFrame:
        with suppress(InputError):  # a fault in a column that is not analysed stops nothing
            if names:
                return _read(source, list(dict.fromkeys([*wanted, *names])), encoding, sheet).frame[list(names)]
        return pd.DataFrame()

    table = _read(source, list(dict.fromkeys(wanted)), encoding, sheet)
    table.read_unused = read_unused
    return table


def _read(source: DataSource, wanted: Sequence[Column], encoding: str | None, sheet: str | None) -> Table:
    if isinstance(source, pd.DataFrame):
        return _read_frame(source, wanted)
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"the data must be a DataFrame or a file's path, not {type(source).__name__}")
    path = Path(source).expanduser()
    try:
        check_size(path, path.stat().st_size)
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}. Check the path") from None
    try:
        if package := package_of(path, content):
            return read_package(package, content, wanted, encoding)
        if content.startswith(b"PAR1") and b"\0" in content[:1000]:
            return read_parquet(path, content, wanted)
        if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            return read_excel(path, content, wanted, sheet)
        return read_delimited(path, content, wanted, encoding)
    except InputError:
        raise
    except Exception as error:  # each format's library has its own ways to reject a damaged file
        raise InputError(f"cannot read {path} ({one_line(error)[:120]}): save it again, or as CSV") from None


def _read_frame(frame: pd.DataFrame, wanted: Sequence[Column]) -> Table:
    has_numbers = any(map(pd.api.types.is_numeric_dtype, frame.dtypes))
    if levels := [name for name in frame.index.names if IDENTIFIER.fullmatch(tidy(name)) and name not in frame]:
        frame = frame.assign(**{name: frame.index.get_level_values(name) for name in levels})
    selection = Selection(list(frame.columns), wanted)
    table = selection.table(frame.iloc[:, selection.positions])
    if has_numbers:  # where every column is text, the types say nothing
        table.nominal = text_columns(table.frame)
    return table
