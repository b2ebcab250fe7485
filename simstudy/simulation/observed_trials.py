"""A scenario that makes its own assignment, and returns the Trial that is seen. It is run as a trial with a design."""

from dataclasses import dataclass
from functools import cached_property
from operator import attrgetter
from typing import cast

import numpy as np

from simstudy.arrays import Array
from simstudy.designs.design import Randomization, Sampler
from simstudy.errors import InputError
from simstudy.estimators.batch import Batch
from simstudy.estimators.plan import Plan
from simstudy.simulation.recorder import ERROR
from simstudy.simulation.source import Source
from simstudy.simulation.trial_job import TrialJob
from simstudy.store.block import Block
from simstudy.store.messages import message_of
from simstudy.studies.condition import Condition, Draws
from simstudy.trial import Population, Trial, detached


class _Observed(Population):
    """Each unit has its one outcome in every arm, and the true arm means are unknown."""

    __slots__ = ("trial", "z")
    trial: Trial
    z: Array


@dataclass(frozen=True)
class _AsObserved:
    """As in `estimate`, a trial's strata, clusters and propensities are taken to be those of its assignment."""

    randomization: Randomization

    def sampler(self, population: Population) -> Sampler:
        return lambda rng: cast(_Observed, population).z

    def describe_randomization(self) -> Randomization:
        return self.randomization


class ObservedSource(Source):
    has_potential_outcomes = False

    def __init__(self, condition: Condition) -> None:
        first = self._trial(Draws(condition), 0)
        randomization = Randomization(
            by_stratum=first.strata is not None,
            by_cluster=first.clusters is not None,
            propensities=None if first.propensities is None else attrgetter("propensities"),
            independent=True,
        )
        super().__init__(condition, _AsObserved(randomization))
        self._draws, self._arms = Draws(condition), 0
        self._arms = self.draw(0).arms

    def draw(self, rep: int) -> Population:
        trial = self._trial(self._draws, rep)
        try:
            return _population(trial, self._arms)
        except (TypeError, ValueError) as error:
            cause = (
                error if isinstance(error, InputError) else InputError(f"a Trial's values must be numbers ({error})")
            )
            raise self.condition.failure("scenario", rep, cause) from None

    def as_returned(self, population: Population) -> Trial:
        return cast(_Observed, population).trial

    @staticmethod
    def _trial(draws: Draws, rep: int) -> Trial:
        if not isinstance(trial := draws.draw(rep), Trial):
            cause = InputError(f"it must always return a simstudy.Trial, not {type(trial).__name__}")
            raise draws.condition.failure("scenario", rep, cause)
        return detached(trial) if draws.condition.has_users_scenario else trial


@dataclass(eq=False, kw_only=True)
class ObservedJob(TrialJob):
    """A method's defaults depend on whether outcomes are missing, which may vary from one replicate to the next.

    `plans` are for replicates that are like the first in that. `other_plans` are for the rest, or say why none is.
    """

    first_is_complete: bool
    other_plans: dict[str, Plan | InputError]

    @cached_property
    def source(self) -> Source:
        return ObservedSource(self.condition)

    def _apply_methods(self, batch: Batch, block: Block) -> None:
        alike = (batch.segments.mean(batch.seen) == 1) == self.first_is_complete
        if alike.all():
            return super()._apply_methods(batch, block)
        if alike.any():
            self._evaluate(batch.select(alike), self._built_in, block, np.flatnonzero(alike))
        rows, plans = np.flatnonzero(~alike), {}
        for label, plan in self._built_in.items():
            if isinstance(other := self.other_plans[label], Plan):
                plans[label] = other
            else:
                block.status[rows[:, None], block.estimators.index(label), self._columns(plan)] = ERROR
                block.errors.setdefault(label, {}).setdefault(message_of(other), block.start + int(rows[0]))
        self._evaluate(batch.select(~alike), plans, block, rows)


def _population(trial: Trial, arms: int) -> _Observed:
    """With `arms` 0, the trial says how many there are."""
    y, z = np.asarray(trial.y, float), np.asarray(trial.z, float)
    if y.ndim != 1 or z.shape != y.shape or not len(y):
        raise InputError(f"a Trial's y and z each need a value for every unit, not shapes {y.shape} and {z.shape}")
    if np.isinf(y).any():
        raise InputError("a Trial's y must be finite, or NaN where missing")
    if not (np.isfinite(z) & (z >= 0) & (z == np.floor(z)) & (z <= len(z))).all():
        raise InputError("a Trial's z must number the arms: 0 for control, then 1, 2, ...")
    propensities = None if trial.propensities is None else np.asarray(trial.propensities, float)
    if propensities is not None and propensities.ndim == 1:
        propensities = np.column_stack([1 - propensities, propensities])
    if not arms and propensities is None and z.min() > 0 and z.min() < z.max():
        raise InputError(f"a Trial's z starts at {z.min():g}: number the arms from 0, for control")
    arms = arms or max(2, int(z.max()) + 1, 0 if propensities is None else propensities.shape[-1])
    if z.max() >= arms:
        raise InputError(f"its z has an arm {z.max():g}, which the first replicate lacked: give the Trial propensities")
    observed = ~np.isnan(y)
    population = _Observed(
        np.repeat(np.where(observed, y, 0.0)[:, None], arms, axis=1),
        trial.x,
        names=trial.names,
        observed=observed,
        strata=trial.strata,
        clusters=trial.clusters,
        propensities=propensities,
        means=np.full(arms, np.nan),
        factors=trial.factors,
        events=None if trial.event is None else _events(trial.event, y),
        competing=None if trial.competing is None else _events(trial.competing, y),
    )
    population.trial, population.z = trial, z.astype(np.int64)
    return population


def _events(event: Array, y: Array) -> Array:
    """That of a missing time may be missing too."""
    if np.shape(event) != y.shape:
        raise InputError(f"a Trial's event needs a value for each of its {len(y)} units, not shape {np.shape(event)}")
    return np.where(np.isnan(y), 0, np.asarray(event, float))
