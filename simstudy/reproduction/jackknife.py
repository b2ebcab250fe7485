"""The Monte Carlo error of an expression, whose value is a jackknife's columns with a row for each population."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import cycle

import numpy as np

from simstudy.arrays import Array
from simstudy.results.jackknife import Groups, variance_of
from simstudy.results.sample import Terms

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
    values, within = draws[:, 0], float(variance_of(draws).mean()) if draws.shape[1] > 2 else 0.0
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


class Jackknife(Groups):
    """Its arrays are by population and replicate."""

    def __init__(self, reps: int) -> None:
        super().__init__(reps)
        self._columns = cycle(range(1, self.count + 1))

    def proportion(self, events: Terms) -> Array:
        """A jackknife finds no error in a proportion that has no events, so one column is moved to give it some."""
        proportions, count, ones = events.mean.copy(), events.counted.sum(), events.values[events.counted].sum()
        lacking = LEAST_COUNT_SE**2 - min(ones, count - ones)
        if lacking > 0 and proportions.shape[1] > 1:
            # Each proportion takes another column, or two such errors would cancel in their difference.
            shift = np.sqrt(lacking * len(proportions)) / count
            proportions[:, next(self._columns)] += shift if 2 * ones > count else -shift
        return proportions
