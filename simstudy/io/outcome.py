"""The outcome's column as numbers, with events as 1."""

import re
from collections.abc import Sequence
from itertools import combinations

import numpy as np

from simstudy.arrays import Array
from simstudy.errors import InputError, listing, unknown
from simstudy.io.cells import YES_NO, Cells, reads_as_number
from simstudy.io.missing_codes import check_codes, means_no_answer
from simstudy.io.tables import Column, Label
from simstudy.io.values import Values, key_of

# Such as "No", "2. Not healed" and "Non-responder", with the commonest languages' words.
YES = re.compile(r"[\d\W]*(yes|y|true|ja|oui|s[ií]|sim)\b")
NO = re.compile(r"[\d\W]*(no|not|non|n|false|nein|nee|nej|não)\b\W*")


def read_outcome(
    cells: Cells, name: Column, positive: Sequence[Label], negative: Sequence[Label] = (), role: str = "outcome"
) -> Array:
    column = cells.columns[name]
    levels = list({key_of(level): level for level in column.shown}.values())
    if positive:
        return _events(cells, name, positive)
    if column.blank.any() and _are_ticks(levels):
        raise InputError(
            f"{role} {name!r} is {listing(map(repr, levels))} or blank. Does a blank mean no? If so, give "
            f"positive={levels if len(levels) > 1 else levels[0]!r}; if not, fill in the other rows"
        )
    if not cells.is_numeric(name) or _labels_decide(column):
        return _yes_or_no(cells, name, levels, role)

    numbers = cells.numbers(name)
    check_codes(cells, name, numbers)
    if column.words and column.ordered:
        coding = listing((f"{code:g} is {column.words[code]!r}" for code in column.values), 12)
        cells.notes.append(f"The outcome was read by its codes: {coding}.")
    answers = {"yes", "no"} < set(map(key_of, levels)) or _no_outranks_yes(column)
    if answers or set(numbers[~np.isnan(numbers)]) == {1, 2}:
        cells.notes.append(
            f"Warning: the codes of {name!r} were analysed as numbers. If one of them is an event, name it with "
            "positive, or the effect may have the wrong sign."
        )
    return numbers


def _are_ticks(levels: list[Label]) -> bool:
    if len(levels) == 1:
        return levels[0] == 1 or not reads_as_number(levels[0])
    return {YES_NO.get(str(key_of(level))) for level in levels} == {1}


def _labels_decide(column: Values) -> bool:
    """Whether the file's labels make it a binary outcome whose codes do not say which level is the event."""
    answers = {code: key_of(word) for code, word in column.words.items() if not means_no_answer(word)}
    if len(set(answers.values())) != 2:
        return False
    if all(word in YES_NO for word in answers.values()):
        return True
    unlabelled = [value for value in column.values if value not in column.words]
    return not unlabelled and set(answers) != {0, 1} and not all(map(reads_as_number, answers.values()))


def _no_outranks_yes(column: Values) -> bool:
    """Whether a label denies one with a lower code."""
    words = [str(key_of(column.words[code])) for code in column.values if code in column.words]
    return any(
        (denial := NO.match(higher)) and (YES.match(lower) or re.sub(r"^[\d\W]*", "", lower) == higher[denial.end() :])
        for lower, higher in combinations(words, 2)
    )


def _yes_or_no(cells: Cells, name: Column, levels: list[Label], role: str) -> Array:
    column = cells.columns[name]
    numbers = np.array([*(YES_NO.get(str(key_of(level)), np.inf) for level in column.shown), np.nan])[column.codes]
    if np.isinf(numbers).any():
        raise InputError(
            f"{role} {name!r} should hold numbers, or yes and no, but has {listing(map(repr, levels), 6)}: name the "
            "level that is the event with positive=, and list any that means missing in na_values"
        )
    if column.words:
        cells.notes.append(f"In {name!r}, the labels were read and not their codes: yes is 1, and no is 0.")
    return numbers


def _events(cells: Cells, name: Column, positive: Sequence[Label]) -> Array:
    column = cells.columns[name]
    for level in positive:
        if not column.matching([level]).any():
            raise unknown("positive", level, list(dict.fromkeys(column.shown)))
    is_event = column.matching(positive)
    events, others = (
        [*dict.fromkeys(level for level, found in zip(column.shown, is_event) if found == wanted)]
        for wanted in (True, False)
    )
    numbers = np.append(is_event, np.nan)[column.codes]
    note = f"In {name!r}, {listing(map(repr, events), 6)} counted as the event"
    if not others:
        numbers[column.blank] = 0
        note += f", and {column.blank.sum()} blanks counted as no"
    else:
        note += f", and {listing(map(repr, others), 6)} as no"
    cells.notes.append(f"{note}.")
    if doubtful := _doubtful(column, others, int((numbers == 0).sum())):
        blanks = f", and {column.blank.sum()} blanks as missing" * bool(column.blank.any())
        cells.notes.append(
            f"Warning: in {name!r}, {listing(map(repr, doubtful), 5)} counted as no{blanks}. If it means missing, "
            "list it in na_values; if it is an event, in positive."
        )
    elif not column.words and all(map(reads_as_number, column.values)):
        check_codes(cells, name, cells.numbers(name))
    return numbers


def _doubtful(column: Values, others: list[Label], rows: int) -> list[Label]:
    """Of the levels that counted as no, in that many rows, those that may not mean it."""
    plain_no = [level for level in others if NO.fullmatch(str(key_of(level)))]
    if plain_no:
        return [level for level in others if level not in plain_no]
    # A tick box has blanks for no, and perhaps a few rows with a remark.
    if column.blank.sum() > rows and not any(level == 0 or NO.match(str(key_of(level))) for level in others):
        return others
    return [level for level in others if means_no_answer(level)] if len(others) > 1 else []
