"""Event times that resemble a pilot's, under any hazard ratio."""

from dataclasses import dataclass

import numpy as np

from simstudy.arrays import Array


@dataclass(eq=False)
class Curve:
    """A Kaplan-Meier curve with straight lines for its steps, so that times drawn from it have no ties.

    `before` and `after` are its heights on either side of each row's time, as a step function.
    """

    times: Array
    heights: Array
    before: Array
    after: Array

    @classmethod
    def of(cls, times: Array, events: Array) -> "Curve":
        distinct, place = np.unique(times, return_inverse=True)
        failures, at_risk = np.bincount(place, events), np.cumsum(np.bincount(place)[::-1])[::-1]
        heights = np.append(1, np.cumprod(1 - failures / at_risk))
        corners = np.append(True, failures > 0)
        return cls(np.append(0, distinct)[corners], heights[corners], heights[place], heights[place + 1])

    def time_at(self, heights: Array) -> Array:
        """Infinite below the curve's end."""
        return np.interp(heights, self.heights[::-1], self.times[::-1], left=np.inf)


@dataclass(eq=False)
class PilotTimes:
    """The `survival` and the `censoring` of a pilot's rows, whose follow-up has an `end`."""

    events: Array
    survival: Curve
    censoring: Curve
    end: float

    @classmethod
    def of(cls, times: Array, events: Array) -> "PilotTimes":
        return cls(events, Curve.of(times, events), Curve.of(times, ~events), float(times.max()))

    @property
    def residuals(self) -> Array:
        """Each row's event less its expected number, which covariates must predict to help the log-rank test."""
        return self.events + np.log((self.survival.before + self.survival.after) / 2)

    def draw(self, rng: np.random.Generator, rows: Array, log_ratios: Array) -> tuple[Array, Array]:
        """The times and the events of these rows, by arm.

        A row keeps its place on the survival curve, and so its link to its covariates. If it was censored, that place
        is anywhere below its time. An arm's curve is the pilot's to the power of the hazard ratio. Censoring is drawn
        independently.
        """
        before, after, is_event = self.survival.before[rows], self.survival.after[rows], self.events[rows]
        heights = rng.uniform(np.where(is_event, after, 0), np.where(is_event, before, after))
        times = self.survival.time_at(heights[:, None] ** np.exp(-log_ratios))
        censored = np.minimum(self.censoring.time_at(rng.random(len(rows))), self.end)[:, None]
        return np.minimum(times, censored), times <= censored

    def survival_and_mean(self, log_ratio: float, horizon: float) -> tuple[float, float]:
        """An arm's probability of surviving to the horizon, and its restricted mean survival time."""
        power, curve = np.exp(log_ratio), self.survival
        times = np.append(curve.times[curve.times < horizon], horizon)
        heights = np.interp(times, curve.times, curve.heights)
        # The mean of S to that power along each straight piece.
        falls, flat = -np.diff(heights), heights[1:] ** power
        means = np.divide(-np.diff(heights ** (power + 1)), (power + 1) * falls, out=flat, where=falls > 1e-12)
        return float(heights[-1] ** power), float(means @ np.diff(times))
