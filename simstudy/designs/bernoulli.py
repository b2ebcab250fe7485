"""Independent assignment of each unit."""

from dataclasses import dataclass

import numpy as np

from simstudy.designs.allocation import Allocation, Sampler
from simstudy.trial import Array, Population


@dataclass(frozen=True)
class Bernoulli(Allocation):
    """Each unit is treated with probability `p`, or follows the population's propensities where it has them.

    >>> Bernoulli(p=0.2).chances(2)
    array([0.8, 0.2])
    """

    def sampler(self, population: Population) -> Sampler:
        n = len(population)
        if population.arms == 2 and population.propensities is None and self.shares is None:
            return lambda rng: rng.random(n) < self.p
        at_least = np.cumsum(self.propensities(population)[:, :0:-1], axis=1).T
        return lambda rng: (rng.random(n) < at_least).sum(axis=0)

    def propensities(self, population: Population) -> Array:
        return self.own_propensities(population)
