"""The order of a long file's visits. It is never taken from the alphabet, or from the order of the rows."""

import math
import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from simstudy.errors import InputError, listing, unknown
from simstudy.io.data.cells import Cells, Labels
from simstudy.io.data.tables import Column, Label
from simstudy.io.data.values import key_of

# A dash is a minus only at the start of a word, so "Week-2" is week 2. Beside "Week2", it may be either.
NUMBER = re.compile(r"((?:(?<!\S)-)?\d+(?:[.,]\d+)?)")
DAYS = {"d": 1, "day": 1, "w": 7, "wk": 7, "week": 7, "mo": 30.4375, "month": 30.4375, "yr": 365.25, "year": 365.25}
BEFORE_TREATMENT = ("screening", "baseline")


def read_visits(cells: Cells, name: Column, order: Sequence[Label]) -> Labels:
    """With the levels in the order of time. `order` is the user's, if it was given."""
    found = cells.labels(name)
    places = _stated(cells, name, found, order) if order else _inferred(cells, name, found.levels)
    return Labels(np.append(np.argsort(places), -1)[found.codes], [found.levels[place] for place in places])


def _stated(cells: Cells, name: Column, found: Labels, order: Sequence[Label]) -> list[int]:
    places = []
    for visit in order:
        if not (rows := cells.columns[name].rows_with([visit])).any():
            raise unknown("visit in visit_order", visit, found.levels)
        places.append(int(found.codes[rows][0]))
    if sorted(places) != list(range(len(found.levels))):
        raise InputError(
            f"visit_order must list each of {listing(map(repr, found.levels))} once: to leave one out, use where"
        )
    return places


def _inferred(cells: Cells, name: Column, levels: list[Label]) -> list[int]:
    as_listed, by_time = list(range(len(levels))), _by_time(levels)
    # Labelled codes are in alphabetical order unless somebody has arranged them.
    texts, column = list(map(str, levels)), cells.columns[name]
    is_arranged = (
        bool(column.words) and column.ordered and texts not in (sorted(texts), sorted(texts, key=str.casefold))
    )
    is_declared = is_arranged or getattr(cells.table.frame[name].dtype, "ordered", False)
    if len(levels) == 1 or (is_declared and by_time in (None, as_listed)):
        return as_listed
    if by_time is None or is_declared:
        raise InputError(
            f"the order of the visits in {name!r} ({listing(map(repr, levels), 12)}) is ambiguous: list them from "
            "first to last in visit_order (--visit-order), or number them"
        )
    return by_time


def _by_time(levels: list[Label]) -> list[int] | None:
    """For numbers, for labels that differ only in a number, or for times such as "Week 2" and "3 months"."""
    keys = [str(key_of(level)) for level in levels]
    first = [keys.index(word) for word in BEFORE_TREATMENT if word in keys]
    numbers, words, has_dash = {}, {}, set()
    for place in (place for place in range(len(keys)) if place not in first):
        if len(parts := NUMBER.split(keys[place])) != 3:
            return None
        numbers[place] = float(parts[1].replace(",", "."))
        words[place] = re.sub(r"[\W_]|s\b", "", f"{parts[0]} {parts[2]}")
        has_dash.add(parts[0].endswith("-"))
    are_alike = len(set(words.values())) <= 1
    if len(has_dash) > 1 or not (are_alike or set(words.values()) <= set(DAYS)):
        return None
    times = {place: number * (1 if are_alike else DAYS[words[place]]) for place, number in numbers.items()}
    places = sorted(times, key=times.__getitem__)
    # "Week 4" and "Month 1" may be one visit.
    for early, late in pairwise(places):
        if math.isclose(times[early], times[late], rel_tol=0 if words[early] == words[late] else 0.1):
            return None
    return first + places
