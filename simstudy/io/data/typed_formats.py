"""The files of Stata, SPSS and SAS, and Parquet files: formats whose columns have names and types."""

import io
import re
import warnings
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from simstudy.errors import InputError, listing
from simstudy.io.data.decoding import encoding_notes, encoding_of
from simstudy.io.data.tables import Column, Selection, Table, check_width, text_columns, tidy

# By pyreadstat's name for a format, how its files start and what their names end in.
PACKAGES = {
    "dta": ((b"<stata_dta>",), (".dta",)),
    "sav": ((b"$FL2", b"$FL3"), ()),
    "por": ((), (".por",)),
    "xport": ((b"HEADER RECORD*******LIB",), ()),
    "sas7bdat": ((bytes(12) + b"\xc2\xea\x81\x60",), ()),
}
UNICODE_STATA = re.compile(rb"<stata_dta><header><release>(?!117)")


def package_of(path: Path, content: bytes) -> str | None:
    found = (
        name for name, (starts, ends) in PACKAGES.items() if content.startswith(starts) or path.suffix.lower() in ends
    )
    return next(found, None)


def read_package(package: str, content: bytes, wanted: Sequence[Column], encoding: str | None) -> Table:
    """The columns keep their codes. Values that the file declares to be missing are missing."""
    import pyreadstat

    if package == "xport" and len(content) % 80:  # it has no count of its rows, but is padded to whole records
        raise ValueError("the file was cut short")

    def read(encoding: str | None, **options: Any) -> tuple[pd.DataFrame, Any]:
        if encoding and package != "por":
            options["encoding"] = encoding
        with warnings.catch_warnings(action="ignore"):
            return getattr(pyreadstat, f"read_{package}")(io.BytesIO(content), dates_as_pandas_datetime=True, **options)

    notes = []
    if encoding is None and (package == "xport" or (package == "dta" and not UNICODE_STATA.match(content))):
        encoding = encoding_of(_text_in(*read("latin1"))) or "utf-8"  # these formats do not record theirs
        notes = encoding_notes(encoding)
    header = read(encoding, metadataonly=True)[1].column_names
    check_width(len(header))
    selection = Selection(header, wanted)
    names = [header[at] for at in selection.positions]
    read_columns = partial(read, encoding, usecols=names)
    frame, about = read_columns()
    table = selection.table(frame[names].set_axis(range(1, len(frame) + 1)))
    table.notes, columns = notes, dict(zip(wanted, names))
    table.value_labels = {
        name: {code: tidy(word) for code, word in about.variable_value_labels.get(column, {}).items() if tidy(word)}
        for name, column in columns.items()
    }
    table.descriptions = {name: about.column_names_to_labels.get(column) or "" for name, column in columns.items()}
    table.formats = {name: about.original_variable_types.get(column) or "" for name, column in columns.items()}
    nominal = [name for name, column in columns.items() if about.variable_measure.get(column) == "nominal"]
    # SPSS calls every column of text nominal.
    table.nominal = [*text_columns(table.frame), *(name for name in nominal if table.frame[name].dtype.kind in "if")]
    if package in ("sav", "dta", "sas7bdat"):
        codes = read_columns(user_missing=True)[0]
        declared = {name: codes[column].notna() & (codes[column] != frame[column]) for name, column in columns.items()}
        table.declared_missing = {name: table.frame.index[rows] for name, rows in declared.items() if rows.any()}
    if table.declared_missing:
        shown = listing(map(repr, table.declared_missing))
        table.notes.append(f"The file declares codes for a missing value in {shown}; they were read so.")
    return table


def _text_in(frame: pd.DataFrame, about: Any) -> bytes:
    """The bytes of the labels and the text in a file that was read as Latin-1, which keeps each byte as it is."""
    texts = [*about.column_names, *about.column_labels]
    texts += [word for words in about.value_labels.values() for word in words.values()]
    texts += [text for _, column in frame.select_dtypes(["object", "string"]).items() for text in column.unique()]
    return " ".join(text for text in texts if isinstance(text, str)).encode("latin1")


def read_parquet(path: Path, content: bytes, wanted: Sequence[Column]) -> Table:
    try:
        from pyarrow.parquet import ParquetFile
    except ImportError:
        raise InputError(f'reading {path} needs the extra parquet: pip install "simstudy[parquet]"') from None

    file = ParquetFile(io.BytesIO(content))
    header = file.schema_arrow.names
    check_width(len(header))
    selection = Selection(header, wanted)
    names = [header[at] for at in selection.positions]
    frame = file.read(list(dict.fromkeys(names))).to_pandas(
        ignore_metadata=True, integer_object_nulls=True, date_as_object=False
    )
    table = selection.table(frame[names].set_axis(range(1, len(frame) + 1)))
    table.nominal = text_columns(table.frame)
    # Parquet keeps pandas' categories of numbers only in the metadata.
    types = {each["name"]: each["pandas_type"] for each in (file.schema_arrow.pandas_metadata or {}).get("columns", ())}
    categories = [name for name, column in zip(wanted, names) if types.get(column) == "categorical"]
    table.frame = table.frame.astype(dict.fromkeys(categories, "category"))
    return table
