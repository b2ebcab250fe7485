"""The Design interface: how arms are drawn, and what the analysis may know about that."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, Protocol, runtime_checkable

import numpy as np

from simstudy.arrays import Array
from simstudy.trial import Population

# Gives an arm for each unit, or None if the design found no acceptable assignment.
Sampler = Callable[[np.random.Generator], Array | None]
Balance = Literal["strata", "margins", "pairs"]


@dataclass(frozen=True, kw_only=True)
class Randomization:
    """What a design tells the analysis. The defaults claim nothing.

    by_stratum: each stratum is randomized separately.
    by_cluster: whole clusters are assigned.
    propensities: gives a population's probability of each arm, by unit and arm, where that is known.
    independent: each unit's arm is drawn independently, so an arm may be of any size.
    fixed_arm_sizes: every assignment has the arm sizes that the propensities add up to.
    acceptance: the acceptance probability of a rerandomization on the Mahalanobis distance.
    balanced: the covariates that this rerandomization balances, or that pairs are matched on; None stands for all.
    balance: where the arms' sizes are kept close to the allocation: in the "strata" that are the joint levels of the
        factors, on the "margins" that are the levels of each factor, or in matched "pairs".
    factors: the names of those factors; None stands for all, or else for the strata.
    pairs: gives the pair, or the larger matched set, of each unit of a population.
    """

    by_stratum: bool = False
    by_cluster: bool = False
    propensities: Callable[[Population], Array] | None = None
    independent: bool = False
    fixed_arm_sizes: bool = False
    acceptance: float | None = None
    balanced: Sequence[str] | None = None
    balance: Balance | None = None
    factors: Sequence[str] | None = None
    pairs: Callable[[Population], Array] | None = None

    @property
    def uses_factors(self) -> bool:
        return self.balance in ("strata", "margins")


@runtime_checkable
class Design(Protocol):
    """A dataclass of settings with a sampler."""

    def sampler(self, population: Population) -> Sampler:
        """Does all the work that is not random, once for a population."""


@runtime_checkable
class DescribedDesign(Design, Protocol):
    """A design that the analysis can allow for."""

    def describe_randomization(self) -> Randomization: ...


def randomization_of(design: Design | None) -> Randomization:
    if isinstance(design, DescribedDesign):
        return design.describe_randomization()
    # A design that was written for version 0.1 describes itself by attributes. Only this function reads them.
    return Randomization(
        by_stratum=getattr(design, "by_stratum", False),
        by_cluster=getattr(design, "by_cluster", False),
        propensities=getattr(design, "propensities", None),
        acceptance=getattr(design, "acceptance", None),
        balanced=getattr(design, "covariates", None),
    )
