"""The different values of a column, and which of them stand for a missing one."""

import datetime
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from simstudy.arrays import Array
from simstudy.errors import InputError, listing
from simstudy.io.data.tables import Label, tidy

MISSING = {"", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "."}
# NA is North America or Namibia beside one of these, or beside another two capitals in a column of places.
REGIONS = {"eu", "eur", "europe", "emea", "apac", "latam", "row", "asia", "africa"}
PLACES = re.compile("region|countr|continent|nation|geo", re.I)


@dataclass
class Values:
    """`codes` index `values`, which are numbers or tidied text; -1 is missing.

    words: the file's labels for its codes, whether they occur or not.
    blank: the rows that are missing for being empty.
    ordered: the column is declared to be categorical, with its values in this order.
    """

    codes: Array
    values: list[Label]
    words: Mapping[Label, str]
    blank: Array
    ordered: bool
    notes: list[str] = field(default_factory=list)

    @property
    def counts(self) -> Array:
        return np.bincount(self.codes[self.codes >= 0], minlength=len(self.values))

    @property
    def shown(self) -> list[Label]:
        """Each value as the user sees it."""
        return [label(self.words.get(value, value)) for value in self.values]

    @property
    def levels(self) -> list[Label]:
        """One spelling of each value as the user sees it. Numbers are sorted."""
        levels = list({key_of(level): level for level in self.shown}.values())
        return levels if any(isinstance(level, str) for level in levels) else sorted(levels)

    def matching(self, given: Sequence[Label]) -> Array:
        """Whether each value is among those given, by its word if any is so named, or else by its code."""
        found = np.zeros(len(self.values), bool)
        for wanted in given:
            by_word, by_code = ([same(value, wanted) for value in each] for each in (self.shown, self.values))
            found |= np.array(by_word if any(by_word) else by_code, bool)
        return found

    def rows_with(self, given: Sequence[Label]) -> Array:
        return np.append(self.matching(given), False)[self.codes]

    def without(self, absent: Array) -> "Values":
        places = np.append(np.where(absent, -1, np.cumsum(~absent) - 1), -1)
        values = [value for value, gone in zip(self.values, absent) if not gone]
        return Values(places[self.codes], values, self.words, self.blank, self.ordered, self.notes)


def values_of(column: pd.Series, words: Mapping[Label, str], na_values: Sequence[Label]) -> Values:
    if column.dtype.kind in "mMc":
        raise InputError(f"column {column.name!r} holds dates or times: convert it to numbers, such as days")
    codes, distinct = pd.factorize(column, sort=column.dtype == "category" or bool(words))
    values = distinct.tolist() if column.dtype == np.float64 else [_tidied(value) for value in distinct.tolist()]
    blank = np.array([*(value == "" for value in values), True])[codes]
    found = Values(codes, values, words, blank, column.dtype == "category")

    if (declared := found.matching(na_values)).any():
        shown = listing((repr(value) for value, gone in zip(found.shown, declared) if gone), 5)
        found.notes.append(
            f"In {column.name!r}, {found.counts[declared].sum()} rows with {shown} were read as missing."
        )
        found = found.without(declared)
    texts = [value if isinstance(value := words.get(code, code), str) else None for code in found.values]
    absent = np.array([text is not None and text.casefold() in MISSING for text in texts], bool)
    if "NA" in texts and _are_places(str(column.name), {text for text in texts if text} - {"NA"}):
        absent[[text == "NA" for text in texts]] = False
        found.notes.append(f"In {column.name!r}, NA was read as a name. If it means missing, list it in na_values.")
    found = found.without(absent)
    found.ordered |= bool(words) and all(value in words for value in found.values)
    return found


def _are_places(name: str, texts: set[str]) -> bool:
    coded = PLACES.search(name) and any(re.fullmatch("[A-Z]{2}", text) for text in texts)
    return bool(coded or REGIONS & {text.casefold() for text in texts})


def label(value: Label) -> Label:
    """A whole number as an int, however it was written; other text as it is."""
    if isinstance(value, str):
        whole = re.fullmatch(r"(0|-?[1-9]\d{0,17})([.,]0{1,2}|[.,]0{4,})?", value)
        return int(whole[1]) if whole else value
    return int(value) if value == value // 1 else value


def as_typed(number: float) -> float:
    """Stata keeps -99.9 in single precision, which reads as -99.9000015."""
    single = np.float32(number) if abs(number) < 1e7 else np.inf
    return float(str(single)) if float(single) == number else number


def key_of(shown: Label) -> Label:
    """Spellings that differ only in case, letter width or a last full stop have one key."""
    return unicodedata.normalize("NFKC", shown).casefold().removesuffix(".") if isinstance(shown, str) else shown


def one_spelling(column: pd.Series) -> Array:
    """Each cell as text, in the first of the spellings that are read as its label."""
    texts = column.map(tidy)
    return texts.groupby([str(key_of(label(text))) for text in texts]).transform("first").to_numpy()


def same(value: Label, given: Label) -> bool:
    """Whether a user's label, which from the command line is always text, names this value."""
    first, second = (key_of(label(_tidied(each))) for each in (value, given))
    if second in ("true", "false") and not isinstance(first, str):
        return first == (second == "true")
    return (
        first == second
        or _as_number(first) == _as_number(second)
        or (isinstance(given, bool) and first == str(given).lower())
    )


def _as_number(key: Label) -> float:
    """NaN, which equals nothing, for other text and for a code with leading zeros."""
    if not isinstance(key, str):
        return as_typed(key)
    is_number = re.fullmatch(r"-?(0|[1-9]\d*)([.,]\d+)?(e[+-]?\d+)?", key)
    return float(key.replace(",", ".")) if is_number else float("nan")


def _tidied(value: object) -> Label:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, datetime.date | datetime.time | datetime.timedelta):
        value = str(value)
    return value if isinstance(value, int | float) else tidy(value).replace("−", "-")
