"""The arguments of R's random functions: counts, and vectors of parameters that are recycled."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from simstudy.arrays import Array
from simstudy.errors import InputError, is_number, whole_number

LARGEST = np.finfo(float).max
SMALLEST = np.finfo(float).smallest_subnormal
# With many more trials than this, R's binomial values are no longer those of the published algorithm.
MOST_TRIALS = 100_000_000


class Domain(NamedTuple):
    """The values that a parameter may have, for any other of which R would give NaN."""

    least: float
    most: float
    words: str
    is_whole: bool = False


REAL = Domain(-LARGEST, LARGEST, "finite")
NOT_NEGATIVE = Domain(0, LARGEST, "finite and not negative")
POSITIVE = Domain(SMALLEST, LARGEST, "finite and above 0")
POSITIVE_OR_INFINITE = Domain(SMALLEST, math.inf, "above 0")
PROBABILITY = Domain(0, 1, "from 0 to 1")
POSITIVE_PROBABILITY = Domain(SMALLEST, 1, "above 0 and at most 1")
TRIALS = Domain(0, MOST_TRIALS, f"a whole number from 0 to {MOST_TRIALS:,}", is_whole=True)


def length(key: str, value: object) -> int:
    """R drops a fraction."""
    if type(value) is int and value >= 0:
        return value
    return whole_number(key, int(value) if is_number(value) and value > 0 else value, 0)


def recycled(function: str, n: ArrayLike, **parameters: tuple[ArrayLike, Domain]) -> list[Array]:
    """Each parameter as a new array with a value for each draw. A vector `n` gives its length."""
    if isinstance(n, tuple):
        raise InputError(f"{function}'s n is a count, not a shape: draw them all, and reshape the result")
    counts = np.asarray(n)
    count = length(f"{function}'s n", counts.item()) if counts.size == 1 else counts.size
    return [vector(f"{function}'s {name}", given, domain, count) for name, (given, domain) in parameters.items()]


def vector(key: str, given: ArrayLike, domain: Domain, count: int | None = None) -> Array:
    """A new array, recycled to `count` values if that is given. A matrix is read column by column."""
    if isinstance(given, int | float):  # the usual case, and several times as quick
        if not domain.least <= given <= domain.most or (domain.is_whole and given % 1):
            raise InputError(f"{key} must be {domain.words}, not {given}")
        (values := np.empty(1 if count is None else count)).fill(given)
        return values
    values = np.ravel(given, order="F")
    if values.dtype.kind not in "biuf" or (count != 0 and not len(values)):
        raise InputError(f"{key} must be one or more numbers")
    values = (values if count in (None, len(values)) else np.resize(values, count or 0)).astype(float)
    is_valid = (domain.least <= values) & (values <= domain.most)
    if domain.is_whole:
        is_valid &= values == np.floor(values)
    if not is_valid.all():
        raise InputError(f"{key} must be {domain.words}, not {values[is_valid.argmin()]}")
    return values


def probabilities(key: str, given: ArrayLike) -> Array:
    """Weights, over their sum."""
    weights = vector(key, given, NOT_NEGATIVE)
    # NumPy's sum adds in another order than R, and a last bit can decide which of two equal outcomes counts as rarer.
    if not 0 < (total := np.cumsum(weights)[-1]) < math.inf:
        raise InputError(f"{key} adds up to {total:g}: give weights with a positive, finite sum")
    return weights / total
