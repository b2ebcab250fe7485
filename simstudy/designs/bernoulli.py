"""Independent assignment of each unit."""

from dataclasses import dataclass, replace

import numpy as np

from simstudy.arrays import Array
from simstudy.designs.allocation import Allocation
from simstudy.designs.design import Randomization, Sampler
from simstudy.random.joint_streams import takes_joint_streams
from simstudy.trial.records import Population


@takes_joint_streams
@dataclass(frozen=True)
class Bernoulli(Allocation):
    """Simple randomization: each unit is assigned independently, so the arms' sizes vary.

    If the population has `propensities`, each unit follows its own, in place of `p` or `shares`.

    Parameters
    ----------
    p : float, default 0.5
        The probability of treatment, in a trial of two arms.
    shares : sequence of float, optional
        The allocation ratio in place of `p`, with the control first, such as `[2, 1, 1]`; by default equal.

    Examples
    --------
    >>> import pandas as pd
    >>> from simstudy import assign, designs
    >>> units = pd.DataFrame({"age": range(20, 30)})
    >>> assign(units, design=designs.Bernoulli(p=0.3), seed=1).arms.tolist()
    [0, 0, 0, 1, 0, 0, 0, 0, 1, 0]
    """

    def sampler(self, population: Population) -> Sampler:
        n = len(population)
        if population.arms == 2 and population.propensities is None and self.shares is None:
            return lambda rng: rng.random(n) < self.p
        at_least = self._at_least(population)
        return lambda rng: (rng.random(n) < at_least).sum(axis=0)

    def continued(self, population: Population, given: Array, uniforms: Array, notes: list[str]) -> Array:
        return np.where(given < 0, (uniforms[:, 0] < self._at_least(population)).sum(axis=0), given)

    def _at_least(self, population: Population) -> Array:
        """For each treated arm from the last, each unit's probability of that arm or a later one."""
        return np.cumsum(self.propensities(population)[:, :0:-1], axis=1).T

    def describe_randomization(self) -> Randomization:
        return replace(super().describe_randomization(), independent=True)
