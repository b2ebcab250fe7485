"""Complete randomization."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from simstudy.arrays import Array
from simstudy.designs.allocation import Allocation, arm_sizes, labels
from simstudy.designs.design import Randomization, Sampler
from simstudy.joint_streams import takes_joint_streams, trial_size
from simstudy.trial import Population


@takes_joint_streams
@dataclass(frozen=True)
class Complete(Allocation):
    """Arms of fixed size, n times `p` to the nearest unit, with every assignment equally likely.

    >>> int(Complete(p=0.2).sampler(Population(np.zeros((10, 2))))(np.random.default_rng(1)).sum())
    2
    """

    def sampler(self, population: Population) -> Sampler:
        n, probabilities = len(population), self.probabilities(population.arms).tolist()
        return lambda rng: rng.permutation(_labels(trial_size(rng, n), *probabilities))

    def propensities(self, population: Population) -> Array:
        sizes = arm_sizes(len(population), self.probabilities(population.arms))
        return np.broadcast_to(sizes / len(population), population.outcomes.shape)

    def describe_randomization(self) -> Randomization:
        # A subclass may have a sampler that does not keep the sizes.
        return replace(super().describe_randomization(), fixed_arm_sizes=type(self) is Complete)


@lru_cache(maxsize=4)
def _labels(n: int, *probabilities: float) -> Array:
    return labels(arm_sizes(n, np.array(probabilities)))
