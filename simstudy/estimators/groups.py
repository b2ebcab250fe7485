"""Which units are analysed, and in which separate groups: strata, and missingness patterns."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from simstudy.arrays import Array
from simstudy.estimators.batch import Batch, Memo, Segments, Split, Units, shared
from simstudy.estimators.covariates import missingness


@dataclass(eq=False)
class Groups:
    """A batch of groups. `wholes` runs over the groups of each trial, whose `proportions` add up to 1."""

    batch: Batch
    wholes: Segments
    proportions: Array
    divided: bool = False
    memo: Memo = field(default_factory=dict)

    @cached_property
    def sizes_and_totals(self) -> tuple[Array, Array]:
        """The number of outcomes and their sum, by trial and arm."""
        batch = self.batch
        totals = batch.segments.cross(batch.outcome[None], batch.in_arm)[:, 0]
        return self.wholes.sum(batch.arm_sizes.T), self.wholes.sum(totals.T)

    @cached_property
    def is_binary(self) -> Array:
        """Whether each trial's outcomes are all 0 or 1."""
        outcome = self.batch.outcome
        return self.wholes.sum(self.batch.segments.sum((outcome != 0) & (outcome != 1))) == 0

    def split(self, split: Split, units: Units) -> "Groups":
        proportions = split.wholes.spread(self.proportions / self.batch.segments.sizes) * split.parts.sizes
        return Groups(
            self.batch.take(split.rows, units), Segments(self.wholes.sum(split.wholes.sizes)), proportions, True
        )


@shared
def with_outcomes(batch: Batch) -> Batch:
    if batch.complete:
        return batch
    rows = np.flatnonzero(batch.seen)
    return batch.take(rows, batch.units.take(rows, batch.segments.keep(batch.seen)))


@shared
def strata_of(batch: Batch, by_stratum: bool) -> Groups:
    whole = Groups(batch, Segments(np.ones(len(batch.segments))), np.ones(len(batch.segments)))
    return whole.split(*_strata(batch.units)) if by_stratum else whole


@shared
def complete_cases(batch: Batch, by_stratum: bool, columns: tuple[int, ...]) -> Groups:
    """Each stratum keeps the proportion that it has among all units."""
    strata = strata_of(batch, by_stratum)
    return Groups(
        strata.batch.take(*_complete(strata.batch.units, columns)), strata.wholes, strata.proportions, by_stratum
    )


@shared
def patterns_of(batch: Batch, by_stratum: bool, columns: tuple[int, ...]) -> Groups:
    strata = strata_of(batch, by_stratum)
    return strata.split(*_patterns(strata.batch.units, columns))


@shared
def available(units: Units, columns: tuple[int, ...]) -> Array:
    """The number of covariates that each pattern has."""
    return (~missingness(units, columns)[:, units.segments.starts[:-1]]).sum(axis=0)


@shared
def _strata(units: Units) -> tuple[Split, Units]:
    split = units.divided("strata")
    return split, units.take(split.rows, split.parts)


@shared
def _complete(units: Units, columns: tuple[int, ...]) -> tuple[Array, Units]:
    complete = missingness(units, columns).sum(axis=0) == 0
    rows = np.flatnonzero(complete)
    return rows, units.take(rows, units.segments.keep(complete))


@shared
def _patterns(units: Units, columns: tuple[int, ...]) -> tuple[Split, Units]:
    codes = np.zeros(units.x.shape[1], np.int64)
    for missing in missingness(units, columns):
        if codes.max(initial=0) > 2**30:
            codes = np.unique(codes, return_inverse=True)[1]
        codes = 2 * codes + missing
    split = units.segments.split(codes)
    return split, units.take(split.rows, split.parts)
