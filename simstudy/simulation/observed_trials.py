"""A scenario that makes its own assignment, and returns the Trial that is seen. It is run as a trial with a design."""

from dataclasses import dataclass
from operator import attrgetter
from typing import cast

from simstudy.arrays import Array
from simstudy.batching.records import divided, trial_of
from simstudy.batching.stacks import Stack
from simstudy.designs.design import Randomization, Sampler
from simstudy.errors import InputError
from simstudy.simulation.source import Source
from simstudy.store.messages import Charge
from simstudy.studies.condition import Condition
from simstudy.studies.draws import Draws
from simstudy.trial.observed import ObservedPopulation, observed_population
from simstudy.trial.populations import Populations
from simstudy.trial.records import Population, Trial, detached


@dataclass(frozen=True)
class _AsObserved:
    """As in `estimate`, a trial's strata, clusters and propensities are taken to be those of its assignment."""

    randomization: Randomization

    def sampler(self, population: Population) -> Sampler:
        return lambda rng: cast(ObservedPopulation, population).z

    def describe_randomization(self) -> Randomization:
        return self.randomization


class ObservedSource(Source):
    has_potential_outcomes = False

    def __init__(self, condition: Condition) -> None:
        first = self._trial(condition, Draws(condition).draw(0), 0)
        randomization = Randomization(
            by_stratum=first.strata is not None,
            by_cluster=first.clusters is not None,
            propensities=None if first.propensities is None else attrgetter("propensities"),
            independent=True,
        )
        super().__init__(condition, _AsObserved(randomization))
        self._arms = 0
        self._arms = self.draw(0).arms

    def draw(self, rep: int) -> Population:
        trial = self._trial(self.condition, Draws.draw(self, rep), rep)
        try:
            return observed_population(trial, self._arms)
        except InputError as error:
            raise self.condition.failure("scenario", rep, error) from None

    def assignments(self, populations: Populations, reps: range, charge: Charge) -> list[Array | None]:
        return list(cast(ObservedPopulation, populations.whole).z.reshape(len(reps), -1))

    def _unstacked(self, stack: Stack) -> Populations:
        return divided(observed_population(trial_of(stack), self._arms), stack.count)

    def as_returned(self, population: Population) -> Trial:
        return cast(ObservedPopulation, population).trial

    @staticmethod
    def _trial(condition: Condition, trial: object, rep: int) -> Trial:
        if not isinstance(trial, Trial):
            cause = InputError(f"it must always return a simstudy.Trial, not {type(trial).__name__}")
            raise condition.failure("scenario", rep, cause)
        return detached(trial) if condition.has_users_scenario else trial
