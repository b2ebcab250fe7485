"""Draws replicates, stacks them in batches, and applies the estimators."""

import traceback
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from operator import attrgetter
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import ndtri

from simstudy.designs.allocation import Sampler
from simstudy.engine.streams import generator
from simstudy.engine.study import Condition
from simstudy.errors import InputError, RunError, one_line
from simstudy.estimators.batch import BATCH_UNITS, Batch, Segments, Units
from simstudy.estimators.estimands import Estimand
from simstudy.estimators.evaluate import evaluate
from simstudy.estimators.options import Plan
from simstudy.status import NOT_RUN, Status, gravest
from simstudy.trial import Array, Population, Trial

VARIABLES = ("estimate", "se", "lower", "upper", "truth")
OPTIONAL = ("observed", "covariates_observed", "strata", "clusters", "propensities", "means")
_optional = attrgetter(*OPTIONAL)
MESSAGES_KEPT = 5
NORMAL_QUANTILE = float(ndtri(0.975))


@dataclass
class Block:
    """Results of consecutive replicates: `values` by variable, replicate, estimator and estimand.

    `errors` has, by estimator and message, the first replicate in which a user's estimator raised it.
    """

    start: int
    estimands: tuple[str, ...]
    values: Array
    status: Array
    errors: dict[str, dict[str, int]] = field(default_factory=dict)

    @property
    def stop(self) -> int:
        return self.start + len(self.status)


@dataclass(eq=False)
class Source:
    """The replicates of one condition."""

    condition: Condition

    def population(self, rep: int) -> Population:
        return self._fixed if self.condition.fixed else self.draw(rep)

    def draw(self, rep: int) -> Population:
        condition = self.condition
        try:
            population = condition.scenario(generator(condition.population_key, rep), condition.n, **condition.params)
        except Exception as error:
            raise self.failure("scenario", rep, error) from error
        if not isinstance(population, Population):
            returned = InputError(f"it must return a simstudy.Population, not {type(population).__name__}")
            raise self.failure("scenario", rep, returned)
        return population

    def assignment(self, population: Population, rep: int) -> Array | None:
        try:
            sampler = self._fixed_sampler if self.condition.fixed else self.condition.design.sampler(population)
            return sampler(generator(self.condition.assignment_key, rep))
        except Exception as error:
            raise self.failure("design", rep, error) from error

    def failure(self, step: str, rep: int, error: Exception) -> Exception:
        where = f"the {step} failed in replicate {rep} of {self.condition.label}"
        if isinstance(error, InputError):
            return InputError(f"{error} ({where})") if rep == 0 else RunError(f"{where}: {error}")
        frames = traceback.extract_tb(error.__traceback__)[1:2]
        line = "".join(f" ({Path(frame.filename).name}, line {frame.lineno})" for frame in frames)
        return RunError(f"{where}: {one_line(error)}{line}")

    def units(self, populations: list[Population], with_propensities: bool) -> Units:
        first, segments = populations[0], Segments([len(population) for population in populations])
        x = _stacked([population.covariates for population in populations])
        strata, clusters = (joined(populations, name) for name in ("strata", "clusters"))
        design: Any = self.condition.design
        chances = _stacked([design.propensities(own) for own in populations]) if with_propensities else None
        return Units(segments, x, first.names, first.names, strata, clusters, chances)

    @cached_property
    def _fixed(self) -> Population:
        return self.draw(0)

    @cached_property
    def _fixed_sampler(self) -> Sampler:
        return self.condition.design.sampler(self._fixed)


@dataclass(eq=False)
class Job:
    """A condition ready to run. `plans` has a Plan, or a user's function, for each label.

    `layout` is that of the first population, which all others must share.
    """

    condition: Condition
    plans: dict[str, Plan | Callable[[Trial], Any]]
    estimands: tuple[Estimand, ...]
    differences: tuple[Estimand, ...]
    layout: tuple[Any, ...]
    with_propensities: bool

    @cached_property
    def source(self) -> Source:
        return Source(self.condition)

    def run(self, start: int, stop: int) -> Block:
        shape = (stop - start, len(self.plans), len(self.estimands))
        names = tuple(estimand.name for estimand in self.estimands)
        block = Block(start, names, np.full((len(VARIABLES), *shape), np.nan), np.full(shape, NOT_RUN, np.int8))
        stack = None
        for reps, populations in self._populations(start, stop):
            if stack is None or not self.condition.fixed or len(reps) != len(stack.populations):
                stack = _Stack(self.source, reps, populations, self.with_propensities)
            assignments = [self.source.assignment(population, rep) for population, rep in zip(populations, reps)]
            self._analyse(stack, stack.observe(assignments), reps, block)
            unassigned = [rep - start for rep, arms in zip(reps, assignments) if arms is None]
            block.values[:4, unassigned] = np.nan
            lost = gravest(np.array(int(Status.NO_ASSIGNMENT)))
            block.status[unassigned] = np.where(block.status[unassigned] == NOT_RUN, NOT_RUN, lost)
        return block

    def _populations(self, start: int, stop: int) -> Iterator[tuple[range, list[Population]]]:
        populations, size = [], 0
        most = BATCH_UNITS * (2 if self.condition.fixed else 1)  # without the drawing, the overhead weighs more
        for rep in range(start, stop):
            population = self.source.population(rep)
            if not self.condition.fixed and layout_of(population) != self.layout:
                cause = InputError("every replicate must have the same arms, covariates and optional fields")
                raise self.source.failure("scenario", rep, cause)
            populations.append(population)
            size += len(population.outcomes)
            if size >= most or rep == stop - 1:
                yield range(rep + 1 - len(populations), rep + 1), populations
                populations, size = [], 0

    def _analyse(self, stack: "_Stack", batch: Batch, reps: range, block: Block) -> None:
        rows = slice(reps.start - block.start, reps.stop - block.start)
        values, status = block.values[:, rows], block.status[rows]
        with np.errstate(all="ignore"):
            values[4] = np.column_stack([estimand(stack.means)[0] for estimand in self.estimands])[:, None]
        results = iter(evaluate(batch, [plan for plan in self.plans.values() if isinstance(plan, Plan)]))
        for index, (label, plan) in enumerate(self.plans.items()):
            if isinstance(plan, Plan):
                result = next(results)
                estimands, numbers, flags = plan.estimands, result.numbers[:4], result.status
            else:
                estimands = self.differences
                numbers, flags = _apply(plan, batch, reps, block.errors.setdefault(label, {}))
            columns = [block.estimands.index(estimand.name) for estimand in estimands]
            values[:4, :, index, columns], status[:, index, columns] = numbers, gravest(flags)


