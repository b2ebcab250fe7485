"""Refuses numbers that look like codes for a missing value, until the user says what they are."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
from scipy.special import pdtr

from simstudy.arrays import Array
from simstudy.errors import WARNING, listing
from simstudy.io.data.cells import Cells
from simstudy.io.data.questions import Question
from simstudy.io.data.tables import Column, Label
from simstudy.io.data.values import Values, as_typed, label, same

NO_ANSWER = re.compile(
    r"refus|declin(ed$|e[ds]? to)|missing|unknown|know|\b(dk|unk|n/?[adkr]|ne|tbd)$|unsure|not sure|lost($| to)|withdr|"
    r"drop.?out|skip|prefer not|unclear|uncertain|(in|un)determin|^(\?+|--+)$|"
    r"pending|inconclusive|equivocal|invalid|(un|non.?)(evaluable|available|assess)|"
    r"\b(ltfu?|lfu|defaulted|transferred out)\b|(loss (to|of)|no|without) (follow|f/?u\b)|"
    r"no.(answer|response|data|show|contact|visit|result|sample|record|outcome|info)|(un|not )(trace|reach|contact)|"
    r"not (applic|avail|answer|asked|assess|attend|done|evalu|examin|follow|measur|record|report|seen|stated|tested)",
    re.I,
)
# Such as 9, 88, -99, 997, 999.9 and -1000.
CONVENTIONAL = re.compile(r"-[1-9]|[789]|-?(([6-9])\2+|555+|9+[6-8]|9+\.9+)|-(10+|(\d)\4+)")
NINES = re.compile(r"-9+|99+")


def means_no_answer(word: Label) -> bool:
    return isinstance(word, str) and bool(NO_ANSWER.search(word))


def check_codes(
    cells: Cells,
    name: Column,
    numbers: Array,
    *,
    real: Sequence[Label] = (),
    further: Sequence[float] = (),
    is_covariate: bool = False,
) -> None:
    """Asks about the values of a numeric column that their labels, their distance or their number set apart.

    `real` has values that another option has already explained, and `further` has those that the caller suspects.
    """
    column = cells.columns[name]
    values, counts = np.unique(numbers[~np.isnan(numbers)], return_counts=True)
    valid = numbers[column.rows_with([*real, *cells.valid_values.get(name, ())])]
    codes = [*_labelled(column.words, values), *_detached(values, counts), *_heaped(values, counts), *further]
    codes += [value for value in _sole_negative(values, counts) if value not in column.words]
    outliers = np.setdiff1d(_outliers(values), [*codes, *valid])
    # An adjustment is valid whatever a covariate holds, and a long tail may have such a value.
    if len(outliers) and (is_covariate or _has_a_tail(values[:-1], counts[:-1])):
        cause, _ = _described(cells, name, numbers, outliers)
        cells.notes.append(
            f"{WARNING}{cause}. That was read as a number; list it in na_values if it stands for a missing value, "
            "or else in valid_values."
        )
    else:
        codes.extend(outliers)
    if len(suspects := np.setdiff1d(codes, valid)):
        cause, written = _described(cells, name, numbers, suspects)
        raise Question(cause, name, na_values=written, valid_values=written)


def stray_code(numbers: Array) -> list[float]:
    """A third code above a binary outcome's two, if it is far too rare for a count."""
    values, counts = np.unique(numbers[~np.isnan(numbers)], return_counts=True)
    if list(values) not in ([0, 1, 2], [1, 2, 3]) or counts[2] > 0.05 * counts.sum():
        return []
    # Of the usual counts with these first two frequencies, the successes in two trials have the fewest 2s.
    expected = min(counts[1] ** 2 / (4 * counts[0]), counts[0])
    return [values[2]] if pdtr(counts[2], expected) < 1e-3 else []


def _described(cells: Cells, name: Column, numbers: Array, suspects: Array) -> tuple[str, list[Label]]:
    """Where the values are, and each in a form that `na_values` will match."""
    column, found = cells.columns[name], np.isin(numbers, suspects)
    written = [_as_written(column, numbers, value) for value in suspects]
    labels = [f" (labelled {column.words[value]!r})" if value in column.words else "" for value in suspects]
    shown = listing((f"{code}{word}" for code, word in zip(written, labels)), 5)
    rest = numbers[~found & ~np.isnan(numbers)]
    others = f", beside values from {rest.min():g} to {rest.max():g}" if len(rest) else ""
    return f"{name!r} has {shown} in {cells.rows(found)}{others}", written


def _as_written(column: Values, numbers: Array, number: float) -> Label:
    written, plain = column.values[column.codes[numbers == number][0]], label(as_typed(float(number)))
    return plain if same(written, plain) else written


def _labelled(words: Mapping[Label, str], values: Array) -> list[float]:
    """The labelled values that are no point of the scale, as "no pain", "neither" and "90 or older" are."""
    if not words:
        return []
    unlabelled = np.array([value for value in values if value not in words])
    answers = np.array([value for value in values if not means_no_answer(words.get(value, ""))])
    found = []
    for value in (value for value in values if value in words):
        if means_no_answer(words[value]):
            is_midpoint = len(answers) and not len(unlabelled) and answers[0] < value < answers[-1]
            is_code = not is_midpoint
        elif len(unlabelled) > 1 and not unlabelled[0] < value < unlabelled[-1]:
            is_odd = value < 0 <= unlabelled[0] or (abs(value) > 10 and _is_conventional(value))
            is_code = is_odd or _is_far(value, unlabelled)
        else:
            is_code = False
        if is_code:
            found.append(value)
    return found


