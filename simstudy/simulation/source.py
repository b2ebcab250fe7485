"""The populations and assignments of one condition of a trial."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from simstudy.arrays import Array
from simstudy.batching.records import populations_of
from simstudy.batching.stacks import Stack
from simstudy.designs.design import Design, Randomization, Sampler, randomization_of
from simstudy.designs.factors import chosen_factors
from simstudy.designs.users_designs import is_built_in_design, sampler_of
from simstudy.errors import USERS_ERRORS, InputError
from simstudy.random.joint_streams import JointStreams, can_draw_jointly
from simstudy.random.streams import Generators, generator, stream_key
from simstudy.steps import step
from simstudy.store.messages import Charge
from simstudy.studies.condition import Condition
from simstudy.studies.draws import Draws
from simstudy.trial.batch import Units
from simstudy.trial.columns import stacked
from simstudy.trial.populations import Populations
from simstudy.trial.records import Population, Trial, detached

Result = TypeVar("Result")


class Source(Draws):
    has_potential_outcomes = True

    def __init__(self, condition: Condition, design: Design | None = None) -> None:
        super().__init__(condition)
        if (design := design or condition.design) is None:
            raise InputError("the scenario returns a Population, which needs a design, such as designs.Complete()")
        self.design, self._design_key = design, stream_key("assignment", *condition.data_seed, condition.design_seed)
        self._design_generators, self._is_users = Generators(self._design_key), condition.has_users_scenario

    @cached_property
    def randomization(self) -> Randomization:
        return randomization_of(self.design)

    def population(self, rep: int) -> Population:
        return self._fixed if self.condition.fixed else self.draw(rep)

    def draw(self, rep: int) -> Population:
        if not isinstance(population := super().draw(rep), Population):
            returned = InputError(f"it must return a simstudy.Population, not {type(population).__name__}")
            raise self.condition.failure("scenario", rep, returned)
        # A batch is drawn before it is analysed, and the scenario may fill the same arrays again.
        return detached(population) if self._is_users else population

    def factors(self, population: Population) -> tuple[str, ...]:
        """The names of those that the design balances, or of all if it names none."""
        return tuple(chosen_factors(population, self.randomization.factors))

    def as_returned(self, population: Population) -> object:
        """What the scenario returned for it."""
        return population

    def assignment(self, population: Population, rep: int) -> Array | None:
        try:
            return step("the design", self.condition.label, rep, self._assign, population, rep)
        except USERS_ERRORS as error:
            raise self.condition.failure("design", rep, error) from error

    def assignments(self, populations: Populations, reps: range, charge: Charge) -> list[Array | None]:
        """Of populations that were drawn together."""
        assignments = []
        for rep, population in zip(reps, populations.each):
            assignments.append(self.assignment(population, rep))
            charge(None, rep)
        return assignments

    def _assign(self, population: Population, rep: int) -> Array | None:
        sampler = self._fixed_sampler if self.condition.fixed else sampler_of(self.design, population)
        return sampler(self._design_generators(rep))

    def units(self, populations: Populations, reps: range, with_propensities: bool) -> Units:
        """With the design's pairs, strata and propensities."""
        whole, pairs = populations.whole, self.randomization.pairs
        units = populations.units(
            strata=np.concatenate(list(map(pairs, populations.each))) if pairs else whole.strata,
            propensities=self._propensities(populations) if with_propensities else None,
        )
        if units.strata is None and whole.factors:
            units.by_unit["strata"] = units.crossed(self.factors(whole) or tuple(whole.factors)).codes
        for faulty, cause in (
            (~np.isfinite(populations.outcomes), "outcomes must be finite: mark the missing ones with observed="),
            (np.isinf(units.x), "covariates must be finite, or NaN where missing"),
        ):
            if faulty.any():
                rep = reps[units.segments.owner[faulty.reshape(-1, faulty.shape[-1]).any(axis=0).argmax()]]
                raise self.condition.failure("scenario", rep, InputError(cause))
        return units

    def true_means(self, populations: Populations, units: Units) -> Array:
        """By replicate and arm, and then by any visit."""
        if populations.whole.events is not None:  # the mean of censored times is no estimand
            unknown = np.full((len(populations), populations.whole.arms), np.nan)
            return unknown if populations.means is None else populations.means
        if populations.means is None or (self.condition.fixed and self.has_potential_outcomes):
            *visits, arms, size = populations.outcomes.shape
            means = units.segments.mean(populations.outcomes.reshape(-1, size))
            return np.moveaxis(means.reshape(-1, *visits, arms), -1, 1)
        return populations.means

    def trial(self, population: Population, rep: int, with_propensities: bool = False) -> Trial | None:
        """One replicate as its estimators see it; None if the design found no assignment."""
        populations = Populations.joined([population])
        units, arms = self.units(populations, range(rep, rep + 1), with_propensities), self.assignment(population, rep)
        return None if arms is None else populations.observe(units, arms).trial(0)

    def _propensities(self, populations: Populations) -> Array | None:
        """By unit and arm. None if the design states none."""
        propensities, sizes = self.randomization.propensities, populations.sizes
        if propensities is None:
            return None
        if self.assigns_jointly and populations.whole.propensities is None and len(set(sizes)) == 1:
            return np.tile(propensities(populations.first).T, len(sizes)).T  # they follow from the size alone
        return stacked([np.asarray(propensities(population), float) for population in populations.each])

    @cached_property
    def assigns_jointly(self) -> bool:
        return can_draw_jointly(type(self.design))

    def joint_populations(self, reps: range) -> Populations | None:
        """From one call of the scenario. None if it cannot do that."""
        condition = self.condition
        if (stack := self.stack(reps)) is not None:
            return _unless_it_warns_or_fails(lambda: self._unstacked(stack))
        if condition.fixed or not (can_draw_jointly(condition.scenario) and self.assigns_jointly):
            return None
        streams = JointStreams(self._key, reps, condition.size)
        whole = _unless_it_warns_or_fails(lambda: condition.scenario(streams, streams.units, **condition.params))
        return None if whole is None else Populations.divided(whole, len(reps))

    def _unstacked(self, stack: Stack) -> Populations:
        return populations_of(stack)

    def joint_assignments(self, populations: Populations, reps: range) -> Array | None:
        """From one call of a design that `assigns_jointly`. None if it cannot do that for these populations."""
        if len(set(populations.sizes)) > 1:
            return None
        streams: Any = JointStreams(self._design_key, reps, populations.sizes[0])
        return _unless_it_warns_or_fails(lambda: self.design.sampler(populations.whole)(streams))

    @cached_property
    def _fixed(self) -> Population:
        with warnings.catch_warnings(action="ignore"):  # each process draws it, in whichever replicate comes first
            return self.draw(0)

    @cached_property
    def _fixed_sampler(self) -> Sampler:
        """It is set up once, unless it remembers its draws, as one does that shuffles the same array again."""
        with warnings.catch_warnings(action="ignore"):
            sampler = sampler_of(self.design, self._fixed)
            if is_built_in_design(self.design):
                return sampler
            first, *_, again, once_more = (sampler(generator(self._design_key, rep)) for rep in (0, 1, 2, 0, 0))
        if np.array_equal(first, again) and np.array_equal(first, once_more):  # type: ignore[arg-type]
            return sampler
        return lambda rng: sampler_of(self.design, self._fixed)(rng)


def _unless_it_warns_or_fails(draw: Callable[[], Result]) -> Result | None:
    """None after an error or a warning. Drawing the replicates one by one then shows whose it is."""
    with suppress(Exception), warnings.catch_warnings(action="error"):
        return draw()
    return None
