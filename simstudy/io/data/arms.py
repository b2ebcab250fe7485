"""The arms of a trial, and which of them is the control."""

import re
from enum import IntEnum

import numpy as np

from simstudy.arrays import Array
from simstudy.errors import WARNING, InputError, listing, unknown
from simstudy.io.data.cells import Cells
from simstudy.io.data.missing_codes import NINES
from simstudy.io.data.questions import Question
from simstudy.io.data.tables import Column, Label
from simstudy.io.data.values import key_of

CONTROL_LABELS = {"control", "controls", "ctrl", "ctl", "c", "placebo", "sham", "untreated", "none", "no", "false"}
CONTROL_LABELS |= {"usual care", "standard care", "standard of care", "standard", "soc", "comparison", "waitlist"}
CARE = "care|treatment|therapy|practice|management|intervention"
# A slash joins two treatments, as in "CBT/TAU", unless it makes a dose or a rate with one of these.
PER = "kg|m2|m?l|dl|min|h|hr|hour|d|day|wk|week|month|year|dose"
# The patterns are for a label's words, in lower case and with single spaces between them.
INERT = re.compile(r"(?<!non )(?<!not )(?<!no )(?<!without )\b(placebos?|pbo|sham|dummy|vehicle)\b")
CONTROL_ARM = re.compile(
    r"^((arm|group) )?(\w )?(the )?((active|attention|negative|passive|inactive|untreated) )?"
    r"(controls?|ctrl|comparator|comparison)\b(?! iq)|"
    rf"\b((usual|standard|routine|conventional) (of |\w+ )?({CARE})|({CARE}) as usual|wait(ing)? ?list(ed)?|tau|soc)\b|"
    rf"^(no ({CARE})|untreated|not treated|non? intervention|0( 0+)? ?(mg|mcg|g|ml|iu))\b"
)
# "Standard dose" is the control beside "High dose", but not beside "No drug".
USUAL = re.compile(r"(usual|standard|routine|conventional|traditional(?! (chinese|herbal|korean|medicine))|saline)\b")
NOTHING = re.compile(r"(no|without|obs|observation|watchful waiting|expectant)\b")
# "Tight glucose control" may be the treatment.
HINT = re.compile(r"\b(controls?|ctrl|cg|standard|usual|conventional|saline|observation|reference)\b|^(non|not)\b")
TREATED = re.compile(r"((active|experimental|intervention|treatment|treated|test|verum)( (arm|group))?)")
ADDED = re.compile(r"[+&/]|\b(?:plus|and|with|enhanced|augmented|add on|added|addition|adjunct\w*|on top of|then)\b")


class Evidence(IntEnum):
    """That a label names the control arm."""

    AGAINST = -1
    NONE = 0
    HINT = 1
    USUAL = 2
    NOTHING = 3
    CLEAR = 4
    WHOLE_LABEL = 5


def read_arms(cells: Cells, name: Column, control: Label | None) -> tuple[Array, list[Label], bool]:
    """Codes with the control arm as 0, the arms' labels, and whether the control was a guess."""
    found, column = cells.labels(name), cells.columns[name]
    sizes = np.bincount(found.codes)
    if len(sizes) < 2:
        raise InputError(f"column {name!r} has only one arm, {found.levels[0]!r}: name the column that holds the arms")
    valid = column.matching(cells.valid_values.get(name, ()))
    codes = [level for level, real in zip(column.shown, valid) if NINES.fullmatch(str(level)) and not real]
    if codes and 2 <= len(sizes) - len(codes) < 20:
        cause = f"{name!r} has the arm {listing(codes)} in {cells.rows(column.rows_with(codes))}"
        raise Question(cause, name, na_values=codes, valid_values=codes)
    if len(sizes) > 2 and sizes.min() == 1:
        raise InputError(
            f"arm {found.levels[sizes.argmin()]!r} of column {name!r} is only in "
            f"{cells.rows(found.codes == sizes.argmin())}: correct or remove that row, or name another column"
        )
    if control is None:
        first, guessed = _recognised(found.levels, cells.notes)
    elif (named := column.matching([control])).any():
        first, guessed = found.codes[named[column.codes]][0], False
    else:
        raise unknown("control", control, found.levels)
    order = [first, *(at for at in range(len(sizes)) if at != first)]
    return np.argsort(order)[found.codes], [found.levels[at] for at in order], guessed


def _recognised(levels: list[Label], notes: list[str]) -> tuple[int, bool]:
    keys = [key_of(level) for level in levels]
    # Beside an arm A, the C is just a letter.
    lettered = {key for key in keys if isinstance(key, str) and len(key) == 1} - {"c", "t", "i", "e"}
    evidence = [Evidence.NONE if key == "c" and lettered else _evidence(key) for key in keys]
    best = evidence.index(max(evidence))
    rivals = [repr(level) for at, level in enumerate(levels) if at != best and evidence[at] >= Evidence.USUAL]
    # "No-touch surgery" may be the treatment.
    if guessed := bool(rivals) or evidence[best] < Evidence.USUAL or evidence[best] == Evidence.NOTHING:
        doubt = f", though {listing(rivals, 5)} may be one too" if rivals else ""
        notes.append(f"{WARNING}{levels[best]!r} was taken as the control arm{doubt}; if it is not, give control.")
    return best, guessed


def _evidence(key: Label) -> Evidence:
    if key == 0 or key in CONTROL_LABELS:
        return Evidence.WHOLE_LABEL
    words = " ".join(re.findall(rf"[^\W_]+|[+&]|/(?! ?(?:{PER})\b)", str(key)))
    if re.search(r"[(\[](the )?(control|ctrl|comparator)( arm| group)?[)\]]", str(key)):
        return Evidence.CLEAR
    if added := ADDED.search(words):
        # "Placebo + metformin" is a control. "Exercise + usual care" is not, and "Drug + placebo" may not be.
        parts = [part.strip() for part in ADDED.split(words)]
        if INERT.search(words[: added.start()]) or all(map(CONTROL_ARM.search, parts)):
            return Evidence.CLEAR
        return Evidence.HINT if INERT.search(words) else Evidence.NONE
    if INERT.search(words) or CONTROL_ARM.search(words):
        return Evidence.CLEAR
    if NOTHING.match(words):
        return Evidence.NOTHING
    if USUAL.match(words.removeprefix("normal ")):
        return Evidence.USUAL
    return Evidence.HINT if HINT.search(words) else Evidence.AGAINST if TREATED.fullmatch(words) else Evidence.NONE