def _detached(values: Array, counts: Array) -> list[float]:
    """The values at either end that look like codes, and lie far from all those that do not."""
    low, high = 0, len(values)
    while high - low > 2 and _is_conventional(values[high - 1]):
        high -= 1
    while high - low > 2 and _is_conventional(values[low]):
        low += 1
    if len(values) <= 2:
        return [value for value in values if NINES.fullmatch(f"{value:g}") and {0, 1} & {*values}]
    # Real values may look like codes too, as the 7, 8 and 9 of a scale do. Each that lies near the rest joins them.
    while low > 0 and not _is_far(values[low - 1], values[low:high]):
        low -= 1
    while high < len(values) and _may_follow(values[low:], counts[low:], high - low):
        high += 1
    return [*values[:low], *values[high:]]


def _may_follow(values: Array, counts: Array, at: int) -> bool:
    """Whether the value `at` is believable as the next above those before it."""
    value, rest = values[at], values[:at]
    if not _is_far(value, rest):
        # Real values do not heap up beyond a wide gap, though those of a short count's tail may by chance.
        is_heap = (
            counts[at] >= 2 if value > 10 else value > 7 and counts[at] >= 3 and not _has_a_tail(rest, counts[:at])
        )
        return not (is_heap and len(rest) > 3 and value - rest[-1] > max(np.ptp(rest) / 2, 2 * np.diff(rest).max()))
    whole = np.mean(rest % 1 == 0)
    is_count = whole >= 0.5 and len(rest) > 3 and rest[0] <= rest[-1] / 4
    # A count's long tail lands on a given number below 100 fairly often, but only once.
    if counts[at] == 1 and 0 < value < min(100, 5 * rest[-1]) and is_count and _has_a_tail(rest, counts[:at]):
        return True
    # Without an 8 or a 9 beside it, 7 is as often the days of a week.
    return bool(value == 7 and whole == 1 and 2 < at == len(values) - 1)


def _has_a_tail(values: Array, counts: Array) -> bool:
    """Whether the values thin out upwards, far above their median."""
    median = np.median(np.repeat(values, counts))
    thins_out = counts[-1] <= max(2, 0.1 * counts.sum())
    return bool(len(values) > 2 and thins_out and values[-1] - median >= 2 * (median - values[0]))


def _heaped(values: Array, counts: Array) -> list[float]:
    """Codes such as 99 that occur too often for their place, even if real values come close to them."""
    found = []
    for at in np.flatnonzero((counts >= 3) & ((values <= -9) | (values >= 99))):
        if not NINES.fullmatch(f"{values[at]:.15g}") or len(values) < 5:
            continue
        others = np.delete(values, at)
        neighbours = np.delete(counts, at)[max(at - 5, 0) : at + 5]
        is_apart = at in (0, len(others)) and abs(others - values[at]).min() > 0.25 * np.ptp(others)
        # Percentages, such as an oxygen saturation, do heap up at 99, and changes in a score may at -9.
        least = {-9: np.inf, 99: 8 if values[-1] > 100 else np.inf}.get(values[at], 0)
        if is_apart or counts[at] >= max(4 * neighbours.max(), least):
            found.append(values[at])
    return found


def _sole_negative(values: Array, counts: Array) -> list[float]:
    """A code such as -1 below values that are never negative, unless it continues their scale, as a change may."""
    if len(values) < 3 or not values[0] < 0 <= values[1] or not _is_conventional(values[0]):
        return []
    code, rest = values[0], values[1:]
    if list(values) == [-1, 0, 1]:
        return [code] if counts[0] <= 0.1 * counts.sum() else []
    is_off_the_scale = len(rest) > 3 and rest[0] - code > np.median(np.diff(rest))
    return [code] if is_off_the_scale and (counts[0] >= 3 or rest[0] - code >= np.ptp(rest) / 2) else []


def _outliers(values: Array) -> list[float]:
    """A whole number of any form, at twenty times the range of five or more other values."""
    if len(values) < 6:
        return []
    ends = ((values[0], values[1:]), (values[-1], values[:-1]))
    return [end for end, others in ends if end == end // 1 and abs(others - end).min() > 20 * np.ptp(others)]


def _is_conventional(value: float) -> bool:
    return bool(CONVENTIONAL.fullmatch(f"{value:.7g}" if abs(value) < 1e6 else f"{value:.0f}"))


def _is_far(value: float, rest: Array) -> bool:
    gap = abs(rest - value).min()
    # A few values with gaps between them, as doses of 0 and 3 are, say little of where the next may lie.
    reach = np.ptp(rest) * (4 if len(rest) <= min(4, np.ptp(rest)) else 1)
    return bool(
        gap >= max(reach, 3)
        or (value <= -7 and rest[0] >= 0)
        or (value <= -99 and gap > 0.5 * np.ptp(rest))
        or (value < 0 < rest[0] and gap > 0.25 * np.ptp(rest) + 4)
    )
