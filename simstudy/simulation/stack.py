"""Populations laid end to end, and the trials that are seen of them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from simstudy.arrays import Array
from simstudy.errors import InputError, RunError
from simstudy.estimators.batch import Batch, Segments, Units
from simstudy.simulation.populations import Populations, by_column
from simstudy.simulation.source import Source
from simstudy.trial import Population, Trial


class Stack:
    """The populations of some replicates, ready to be observed under any assignment. `means` are the true arm means."""

    def __init__(self, source: Source, reps: range, populations: Populations, with_propensities: bool) -> None:
        whole, pairs = populations.whole, source.randomization.pairs
        self.populations, self.arms = populations, whole.arms
        self.units = Units(
            segments=Segments(populations.sizes),
            x=np.ascontiguousarray(whole.covariates.T),
            names=whole.names,
            sources=whole.names,
            strata=np.concatenate(list(map(pairs, populations.each))) if pairs else whole.strata,
            clusters=whole.clusters,
            propensities=_propensities(source, populations) if with_propensities else None,
            factors=whole.factors,
        )
        if self.units.strata is None and whole.factors:
            self.units.strata = self.units.crossed(source.factors(whole) or tuple(whole.factors)).codes
        self.events, self.competing = whole.events, whole.competing
        self.observed, self.covariates_observed = whole.observed, whole.covariates_observed
        self.outcomes = np.ascontiguousarray(whole.outcomes.T)
        self.rows = np.arange(self.outcomes.shape[1])
        for faulty, cause in (
            (~np.isfinite(self.outcomes), "outcomes must be finite: mark the missing ones with observed="),
            (np.isinf(self.units.x), "covariates must be finite, or NaN where missing"),
        ):
            if faulty.any():
                rep = reps[self.units.segments.owner[faulty.any(axis=0).argmax()]]
                raise source.condition.failure("scenario", rep, InputError(cause))
        is_fixed = source.condition.fixed and source.has_potential_outcomes
        if self.events is not None and populations.means is None:  # the mean of censored times is no estimand
            self.means = np.full((len(populations), self.arms), np.nan)
        elif populations.means is None or (is_fixed and self.events is None):
            self.means = self.units.segments.mean(self.outcomes)
        else:
            self.means = populations.means

    def joined(self, assignments: Sequence[Array | None]) -> Array:
        """Where the design found no assignment, all units are controls."""
        pairs = zip(self.populations.sizes, assignments)
        return np.concatenate([np.zeros(size, int) if arms is None else arms for size, arms in pairs])

    def observe(self, arms: Array) -> Batch:
        z, units = arms.astype(np.int64, copy=False), self.units
        if z.shape != self.rows.shape or z.min() < 0 or z.max() >= self.arms:
            raise RunError(f"the design must give each unit an arm from 0 to {self.arms - 1}")
        y = self.outcomes.take(self.rows + len(z) * z)
        if self.observed is not None:
            y = np.where(self.observed if self.observed.ndim == 1 else self.observed[self.rows, z], y, np.nan)
        if self.covariates_observed is not None:
            x = np.ascontiguousarray(np.where(self.covariates_observed[self.rows, z].T, units.x, np.nan))
            units = replace(units, x=x, memo={})
        event = None if self.events is None else self.events[self.rows, z].astype(float)
        competing = None if self.competing is None else self.competing[self.rows, z].astype(float)
        return Batch(units, y, z, self.arms, event=event, competing=competing)


def trial_of(source: Source, population: Population, rep: int, with_propensities: bool = False) -> Trial | None:
    """One replicate as its estimators see it; None if the design found no assignment."""
    stack = Stack(source, range(rep, rep + 1), Populations.joined([population]), with_propensities)
    assignment = source.assignment(population, rep)
    return None if assignment is None else stack.observe(stack.joined([assignment])).trial(0)


def _propensities(source: Source, populations: Populations) -> Array | None:
    """By arm and unit. None if the design states none."""
    propensities, sizes = source.randomization.propensities, populations.sizes
    if propensities is None:
        return None
    if source.assigns_jointly and populations.whole.propensities is None and len(set(sizes)) == 1:
        return np.tile(propensities(populations.first).T, len(sizes))  # they follow from the size alone
    return by_column([propensities(population) for population in populations.each])
