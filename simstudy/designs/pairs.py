"""Randomization within pairs that are matched on covariates."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace

import numpy as np

from simstudy import kernels
from simstudy.arrays import Array
from simstudy.designs.allocation import WholeAllocation
from simstudy.designs.covariates import chosen_covariates, orthonormal_rows
from simstudy.designs.design import Randomization, Sampler
from simstudy.trial.records import Population

# Squared Mahalanobis distances are compared to this many decimals, so that every machine makes the same pairs.
DECIMALS = 8


@dataclass(frozen=True)
class Pairs(WholeAllocation):
    """Matched pairs: the units are paired on their covariates, and one of each pair is treated.

    On one covariate, neighbours in its order are paired, which is optimal. On several, the unit farthest from the mean
    takes its nearest neighbour by Mahalanobis distance, and so on. An unequal allocation or further arms make larger
    sets, such as triples for 1:2. Units that are left over form an incomplete set.

    Parameters
    ----------
    p : float, default 0.5
        The proportion treated, in a trial of two arms.
    shares : sequence of float, optional
        The allocation ratio in place of `p`, with the control first. Either must amount to a ratio of whole numbers
        that add up to 20 at most. By default the arms are equal.
    covariates : sequence of str, optional
        The covariates to match on; by default all. An incomplete one is filled with 0, and gets an indicator.

    Examples
    --------
    >>> import pandas as pd
    >>> from simstudy import assign, designs
    >>> units = pd.DataFrame({"age": [70, 20, 60, 30]})
    >>> assign(units, design=designs.Pairs(covariates=["age"]), seed=1).table
       row  age  pair  arm
    0    0   70     2    1
    1    1   20     1    0
    2    2   60     2    0
    3    3   30     1    1
    """

    _: KW_ONLY
    covariates: Sequence[str] | None = None

    def sampler(self, population: Population) -> Sampler:
        slots, pairs = self.slots(population.arms), self.pairs(population)
        places, sets = np.argsort(np.argsort(pairs, kind="stable")), np.tile(slots, (pairs.max() + 1, 1))
        return lambda rng: rng.permuted(sets, axis=1).ravel()[places]

    def pairs(self, population: Population) -> Array:
        """Each unit's pair or set, counted from 0. Only the last may be incomplete."""
        x, size = chosen_covariates(population, self.covariates, "pairs"), len(self.slots(population.arms))
        pairs = np.empty(len(population), np.int64)
        if len(x) == 1:
            pairs[np.argsort(x[0], kind="stable")] = np.arange(len(pairs)) // size
            return pairs
        points = orthonormal_rows(x).T * np.sqrt(len(pairs))
        order = np.argsort(-(points**2).sum(axis=1).round(DECIMALS), kind="stable")
        pairs[order] = kernels.matched_sets(np.ascontiguousarray(points[order]), size, 10.0**-DECIMALS)
        return pairs

    def describe_randomization(self) -> Randomization:
        return replace(super().describe_randomization(), balance="pairs", balanced=self.covariates, pairs=self.pairs)
