"""Efron's (1971) biased coin within strata."""

from dataclasses import KW_ONLY, dataclass, replace
from typing import ClassVar

from simstudy.arrays import Array
from simstudy.designs.design import Balance, Randomization
from simstudy.designs.minimization import Minimization
from simstudy.trial import Population


@dataclass(frozen=True)
class BiasedCoin(Minimization):
    """With probability `bias`, a unit gets the arm that is behind in its joint level of the `factors`.

    That is minimization with those joint levels as its one factor, and it treats further arms as minimization does.

    >>> import numpy as np
    >>> int(BiasedCoin(bias=1).sampler(Population(np.zeros((8, 2))))(np.random.default_rng(1)).sum())
    4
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
