"""A covariate as numbers, or as indicators of its categories."""

import re

import numpy as np

from simstudy.arrays import Array
from simstudy.errors import WARNING, InputError, listing
from simstudy.io.data.cells import Cells, reads_as_number
from simstudy.io.data.missing_codes import check_codes, means_no_answer
from simstudy.io.data.questions import Question
from simstudy.io.data.tables import Column
from simstudy.io.data.values import Values

MOST_COVARIATES = 1000
FEW_LEVELS, SOME_LEVELS = 8, 20
NUMBER, UNIT = r"\d+([.,]\d+)?", r"( ?[^\W\d][^\d]{0,11}|%)?"
BAND = re.compile(rf"[(\[]?{NUMBER} ?(-|–|—|to|-<|, ?(?=.*[)\]]$)) ?<?{NUMBER}[)\]]?{UNIT}", re.I)
OPEN_END = re.compile(
    rf"([<>]=?|[≤≥]|under|over|below|above|(less|more) than) ?{NUMBER}{UNIT}|"
    rf"{NUMBER} ?(\+{UNIT}|(or|and) (more|less|fewer|over|under|above|below|older|younger))",
    re.I,
)


def covariate_columns(cells: Cells, name: Column, categorical: bool) -> dict[str, Array]:
    """Its columns by name: itself, or an indicator for each level but the first."""
    column = cells.columns[name]
    declared, banded = categorical or column.ordered, _is_banded(column)
    padded = _is_zero_padded(column)
    nominal = name in cells.table.nominal and all(isinstance(value, int) for value in column.shown)
    coded = "has leading zeros" if padded else "is declared as text or as nominal" if nominal else None
    many = len(column.values) > max(FEW_LEVELS, len(column.codes) / (2 if padded else 5))
    if cells.is_numeric(name) and not (declared or banded or (coded and not many)):
        if coded:
            cells.notes.append(
                f"{WARNING}{name!r} {coded}, but has too many values for categories, so it was read as a number. "
                "If it holds codes, leave it out."
            )
        numbers = _numbers(cells, name)
        check_codes(cells, name, numbers, is_covariate=True)
        return {str(name): numbers}
    found = cells.labels(name)
    count = len(found.levels)
    measurements = sum(bool(re.fullmatch(r"\W{0,3}\d[\d\W]*[^\W\d]{0,6}\W?", str(level))) for level in found.levels)
    measured = 2 * measurements > count and not padded
    if not (declared or banded) and count > FEW_LEVELS and (count > len(found.codes) / 2 or measured):
        cause = f"covariate {name!r} is text with {count} different values ({listing(found.levels, 3)})"
        raise Question(
            f"{cause}, which must be written as plain numbers if they measure", name, categorical=[str(name)]
        )
    check_count(count - 1)
    why = f", since it {coded}" if coded and not declared else ""
    cells.notes.append(f"{name!r} is categorical{why}, with levels {listing(found.levels, 12)}.")
    lone = np.flatnonzero(np.bincount(found.codes + 1)[1:] == 1)
    if len(lone) and not (declared or banded):
        levels, rows = listing((repr(found.levels[code]) for code in lone), 3), cells.rows(np.isin(found.codes, lone))
        cells.notes.append(f"{WARNING}in {name!r}, {levels} occurs only once ({rows}); check its spelling.")
    return {
        f"{name}={found.levels[code]}": np.where(found.codes < 0, np.nan, found.codes == code)
        for code in range(count > 1, count)
    }


def _numbers(cells: Cells, name: Column) -> Array:
    """A covariate with words among its numbers may also be one of categories."""
    column, as_categories = cells.columns[name], [str(name)]
    words = [value for value in column.values if not reads_as_number(value)]
    try:
        return cells.numbers(name)
    except InputError as fault:
        if not words or len(column.values) > SOME_LEVELS:
            raise
        if not isinstance(fault, Question):
            raise Question(str(fault).rpartition(": ")[0], name, categorical=as_categories) from None
        if all(map(means_no_answer, words)):
            raise Question(str(fault), name, na_values=words, categorical=as_categories) from None
        raise Question(str(fault), name, categorical=as_categories, na_values=words) from None


def check_count(columns: int) -> None:
    if columns > MOST_COVARIATES:
        raise InputError(f"the covariates make {columns:,} columns, and the limit is {MOST_COVARIATES:,}: choose fewer")


def _is_zero_padded(column: Values) -> bool:
    are_digits = all(str(value).isdigit() for value in column.values)
    return are_digits and any(len(text) > 1 and text[0] == "0" for text in map(str, column.values))


def _is_banded(column: Values) -> bool:
    """Such as 25-29, 30-34, 35+, or the counts 0, 1, 2+. Measurements with a few below a limit, as <0.1, are not."""
    numbers = [value for value in column.shown if reads_as_number(value)]
    bands = [str(value) for value in column.shown if not reads_as_number(value)]
    recognised = sum(bool(BAND.fullmatch(band) or OPEN_END.fullmatch(band)) for band in bands)
    counts = len(numbers) <= 12 and all(isinstance(value, int) for value in numbers)
    # Among bands alone, a word or two such as "unknown" is one more category.
    return 0 < recognised <= 30 and counts and len(bands) - recognised <= (0 if numbers else 2)
