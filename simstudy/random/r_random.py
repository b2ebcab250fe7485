"""R's default random numbers, so that a study that was written in R can be run on the very same data.

The generator is Matsumoto and Nishimura's (1998) Mersenne Twister. Normal variables come by inversion, and `sample`
draws its indices by rejection, as in R 3.6.0 and later.
"""

import math
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from simstudy.arrays import Array
from simstudy.errors import InputError, is_number, listing, whole_number
from simstudy.random.binomial import LARGE_MEAN, by_inversion, by_rejection

LARGEST_INTEGER = 2**31 - 1
STATE_WORDS, SCRAMBLING_STEPS = 624, 51
# R returns this in place of a uniform that is exactly 0.
SMALLEST_UNIFORM = 0.5 / (2**32 - 1)
# To sample at most half of more items than this, R redraws repeats instead of removing what it has drawn.
LARGEST_POOL = 10_000_000
# With many more trials than this, R's binomial values are no longer those of the published algorithm.
MOST_TRIALS = 100_000_000
OFFERED = ("runif", "rnorm", "rbinom", "sample")


class NotOffered(InputError, AttributeError):
    """A method that RRandom lacks. As an AttributeError, it lets `hasattr` and copying work."""


class RRandom:
    """R's default random number generator, as it is after `set.seed(seed)` in R 3.6.0 and later.

    A study with `stream="r"` passes one to its scenario as `rng`. The methods have R's names, defaults and meaning,
    and any other method is refused. A distribution's parameters may be vectors, which are recycled. Every result is a
    flat array, and a matrix that is passed is read column by column. R's `matrix(values, n, k)` is
    `values.reshape(n, k, order="F")`.

    Parameters
    ----------
    seed : int
        The argument of `set.seed`.

    References
    ----------
    The generator is that of Matsumoto and Nishimura (1998). Binomial values with a large mean are drawn as in
    Kachitvichyanukul and Schmeiser (1988).

    Examples
    --------
    >>> import simstudy
    >>> simstudy.RRandom(42).runif(2).round(7)
    array([0.914806 , 0.9370754])
    >>> simstudy.RRandom(42).sample(5)
    array([1, 5, 4, 3, 2])
    """

    def __init__(self, seed: int) -> None:
        if not is_number(seed) or seed != int(seed) or abs(seed) > LARGEST_INTEGER:
            raise InputError(f"a seed for R must be a whole number within ±{LARGEST_INTEGER}, not {seed!r}")
        words = [int(seed) % 2**32]
        for _ in range(SCRAMBLING_STEPS + STATE_WORDS):
            words.append((69069 * words[-1] + 1) % 2**32)
        key = np.array(words[-STATE_WORDS:], np.uint32)
        self._twister = np.random.MT19937(0)
        self._twister.state = {"bit_generator": "MT19937", "state": {"key": key, "pos": STATE_WORDS}}

    def runif(self, n: ArrayLike, min: ArrayLike = 0.0, max: ArrayLike = 1.0) -> Array:
        """Draw uniform values.

        Parameters
        ----------
        n : int or array_like
            The number of values. As in R, a vector stands for its length.
        min, max : float or array_like, default 0 and 1
            The ends of the range.

        Returns
        -------
        numpy.ndarray
            R's values.
        """
        count, (low, high) = _recycled("runif", n, min=min, max=max)
        if _any(high < low):
            raise InputError("runif's max is below its min: swap them")
        return low + (high - low) * _drawn_where(high > low, count, self._uniforms)

    def rnorm(self, n: ArrayLike, mean: ArrayLike = 0.0, sd: ArrayLike = 1.0) -> Array:
        """Draw normal values.

        Parameters
        ----------
        n : int or array_like
            The number of values. As in R, a vector stands for its length.
        mean, sd : float or array_like, default 0 and 1
            The mean and the standard deviation.

        Returns
        -------
        numpy.ndarray
            R's values, to about 15 digits.
        """
        count, (centre, spread) = _recycled("rnorm", n, mean=mean, sd=sd)
        if _any(spread < 0):
            raise InputError("rnorm's sd is negative: give 0 or more")
        return centre + spread * _drawn_where(spread > 0, count, self._normals)

    def rbinom(self, n: ArrayLike, size: ArrayLike, prob: ArrayLike) -> Array:
        """Draw binomial counts.

        Parameters
        ----------
        n : int or array_like
            The number of values. As in R, a vector stands for its length.
        size : int or array_like
            The number of trials, up to 100 million.
        prob : float or array_like
            The probability of success in each trial.

        Returns
        -------
        numpy.ndarray
            R's counts of successes.
        """
        count, (trials, p) = _recycled("rbinom", n, size=size, prob=prob)
        if trials.ndim == 0 and trials == 1 and not _any((p <= 0) | (p >= 1)):  # the usual case of what follows
            return ((self._uniforms(count) >= 1 - np.minimum(p, 1 - p)) ^ (p > 0.5)).astype(np.int64)
        if _any((trials < 0) | (trials > MOST_TRIALS) | (trials % 1 != 0)):
            raise InputError(f"rbinom's size must be a whole number from 0 to {MOST_TRIALS:,}")
        if _any((p < 0) | (p > 1)):
            raise InputError("rbinom's prob must lie from 0 to 1")
        rarer = np.minimum(p, 1 - p)
        means = trials * rarer
        if not _any(means >= LARGE_MEAN):
            rare = by_inversion(trials, rarer, _drawn_where(means > 0, count, self._uniforms))
        else:
            rare = np.array([self._binomial(*pair) for pair in np.broadcast(trials, np.resize(rarer, count))])
        return np.where(p > 0.5, trials - rare, rare).astype(np.int64)

    def sample(self, x: ArrayLike, size: int | None = None, replace: bool = False, prob: None = None) -> Array:
        """Draw a sample or a permutation.

        Parameters
        ----------
        x : int or array_like
            The items. As in R, a single number of 1 or more stands for the whole numbers from 1 to `x`.
        size : int, optional
            The number to draw; by default as many as there are.
        replace : bool, default False
            Whether to draw with replacement.
        prob : None
            Unequal probabilities are not implemented, so any other value is refused.

        Returns
        -------
        numpy.ndarray
            The items that R draws, in its order.
        """
        if prob is not None:
            raise InputError("sample's prob is not implemented: draw that part in R, and read it from a file")
        if np.ndim(x) > 1 and hasattr(x, "columns"):
            raise InputError("sample takes a vector: for a table's rows, use table.iloc[rng.sample(len(table)) - 1]")
        if np.ndim(x) == 0 and np.asarray(x).dtype == object:
            raise InputError(f"sample takes a vector, not a {type(x).__name__}: give a list")
        items = np.ravel(x, order="F")
        is_count = len(items) == 1 and items.dtype.kind in "iuf" and items[0] >= 1
        pool = whole_number("sample's x", items.item(), 1) if is_count else len(items)
        size = pool if size is None else _length("sample's size", size)
        if size > pool and not (replace and pool):
            raise InputError(f"sample cannot take {size} of {pool} items: take fewer, or set replace=True")
        places = np.array([self._index(pool) for _ in range(size)] if replace else self._distinct(pool, size), np.int64)
        return places + 1 if is_count else items[places]

    def __getattr__(self, name: str) -> NoReturn:
        raise NotOffered(f"R's stream does not offer {name}: write the draw with {listing(OFFERED)}")

    def _uniforms(self, count: int) -> Array:
        return _as_uniforms(self._twister.random_raw(count).view(np.int64))

    def _normals(self, count: int) -> Array:
        """Two uniforms make one with 59 bits, which reaches further into the tails."""
        words = self._twister.random_raw(2 * count).view(np.int64)
        return ndtri(((words[::2] >> 5) + _as_uniforms(words[1::2])) * 2.0**-27)

    def _binomial(self, trials: Any, p: Any) -> float:
        if trials * p >= LARGE_MEAN:
            return by_rejection(int(trials), float(p), lambda: self._uniforms(2).tolist())
        return by_inversion(trials, p, self._uniforms(1))[0] if trials * p else 0

    def _index(self, pool: int) -> int:
        """From 0 to `pool` - 1. Each uniform gives 16 bits, and a number that is too large is drawn again."""
        bits = (pool - 1).bit_length()
        while True:
            number = 0
            for _ in range(bits // 16 + 1):
                number = number << 16 | self._twister.random_raw() >> 16
            if (number := number % 2**bits) < pool:
                return number

    def _distinct(self, pool: int, size: int) -> list[int]:
        if pool > LARGEST_POOL and size <= pool / 2:
            found: dict[int, None] = {}
            while len(found) < size:
                found[self._index(pool)] = None
            return list(found)
        places: list[int] = []
        moved: dict[int, int] = {}
        for left in range(pool, pool - size, -1):
            place = self._index(left)
            places.append(moved.get(place, place))
            moved[place] = moved.get(left - 1, left - 1)  # the last item fills the gap
        return places


def _as_uniforms(words: Array) -> Array:
    return np.maximum(words * 2.0**-32, SMALLEST_UNIFORM)


def _any(marks: Array) -> bool:
    """Several times as quick as `any` for one value, which counts in a small draw."""
    return bool(np.count_nonzero(marks) if marks.ndim else marks)


def _length(key: str, value: object) -> int:
    """R drops a fraction."""
    if type(value) is int and value >= 0:
        return value
    return whole_number(key, int(value) if is_number(value) and value > 0 else value, 0)


def _recycled(function: str, n: ArrayLike, **parameters: ArrayLike) -> tuple[int, list[Array]]:
    """How many values to draw, and each parameter as one number or as that many. A vector `n` gives its length."""
    if isinstance(n, tuple):
        raise InputError(f"{function}'s n is a count, not a shape: draw them all, and reshape the result")
    counts = np.asarray(n)
    count = _length(f"{function}'s n", counts.item()) if counts.size == 1 else counts.size
    return count, [_vector(f"{function}'s {name}", given, count) for name, given in parameters.items()]


def _vector(key: str, given: ArrayLike, count: int) -> Any:
    if isinstance(given, int | float) and math.isfinite(given):  # the usual case, and several times as quick
        return np.float64(given)
    values = np.ravel(given, order="F")
    if values.dtype.kind not in "biuf" or not np.isfinite(values).all() or (count and not len(values)):
        raise InputError(f"{key} must be one or more finite numbers")
    return (values if len(values) == count else np.resize(values, count)).astype(float, copy=False)


def _drawn_where(is_random: Array, count: int, draw: Callable[[int], Array]) -> Array:
    """0 elsewhere: a value that has only one possible outcome takes nothing from the stream."""
    if not _any(~is_random):
        return draw(count)
    values, is_random = np.zeros(count), np.resize(is_random, count)
    values[is_random] = draw(int(is_random.sum()))
    return values
