"""Complete randomization within each stratum."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from simstudy.designs.allocation import Allocation, Sampler, arm_sizes, labels, required
from simstudy.errors import InputError
from simstudy.trial import Array, Population


@dataclass(frozen=True)
class Stratified(Allocation):
    """A share `p` of each stratum is treated, or the share that the population's propensities give.

    An arm size that is not whole is rounded up or down at random, so that every unit has exactly its stated chance.

    >>> population = Population(np.zeros((4, 2)), strata=["a", "a", "b", "b"])
    >>> int(Stratified().sampler(population)(np.random.default_rng(1))[:2].sum())
    1
    """

    by_stratum: ClassVar[bool] = True

    def sampler(self, population: Population) -> Sampler:
        strata = required(population, "strata", "stratified")
        members = np.split(np.argsort(strata, kind="stable"), np.cumsum(np.bincount(strata))[:-1])
        propensities = self.propensities(population)
        chances = propensities[[units[0] for units in members]]
        if abs(chances[strata] - propensities).max() > 1e-9:
            raise InputError("design=stratified needs propensities that are constant in each stratum; use bernoulli")

        def draw(rng: np.random.Generator) -> Array:
            arms = np.empty(len(strata), int)
            for units, chance in zip(members, chances):
                arms[units] = rng.permutation(labels(arm_sizes(len(units), chance, rng.random())))
            return arms

        return draw

    def propensities(self, population: Population) -> Array:
        return self.own_propensities(population)
