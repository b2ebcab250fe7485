"""Minimization (Pocock and Simon, 1975)."""

from dataclasses import KW_ONLY, dataclass
from typing import ClassVar

import numpy as np

from simstudy import kernels
from simstudy.arrays import Array, as_list, level_codes
from simstudy.designs.design import Balance, Sampler, arrival_order
from simstudy.designs.factors import FactorDesign, chosen_factors
from simstudy.errors import InputError, check_range
from simstudy.random.joint_streams import takes_joint_streams, trial_size
from simstudy.trial.records import Population


@takes_joint_streams
@dataclass(frozen=True)
class Minimization(FactorDesign):
    """Minimization, which favours the arm that best balances the unit's level of each factor.

    The units are assigned in the order of their rows. The imbalance is the sum over the factors of the squared
    differences between the arms' counts. Factors have equal weights, ties are broken at random, and there is no run-in
    period. An unequal allocation minimizes over equal parts and then merges them, as three parts give 1:2, so every
    unit keeps the allocation's probabilities.

    Parameters
    ----------
    p : float, default 0.5
        The proportion treated, in a trial of two arms.
    shares : sequence of float, optional
        The allocation ratio in place of `p`, with the control first. Either must amount to a ratio of whole numbers
        that add up to 20 at most. By default the arms are equal.
    factors : sequence of str, optional
        The factors of a `Population`, or the columns of the data, to balance. The default is all of a population's
        factors, or else the strata.
    bias : float, default 0.85
        The probability, from 0.5 to 1, that a unit gets the arm with the least imbalance.

    References
    ----------
    Pocock and Simon (1975) proposed the design.

    Examples
    --------
    >>> import pandas as pd
    >>> from simstudy import assign, designs
    >>> units = pd.DataFrame({"site": ["Leeds", "York"] * 12, "sex": ["f", "f", "m"] * 8})
    >>> assign(units, design=designs.Minimization(factors=["site", "sex"]), seed=1).counts
                  arm 0  arm 1
    factor level
    all              12     12
    site   Leeds      6      6
           York       6      6
    sex    f          8      8
           m          4      4
    """

    _: KW_ONLY
    bias: float = 0.85

    balance: ClassVar[Balance] = "margins"

    def __post_init__(self) -> None:
        super().__post_init__()
        for bias in as_list(self.bias):
            check_range("design.bias", bias, 0.5, 1)

    def sampler(self, population: Population) -> Sampler:
        settings, n, none = self._kernel_settings(population), len(population), np.empty(0, np.int64)
        return lambda rng: kernels.minimization(*settings, rng.random((n, 2)), trial_size(rng, n), none)

    def continued(self, population: Population, given: Array, uniforms: Array, notes: list[str]) -> Array:
        (levels, *settings), order = self._kernel_settings(population), arrival_order(given)
        arms = kernels.minimization(levels.take(order, 1), *settings, uniforms[order], len(given), given[given >= 0])
        return arms[np.argsort(order)]

    def _kernel_settings(self, population: Population) -> tuple[Array, int, Array, float]:
        """The units' levels, which are numbered through all factors; their count; the slots; and the bias."""
        levels = np.array(self.balanced_levels(population))
        counts = levels.max(axis=1) + 1
        levels += (np.cumsum(counts) - counts)[:, None]
        return levels, int(counts.sum()), self.slots(population.arms), float(self.bias)

    def balanced_levels(self, population: Population) -> list[Array]:
        """By factor, the code of each unit's level."""
        if not (factors := chosen_factors(population, self.factors)):
            raise InputError("design=minimization has nothing to balance: give it factors")
        return [level_codes(labels) for labels in factors.values()]
