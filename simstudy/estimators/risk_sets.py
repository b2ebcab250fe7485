"""Event times in the order that the survival kernels take."""

from dataclasses import dataclass, replace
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
        split = segments.whole
        if strata is not None:
            by_stratum = segments.split(strata[rows])
            rows, times, split = rows[by_stratum.rows], times[by_stratum.rows], replace(by_stratum, rows=split.rows)
        opens, closes = np.zeros(len(rows)), np.empty(len(rows))
        closes[:-1] = times[1:] != times[:-1]
        opens[split.parts.starts[:-1]] = closes[split.parts.starts[1:] - 1] = 1
        return SortedTimes(rows, split, times, events.take(rows), opens, closes)

    @property
    def in_some_risk_set(self) -> Array:
        """1, but for the units that are censored before their stratum's first event."""
        parts = self.strata.parts
        events = np.append(-1, np.flatnonzero(self.events > 0))
        lasts = events[events.searchsorted(parts.starts[1:]) - 1]
        first_events = np.where(lasts >= parts.starts[:-1], self.times[lasts], np.inf)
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
    times = y.take(rows := _descending(y, segments))
    if not len(times):
        return rows, times
    # A short time may be the difference of two long ones, so its error is judged by the median if that is longer.
    medians = times.take(segments.starts[:-1] + segments.sizes // 2, mode="clip")
    is_new = np.ones(len(times), bool)
    is_new[1:] = times[:-1] - times[1:] > ROUNDING * np.maximum(times, segments.spread(medians))[1:]
    is_new[segments.starts[:-1][segments.sizes > 0]] = True
    is_equal = np.append(False, times[1:] == times[:-1])
    return rows, times if (is_new | is_equal).all() else times[is_new][np.cumsum(is_new) - 1]


def _descending(times: Array, segments: Segments) -> Array:
    """The rows that sort each data set's times, with equal ones in their own order.

    NumPy sorts values far faster than it finds their order, so each time's lowest bits make room for its place. They
    are far below ROUNDING, and the keys are distinct, so every sorting algorithm gives the same order.
    """
    bits = np.ascontiguousarray(times, float).view(np.int64)
    keys = ~np.where(bits < 0, np.iinfo(np.int64).min - bits, bits) if bits.min(initial=0) < 0 else ~bits
    room = segments.spread((1 << np.frexp(segments.sizes)[1].astype(np.int64)) - 1)
    starts = segments.spread(segments.starts[:-1])
    keys &= ~room
    keys += np.arange(len(keys)) - starts
    for start, stop in pairwise(segments.starts.tolist()):
        keys[start:stop].sort()
    return (keys & room) + starts
