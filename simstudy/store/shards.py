"""One of several parts of a run, which separate processes compute into one folder."""

import math
import re
from dataclasses import dataclass

import numpy as np

from simstudy.errors import InputError
from simstudy.grid.axes import Grid

# Conditions are cut so that a shard has about this many pieces, over which their costs even out.
PIECES_A_SHARD = 200


@dataclass(frozen=True)
class Shard:
    """`number` is counted from 1."""

    number: int
    count: int

    @classmethod
    def of(cls, text: object) -> "Shard | None":
        if text is None:
            return None
        found = re.fullmatch(r"\s*([0-9]{1,9})\s*/\s*([0-9]{1,9})\s*", text) if isinstance(text, str) else None
        if not found or not 1 <= int(found[1]) <= int(found[2]):
            raise InputError(f'shard must be a part and the number of parts, from "1/16" to "16/16", not {text!r}')
        return cls(int(found[1]), int(found[2]))

    def __str__(self) -> str:
        return f"{self.number}/{self.count}"

    @property
    def name(self) -> str:
        """For files."""
        return f"{self.number}of{self.count}"

    def replicates(self, grid: Grid, reps: int, whole_conditions: bool) -> dict[tuple[int, ...], range]:
        """Those of this shard, by the position of each condition that has any. They depend on nothing stored."""
        positions = list(map(grid.position, grid))
        pieces = 1 if whole_conditions else min(self.count, reps, math.ceil(PIECES_A_SHARD * self.count / len(grid)))
        # Dealt in the grid's order, a shard could get the same value of the last axis every time, and that the dearest.
        order = np.random.default_rng(0).permutation(len(positions))
        dealt = {positions[index]: (self.number - 1 - turn * pieces) % self.count for turn, index in enumerate(order)}
        return {
            position: range(piece * reps // pieces, (piece + 1) * reps // pieces)
            for position, piece in dealt.items()
            if piece < pieces
        }
