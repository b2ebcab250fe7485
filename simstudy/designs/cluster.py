"""Complete randomization of whole clusters."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from simstudy.designs.allocation import Allocation, Sampler, arm_sizes, labels, required
from simstudy.trial import Array, Population


@dataclass(frozen=True)
class Cluster(Allocation):
    """A share `p` of the clusters is treated, each with all its units.

    >>> population = Population(np.zeros((4, 2)), clusters=[1, 1, 2, 2])
    >>> len(set(Cluster().sampler(population)(np.random.default_rng(1))[:2]))
    1
    """

    by_cluster: ClassVar[bool] = True

    def sampler(self, population: Population) -> Sampler:
        arms = labels(self._sizes(population))
        return lambda rng: rng.permutation(arms)[population.clusters]

    def propensities(self, population: Population) -> Array:
        sizes = self._sizes(population)
        return np.broadcast_to(sizes / sizes.sum(), population.outcomes.shape)

    def _sizes(self, population: Population) -> Array:
        return arm_sizes(required(population, "clusters", "cluster").max() + 1, self.chances(population.arms))
