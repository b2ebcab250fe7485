"""Independent assignment of each unit."""

from dataclasses import dataclass, replace

import numpy as np

from simstudy.designs.allocation import Allocation
from simstudy.designs.design import Randomization, Sampler
from simstudy.joint_streams import takes_joint_streams
from simstudy.trial import Population


@takes_joint_streams
@dataclass(frozen=True)
class Bernoulli(Allocation):
    """Each unit is treated with probability `p`, or follows the population's propensities where it has them.

    >>> Bernoulli(p=0.2).probabilities(2)
    array([0.8, 0.2])
    """

    def sampler(self, population: Population) -> Sampler:
        n = len(population)
        if population.arms == 2 and population.propensities is None and self.shares is None:
            return lambda rng: rng.random(n) < self.p
        at_least = np.cumsum(self.propensities(population)[:, :0:-1], axis=1).T
        return lambda rng: (rng.random(n) < at_least).sum(axis=0)

    def describe_randomization(self) -> Randomization:
        return replace(super().describe_randomization(), independent=True)
