"""The search for the size, or the effect, at which a rate of rejection reaches its target.

The candidates are a fixed geometric sequence of values, so that one run serves all estimators.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from simstudy.arrays import NORMAL_QUANTILE, Array
from simstudy.planning.rates import Rates, Row

# Four steps double n, or the effect's distance from the null hypothesis.
STEPS = 4
# The curve is fitted on this many steps on either side of the crossing: near enough to be straight.
SPAN = 2
# The search for an effect goes this many steps up or down, which is a factor of about a million.
FARTHEST = 80
SMALLEST_TRIAL = 4


@dataclass(frozen=True)
class Sizes:
    """The probit of the power is about straight in the square root of n."""

    first: int
    most: int

    @property
    def start(self) -> int:
        return math.floor(STEPS * math.log2(min(self.first, self.most)))

    @property
    def top(self) -> int:
        return math.floor(STEPS * math.log2(self.most - 1)) + 1

    def value(self, index: int) -> float:
        return 2 * round(2 ** (index / STEPS) / 2)

    def has(self, index: int) -> bool:
        return self.value(index) >= SMALLEST_TRIAL

    def place(self, values: Array) -> Array:
        return np.sqrt(values)

    def index_at(self, place: float) -> int:
        return round(STEPS * math.log2(max(place**2, SMALLEST_TRIAL)))

    def answer(self, places: Array) -> dict[str, float]:
        lower, n, upper = np.maximum(places, math.sqrt(SMALLEST_TRIAL)) ** 2
        return {"value": math.ceil(n), "lower": math.floor(lower), "upper": math.ceil(upper)}


@dataclass(frozen=True)
class Effects:
    """A parameter's values on one side of `origin`, where the null hypothesis holds. Rung 0 is `step` away.

    The probit of the power is about straight in the distance.
    """

    origin: float
    step: float
    start = 0
    top = FARTHEST

    def value(self, index: int) -> float:
        return float(f"{self.origin + self.step * 2 ** (index / STEPS):.12g}")

    def has(self, index: int) -> bool:
        return index >= -FARTHEST

    def place(self, values: Array) -> Array:
        return (values - self.origin) / self.step

    def index_at(self, place: float) -> int:
        return round(STEPS * math.log2(place)) if place > 0 else -FARTHEST

    def answer(self, places: Array) -> dict[str, float]:
        return dict(zip(("lower", "value", "upper"), np.sort(self.origin + self.step * places).tolist()))


Candidates = Sizes | Effects


def crossing(candidates: Candidates, rates: Rates, row: Row, target: float) -> int | None:
    """A index that reaches the target while the one below does not, found by doubling and then by halving.

    An effect that the scenario refuses, such as one that takes a risk above 1, ends the search as the target does.
    """

    def reaches(index: int) -> bool:
        if not candidates.has(index):
            return False
        value = candidates.value(index)
        return rates.rate(value, row) >= target or (isinstance(candidates, Effects) and value in rates.refused)

    high = candidates.start
    while not reaches(high):
        if high >= candidates.top:
            return None
        high = min(high + STEPS, candidates.top)
    low = high - STEPS
    while reaches(low):
        low, high = low - STEPS, low
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if reaches(middle) else (middle, high)
    return high


def refined(candidates: Candidates, rates: Rates, row: Row, target: float, index: int) -> dict[str, Any]:
    """Fit a straight line to probit(power) about the crossing, and invert it with Fieller's interval."""
    for _ in range(3):
        near = [each for each in range(index - SPAN, index + SPAN + 1) if candidates.has(each)]
        tried = {value: rates.rate(value, row) for value in map(candidates.value, near)}
        values, smallest = [value for value in tried if value in rates.known], next(iter(tried))
        is_at_bottom = isinstance(candidates, Sizes) and (len(values) < len(tried) or smallest == SMALLEST_TRIAL)
        if is_at_bottom and tried[values[0]] >= target:
            return dict.fromkeys(("value", "lower", "upper"), values[0]) | {"note": "the smallest trial tried suffices"}
        places = _inverse(
            candidates.place(np.array(values)), np.array([tried[each] for each in values]), rates.reps, target
        )
        if places is None:
            return {"value": candidates.value(index), "note": "power rises too slowly here for an interval: raise reps"}
        nearest = int(np.clip(candidates.index_at(places[1]), index - SPAN, index + SPAN))
        if abs(nearest - index) <= 1:
            break
        index = nearest
    assert places is not None
    return candidates.answer(places) | {"note": ""}


def _inverse(places: Array, rates: Array, reps: int, target: float) -> Array | None:
    rates = (rates * reps + 0.5) / (reps + 1)
    design, probits = np.column_stack([np.ones(len(places)), places]), ndtri(rates)
    fitted = probits
    for _ in range(3):
        weights = reps * np.exp(-(fitted**2)) / (2 * np.pi * ndtr(fitted) * ndtr(-fitted))
        covariance = np.linalg.pinv(design.T @ (weights[:, None] * design))
        intercept, slope = covariance @ design.T @ (weights * probits)
        fitted = np.clip(intercept + slope * places, -4, 4)
    # A curve that is not straight widens the interval.
    covariance *= max(1, weights @ (probits - fitted) ** 2 / max(len(places) - 2, 1))
    gap, spread = intercept - ndtri(target), NORMAL_QUANTILE**2 * covariance
    if len(places) < 2 or slope <= math.sqrt(spread[1, 1]):
        return None
    ends = np.sort(np.roots([slope**2 - spread[1, 1], 2 * (gap * slope - spread[0, 1]), gap**2 - spread[0, 0]]).real)
    return np.array([ends[0], -gap / slope, ends[1]])
