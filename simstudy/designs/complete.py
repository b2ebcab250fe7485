"""Complete randomization."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from simstudy.arrays import Array
from simstudy.designs.allocation import Allocation, arm_sizes, labels
from simstudy.designs.design import Randomization, Sampler
from simstudy.random.joint_streams import takes_joint_streams, trial_size
from simstudy.trial.records import Population


@takes_joint_streams
@dataclass(frozen=True)
class Complete(Allocation):
    """Complete randomization: the arms have fixed sizes, and every such assignment is equally likely.

    Parameters
    ----------
    p : float, default 0.5
        The proportion treated, in a trial of two arms. The treated arm has n times `p` units, to the nearest unit.
    shares : sequence of float, optional
        The allocation ratio in place of `p`, with the control first, such as `[2, 1, 1]`; by default equal.

    Examples
    --------
    >>> import pandas as pd
    >>> from simstudy import assign, designs
    >>> units = pd.DataFrame({"age": range(20, 30)})
    >>> assign(units, design=designs.Complete(p=0.3), seed=1).arms.tolist()
    [0, 1, 0, 0, 1, 0, 0, 0, 1, 0]
    """

    def sampler(self, population: Population) -> Sampler:
        n, probabilities = len(population), self.probabilities(population.arms).tolist()
        return lambda rng: rng.permutation(_labels(trial_size(rng, n), *probabilities))

    def propensities(self, population: Population) -> Array:
        sizes = arm_sizes(len(population), self.probabilities(population.arms))
        return np.broadcast_to(sizes / len(population), population.outcomes.shape[:2])

    def describe_randomization(self) -> Randomization:
        # A subclass may have a sampler that does not keep the sizes.
        return replace(super().describe_randomization(), fixed_arm_sizes=type(self) is Complete)


@lru_cache(maxsize=4)
def _labels(n: int, *probabilities: float) -> Array:
    return labels(arm_sizes(n, np.array(probabilities)))
