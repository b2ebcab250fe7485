"""Complete randomization within each stratum."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from simstudy.arrays import Array
from simstudy.designs.allocation import Allocation, arm_sizes, labels, required
from simstudy.designs.design import Sampler
from simstudy.designs.factors import strata_of
from simstudy.errors import InputError
from simstudy.trial.records import Population


@dataclass(frozen=True)
class Stratified(Allocation):
    """Complete randomization within each stratum.

    An arm's size that is not whole is rounded up or down at random, which gives every unit exactly its probability. If
    the population has `propensities`, they give each stratum's allocation, in place of `p` or `shares`.

    Parameters
    ----------
    p : float, default 0.5
        The proportion of each stratum that is treated, in a trial of two arms.
    shares : sequence of float, optional
        The allocation ratio in place of `p`, with the control first, such as `[2, 1, 1]`; by default equal.

    Examples
    --------
    >>> import pandas as pd
    >>> from simstudy import assign, designs
    >>> units = pd.DataFrame({"site": ["Leeds", "York"] * 12})
    >>> assign(units, design=designs.Stratified(p=0.25), strata="site", seed=1).counts
                  arm 0  arm 1
    factor level
    all              18      6
    site   Leeds      9      3
           York       9      3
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
