"""What designs share: their protocol, and the split of units among arms."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, Protocol

import numpy as np

from simstudy.errors import InputError, check_probability, is_number
from simstudy.trial import Array, Population

# None stands for a design that found no acceptable assignment.
Sampler = Callable[[np.random.Generator], Array | None]


class Design(Protocol):
    def sampler(self, population: Population) -> Sampler: ...


def each(setting: Any) -> Sequence[Any]:
    """The values of a setting that may be a grid axis."""
    return list(setting) if isinstance(setting, list | tuple | range | np.ndarray) else [setting]


@dataclass(frozen=True)
class Allocation:
    """`p` is the share treated, of two arms. `shares` gives relative sizes for any number; the default is equal."""

    p: float = 0.5
    _: KW_ONLY
    shares: Sequence[float] | None = None

    def __post_init__(self) -> None:
        for p in each(self.p):
            check_probability("design.p", p)
        if self.shares is not None:
            if each(self.p) != [0.5]:
                raise InputError("design.p and design.shares both set the arm sizes: give only one")
            if not all(is_number(share) and share > 0 for group in each(self.shares) for share in each(group)):
                raise InputError(f"design.shares must be positive numbers, one for each arm, not {self.shares!r}")

    def chances(self, arms: int) -> Array:
        if self.shares is not None:
            if len(each(self.shares)) != arms:
                raise InputError(f"design.shares needs a number for each of the {arms} arms, not {self.shares!r}")
            return np.divide(self.shares, sum(self.shares))
        if arms == 2:
            return np.array([1 - self.p, self.p])
        if self.p != 0.5:
            raise InputError(f"design.p is for two arms; for these {arms}, give design.shares")
        return np.full(arms, 1 / arms)

    def own_propensities(self, population: Population) -> Array:
        """For designs that follow a population's propensities where it has them."""
        if population.propensities is None:
            return np.broadcast_to(self.chances(population.arms), population.outcomes.shape)
        if self.p != 0.5 or self.shares is not None:
            raise InputError("the scenario gives propensities, so leave design.p and design.shares unset")
        return population.propensities


def arm_sizes(total: int, chances: Array, offset: float = 0.5) -> Array:
    """Whole sizes that add up to `total`. With an offset uniform on [0, 1), each has exactly its expectation."""
    at_least = np.minimum(np.floor(np.cumsum(chances[::-1]) * total + offset + 1e-9).astype(int), total)
    at_least[-1] = total
    at_least[1:] -= at_least[:-1].copy()
    return at_least[::-1]


def labels(sizes: Array) -> Array:
    return np.repeat(np.arange(len(sizes)), sizes)


def required(population: Population, field: str, design: str) -> Array:
    codes = getattr(population, field)
    if codes is None:
        raise InputError(f"design={design} needs a scenario with {field}: give Population({field}=...)")
    return codes
