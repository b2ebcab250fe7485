"""The errors and warnings that users meet, and the checks of input that raise them."""

import difflib
import math
import sys
import warnings
from collections.abc import Collection, Iterable
from numbers import Real
from typing import TypeGuard

# A note that starts so is a warning.
WARNING = "Warning: "
# sys.exit in a user's code is a fault of that code, and no reason to end the program in silence.
USERS_ERRORS = (Exception, SystemExit)


class InputError(ValueError):
    """Input that cannot be used. It is a `ValueError`, and its message is one line with the cause and the remedy."""


class TooFewUnits(InputError):
    """A trial is too small for its design."""


class MissingData(InputError):
    """A study needs data that are not here."""


class RunError(RuntimeError):
    """A run that had to stop. It is a `RuntimeError`. If the run has an output folder, its finished work is there."""


class AnalysisWarning(UserWarning):
    """A result that may be wrong or unreliable. It is a `UserWarning`, and its message has the cause and the remedy.

    `warnings.simplefilter("error", simstudy.AnalysisWarning)` makes a script stop at one.
    """


def is_warning(note: str) -> bool:
    return note.startswith(WARNING)


def issue_warnings(notes: Iterable[str]) -> None:
    """Issues those of the notes that are warnings, and attributes them to the line that called the public function."""
    for note in filter(is_warning, notes):
        warnings.warn(note.removeprefix(WARNING), AnalysisWarning, stacklevel=3)


def print_note(text: str) -> None:
    print(f"simstudy: note: {' '.join(text.splitlines())}.", file=sys.stderr, flush=True)


def warnings_first(notes: Iterable[str]) -> list[str]:
    return sorted(dict.fromkeys(notes), key=lambda note: not is_warning(note))


def listing(items: Iterable[object], most: int = 24) -> str:
    words = [" ".join(str(item).split()) for item in items]
    return ", ".join(words[:most]) + (f" and {len(words) - most} more" if len(words) > most else "")


def one_line(error: BaseException) -> str:
    return " ".join(f"{type(error).__name__}: {error}".split())


def unknown(what: str, given: object, allowed: Collection[object], prefix: str = "") -> InputError:
    close = difflib.get_close_matches(str(given), [str(word) for word in allowed], n=1)
    hint = f"did you mean {prefix + close[0]!r}? " if close else ""
    shown = f"{prefix}{given}" if prefix else given
    return InputError(f"unknown {what} {shown!r}: {hint}Allowed: {listing(dict.fromkeys(map(str, allowed))) or 'none'}")


def check_choice(key: str, given: object, allowed: Collection[object]) -> None:
    if given not in list(allowed):
        raise unknown(key, given, allowed)


def matching_label(given: object, labels: Collection[object]) -> object:
    """The label that is this value but for rounding, as 0.1 + 0.2 is 0.3; or else the value as it is."""
    numbers = [label for label in labels if is_number(label)]
    if given in list(labels) or not is_number(given) or not numbers:
        return given
    nearest, *others = sorted(numbers, key=lambda label: abs(label - given))
    spacing = abs(others[0] - nearest) if others else 0  # which gives the scale where the label is about 0
    return nearest if math.isclose(nearest, given, rel_tol=1e-12, abs_tol=1e-12 * spacing) else given


def chosen_label(key: str, given: object, labels: Collection[object]) -> object:
    check_choice(key, label := matching_label(given, labels), labels)
    return label


def is_number(value: object) -> TypeGuard[float]:
    return isinstance(value, Real) and not isinstance(value, bool) and (isinstance(value, int) or math.isfinite(value))


def whole_number(key: str, value: object, least: int) -> int:
    """Floats with no fraction count, because Hydra reads 1e4 as one."""
    if not is_number(value) or value != int(value) or value < least:
        raise InputError(f"{key} must be a whole number, {least} or more, not {value!r}")
    return int(value)


def check_probability(key: str, value: object) -> None:
    if not is_number(value) or not 0 < value < 1:
        raise InputError(f"{key} must lie strictly between 0 and 1, not {value!r}")


def check_positive(key: str, value: object) -> None:
    if not is_number(value) or value <= 0:
        raise InputError(f"{key} must be a number above 0, not {value!r}")


def check_range(key: str, value: object, low: float, high: float = math.inf) -> None:
    if not is_number(value) or not low <= value <= high:
        span = f"from {low:g} to {high:g}" if high < math.inf else f"of {low:g} or more"
        raise InputError(f"{key} must be a number {span}, not {value!r}")
