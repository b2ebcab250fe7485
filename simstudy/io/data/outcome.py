"""The outcome's column as numbers, with events as 1."""

import re
from collections.abc import Mapping, Sequence
from itertools import combinations, compress, permutations

import numpy as np

from simstudy.arrays import Array
from simstudy.errors import WARNING, InputError, listing, unknown
from simstudy.io.data.cells import YES_NO, Cells, reads_as_number
from simstudy.io.data.legends import legend_of
from simstudy.io.data.missing_codes import NINES, check_codes, means_no_answer, stray_code
from simstudy.io.data.questions import Question
from simstudy.io.data.tables import Column, Label
from simstudy.io.data.values import Values, key_of

# Such as "No", "2. Not healed" and "Non-responder", with the commonest languages' words.
YES = re.compile(r"[\d\W]*(yes|y|true|ja|oui|s[ií]|sim)\b")
NO = re.compile(r"[\d\W]*(no|not|non|n|false|nein|nee|nej|não)\b\W*")
TICK = re.compile(rf"{YES.pattern}|[1x✓✔]|checked")
OPPOSITES = [{"positive", "negative"}, {"present", "absent"}, {"dead", "alive"}, {"success", "failure"}]
MOST_LEVELS = 12


def read_outcome(
    cells: Cells, name: Column, positive: Sequence[Label], negative: Sequence[Label] = (), role: str = "outcome"
) -> Array:
    column = cells.columns[name]
    levels = column.levels
    if positive:
        return _events(cells, name, positive, negative)
    if column.blank.any() and _are_ticks(levels):
        cause = (
            f"{role} {name!r} is {listing(map(repr, levels))} or blank. Does a blank mean no? Fill in any that does not"
        )
        raise Question(cause, name, positive=levels)
    if not cells.is_numeric(name) or _labels_decide(column):
        return _yes_or_no(cells, name, levels, negative, role)
    if negative and role == "outcome":
        raise InputError(f"negative lists levels of {name!r} that count as no: name the event too, with positive=")

    numbers = cells.numbers(name)
    check_codes(cells, name, numbers, real=negative, further=[] if column.words else stray_code(numbers))
    if levels == [0, 1] and _zero_is_yes(legend := legend_of(cells.table, name)):
        coding = listing(f"{code} is {word!r}" for code, word in legend.items())
        raise Question(f"{role} {name!r} says that {coding}, so 1 may not be the event", name, positive=[0])
    if _may_code_an_event(column, numbers) and not column.matching(cells.valid_values.get(name, ())).all():
        cause = f"{role} {name!r} has the codes {listing(map(repr, levels), 6)}, which do not say what the event is"
        as_numbers = {"valid_values": levels} if role == "outcome" else {}
        raise Question(cause, name, positive=[_likeliest_event(levels)], **as_numbers)
    if column.words and column.ordered:
        coding = listing((f"{code:g} is {column.words[code]!r}" for code in column.values), 12)
        cells.notes.append(f"The outcome was read by its codes: {coding}.")
    return numbers


def _zero_is_yes(legend: Mapping[Label, str]) -> bool:
    zero, one = legend.get(0, ""), legend.get(1, "")
    return bool(YES.match(zero) or ((denial := NO.match(one)) and one[denial.end() :] in ("", zero)))


def _may_code_an_event(column: Values, numbers: Array) -> bool:
    """Whether the numbers are two codes such as 1 and 2, or have labels under which a higher one means no."""
    codes = set(numbers[~np.isnan(numbers)])
    two_codes = len(codes) == 2 and codes <= {-1, *range(1, 10)}
    return two_codes or {"yes", "no"} < set(map(key_of, column.shown)) or _no_outranks_yes(column)


def _likeliest_event(levels: list[Label]) -> Label:
    """The level for a refusal to show as an example."""
    keys = {level: str(key_of(level)) for level in levels}
    return min(keys, key=lambda at: (not YES.match(keys[at]), at != 1, bool(NO.match(keys[at])), means_no_answer(at)))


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


def _yes_or_no(cells: Cells, name: Column, levels: list[Label], negative: Sequence[Label], role: str) -> Array:
    column = cells.columns[name]
    answers = np.array([YES_NO.get(str(key_of(level)), np.inf) for level in column.shown])
    answers[_named(column, "negative", negative)] = 0
    if others := list(dict.fromkeys(level for level, answer in zip(column.shown, answers) if np.isinf(answer))):
        cause = f"{role} {name!r} should hold numbers, or yes and no, but has"
        if {0, 1} <= set(answers):
            raise Question(f"{cause} {listing(map(repr, others), 6)}", name, na_values=others, negative=others)
        cause += f" {listing(map(repr, levels), 6)}"
        if len(levels) > MOST_LEVELS:
            raise InputError(f"{cause}: write it as plain numbers, or name the events with positive=")
        raise Question(f"{cause}, which do not say what the event is", name, positive=[_likeliest_event(levels)])
    if column.words:
        cells.notes.append(f"In {name!r}, the labels were read and not their codes: yes is 1, and no is 0.")
    return np.append(answers, np.nan)[column.codes]


