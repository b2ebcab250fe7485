"""The Design interface: how arms are drawn, and what the analysis may know about that."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, Protocol, runtime_checkable

import numpy as np

from simstudy.arrays import Array
from simstudy.trial.records import Population

# Gives an arm for each unit, or None if the design found no acceptable assignment.
Sampler = Callable[[np.random.Generator], Array | None]
Balance = Literal["strata", "margins", "pairs"]


@dataclass(frozen=True, kw_only=True)
class Randomization:
    """What a design tells the analysis about how it assigns the units.

    A design of your own is a dataclass with a method `sampler(population)`. That returns a function which takes a
    NumPy generator and gives each unit's arm, or None if it found no acceptable assignment. The design may also have a
    method `describe_randomization()`, which returns a `Randomization`. The defaults claim nothing about the design.

    Parameters
    ----------
    by_stratum : bool, default False
        Whether each stratum is randomized separately.
    by_cluster : bool, default False
        Whether whole clusters are assigned.
    propensities : callable, optional
        A function of a `Population` that gives each unit's probability of each arm, where that is known.
    independent : bool, default False
        Whether each unit's arm is drawn independently, so that an arm may be of any size.
    fixed_arm_sizes : bool, default False
        Whether every assignment has the arm sizes that the propensities add up to.
    acceptance : float, optional
        The acceptance probability, if the design is a rerandomization on the Mahalanobis distance.
    balanced : sequence of str, optional
        The covariates that this rerandomization balances, or that pairs are matched on. None stands for all.
    balance : {"strata", "margins", "pairs"}, optional
        Where the arms' sizes are kept close to the allocation: in the joint levels of the factors, in the levels of
        each factor, or in matched pairs.
    factors : sequence of str, optional
        The names of those factors. None stands for all, or else for the strata.
    pairs : callable, optional
        A function of a `Population` that gives each unit's pair or larger matched set, counted from 0.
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


@runtime_checkable
class SequentialDesign(Design, Protocol):
    """A design that assigns the units one by one, and so can go on from the arms that some already have."""

    def propensities(self, population: Population) -> Array: ...

    def continued(self, population: Population, given: Array, uniforms: Array, notes: list[str]) -> Array:
        """The `given` arms, with new ones in place of -1. Each unit has a row of two `uniforms`."""


def arrival_order(given: Array) -> Array:
    """Wherever their rows are, the units that have an arm came before those that have none."""
    return np.argsort(given < 0, kind="stable")


def randomization_of(design: Design | None) -> Randomization:
    return design.describe_randomization() if isinstance(design, DescribedDesign) else Randomization()