class _Stack:
    """Populations end to end, ready to be observed under any assignment."""

    def __init__(self, source: Source, reps: range, populations: list[Population], with_propensities: bool) -> None:
        self.populations, self.arms = populations, populations[0].arms
        self.units = source.units(populations, with_propensities)
        self.outcomes = _stacked([population.outcomes for population in populations])
        self.rows = np.arange(self.outcomes.shape[1])
        self.observed, self.covariates_observed = (joined(populations, name) for name in OPTIONAL[:2])
        for faulty, cause in (
            (~np.isfinite(self.outcomes), "outcomes must be finite: mark the missing ones with observed="),
            (np.isinf(self.units.x), "covariates must be finite, or NaN where missing"),
        ):
            if faulty.any():
                rep = reps[self.units.segments.owner[faulty.any(axis=0).argmax()]]
                raise source.failure("scenario", rep, InputError(cause))
        if source.condition.fixed or populations[0].means is None:
            self.means = self.units.segments.mean(self.outcomes)
        else:
            self.means = np.array([population.means for population in populations])

    def observe(self, assignments: list[Array | None]) -> Batch:
        filled = [np.zeros(len(own), int) if arms is None else arms for own, arms in zip(self.populations, assignments)]
        z, units = np.concatenate(filled).astype(np.int64, copy=False), self.units
        if z.shape != self.rows.shape or z.min() < 0 or z.max() >= self.arms:
            raise RunError(f"the design must give each unit an arm from 0 to {self.arms - 1}")
        y = self.outcomes.take(self.rows + len(z) * z)
        if self.observed is not None:
            y = np.where(self.observed if self.observed.ndim == 1 else self.observed[self.rows, z], y, np.nan)
        if self.covariates_observed is not None:
            x = np.ascontiguousarray(np.where(self.covariates_observed[self.rows, z].T, units.x, np.nan))
            units = Units(units.segments, x, units.names, units.names, units.strata, units.clusters, units.propensities)
        return Batch(units, y, z, self.arms)


def layout_of(population: Population) -> tuple[Any, ...]:
    observed = None if population.observed is None else population.observed.ndim
    return population.arms, population.names, observed, [own is None for own in _optional(population)]


def trial_of(source: Source, population: Population, rep: int, with_propensities: bool = False) -> Trial | None:
    """One replicate as its estimators see it; None if the design found no assignment."""
    stack = _Stack(source, range(rep, rep + 1), [population], with_propensities)
    assignment = source.assignment(population, rep)
    return None if assignment is None else _trial(stack.observe([assignment]), 0)


def _trial(batch: Batch, index: int) -> Trial:
    # Copies, so that a user's estimator cannot touch what the others see.
    rows, units = slice(*batch.segments.starts[index : index + 2]), batch.units
    y, z, x, *optional = (
        None if values is None else values[..., rows].T.copy()
        for values in (batch.y, batch.z, units.x, units.strata, units.clusters, units.propensities)
    )
    assert y is not None and z is not None and x is not None
    return Trial(y, z, x, units.names, optional[0], optional[1], optional[2])


def _apply(function: Callable[[Trial], Any], batch: Batch, reps: range, errors: dict[str, int]) -> tuple[Array, Array]:
    """A user's estimator returns (estimate, se) or (estimate, se, lower, upper), each for every treated arm."""
    numbers, flags = np.full((4, len(reps), batch.arms - 1), np.nan), np.zeros((len(reps), batch.arms - 1), np.int64)
    for index, rep in enumerate(reps):
        try:
            result = np.asarray(function(_trial(batch, index)), dtype=float)
            if result.ndim == 0 or len(result) not in (2, 4) or result.size != len(result) * (batch.arms - 1):
                raise ValueError("an estimator must return (estimate, se), each with a value for every treated arm")
        except Exception as error:
            flags[index] = int(Status.ERROR)
            if len(errors) < MESSAGES_KEPT:
                errors.setdefault(one_line(error)[:300], rep)
            continue
        numbers[: len(result), index] = result.reshape(len(result), -1)
        if len(result) == 2:
            with np.errstate(invalid="ignore"):
                numbers[2:, index] = numbers[0, index] + NORMAL_QUANTILE * np.outer([-1, 1], numbers[1, index])
    flags[~np.isfinite(numbers[0])] |= int(Status.UNDEFINED)
    return numbers, flags


def _stacked(matrices: list[Array]) -> Array:
    """From matrices with a row a unit to one with a column a unit."""
    stacked = np.empty((matrices[0].shape[1], sum(map(len, matrices))))
    return np.concatenate([matrix.T for matrix in matrices], axis=1, out=stacked)


def joined(populations: list[Population], name: str) -> Array | None:
    if getattr(populations[0], name) is None:
        return None
    return np.concatenate([getattr(population, name) for population in populations])
