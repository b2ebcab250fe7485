"""What the designs that balance factors have in common."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import ClassVar

import numpy as np

from simstudy.arrays import Array, as_list, joint_codes
from simstudy.designs.allocation import WholeAllocation
from simstudy.designs.design import Balance, Randomization
from simstudy.errors import InputError, check_choice
from simstudy.trial.records import Population

# The name under which the strata of a population with no factors are one.
STRATA_AS_FACTOR = "strata"


@dataclass(frozen=True)
class FactorDesign(WholeAllocation):
    """Assigns the units in their order. `factors` names those to balance; the default is all, or else the strata."""

    _: KW_ONLY
    factors: Sequence[str] | None = None

    balance: ClassVar[Balance] = "strata"

    def describe_randomization(self) -> Randomization:
        return replace(super().describe_randomization(), balance=self.balance, factors=self.factors)

    def strata(self, population: Population) -> Array:
        """The joint levels of the factors."""
        return joint_codes(chosen_factors(population, self.factors).values(), len(population))


def chosen_factors(population: Population, names: Sequence[str] | None) -> dict[str, Array]:
    factors = population.factors or ({} if population.strata is None else {STRATA_AS_FACTOR: population.strata})
    if names is None:
        return factors
    if not factors and len(as_list(names)):
        raise InputError("design.factors names factors that the scenario lacks: give Population(factors=...)")
    for name in as_list(names):
        check_choice("factor", str(name), factors)
    return {str(name): factors[str(name)] for name in as_list(names)}


def strata_of(population: Population) -> Array | None:
    """Its strata, or else the joint levels of its factors."""
    if population.strata is not None or not population.factors:
        return population.strata
    return np.unique(joint_codes(population.factors.values(), len(population)), return_inverse=True)[1]
