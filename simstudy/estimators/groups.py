"""Which units are analysed, and in which separate groups: strata, and missingness patterns."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar, cast

import numpy as np

from simstudy.arrays import Array
from simstudy.estimators.covariates import missingness
from simstudy.memo import Memo, shared
from simstudy.trial.batch import Batch, Units
from simstudy.trial.segments import Segments, Split

Division = TypeVar("Division", bound=Callable[..., tuple[Any, Units]])


@dataclass(eq=False)
class Groups:
    """A batch of groups. `wholes` runs over the groups of each trial, whose `proportions` add up to 1.

    `randomized` has the trials' sizes before any unit was left out.
    """

    batch: Batch
    wholes: Segments
    proportions: Array
    randomized: Array
    divided: bool = False
    memo: Memo = field(default_factory=dict, init=False)

    @cached_property
    def sizes_and_totals(self) -> tuple[Array, Array]:
        """The number of outcomes and their sum, by trial and arm."""
        batch = self.batch
        totals = batch.segments.cross(batch.filled_y[None], batch.in_arm)[:, 0]
        return self.wholes.sum(batch.arm_sizes.T), self.wholes.sum(totals.T)

    @cached_property
    def is_binary(self) -> Array:
        """Whether each trial's outcomes are all 0 or 1."""
        outcome = self.batch.filled_y
        return self.wholes.sum(self.batch.segments.sum((outcome != 0) & (outcome != 1))) == 0

    def split(self, split: Split, units: Units) -> "Groups":
        proportions = split.wholes.spread(self.proportions / self.batch.segments.sizes) * split.parts.sizes
        wholes = Segments(self.wholes.sum(split.wholes.sizes))
        return Groups(self.batch.take(split.rows, units), wholes, proportions, self.randomized, divided=True)


@shared
def with_outcomes(batch: Batch) -> Batch:
    if batch.complete:
        return batch
    rows = np.flatnonzero(batch.seen)
    seen = batch.take(rows, batch.units.take(rows, batch.segments.keep(batch.seen)))
    seen.randomized = batch.segments.sizes
    return seen


@shared
def undivided(batch: Batch) -> Groups:
    """Each trial as one group."""
    ones, sizes = np.ones(len(batch.segments)), batch.segments.sizes
    return Groups(batch, Segments(ones), ones, sizes if batch.randomized is None else batch.randomized)


@shared
def strata_of(groups: Groups) -> Groups:
    return groups.split(*_strata(groups.batch.units))


@shared
def complete_cases(groups: Groups, columns: tuple[int, ...]) -> Groups:
    """Each group keeps the proportion that it has among all units."""
    return replace(groups, batch=groups.batch.take(*_complete(groups.batch.units, columns)))


@shared
def patterns_of(groups: Groups, columns: tuple[int, ...]) -> Groups:
    return groups.split(*_patterns(groups.batch.units, columns))


@shared
def available(units: Units, columns: tuple[int, ...]) -> Array:
    """The number of covariates that each pattern has."""
    return (~missingness(units, columns)[:, units.segments.starts[:-1]]).sum(axis=0)


def _keeping_repeats(divide: Division) -> Division:
    """Where the units repeat, so do the parts into which this divides them."""

    def divided(units: Units, *arguments: object) -> tuple[Any, Units]:
        how, parts = divide(units, *arguments)
        parts.repeats = units.repeats and divide(units.repeats, *arguments)[1]
        return how, parts

    return cast(Division, shared(divided))


@_keeping_repeats
def _strata(units: Units) -> tuple[Split, Units]:
    split = units.divided("strata")
    return split, units.take(split.rows, split.parts)


@_keeping_repeats
def _complete(units: Units, columns: tuple[int, ...]) -> tuple[Array, Units]:
    complete = missingness(units, columns).sum(axis=0) == 0
    rows = np.flatnonzero(complete)
    return rows, units.take(rows, units.segments.keep(complete))


@_keeping_repeats
def _patterns(units: Units, columns: tuple[int, ...]) -> tuple[Split, Units]:
    codes = np.zeros(units.x.shape[1], np.int64)
    for missing in missingness(units, columns):
        if codes.max(initial=0) > 2**30:
            codes = np.unique(codes, return_inverse=True)[1]
        codes = 2 * codes + missing
    split = units.segments.split(codes)
    return split, units.take(split.rows, split.parts)
