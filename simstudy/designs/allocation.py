"""What the built-in designs have in common: their description, and the split of units among arms."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from functools import lru_cache
from typing import ClassVar

import numpy as np

from simstudy.arrays import Array, as_list
from simstudy.designs.design import Randomization
from simstudy.errors import InputError, check_probability, is_number
from simstudy.trial.records import Population

# The most that the whole numbers of an allocation ratio may add up to.
MOST_SLOTS = 20


class KnownPropensities:
    """A design that can give each unit's probability of each arm."""

    by_stratum: ClassVar[bool] = False
    by_cluster: ClassVar[bool] = False

    def propensities(self, population: Population) -> Array:
        raise NotImplementedError

    def describe_randomization(self) -> Randomization:
        return Randomization(by_stratum=self.by_stratum, by_cluster=self.by_cluster, propensities=self.propensities)


@dataclass(frozen=True)
class Allocation(KnownPropensities):
    """`p` is the proportion treated, of two arms. `shares` is the allocation ratio of any number, by default equal."""

    p: float = 0.5
    _: KW_ONLY
    shares: Sequence[float] | None = None

    def __post_init__(self) -> None:
        for p in as_list(self.p):
            check_probability("design.p", p)
        if self.shares is not None:
            if as_list(self.p) != [0.5]:
                raise InputError("design.p and design.shares both set the arm sizes: give only one")
            if not all(is_number(part) and part > 0 for ratio in as_list(self.shares) for part in as_list(ratio)):
                raise InputError(f"design.shares must be positive numbers, one for each arm, not {self.shares!r}")

    def probabilities(self, arms: int) -> Array:
        """Of each arm, control first."""
        if self.shares is not None:
            if len(as_list(self.shares)) != arms:
                raise InputError(f"design.shares needs a number for each of the {arms} arms, not {self.shares!r}")
            return np.divide(self.shares, sum(self.shares))
        if arms == 2:
            return np.array([1 - self.p, self.p])
        if self.p != 0.5:
            raise InputError(f"design.p is for two arms; for these {arms}, give design.shares")
        return np.full(arms, 1 / arms)

    def propensities(self, population: Population) -> Array:
        """The population's, where it has them, or else the allocation's."""
        if population.propensities is None:
            return np.broadcast_to(self.probabilities(population.arms), population.outcomes.shape[:2])
        if self.p != 0.5 or self.shares is not None:
            raise InputError("the scenario gives propensities, so leave design.p and design.shares unset")
        return population.propensities


@dataclass(frozen=True)
class WholeAllocation(Allocation):
    """An allocation ratio of small whole numbers, the same for all units."""

    def slots(self, arms: int) -> Array:
        """The arms in that ratio, such as 0, 1, 1 for p = 2/3, which may be written 0.667."""
        return _slots(*self.probabilities(arms).tolist())

    def propensities(self, population: Population) -> Array:
        slots = self.slots(population.arms)
        return np.broadcast_to(np.bincount(slots) / len(slots), population.outcomes.shape[:2])


@lru_cache(maxsize=16)
def _slots(*probabilities: float) -> Array:
    for total in range(len(probabilities), max(MOST_SLOTS, len(probabilities)) + 1):
        ratio = np.round(np.multiply(probabilities, total)).astype(int)
        if ratio.min() > 0 and abs(ratio / total - probabilities).max() < 5e-4:
            return labels(ratio)
    raise InputError(
        f"this design needs an allocation ratio of whole numbers that add up to {MOST_SLOTS} at most, which "
        f"{' to '.join(f'{part:.3g}' for part in probabilities)} is not: give design.shares, such as [1,2]"
    )


def arm_sizes(total: int, probabilities: Array, offset: float = 0.5) -> Array:
    """Whole sizes that add up to `total`. With an offset uniform on [0, 1), each has exactly its expectation."""
    at_least = np.minimum(np.floor(np.cumsum(probabilities[::-1]) * total + offset + 1e-9).astype(int), total)
    at_least[-1] = total
    at_least[1:] -= at_least[:-1].copy()
    return at_least[::-1]


def labels(sizes: Array) -> Array:
    return np.repeat(np.arange(len(sizes)), sizes)


def required(codes: Array | None, field: str, design: str) -> Array:
    if codes is None:
        raise InputError(f"design={design} needs a scenario with {field}: give Population({field}=...)")
    return codes
