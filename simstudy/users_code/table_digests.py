"""Digests of arrays and tables, from their names and values alone. Seeds depend on every detail, so none may change."""

import hashlib
import json
import re
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

from simstudy.arrays import Array

# Every whole number up to this one is also a float.
LARGEST_EXACT = 2**53


def is_table(value: object) -> bool:
    """Whether it is a DataFrame or a Series."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, pandas.DataFrame | pandas.Series)


def values_digest(value: Any) -> str:
    """Of an array or a table. Neither its layout in memory nor its types matter, so 1 is 1.0."""
    digest = hashlib.sha256(json.dumps(value.shape).encode())
    for column in _columns(value):
        digest.update(hashlib.sha256(_content(column)).digest())
    return digest.hexdigest()[:16]


def _columns(value: Any) -> Iterator[Array]:
    if is_table(value):
        table = value.to_frame() if value.ndim == 1 else value
        for column in (table.columns, table.index, *(column for _, column in table.items())):
            column = column.to_flat_index() if hasattr(column, "to_flat_index") else column
            is_plain = isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf"
            yield column.to_numpy() if is_plain else np.where(column.isna(), np.nan, column.to_numpy(object))
    elif value.dtype.names:
        yield np.array(value.dtype.names)
        yield from (value[name].ravel() for name in value.dtype.names)
    else:
        yield value.ravel()


def _content(column: Array) -> bytes:
    if column.dtype.hasobject and all(isinstance(item, int | float | np.number) for item in column):
        column = np.array(column.tolist())
    if column.dtype.kind in "bf" or (column.dtype.kind in "iu" and (abs(column.astype(float)) < LARGEST_EXACT).all()):
        numbers = column.astype("<f8") + 0.0  # which makes -0 into 0
        return np.where(np.isnan(numbers), np.nan, numbers).astype("<f8").tobytes()
    return json.dumps(column.tolist(), default=_as_text).encode()


def _as_text(cell: object) -> str:
    """Without an object's address, and with all of an array."""
    return values_digest(cell) if type(cell) is np.ndarray else re.sub(r" at 0x\w+", "", str(cell))
