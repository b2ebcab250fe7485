"""The column that says how each time ended: in the event, in a competing event, or censored."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from simstudy.arrays import Array
from simstudy.errors import InputError, listing, unknown
from simstudy.io.cells import YES_NO, Cells, reads_as_number
from simstudy.io.missing_codes import check_codes, means_no_answer
from simstudy.io.outcome import MOST_LEVELS, NO, read_outcome
from simstudy.io.questions import Question
from simstudy.io.tables import Column, Label
from simstudy.io.values import key_of, label

CENSORING = re.compile(r"(?<!li)cens(?!us)|cnsr|zens", re.I)
# A name or a label with one of these speaks of the units that had no event.
NO_EVENT = re.compile(
    rf"{CENSORING.pattern}|alive|living|surviv(ed|or|ing)|^surviv(al|e)$|free$|ongoing|"
    r"(?<![a-z])(no[ _.-]?event|lost|ltfu|withdr|end of (study|follow))",
    re.I,
)
EVENT = re.compile(r"event|dead|death|died|deceased|fail|relaps|recur|progress", re.I)
# In this column of CDISC's, 0 is the event, and each reason for censoring has a positive code.
CDISC = "cnsr"
# The codes in a column's name or description, as in "1 = dead, 0 = alive" and in "dead=1".
LEGENDS = (
    re.compile(r"(?<![\w.=])(?P<code>\d)\s*(?:[=:-]|\b(?:if|for|is)\b)\s*(?P<word>[^\W\d][^,;)\]\d=]*)"),
    re.compile(r"(?P<word>[^\W\d][^,;:(\[\d=]*)[=(]\s*(?P<code>\d)\b(?!\s*[=:-])"),
)


def read_status(
    cells: Cells, name: Column, positive: Sequence[Label], negative: Sequence[Label], competing: Sequence[Label]
) -> tuple[Array, Array | None]:
    """1 for the event, 0 otherwise and NaN where missing; and the rows with a competing event, if any are listed."""
    column, meanings = cells.columns[name], _meanings(cells, name)
    for option, levels in {"positive": positive, "negative": negative, "competing": competing}.items():
        for level in levels:
            if not column.matching([level]).any():
                raise unknown(option, level, column.levels)
    if (twice := column.matching(competing) & column.matching([*positive, *negative])).any():
        raise InputError(f"{column.shown[twice.argmax()]!r} is in competing, and in positive or negative: list it once")
    if all(map(reads_as_number, column.values)):
        check_codes(cells, name, cells.numbers(name), real=[*positive, *negative, *competing])

    def undeclared(*declared: Label) -> list[Label]:
        return [level for level in column.levels if not (column.matching([level]) & column.matching(declared)).any()]

    events = positive or _event_levels(cells, name, undeclared(*negative, *competing), meanings)
    rest = undeclared(*events, *negative, *competing)
    # One level must be that of the censored times, whatever it is called.
    is_settled = (len(rest) == 1 and not negative) or (str(name).casefold() == CDISC and 0 not in rest)
    if not is_settled and (further := [level for level in rest if not _means_censored(meanings[level])]):
        cause = f"event {name!r} has {listing(map(repr, further), 6)} in {cells.rows(column.rows_with(further))}"
        if all(map(means_no_answer, further)):
            raise Question(f"{cause}, which may not mean censored", name, na_values=further, negative=further)
        cause += ", which may be censored times or competing events"
        if further == rest and not negative:
            raise InputError(f"{cause}: list each censored level in negative, and each other one in competing")
        raise Question(cause, name, competing=further, negative=further)
    if positive and not competing:
        marks = read_outcome(cells, name, positive, [*negative, *rest], role="event")
    else:
        marks = np.where(column.codes < 0, np.nan, column.rows_with(events))
    return marks, column.rows_with(competing) if competing else None


def _event_levels(cells: Cells, name: Column, levels: list[Label], meanings: Mapping[Label, str]) -> list[Label]:
    """1 or yes, unless anything in the file suggests otherwise."""
    answers = {level: YES_NO.get(str(key_of(level)), _code(cells, name, level)) for level in levels}
    yes, no = ([level for level in levels if answers[level] == answer] for answer in (1, 0))
    if len(levels) > MOST_LEVELS:
        raise InputError(f"event {name!r} has {len(levels)} different values: name the column that marks the events")
    if len(yes + no) < len(levels):
        likeliest = min(levels, key=lambda level: _unlikeliness(name, level, meanings[level], levels))
        cause = f"event {name!r} has {listing(map(repr, levels), 6)}, and no level is known to be the event"
        raise Question(cause, name, positive=[likeliest])
    if not no and cells.columns[name].blank.any():
        cause = f"event {name!r} is {listing(map(repr, yes))} or blank. Does a blank mean censored?"
        raise Question(f"{cause} Fill in any that does not", name, positive=yes)

    described = f"{name} {cells.table.descriptions.get(name, '')}".strip()
    words = [[meanings[level] for level in each if meanings[level] not in (*YES_NO, "0", "1")] for each in (yes, no)]
    is_reversed = any(map(_means_censored, words[0])) or any(map(_means_event, words[1]))
    is_confirmed = any(map(_means_event, words[0])) or any(map(_means_censored, words[1]))
    if is_reversed or (not is_confirmed and any(NO_EVENT.search(text) for text in (str(name), described))):
        evidence = listing(map(repr, words[0] + words[1])) if is_reversed else repr(described)
        cause = f"in event {name!r}, 1 or yes may mark the censored times, to judge by {evidence}"
        if not (yes and no):
            raise InputError(f"{cause}, and there is no other level: name the event with positive, if any time has it")
        raise Question(f"{cause} (if not, give {yes[0]!r} as positive)", name, positive=no)
    return yes


def _meanings(cells: Cells, name: Column) -> dict[Label, str]:
    """Each level in words: its label, or what the column's name or description says of its code."""
    texts, legend = (str(name), cells.table.descriptions.get(name, "")), dict[Label, str]()
    for text in texts:
        found = max(([*pattern.finditer(text)] for pattern in LEGENDS), key=len)
        legend |= {int(match["code"]): match["word"].strip() for match in found}
    return {level: str(key_of(legend.get(level, level))) for level in cells.columns[name].levels}


def _code(cells: Cells, name: Column, level: Label) -> Label:
    column = cells.columns[name]
    return label(column.values[column.matching([level]).argmax()])


def _means_censored(word: str) -> bool:
    """Neither "dead without relapse" nor "no relapse, died" does."""
    if denial := NO.match(word):
        return len(EVENT.findall(word, denial.end())) < 2
    return word == "0" or bool(NO_EVENT.search(word))


def _means_event(word: str) -> bool:
    return bool(EVENT.search(word)) and not _means_censored(word)


def _unlikeliness(name: Column, level: Label, word: str, levels: list[Label]) -> tuple[bool, ...]:
    """For the example in a refusal. R's survival takes 2 for the event where the codes are 1 and 2."""
    usual = 0 if str(name).casefold() == CDISC else 2 if levels == [1, 2] else 1
    return not _means_event(word), level != usual, _means_censored(word), means_no_answer(word)
