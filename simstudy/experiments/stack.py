"""Populations laid end to end, and the trials that are seen of them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from simstudy.arrays import Array
from simstudy.errors import InputError, RunError
from simstudy.estimators.batch import Batch, Segments, Units
from simstudy.experiments.source import Source
from simstudy.trial import Population, Trial


class Stack:
    """The populations of some replicates, ready to be observed under any assignment. `means` are the true arm means."""

    def __init__(self, source: Source, reps: range, populations: list[Population], with_propensities: bool) -> None:
        first, propensities = populations[0], source.randomization.propensities if with_propensities else None
        self.populations, self.arms, pairs = populations, first.arms, source.randomization.pairs
        self.units = Units(
            segments=Segments([len(population) for population in populations]),
            x=_by_column([population.covariates for population in populations]),
            names=first.names,
            sources=first.names,
            strata=joined([pairs(population) if pairs else population.strata for population in populations]),
            clusters=joined([population.clusters for population in populations]),
            propensities=_by_column([propensities(population) for population in populations]) if propensities else None,
            factors=_joined_factors(populations),
        )
        if self.units.strata is None and first.factors:
            self.units.strata = self.units.crossed(source.factors(first) or tuple(first.factors)).codes
        self.events = joined([population.events for population in populations])
        self.outcomes = _by_column([population.outcomes for population in populations])
        self.rows = np.arange(self.outcomes.shape[1])
        self.observed = joined([population.observed for population in populations])
        self.covariates_observed = joined([population.covariates_observed for population in populations])
        for faulty, cause in (
            (~np.isfinite(self.outcomes), "outcomes must be finite: mark the missing ones with observed="),
            (np.isinf(self.units.x), "covariates must be finite, or NaN where missing"),
        ):
            if faulty.any():
                rep = reps[self.units.segments.owner[faulty.any(axis=0).argmax()]]
                raise source.condition.failure("scenario", rep, InputError(cause))
        if self.events is not None and first.means is None:  # the mean of censored times is no estimand
            self.means = np.full((len(populations), self.arms), np.nan)
        elif (source.condition.fixed and self.events is None) or first.means is None:
            self.means = self.units.segments.mean(self.outcomes)
        else:
            self.means = np.array([population.means for population in populations])

    def observe(self, assignments: Sequence[Array | None]) -> Batch:
        pairs = zip(self.populations, assignments)
        filled = [np.zeros(len(population), int) if arms is None else arms for population, arms in pairs]
        z, units = np.concatenate(filled).astype(np.int64, copy=False), self.units
        if z.shape != self.rows.shape or z.min() < 0 or z.max() >= self.arms:
            raise RunError(f"the design must give each unit an arm from 0 to {self.arms - 1}")
        y = self.outcomes.take(self.rows + len(z) * z)
        if self.observed is not None:
            y = np.where(self.observed if self.observed.ndim == 1 else self.observed[self.rows, z], y, np.nan)
        if self.covariates_observed is not None:
            x = np.ascontiguousarray(np.where(self.covariates_observed[self.rows, z].T, units.x, np.nan))
            units = replace(units, x=x, memo={})
        event = None if self.events is None else self.events[self.rows, z].astype(float)
        return Batch(units, y, z, self.arms, event=event)


def trial_of(source: Source, population: Population, rep: int, with_propensities: bool = False) -> Trial | None:
    """One replicate as its estimators see it; None if the design found no assignment."""
    stack = Stack(source, range(rep, rep + 1), [population], with_propensities)
    assignment = source.assignment(population, rep)
    return None if assignment is None else stack.observe([assignment]).trial(0)


def joined(arrays: Sequence[Array | None]) -> Array | None:
    """An optional field of all the populations, which either all have or all lack."""
    return None if arrays[0] is None else np.concatenate([array for array in arrays if array is not None])


def _joined_factors(populations: list[Population]) -> dict[str, Array] | None:
    each = [population.factors for population in populations if population.factors]
    return {name: np.concatenate([factors[name] for factors in each]) for name in each[0]} if each else None


def _by_column(matrices: list[Array]) -> Array:
    """From matrices with a row a unit to one with a column a unit."""
    stacked = np.empty((matrices[0].shape[1], sum(map(len, matrices))))
    return np.concatenate([matrix.T for matrix in matrices], axis=1, out=stacked)
