"""Complete randomization of whole clusters."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from simstudy.arrays import Array
from simstudy.designs.allocation import Allocation, arm_sizes, labels, required
from simstudy.designs.design import Sampler
from simstudy.trial.records import Population


@dataclass(frozen=True)
class Cluster(Allocation):
    """Complete randomization of whole clusters.

    Parameters
    ----------
    p : float, default 0.5
        The proportion of the clusters that is treated, in a trial of two arms.
    shares : sequence of float, optional
        The allocation ratio in place of `p`, with the control first, such as `[2, 1, 1]`; by default equal.

    Examples
    --------
    >>> import pandas as pd
    >>> from simstudy import assign, designs
    >>> units = pd.DataFrame({"school": list("aaabbccddd")})
    >>> assign(units, design=designs.Cluster(), cluster="school", seed=1).arms.tolist()
    [0, 0, 0, 0, 0, 1, 1, 1, 1, 1]
    """

    by_cluster: ClassVar[bool] = True

    def sampler(self, population: Population) -> Sampler:
        arms = labels(self._sizes(population))
        return lambda rng: rng.permutation(arms)[population.clusters]

    def propensities(self, population: Population) -> Array:
        sizes = self._sizes(population)
        return np.broadcast_to(sizes / sizes.sum(), population.outcomes.shape[:2])

    def _sizes(self, population: Population) -> Array:
        clusters = required(population.clusters, "clusters", "cluster")
        return arm_sizes(clusters.max() + 1, self.probabilities(population.arms))
