"""Event times that resemble a pilot's, under any hazard ratio."""

from dataclasses import dataclass

import numpy as np

from simstudy.arrays import Array


@dataclass(eq=False)
class Curve:
    """A Kaplan-Meier curve, as the corners of straight lines.

    A single event's step slopes back to the pilot's previous time, so that a large trial drawn from a small pilot has
    no false ties. Tied events keep their step, as a trial with the same visits would. No slope spans a censored time,
    which would change the number of events. `before` and `after` are the heights on either side of each row's step.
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
        corners = np.column_stack([np.where(failures > 1, heights[:-1], heights[1:]), heights[1:]])
        return cls(np.append(0, distinct.repeat(2)), np.append(1, corners), heights[place], heights[place + 1])

    def time_at(self, heights: Array) -> Array:
        """Infinite below the curve's end."""
        return np.interp(heights, self.heights[::-1], self.times[::-1], left=np.inf)


@dataclass(eq=False)
class Censoring:
    """The Kaplan-Meier curve of the times at which follow-up ends, with its steps: it has `heights` after `times`.

    `before` is its height just before each row's time.
    """

    times: Array
    heights: Array
    before: Array

    @classmethod
    def of(cls, times: Array, events: Array) -> "Censoring":
        distinct, place = np.unique(times, return_inverse=True)
        censored, rows = np.bincount(place, ~events), np.bincount(place)
        # An event comes before a censoring at the same time, so its row is no longer at risk of that.
        at_risk = len(times) - np.cumsum(rows) + censored
        heights = np.cumprod(1 - censored / np.maximum(at_risk, 1))
        heights[-1] = 0  # nobody is followed for longer than the pilot was
        return cls(distinct, heights, np.append(1, heights)[place])

    def draw(self, rng: np.random.Generator, rows: Array) -> Array:
        """For each row, an end of follow-up that is no earlier than its time."""
        return self.times[np.searchsorted(-self.heights, -self.before[rows] * rng.random(len(rows)))]


@dataclass(eq=False)
class PilotTimes:
    """A pilot's rows, with the curves of their `survival` and their `censoring`."""

    times: Array
    events: Array
    survival: Curve
    censoring: Censoring

    @classmethod
    def of(cls, times: Array, events: Array) -> "PilotTimes":
        return cls(times, events, Curve.of(times, events), Censoring.of(times, events))

    @property
    def residuals(self) -> Array:
        """Each row's event less its expected number, which covariates must predict to help the log-rank test."""
        return self.events + np.log((self.survival.before + self.survival.after) / 2)

    def draw(self, rng: np.random.Generator, rows: Array, log_ratios: Array) -> tuple[Array, Array]:
        """The times and the events of these rows, by arm.

        A row keeps what was seen of it, and so its link to its covariates. A censored row keeps its follow-up, and has
        its event at any later place on the survival curve. A row with an event keeps its place, and is followed to any
        later time. An arm's curve is the pilot's to the power of the hazard ratio.
        """
        before, after, is_event = self.survival.before[rows], self.survival.after[rows], self.events[rows]
        heights = rng.uniform(np.where(is_event, after, 0), np.where(is_event, before, after))
        times = self.survival.time_at(heights[:, None] ** np.exp(-log_ratios))
        followed = np.where(is_event, self.censoring.draw(rng, rows), self.times[rows])[:, None]
        return np.minimum(times, followed), times <= followed

    def survival_and_mean(self, log_ratio: float, horizon: float) -> tuple[float, float]:
        """An arm's probability of surviving to the horizon, and its restricted mean survival time."""
        power, curve = np.exp(log_ratio), self.survival
        times = np.append(curve.times[curve.times <= horizon], horizon)
        heights = np.append(curve.heights[: len(times) - 1], np.interp(horizon, curve.times, curve.heights))
        # The mean of S to that power along each straight piece.
        falls, flat = -np.diff(heights), heights[1:] ** power
        means = np.divide(-np.diff(heights ** (power + 1)), (power + 1) * falls, out=flat, where=falls > 1e-12)
        return float(heights[-1] ** power), float(means @ np.diff(times))
