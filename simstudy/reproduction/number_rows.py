"""Published numbers as a notebook has them, made into the rows of a published CSV file."""

import math
import os
from collections import defaultdict
from collections.abc import Mapping, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from simstudy.errors import InputError
from simstudy.reproduction.published import read_rows

Numbers: TypeAlias = pd.DataFrame | str | os.PathLike[str] | Sequence[Mapping[str, Any]] | Mapping[str, Sequence[Any]]
# A float's further digits are rounding errors, and were never printed.
MOST_DIGITS = 10
# A table that gives significant digits, and not decimal places, is taken to give at least so many.
FEWEST_DIGITS = 3


def number_rows(published: Numbers) -> tuple[list[dict[str, str]], set[int]]:
    """The rows in text, without their empty cells; and the places of the floats whose rounding is unknown."""
    rows = _from_file(Path(published).expanduser()) if isinstance(published, str | os.PathLike) else _records(published)
    for column in ("measure", "published"):
        if not any(column in row for row in rows):
            raise InputError(f"the published numbers need a column {column}: give a row for each number")
    rows = [row for row in rows if "published" in row]  # a paper's table may have blank cells
    vague = _restore_zeros(rows)
    return [{name: _text(cell) for name, cell in row.items()} for row in rows], vague


def _from_file(path: Path) -> list[dict[str, Any]]:
    if not path.is_file():
        raise InputError(f"there is no file {path}: give a CSV file of published numbers, or a DataFrame")
    return read_rows(path)


def _records(published: Any) -> list[dict[str, Any]]:
    try:
        frame = pd.DataFrame(published)
    except (TypeError, ValueError):
        raise InputError("published must be a DataFrame, a CSV file or a list of rows as dicts") from None
    frame = frame.reset_index(drop=not any(frame.index.names)).rename(columns=lambda name: str(name).strip())
    for name in frame.select_dtypes("float32"):
        frame[name] = frame[name].astype(str).astype(float)
    return [
        {name: cell for name, cell in row.items() if not pd.isna(cell) and cell != ""}
        for row in frame.to_dict("records")
    ]


def _text(cell: object) -> str:
    """A column with a gap holds its whole numbers as floats."""
    return str(cell).removesuffix(".0") if isinstance(cell, float) else str(cell).strip()


def _restore_zeros(rows: list[dict[str, Any]]) -> set[int]:
    """A measure's numbers have equally many decimals, or else significant digits. Each gets the fewer of the two.

    Returns the places of those that have only numbers of one digit beside them, such as 0.05 and 1.0.
    """
    alike: dict[object, dict[int, Decimal]] = defaultdict(dict)
    for at, row in enumerate(rows):
        if isinstance(value := row["published"], float) and math.isfinite(value):
            alike[row.get("table"), row.get("measure")][at] = Decimal(f"{value:.{MOST_DIGITS}g}")
    vague: set[int] = set()
    for numbers in alike.values():
        decimals = max(-int(number.as_tuple().exponent) for number in numbers.values())
        digits = max(len(number.as_tuple().digits) for number in numbers.values())
        vague.update(numbers if digits == 1 else ())
        for at, number in numbers.items():
            by_digits = max(digits, FEWEST_DIGITS) - 1 - number.adjusted() if number else decimals
            rows[at]["published"] = f"{number:.{max(min(decimals, by_digits), 0)}f}"
    return vague
