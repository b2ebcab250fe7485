"""What went wrong with an estimate, if anything."""

from collections.abc import Iterable
from enum import IntFlag

import numpy as np


class Status(IntFlag):
    """Flags from mild to severe. Stored results keep the most severe by its position here, so only append."""

    LEVERAGE_ONE = 1 << 0
    NO_SE = 1 << 1
    SMALL_PATTERN = 1 << 2
    FALLBACK_USED = 1 << 3
    NOT_IDENTIFIED = 1 << 4
    SEPARATION = 1 << 5
    NO_CONVERGENCE = 1 << 6
    UNDEFINED = 1 << 7
    EMPTY_ARM = 1 << 8
    NO_ASSIGNMENT = 1 << 9
    ERROR = 1 << 10
    NOT_RUN = 1 << 11
    CRASHED = 1 << 12
    TIMED_OUT = 1 << 13


NAMES = ("ok", *(name.lower() for name in Status.__members__))
NOT_RUN_CODE = NAMES.index("not_run")
CRASHED, TIMED_OUT = "crashed", "timed_out"
# Of the statuses that leave an estimate: those where another method gave it, and those that make it doubtful. The
# latter are more severe, so a stored one may hide a fallback.
FALLBACKS = ("small_pattern", "fallback_used")
UNSTABLE = ("not_identified", "separation", "no_convergence")


def flag(where: np.ndarray, status: Status) -> np.ndarray:
    return np.where(where, int(status), 0)


def is_lost(status: np.ndarray) -> np.ndarray:
    """Whether the estimator's process had to be given up, from stored codes whose last dimension is the estimand."""
    return ((status == NAMES.index(CRASHED)) | (status == NAMES.index(TIMED_OUT))).any(axis=-1)


def most_severe(flags: np.ndarray) -> np.ndarray:
    """The stored code: the position of the highest flag, counted from 1."""
    return np.frexp(flags)[1].astype(np.int8)


def words(flags: int) -> list[str]:
    return [NAMES[status.bit_length()] for status in reversed(Status) if flags & status]


def status_words(flags: Iterable[int]) -> list[str]:
    return [", ".join(words(int(each))) or "ok" for each in flags]
