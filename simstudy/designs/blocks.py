"""Permuted blocks within strata (Zelen, 1974)."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np

from simstudy import kernels
from simstudy.arrays import Array, as_list
from simstudy.designs.design import Sampler
from simstudy.designs.factors import FactorDesign
from simstudy.errors import InputError, check_range, whole_number
from simstudy.trial import Population

LARGEST_BLOCK = 1_000_000


@dataclass(frozen=True)
class Blocks(FactorDesign):
    """Each joint level of the `factors` runs through blocks that hold the arms in their ratio, in a random order.

    `size` is that of a block, or a list from which each block's is drawn. By default a block holds the ratio twice, as
    one of 4 does for 1:1. A stratum's last block may be unfinished.

    >>> population = Population(np.zeros((8, 2)), factors={"site": list("abababab")})
    >>> int(Blocks(factors=["site"], size=4).sampler(population)(np.random.default_rng(1))[::2].sum())
    2
    """

    _: KW_ONLY
    size: int | Sequence[int] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        for sizes in [] if self.size is None else as_list(self.size) or [self.size]:
            for size in as_list(sizes) or [sizes]:
                check_range("design.size", whole_number("design.size", size, 2), 2, LARGEST_BLOCK)

    def sampler(self, population: Population) -> Sampler:
        strata, slots, sizes = self.strata(population), self.slots(population.arms), self.sizes(population.arms)
        return lambda rng: drawn_blocks(strata, slots, sizes, rng)[0]

    def sizes(self, arms: int) -> Array:
        """Those that a block may have."""
        slots = self.slots(arms)
        sizes = np.array(as_list(2 * len(slots) if self.size is None else self.size), np.int64)
        if (unfit := sizes % len(slots) > 0).any():
            raise InputError(
                f"a block of {sizes[unfit][0]} cannot hold the allocation {':'.join(map(str, np.bincount(slots)))}: "
                f"make each block size a multiple of {len(slots)}"
            )
        return sizes


def drawn_blocks(strata: Array, slots: Array, sizes: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """Each unit's arm, and the size of the block that it opens, or 0."""
    return kernels.permuted_blocks(strata, int(strata.max()) + 1, slots, sizes, rng.random((len(strata), 2)))
