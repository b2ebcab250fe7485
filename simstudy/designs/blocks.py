"""Permuted blocks within strata (Zelen, 1974)."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np

from simstudy import kernels
from simstudy.arrays import Array, as_list
from simstudy.designs.design import Sampler, arrival_order
from simstudy.designs.factors import FactorDesign
from simstudy.errors import WARNING, InputError, check_range, whole_number
from simstudy.trial.records import Population

LARGEST_BLOCK = 1_000_000


@dataclass(frozen=True)
class Blocks(FactorDesign):
    """Permuted blocks within strata.

    The units are assigned in the order of their rows. Each stratum runs through blocks that hold the arms in their
    ratio, with every order equally likely. A stratum's last block may be unfinished.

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
    size : int or list of int, optional
        The size of a block, or a list from which each block's size is drawn at random. By default a block holds the
        ratio twice, as one of 4 does for 1:1. In a study, only a list of lists, such as `[[4], [6]]`, is a grid axis.

    References
    ----------
    Zelen (1974) describes the design.

    Examples
    --------
    >>> import pandas as pd
    >>> from simstudy import assign, designs
    >>> units = pd.DataFrame({"site": ["Leeds", "York"] * 12})
    >>> assign(units, design=designs.Blocks(factors=["site"], size=4), seed=1).counts
                  arm 0  arm 1
    factor level
    all              12     12
    site   Leeds      6      6
           York       6      6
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

    def continued(self, population: Population, given: Array, uniforms: Array, notes: list[str]) -> Array:
        ratio, sizes = np.bincount(self.slots(population.arms)), self.sizes(population.arms)
        strata, arms, fits = self.strata(population), given.copy(), True
        blocks = defaultdict[int, OpenBlock](lambda: OpenBlock(ratio, sizes))
        for unit in arrival_order(given):
            block = blocks[strata[unit]]
            if arms[unit] < 0:
                arms[unit] = block.draw(uniforms[unit, 0])
            fits &= block.add(arms[unit])
        if not fits:
            notes.append(
                f"{WARNING}these blocks cannot have given the earlier arms in this order, so the new units make up "
                "the difference, which is easier to foresee. Keep the rows of those who withdrew, in order of arrival."
            )
        return arms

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


class OpenBlock:
    """What a stratum's arms so far tell of its current block, whose size nobody has recorded.

    `ends` has the probability of each number of units at which the block may end. The arms are then in their ratio.
    """

    def __init__(self, ratio: Array, sizes: Array) -> None:
        self.ratio, self.sizes, self.counts = ratio, sizes, np.zeros(len(ratio), int)
        self.ends = {0: 1.0}
        self._open_next()

    def draw(self, uniform: float) -> int:
        """The next arm, with the probabilities that it has under the design, given the arms so far."""
        cumulative = np.cumsum(sum(weight * self._chances(end) for end, weight in self.ends.items()))
        return int(np.searchsorted(cumulative, uniform * cumulative[-1], "right"))

    def add(self, arm: int) -> bool:
        """Whether the design could have given this arm next."""
        weights = {end: weight * self._chances(end)[arm] for end, weight in self.ends.items()}
        if total := sum(weights.values()):
            self.ends = {end: weight / total for end, weight in weights.items() if weight}
        self.counts[arm] += 1
        self._open_next()
        return bool(total)

    def _chances(self, end: int) -> Array:
        places = np.maximum(end // self.ratio.sum() * self.ratio - self.counts, 0)
        return places / places.sum()

    def _open_next(self) -> None:
        if weight := self.ends.pop(units := int(self.counts.sum()), 0):
            for end in (units + self.sizes).tolist():
                self.ends[end] = self.ends.get(end, 0) + weight / len(self.sizes)


def drawn_blocks(strata: Array, slots: Array, sizes: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """Each unit's arm, and the size of the block that it opens, or 0."""
    return kernels.permuted_blocks(strata, int(strata.max()) + 1, slots, sizes, rng.random((len(strata), 2)))