def _named(column: Values, option: str, levels: Sequence[Label]) -> Array:
    for level in levels:
        if not column.matching([level]).any():
            raise unknown(option, level, list(dict.fromkeys(column.shown)))
    return column.matching(levels)


def _events(cells: Cells, name: Column, positive: Sequence[Label], negative: Sequence[Label]) -> Array:
    column = cells.columns[name]
    is_event, is_no = _named(column, "positive", positive), _named(column, "negative", negative)
    events, others, settled, both = (
        list(dict.fromkeys(compress(column.shown, chosen))) for chosen in (is_event, ~is_event, is_no, is_event & is_no)
    )
    if both:
        raise InputError(f"{listing(map(repr, both))} is given both as the event and as no event: list it once")
    numbers = np.append(is_event, np.nan)[column.codes]
    # A tick box has blanks for no, and perhaps a few rows with a remark.
    remarks = [level for level in others if not (reads_as_number(level) or NO.match(str(key_of(level))))]
    may_be_ticks = bool(others) and remarks == others and not settled and column.blank.sum() > (numbers == 0).sum()
    blanks = f"{column.blank.sum()} blanks"
    if may_be_ticks and (
        column.blank.mean() > 0.5
        or all(map(means_no_answer, others))
        or all(TICK.fullmatch(str(key_of(level))) for level in events)
    ):
        cause = f"{name!r} has {listing(map(repr, others), 5)} in a few rows, and {blanks}"
        cause += ", which count as no under na_values, and stay missing under negative"
        raise Question(cause, name, na_values=others, negative=others)
    if doubtful := [level for level in _doubtful(events, others) if level not in settled]:
        rows = cells.rows(column.rows_with(doubtful))
        cause = f"{name!r} has {listing(map(repr, doubtful), 5)} in {rows}, which may not mean no"
        raise Question(cause, name, na_values=doubtful, negative=doubtful)
    if all(map(reads_as_number, column.values)):
        check_codes(cells, name, cells.numbers(name), real=[*positive, *negative])

    note = f"In {name!r}, {listing(map(repr, events), 6)} counted as the event"
    if not others:
        numbers[column.blank] = 0
        cells.notes.append(f"{note}, and {blanks} counted as no.")
    elif may_be_ticks:
        cells.notes.append(
            f"{WARNING}{note[0].lower()}{note[1:]}, {listing(map(repr, others), 6)} as no, and {blanks} as missing. "
            "If that is right, list the other levels in negative; if the blanks mean no, list them in na_values."
        )
    else:
        cells.notes.append(f"{note}, and {listing(map(repr, others), 6)} as no.")
    return numbers


def _doubtful(events: list[Label], others: list[Label]) -> list[Label]:
    """Of the levels that would count as no, those that may not mean it."""
    keys = {level: str(key_of(level)) for level in (*events, *others)}
    # Beside a level that plainly says no, any further one says something else.
    if plain := [level for level in others if any(_are_opposites(keys[level], keys[event]) for event in events)]:
        return [level for level in others if level not in plain]
    if not any(isinstance(level, str) for level in keys):
        # A scale is cut at one point, so its other grades lie on one side of the events.
        is_inside = any(0 <= float(level) < min(map(float, events)) for level in others)
        return [level for level in others if is_inside and float(level) > max(map(float, events))]
    if len(others) == 1 and not any(YES.fullmatch(keys[event]) for event in events):
        return []  # the only other outcome may well be "Withdrew"
    return [
        level
        for level in others
        if means_no_answer(level)
        or NINES.fullmatch(keys[level])
        or not re.search(r"[\w+]", keys[level])
        or any(_is_misspelt(keys[level], keys[event]) for event in events)
    ]


def _are_opposites(word: str, event: str) -> bool:
    if NO.fullmatch(word) or (YES.fullmatch(word) and NO.fullmatch(event)) or {word, event} in OPPOSITES:
        return True
    return any((denial := NO.match(one)) and one[denial.end() :] == other for one, other in permutations((word, event)))


def _is_misspelt(word: str, event: str) -> bool:
    """Whether two letters were swapped, or one was left out."""
    if len(event) < 5 or not event.isalpha():  # grades such as "Stage II" and "Stage III" are as close
        return False
    shortened = {event[:at] + event[at + 1 :] for at in range(len(event))}
    return word in shortened or sorted(word) == sorted(event)
