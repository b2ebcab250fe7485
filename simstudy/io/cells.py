"""Turns cells into numbers or labels, and refuses what could be read in two ways."""

import datetime
import re
import unicodedata
from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd

from simstudy.arrays import Array
from simstudy.errors import InputError, check_choice, listing
from simstudy.io.reading import Column, Label, Table, tidy

MISSING = {"", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "."}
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
    """The columns of a table. Which mark is the decimal one is judged from all of them."""

    def __init__(self, table: Table, decimal: str | None) -> None:
        check_choice("decimal", decimal, (None, ".", ","))
        self.table, self.decimal, self.notes = table, decimal, list(table.notes)
        self._distinct = {name: _distinct(table.frame[name]) for name in table.frame}

    def rows(self, where: Array) -> str:
        rows = self.table.frame.index[where]
        return f"row{'s' * (len(rows) > 1)} {listing(rows, 8)}"

    def is_numeric(self, name: Column) -> bool:
        """Whether half or more of its values are numbers. The rest are then mistakes, not categories."""
        codes, values = self._distinct[name]
        if self.table.frame[name].dtype == "category":
            return False
        counts = np.bincount(codes[codes >= 0], minlength=len(values))
        numbers = sum(count for value, count in zip(values, counts) if not isinstance(value, str) or _styles(value))
        return bool(2 * numbers >= counts.sum())

    def numbers(self, name: Column, remedy: str = "") -> Array:
        codes, values = self._distinct[name]
        if all(isinstance(value, str) and value.casefold() in YES_NO for value in values):
            return np.array([*(YES_NO[str(value).casefold()] for value in values), np.nan])[codes]
        mark = self._mark(name)
        numbers = np.array([*(_number(value, mark) for value in values), 0.0])
        if len(bad := np.flatnonzero(~np.isfinite(numbers))):
            raise InputError(
                f"column {name!r} should hold numbers, but has {listing((repr(values[at]) for at in bad), 3)} "
                f"in {self.rows(np.isin(codes, bad))}: correct that, or leave a missing value empty{remedy}"
            )
        numbers[-1] = np.nan
        return numbers[codes]

    def labels(self, name: Column) -> Labels:
        """Spellings that differ only in case, padding, letter width or a last full stop are one label."""
        codes, values = self._distinct[name]
        shown = [label(value) for value in values]
        counts, spellings = np.bincount(codes[codes >= 0], minlength=len(values)), dict[Label, Counter[Label]]()
        for spelling, count in zip(shown, counts):
            spellings.setdefault(key_of(spelling), Counter())[spelling] += int(count)
        keys = list(spellings)
        if self.table.frame[name].dtype != "category":
            keys.sort(key=lambda key: (isinstance(key, str), key))
        if merged := [" = ".join(map(repr, variants)) for variants in spellings.values() if len(variants) > 1]:
            self.notes.append(f"In {name!r}, these were read as one label: {listing(merged, 5)}.")
        places = {key: place for place, key in enumerate(keys)}
        recoded = np.array([*(places[key_of(spelling)] for spelling in shown), -1])[codes]
        return Labels(recoded, [spellings[key].most_common(1)[0][0] for key in keys])

    def _evidence(self, name: Column) -> Counter[str]:
        """How many of its values are numbers under one decimal mark only."""
        styles = (_styles(value) for value in self._distinct[name][1] if isinstance(value, str))
        return Counter(marks for marks in styles if len(marks) == 1)

    def _mark(self, name: Column) -> str:
        if self.decimal or (evidence := self._evidence(name)):
            return self.decimal or evidence.most_common(1)[0][0]
        codes, values = self._distinct[name]
        unclear = [
            at for at, value in enumerate(values) if isinstance(value, str) and re.search(r"\d[.,]\d{3}$", value)
        ]
        unclear = [at for at in unclear if _styles(str(values[at]))]
        if not unclear:
            return "."
        others = {mark for column in self._distinct for mark in self._evidence(column)}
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


def label(value: Label) -> Label:
    """A whole number as an int, however it was written; other text as it is."""
    if isinstance(value, str):
        return (
            int(re.split("[.,]", value)[0])
            if re.fullmatch(r"(0|-?[1-9]\d{0,17})([.,]0{1,2}|[.,]0{4,})?", value)
            else value
        )
    return int(value) if value == value // 1 else value


def key_of(shown: Label) -> Label:
    return unicodedata.normalize("NFKC", shown).casefold().removesuffix(".") if isinstance(shown, str) else shown


def _distinct(column: pd.Series) -> tuple[Array, list[Label]]:
    """Codes, and the different values that are not missing: numbers, or tidied text."""
    if column.dtype.kind in "mM" or column.dtype.kind == "c":
        raise InputError(f"column {column.name!r} holds dates or times: convert it to numbers, such as days")
    codes, found = pd.factorize(column, sort=column.dtype == "category")
    values: list[Label] = []
    for value in found.tolist():
        if isinstance(value, datetime.date | datetime.time | datetime.timedelta):
            value = str(value)
        values.append(value if isinstance(value, int | float) else tidy(value).replace("−", "-"))
    present = np.array([not (isinstance(value, str) and value.casefold() in MISSING) for value in values], bool)
    places = np.append(np.where(present, np.cumsum(present) - 1, -1), -1)
    return places[codes], [value for value, keep in zip(values, present) if keep]


def _styles(text: str) -> str:
    """The decimal marks under which the text is a number."""
    return "".join(mark for mark, pattern in NUMBERS.items() if pattern.fullmatch(text))


def _number(value: Label, mark: str) -> float:
    if not isinstance(value, str):
        return float(value)
    if not NUMBERS[mark].fullmatch(value):
        return np.nan
    return float(re.sub(rf"[^\deE+\-{mark}]", "", value).replace(",", "."))
