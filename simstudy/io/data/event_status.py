"""The column that says how each time ended: in the event, in a competing event, or censored."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from simstudy.arrays import Array
from simstudy.errors import InputError, listing, unknown
from simstudy.io.data.cells import YES_NO, Cells, reads_as_number
from simstudy.io.data.legends import legend_of
from simstudy.io.data.missing_codes import check_codes, means_no_answer
from simstudy.io.data.outcome import MOST_LEVELS, NO, YES, read_outcome
from simstudy.io.data.questions import Question
from simstudy.io.data.tables import Column, Label
from simstudy.io.data.values import key_of, label

CENSORING = re.compile(r"censor|censur|cnsr|(?<![a-z])[cz]ens(?!us)|(?<!es)cens(?![a-z])", re.I)
EVENT = re.compile(r"event|dead|death|died|deceased|mortal|fail|relaps|recur|progress|infect", re.I)
# These end a unit's time as well, but may be good news, so they do not show which level is the event of interest.
ENDING = re.compile(rf"{EVENT.pattern}|discharg|transplant|recover|transfer|stroke|infarct|bleed|cancer", re.I)
DENIAL = r"(?<![a-z])(no|not|never|without|free (of|from))"
FREE = r"free(?![a-z]|[\W_]*surv)"
# Such as "no CV death", "uninfected" and "relapse-free", but of "non-relapse death" only the first two words.
DENIED = re.compile(
    rf"{DENIAL}\b([\w -]*?({ENDING.pattern})\w*( n?or \w+)*)?|(non|un)\W?({ENDING.pattern})|[a-z]+[ _-]?{FREE}|"
    r"^(non|un(?!i|known))\W?[a-z]+$"
)
# A name or a label with one of these speaks of the units that had no event.
NO_EVENT = re.compile(
    rf"{CENSORING.pattern}|alive|living|surviv(ed|or|ing)|^surviv(al|e)$|{FREE}|ongoing|(?<![a-z])(lost|ltfu|withdr|"
    rf"end of (study|follow)|still[\W_][io]n|(no[nt]?|never)[\W_]?({EVENT.pattern})(?!.*(mortal|death)))",
    re.I,
)
WAITING = re.compile(r"^(in hospital|in remission|at risk)$|completed? (the )?(study|follow)|study complet")
# A label of these words alone cannot name a competing event.
PLAIN = re.compile(
    r"([\W\d_]*(censor(ed|ing)?|cens|alive|living|survived|ongoing|lost|loss.to|ltfu|withdr[ae]wn?|withdrawal|consent|"
    r"administrative(ly)?|right|still|completed.study|end|study|trial|last|contact|follow(.?up)?|at|of|to|the|and|or|"
    r"none|no|n|false|no.?event|event.?free)(?![a-z]))+\W*|0"
)
# In this column of CDISC's, 0 is the event, and each reason for censoring has a positive code.
CDISC = "cnsr"


def read_status(
    cells: Cells,
    name: Column,
    positive: Sequence[Label],
    negative: Sequence[Label],
    competing: Sequence[Label] | None,
) -> tuple[Array, Array | None]:
    """1 for the event, 0 otherwise and NaN where missing; and the rows with a competing event, if any are listed.

    `competing` is None where the caller has no such option.
    """
    column, legend, rivals = cells.columns[name], legend_of(cells.table, name), competing or ()
    meanings = {level: legend.get(level, str(key_of(level))) for level in column.levels}

    def undeclared(*declared: Label) -> list[Label]:
        return [level for level in column.levels if not (column.matching([level]) & column.matching(declared)).any()]

    # A subset may lack a level. That is no slip of the pen if no level is left that could have been meant.
    unexplained = undeclared(*(positive or [1, "yes"]), *negative, *rivals)
    may_lack = all(PLAIN.fullmatch(meanings[level]) for level in unexplained)
    for option, levels in {"positive": positive, "negative": negative, "competing": rivals}.items():
        for level in levels:
            if not column.matching([level]).any() and (option == "positive" or not may_lack):
                raise unknown(option, level, column.levels)
    if (twice := column.matching(rivals) & column.matching([*positive, *negative])).any():
        raise InputError(f"{column.shown[twice.argmax()]!r} is in competing, and in positive or negative: list it once")
    if all(map(reads_as_number, column.values)):
        check_codes(cells, name, cells.numbers(name), real=[*positive, *negative, *rivals])

    events = positive or _event_levels(cells, name, undeclared(*negative, *rivals), meanings)
    rest = undeclared(*events, *negative, *rivals)
    denials = {form.format(key_of(event)) for event in events for form in ("no {}", "not {}", "{}-free", "{} free")}
    further = [level for level in rest if not (PLAIN.fullmatch(meanings[level]) or meanings[level] in denials)]
    if further and not (str(name).casefold() == CDISC and 0 not in rest):
        cause = f"event {name!r} has {listing(map(repr, further), 6)} in {cells.rows(column.rows_with(further))}"
        is_sole, word = len(rest) == 1 and not negative, meanings[further[0]]
        if not is_sole and all(map(means_no_answer, further)):
            raise Question(f"{cause}, which may not mean censored", name, na_values=further, negative=further)
        # Nearly every trial censors some times, so a single other level is theirs unless it names an event.
        if not is_sole or (ENDING.search(word) and not _means_censored(word)):
            cause += ", which may be censored times or competing events"
            if competing is None:
                raise Question(f"{cause}. A plan for one cause's hazard censors both", name, negative=further)
            if further == rest and not (negative or is_sole):
                raise InputError(f"{cause}: list each censored level in negative, and each other one in competing")
            raise Question(cause, name, competing=further, negative=further)
    if positive and not competing:
        marks = read_outcome(cells, name, positive, undeclared(*positive), role="event")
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
    ones, zeros = ([meanings[level] for level in each] for each in (yes, no))
    is_swapped = any(map(NO.fullmatch, ones)) or any(map(YES.match, zeros))
    ones, zeros = (
        [word for word in each if not re.fullmatch(f"[01]|{YES.pattern}|{NO.pattern}", word)] for each in (ones, zeros)
    )
    is_reversed = any(map(_means_censored, ones)) or any(map(_means_event, zeros))
    is_confirmed = any(map(_means_event, ones)) or any(map(_means_censored, zeros))
    # Under "Censored (0=yes, 1=no)" the two reversals cancel.
    is_denied = any(NO_EVENT.search(text) for text in (str(name), described))
    if is_reversed or (not is_confirmed and is_denied != is_swapped):
        evidence = listing(map(repr, ones + zeros)) if is_reversed else repr(described)
        cause = f"in event {name!r}, 1 or yes may mark the censored times, to judge by {evidence}"
        if not (yes and no):
            raise InputError(f"{cause}, and there is no other level: name the event with positive, if any time has it")
        raise Question(f"{cause} (if not, give {yes[0]!r} as positive)", name, positive=no)
    if yes and (zeros or is_swapped) and not is_confirmed:
        labels = listing(repr(meanings[level]) for level in levels)
        raise Question(f"event {name!r} has {labels}, and no level is known to be the event", name, positive=yes)
    return yes


def _code(cells: Cells, name: Column, level: Label) -> Label:
    column = cells.columns[name]
    return label(column.values[column.matching([level]).argmax()])


def _means_censored(word: str) -> bool:
    """Neither "dead without relapse" nor "discharged alive" does. Only `PLAIN` is sure."""
    affirmed = DENIED.sub("", word)
    is_hinted = word == "0" or affirmed != word or NO_EVENT.search(word) or WAITING.search(word)
    return bool(is_hinted) and not ENDING.search(affirmed)


def _means_event(word: str) -> bool:
    return bool(EVENT.search(word)) and not _means_censored(word)


def _unlikeliness(name: Column, level: Label, word: str, levels: list[Label]) -> tuple[bool, ...]:
    """For the example in a refusal. R's survival takes 2 for the event where the codes are 1 and 2."""
    usual = 0 if str(name).casefold() == CDISC else 2 if levels == [1, 2] else 1
    return not _means_event(word), level != usual, _means_censored(word), means_no_answer(word)
