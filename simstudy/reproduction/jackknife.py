"""The Monte Carlo error of any expression, by a jackknife over groups of replicates.

A statistic is an array with a row for each population. Its first column is the value, and the others leave out one
group of replicates each. Arithmetic on such arrays is therefore a jackknife, which allows for paired estimators.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import cycle

import numpy as np

from simstudy.arrays import Array
from simstudy.results.sample import Terms

GROUPS = 100
# In Monte Carlo SEs; and the probability that a normal error is larger, on one side.
TOLERANCE = 3.5
TAIL = math.erfc(TOLERANCE / math.sqrt(2)) / 2
# The least SE of a count. With it, a count of 0 gets the exact Poisson limit at that probability.
LEAST_COUNT_SE = -math.log(TAIL) / TOLERANCE


@dataclass
class Value:
    """`one_run` gives the SE of one run on one population, from the ratio of our replicates to that run's.

    `critical` is how many SEs make a tolerance: more where the SE itself comes from a few populations.
    """

    value: float
    mcse: float
    one_run: Callable[[float], float]
    critical: float = TOLERANCE


@np.errstate(invalid="ignore")  # an infinite value has no error
def summarised(draws: Array | float) -> Value:
    draws = np.atleast_2d(np.asarray(draws, float))
    values, left_out = draws[:, 0], draws[:, 1:]
    within = float(left_out.var(axis=1).mean() * (left_out.shape[1] - 1)) if left_out.shape[1] > 1 else 0.0
    if len(values) == 1:
        return Value(float(values[0]), np.sqrt(within), lambda ratio: np.sqrt(within * ratio))
    from scipy.special import stdtrit

    total = values.var(ddof=1) or within  # they may all agree, as when none has a rare event
    return Value(
        float(values.mean()),
        np.sqrt(total / len(values)),
        lambda ratio: np.sqrt(max(total - within, 0) + within * ratio),
        -stdtrit(len(values) - 1, TAIL),
    )


class Jackknife:
    """Its arrays are by population and replicate."""

    def __init__(self, reps: int) -> None:
        self._edges = np.linspace(0, reps, min(GROUPS, reps) + 1).astype(int)
        groups = len(self._edges) - 1
        # By group and column: whether the column takes that group.
        self._takes: Array = np.hstack([np.ones((groups, 1)), 1 - np.eye(groups)]) if groups > 1 else np.ones((1, 1))
        self._columns = cycle(range(1, groups + 1))

    def total(self, values: Array) -> Array:
        return np.add.reduceat(values, self._edges[:-1], axis=1, dtype=float) @ self._takes

    def samples(self, values: Array) -> Iterator[Array]:
        """The replicates of each column."""
        return (values[:, takes.astype(bool).repeat(np.diff(self._edges))] for takes in self._takes.T)

    def proportion(self, events: Terms) -> Array:
        """A jackknife finds no error in a proportion that has no events, so one column is moved to give it some."""
        proportions, count, ones = events.mean.copy(), events.counted.sum(), events.values[events.counted].sum()
        lacking = LEAST_COUNT_SE**2 - min(ones, count - ones)
        if lacking > 0 and proportions.shape[1] > 1:
            # Each proportion takes another column, or two such errors would cancel in their difference.
            shift = np.sqrt(lacking * len(proportions)) / count
            proportions[:, next(self._columns)] += shift if 2 * ones > count else -shift
        return proportions
