"""Efron's (1971) biased coin within strata."""

from dataclasses import KW_ONLY, dataclass, replace
from typing import ClassVar

from simstudy.arrays import Array
from simstudy.designs.design import Balance, Randomization
from simstudy.designs.minimization import Minimization
from simstudy.trial.records import Population


@dataclass(frozen=True)
class BiasedCoin(Minimization):
    """A biased coin within strata, which favours the arm that is behind in the unit's stratum.

    The units are assigned in the order of their rows. This is `Minimization` with the stratum as its only factor, and
    it treats further arms and unequal allocations in the same way.

    Parameters
    ----------
    p : float, default 0.5
        The proportion treated, in a trial of two arms.
    shares : sequence of float, optional
        The allocation ratio in place of `p`, with the control first. Either must amount to a ratio of whole numbers
        that add up to 20 at most. By default the arms are equal.
    factors : sequence of str, optional
        The factors of a `Population`, or the columns of the data, whose joint levels are the strata. The default is all
        of a population's factors, or else the strata. With `[]`, only the whole trial is balanced.
    bias : float, default 2/3
        The probability, from 0.5 to 1, that a unit gets the arm that is behind.

    References
    ----------
    Efron (1971) proposed the design.

    Examples
    --------
    >>> import pandas as pd
    >>> from simstudy import assign, designs
    >>> units = pd.DataFrame({"site": ["Leeds", "York"] * 12})
    >>> assign(units, design=designs.BiasedCoin(factors=["site"]), seed=1).counts
                  arm 0  arm 1
    factor level
    all              13     11
    site   Leeds      6      6
           York       7      5
    """

    _: KW_ONLY
    bias: float = 2 / 3

    balance: ClassVar[Balance] = "strata"

    def describe_randomization(self) -> Randomization:
        described = super().describe_randomization()
        # A fair coin balances nothing.
        return replace(described, balance=None) if self.bias == 0.5 else described

    def balanced_levels(self, population: Population) -> list[Array]:
        return [self.strata(population)]
