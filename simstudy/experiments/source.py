"""The populations and assignments of one condition of a trial."""

import warnings
from functools import cached_property

from simstudy.arrays import Array
from simstudy.designs.design import Design, Randomization, Sampler, randomization_of
from simstudy.designs.factors import chosen_factors
from simstudy.engine.streams import generator, stream_key
from simstudy.errors import InputError
from simstudy.experiments.condition import USERS_ERRORS, Condition, Draws
from simstudy.steps import step
from simstudy.trial import Population


class Source(Draws):
    def __init__(self, condition: Condition, design: Design | None = None) -> None:
        super().__init__(condition)
        if (design := design or condition.design) is None:
            raise InputError("the scenario returns a Population, which needs a design, such as designs.Complete()")
        self.design, self._design_key = design, stream_key("assignment", *condition.data_seed, condition.design_seed)

    @cached_property
    def randomization(self) -> Randomization:
        return randomization_of(self.design)

    def population(self, rep: int) -> Population:
        return self._fixed if self.condition.fixed else self.draw(rep)

    def draw(self, rep: int) -> Population:
        if not isinstance(population := super().draw(rep), Population):
            returned = InputError(f"it must return a simstudy.Population, not {type(population).__name__}")
            raise self.condition.failure("scenario", rep, returned)
        return population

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

    def _assign(self, population: Population, rep: int) -> Array | None:
        sampler = self._fixed_sampler if self.condition.fixed else self.design.sampler(population)
        return sampler(generator(self._design_key, rep))

    @cached_property
    def _fixed(self) -> Population:
        with warnings.catch_warnings(action="ignore"):  # each process draws it, in whichever replicate comes first
            return self.draw(0)

    @cached_property
    def _fixed_sampler(self) -> Sampler:
        with warnings.catch_warnings(action="ignore"):
            return self.design.sampler(self._fixed)
