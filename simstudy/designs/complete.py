"""Complete randomization."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from simstudy.designs.allocation import Allocation, Sampler, arm_sizes, labels
from simstudy.trial import Array, Population


@dataclass(frozen=True)
class Complete(Allocation):
    """Arms of fixed size, n times `p` to the nearest unit, with every assignment equally likely.

    >>> int(Complete(p=0.2).sampler(Population(np.zeros((10, 2))))(np.random.default_rng(1)).sum())
    2
    """

    def sampler(self, population: Population) -> Sampler:
        arms = _labels(len(population), *self.chances(population.arms).tolist())
        return lambda rng: rng.permutation(arms)

    def propensities(self, population: Population) -> Array:
        sizes = arm_sizes(len(population), self.chances(population.arms))
        return np.broadcast_to(sizes / len(population), population.outcomes.shape)


@lru_cache(maxsize=4)
def _labels(n: int, *chances: float) -> Array:
    return labels(arm_sizes(n, np.array(chances)))
