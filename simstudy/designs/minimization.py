"""Minimization (Pocock and Simon, 1975)."""

from dataclasses import KW_ONLY, dataclass
from typing import ClassVar

import numpy as np

from simstudy import kernels
from simstudy.arrays import Array, as_list, level_codes
from simstudy.designs.design import Balance, Sampler
from simstudy.designs.factors import FactorDesign, chosen_factors
from simstudy.errors import InputError, check_range
from simstudy.joint_streams import takes_joint_streams, trial_size
from simstudy.trial import Population


@takes_joint_streams
@dataclass(frozen=True)
class Minimization(FactorDesign):
    """With probability `bias`, a unit gets the arm that best balances its own levels of the `factors`.

    The imbalance is the sum over the factors of the squared differences between the arms. An unequal allocation
    minimizes over equal parts and then merges them, as three parts give 1:2, so every unit keeps its probability.

    >>> population = Population(np.zeros((8, 2)), factors={"site": list("abababab")})
    >>> int(Minimization(bias=1).sampler(population)(np.random.default_rng(1))[::2].sum())
    2
    """

    _: KW_ONLY
    bias: float = 0.85

    balance: ClassVar[Balance] = "margins"

    def __post_init__(self) -> None:
        super().__post_init__()
        for bias in as_list(self.bias):
            check_range("design.bias", bias, 0.5, 1)

    def sampler(self, population: Population) -> Sampler:
        levels, slots = np.array(self.balanced_levels(population)), self.slots(population.arms)
        counts = levels.max(axis=1) + 1
        levels += (np.cumsum(counts) - counts)[:, None]
        count, n, bias = int(counts.sum()), len(population), float(self.bias)
        return lambda rng: kernels.minimization(levels, count, slots, bias, rng.random((n, 2)), trial_size(rng, n))

    def balanced_levels(self, population: Population) -> list[Array]:
        """By factor, the code of each unit's level."""
        if not (factors := chosen_factors(population, self.factors)):
            raise InputError("design=minimization has nothing to balance: give it factors")
        return [level_codes(labels) for labels in factors.values()]
