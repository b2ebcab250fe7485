"""One cell of a study's grid, and the populations and assignments that its random streams give."""

import traceback
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

from numpy.typing import ArrayLike

from simstudy.arrays import Array
from simstudy.designs.design import Design, Randomization, Sampler, randomization_of
from simstudy.engine.streams import generator
from simstudy.errors import InputError, RunError, one_line
from simstudy.estimators.options import Estimator
from simstudy.trial import Population, Trial

Scenario = Callable[..., Population]
# Gives (estimate, se) or (estimate, se, lower, upper).
UsersEstimator = Callable[[Trial], ArrayLike]


@dataclass(frozen=True, eq=False, kw_only=True)
class Condition:
    """`values` has the plain value on each axis. The two keys are those of the random streams."""

    values: dict[str, Any]
    label: str
    scenario: Scenario
    n: int
    params: dict[str, Any]
    design: Design
    estimators: dict[str, Estimator | UsersEstimator]
    fixed: bool
    population_key: bytes
    assignment_key: bytes


@dataclass(eq=False)
class Source:
    """The replicates of one condition."""

    condition: Condition

    @cached_property
    def randomization(self) -> Randomization:
        return randomization_of(self.condition.design)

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

    def failure(self, step: Literal["scenario", "design"], rep: int, error: Exception) -> Exception:
        where = f"the {step} failed in replicate {rep} of {self.condition.label}"
        if isinstance(error, InputError):
            return InputError(f"{error} ({where})") if rep == 0 else RunError(f"{where}: {error}")
        frames = traceback.extract_tb(error.__traceback__)[1:2]
        line = "".join(f" ({Path(frame.filename).name}, line {frame.lineno})" for frame in frames)
        return RunError(f"{where}: {one_line(error)}{line}")

    @cached_property
    def _fixed(self) -> Population:
        return self.draw(0)

    @cached_property
    def _fixed_sampler(self) -> Sampler:
        return self.condition.design.sampler(self._fixed)
