"""Complete randomization of whole clusters."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from simstudy.arrays import Array
from simstudy.designs.allocation import Allocation, arm_sizes, labels, required
from simstudy.designs.design import Sampler
from simstudy.trial import Population


@dataclass(frozen=True)
class Cluster(Allocation):
    """A proportion `p` of the clusters is treated, each with all its units.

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
        clusters = required(population.clusters, "clusters", "cluster")
        return arm_sizes(clusters.max() + 1, self.probabilities(population.arms))
