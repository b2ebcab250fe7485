"""Event times in the order that the survival kernels take."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from simstudy import kernels
from simstudy.arrays import Array
from simstudy.memo import shared
from simstudy.trial.batch import Batch
from simstudy.trial.segments import Segments, Split

# Times that differ by less than this proportion differ only by rounding, as in R's survival.
ROUNDING = np.sqrt(np.finfo(float).eps)


@dataclass(eq=False)
class SortedTimes:
    """`rows` sorts each data set's units by stratum, and then from the last time to the first. The rest is so sorted.

    `opens` is 1 for the first unit of a stratum, and `closes` for the last unit of each of its times.
    """

    rows: Array
    strata: Split
    times: Array
    events: Array
    opens: Array
    closes: Array

    @staticmethod
    def of(rows: Array, times: Array, events: Array, strata: Array | None, segments: Segments) -> "SortedTimes":
        """`rows` and `times` are those of `latest_first`."""
        split = segments.whole if strata is None else segments.split(strata[rows])
        rows, opens = rows[split.rows], np.zeros(len(rows))
        opens[split.parts.starts[:-1]] = 1
        times, closes = times[split.rows], np.ones(len(rows))
        closes[:-1] = (times[1:] != times[:-1]) | (opens[1:] > 0)
        in_order = Split(np.arange(len(rows)), split.parts, split.wholes)
        return SortedTimes(rows, in_order, times, events[rows], opens, closes)

    @property
    def in_some_risk_set(self) -> Array:
        """1, but for the units that are censored before their stratum's first event."""
        parts = self.strata.parts
        first_events = np.minimum.reduceat(np.where(self.events > 0, self.times, np.inf), parts.starts[:-1])
        return (self.times >= parts.spread(first_events)).astype(float)

    def unsorted(self, rows: Array) -> Array:
        """In the order in which the units were given."""
        values = np.empty_like(rows)
        values[:, self.rows] = rows
        return values


@dataclass(eq=False)
class RiskSets(SortedTimes):
    """The sorted times of a trial, whose units have the arms `z`."""

    z: Array
    arms: int

    @cached_property
    def life_table(self) -> tuple[Array, Array]:
        """By arm and unit: the number at risk at its time, and the number of failures then if it closes that time."""
        return kernels.life_table(self.z, self.arms, self.events, self.closes, self.opens)

    def tied_proportion(self, segments: Segments) -> Array:
        """By data set, for an average event, the proportion of the others at risk that fail at the same time."""
        at_risk, failures = (table.sum(axis=0) for table in self.life_table)
        tied = segments.sum(failures * (failures - 1) / np.maximum(at_risk - 1, 1))
        return tied / np.maximum(segments.sum(failures), 1)

    def accumulated(self, rows: Array) -> Array:
        """For each unit, each row's sum over its stratum's times up to its own."""
        return kernels.accumulated(rows, self.opens)


@shared
def risk_sets(batch: Batch, stratified: bool) -> RiskSets:
    assert batch.event is not None
    strata = batch.units.strata if stratified else None
    times = SortedTimes.of(*_latest_first(batch), batch.event, strata, batch.segments)
    return RiskSets(**vars(times), z=batch.z[times.rows], arms=batch.arms)


def snapped(times: Array, horizon: float | Array) -> Array:
    """The times, with the horizon itself in place of those that differ from it only by rounding."""
    return np.where(abs(times - horizon) <= ROUNDING * horizon, horizon, times)


@shared
def _latest_first(batch: Batch) -> tuple[Array, Array]:
    return latest_first(batch.y, batch.segments)


def latest_first(y: Array, segments: Segments) -> tuple[Array, Array]:
    """The rows in that order, and their times, of which those that differ only by rounding are made equal."""
    ends = pairwise(segments.starts)
    rows = np.concatenate([start + np.argsort(-y[start:stop], kind="stable") for start, stop in ends])
    times = y[rows]
    if not len(times):
        return rows, times
    # A short time may be the difference of two long ones, so its error is judged by the median if that is longer.
    medians = times.take(segments.starts[:-1] + segments.sizes // 2, mode="clip")
    is_new = np.ones(len(times), bool)
    is_new[1:] = times[:-1] - times[1:] > ROUNDING * np.maximum(times, segments.spread(medians))[1:]
    is_new[segments.starts[:-1][segments.sizes > 0]] = True
    return rows, times if is_new.all() else times[is_new][np.cumsum(is_new) - 1]
