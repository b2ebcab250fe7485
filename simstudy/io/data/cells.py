"""Turns cells into numbers or labels, and refuses what could be read in two ways."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from simstudy.arrays import Array
from simstudy.errors import InputError, check_choice, listing
from simstudy.io.data.questions import Question
from simstudy.io.data.tables import Column, Label, Table
from simstudy.io.data.values import Values, key_of, values_of

ByColumn = Mapping[Column, Sequence[Label]]
YES_NO = {"true": 1.0, "yes": 1.0, "y": 1.0, "false": 0.0, "no": 0.0, "n": 0.0}


def _number_pattern(decimal: str, grouping: str) -> re.Pattern[str]:
    whole = rf"(\d+|[1-9]\d{{0,2}}([{grouping} '’]\d{{3}})+)"
    return re.compile(rf"[+-]?({whole}([{decimal}]\d*)?|[{decimal}]\d+)([eE][+-]?\d+)?")


NUMBERS = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}


@dataclass
class Labels:
    """`codes` index `levels`, which are in sorted order; -1 is missing."""

    codes: Array
    levels: list[Label]


class Cells:
    """The columns of a table. Which mark is the decimal one is judged from all of them.

    By column, `na_values` has further codes for a missing value, and `valid_values` has numbers that are none.
    """

    def __init__(self, table: Table, decimal: str | None, na_values: ByColumn, valid_values: ByColumn) -> None:
        check_choice("decimal", decimal, (None, ".", ","))
        self.table, self.decimal, self.valid_values = table, decimal, valid_values
        self.columns: dict[Column, Values] = {
            name: values_of(table.frame[name], table.value_labels.get(name, {}), na_values.get(name, ()))
            for name in table.frame
        }
        for name, rows in table.declared_missing.items():
            self.columns[name].blank &= ~table.frame.index.isin(rows)
        self.notes = [*table.notes, *(note for column in self.columns.values() for note in column.notes)]

    def rows(self, where: Array) -> str:
        rows = self.table.frame.index[where]
        return f"row{'s' * (len(rows) > 1)} {listing(rows, 8)}"

    def is_numeric(self, name: Column) -> bool:
        """Whether half or more of its values are numbers. The rest are then mistakes, not categories."""
        column = self.columns[name]
        return bool(
            2 * column.counts[np.array(list(map(reads_as_number, column.values)), bool)].sum() >= column.counts.sum()
        )

    def numbers(self, name: Column) -> Array:
        codes, values = self.columns[name].codes, self.columns[name].values
        if all(isinstance(value, str) and value.casefold() in YES_NO for value in values):
            return np.array([*(YES_NO[str(value).casefold()] for value in values), np.nan])[codes]
        mark = self._mark(name)
        numbers = np.array([*(_number(value, mark) for value in values), 0.0])
        if len(bad := np.flatnonzero(~np.isfinite(numbers))):
            words = [values[at] for at in bad]
            cause = (
                f"column {name!r} should hold numbers, but has {listing(map(repr, words), 3)} "
                f"in {self.rows(np.isin(codes, bad))}"
            )
            # A value with a digit, such as <5 or 1..2, is not missing.
            if len(words) > 8 or any(not isinstance(word, str) or re.search(r"\d", word) for word in words):
                raise InputError(f"{cause}: correct that, or list it in na_values")
            raise Question(cause, name, na_values=words)
        numbers[-1] = np.nan
        return numbers[codes]

    def labels(self, name: Column) -> Labels:
        """Spellings that differ only in case, padding, letter width or a last full stop are one label."""
        column = self.columns[name]
        codes, shown, spellings = column.codes, column.shown, dict[Label, Counter[Label]]()
        for spelling, count in zip(shown, column.counts):
            spellings.setdefault(key_of(spelling), Counter())[spelling] += int(count)
        keys = list(spellings)
        if not column.ordered:
            keys.sort(key=lambda key: (isinstance(key, str), key))
        if merged := [" = ".join(map(repr, variants)) for variants in spellings.values() if len(variants) > 1]:
            self.notes.append(f"In {name!r}, these were read as one label: {listing(merged, 5)}.")
        if column.words and (shared := [repr(word) for word, count in Counter(shown).items() if count > 1]):
            self.notes.append(f"In {name!r}, several codes have the label {listing(shared, 5)}, and were read as one.")
        places = {key: place for place, key in enumerate(keys)}
        recoded = np.array([*(places[key_of(spelling)] for spelling in shown), -1])[codes]
        return Labels(recoded, [spellings[key].most_common(1)[0][0] for key in keys])

    def _evidence(self, name: Column) -> Counter[str]:
        """How many of its values are numbers under one decimal mark only."""
        styles = (_styles(value) for value in self.columns[name].values if isinstance(value, str))
        return Counter(marks for marks in styles if len(marks) == 1)

    def _mark(self, name: Column) -> str:
        if self.decimal or (evidence := self._evidence(name)):
            return self.decimal or evidence.most_common(1)[0][0]
        codes, values = self.columns[name].codes, self.columns[name].values
        unclear = [
            at for at, value in enumerate(values) if isinstance(value, str) and re.search(r"\d[.,]\d{3}$", value)
        ]
        unclear = [at for at in unclear if _styles(str(values[at]))]
        if not unclear:
            return "."
        others = {mark for column in self.columns for mark in self._evidence(column)}
        written = {str(values[at])[-4] for at in unclear}
        if len(written) == 1 and (
            others == written or (not others and written == {"."} and self.table.separator != ";")
        ):
            return written.pop()
        if others == {"."} and written == {","} and self.table.separator == ",":
            return "."
        raise InputError(
            f"{values[unclear[0]]!r} in column {name!r}, {self.rows(codes == unclear[0])}, may have a decimal mark or "
            'a thousands separator: give decimal="." or decimal="," (--decimal on the command line)'
        )


def reads_as_number(value: Label) -> bool:
    return not isinstance(value, str) or bool(_styles(value))


def _styles(text: str) -> str:
    """The decimal marks under which the text is a number."""
    return "".join(mark for mark, pattern in NUMBERS.items() if pattern.fullmatch(text))


def _number(value: Label, mark: str) -> float:
    if not isinstance(value, str):
        return float(value)
    if not NUMBERS[mark].fullmatch(value):
        return np.nan
    return float(re.sub(rf"[^\deE+\-{mark}]", "", value).replace(",", "."))
