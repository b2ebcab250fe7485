"""Complete randomization within each stratum."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from simstudy.arrays import Array
from simstudy.designs.allocation import Allocation, arm_sizes, labels, required
from simstudy.designs.design import Sampler
from simstudy.designs.factors import strata_of
from simstudy.errors import InputError
from simstudy.trial import Population


@dataclass(frozen=True)
class Stratified(Allocation):
    """A proportion `p` of each stratum is treated, or the proportion that the population's propensities give.

    An arm size that is not whole is rounded up or down at random, which gives every unit exactly its probability.

    >>> population = Population(np.zeros((4, 2)), strata=["a", "a", "b", "b"])
    >>> int(Stratified().sampler(population)(np.random.default_rng(1))[:2].sum())
    1
    """

    by_stratum: ClassVar[bool] = True

    def sampler(self, population: Population) -> Sampler:
        strata = required(strata_of(population), "strata", "stratified")
        members = np.split(np.argsort(strata, kind="stable"), np.cumsum(np.bincount(strata))[:-1])
        propensities = self.propensities(population)
        allocations = propensities[[units[0] for units in members]]
        if abs(allocations[strata] - propensities).max() > 1e-9:
            raise InputError("design=stratified needs propensities that are constant in each stratum; use bernoulli")

        def draw(rng: np.random.Generator) -> Array:
            arms = np.empty(len(strata), int)
            for units, allocation in zip(members, allocations):
                arms[units] = rng.permutation(labels(arm_sizes(len(units), allocation, rng.random())))
            return arms

        return draw
