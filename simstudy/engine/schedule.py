"""Cuts the replicates still to be run into blocks."""

from collections import deque
from collections.abc import Iterator, Sequence

import numpy as np

from simstudy.arrays import Array

# Long enough to hide the cost of sending and saving a block; short enough to lose little and to keep workers level.
BLOCK_SECONDS = 0.5
FIRST_BLOCK = 4
LARGEST_BLOCK = 20_000


def ranges(marks: Array) -> list[tuple[int, int]]:
    """The start and stop of each stretch of marked replicates."""
    edges = np.flatnonzero(np.diff(marks, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2]))


class Schedule:
    """Yields (job, start, stop), sized from the speed seen so far. Results do not depend on the sizes."""

    def __init__(self, wanted: Sequence[Array], units: Sequence[int], block_size: int | None) -> None:
        """`wanted` marks each job's replicates to run, and `units` has each job's size."""
        self._units, self._most_units, self._block_size = units, max(units, default=0), block_size
        self._ranges = deque((job, *span) for job, marks in enumerate(wanted) for span in ranges(marks))
        self.replicates = sum(stop - start for _, start, stop in self._ranges)
        self._seconds_a_unit: float | None = None
        self._last_size = 0

    def __bool__(self) -> bool:
        return bool(self._ranges)

    def __iter__(self) -> Iterator[tuple[int, int, int]]:
        while self._ranges:
            job, start, stop = self._ranges.popleft()
            size = self._block_size or self._size(job)
            if start + size < stop:
                self._ranges.appendleft((job, start + size, stop))
            yield job, start, min(start + size, stop)

    def record(self, job: int, replicates: int, seconds: float) -> None:
        self._seconds_a_unit = seconds / (replicates * self._units[job])
        self._last_size = max(self._last_size, replicates)

    def seconds_left(self) -> float:
        """0 until a block large enough to judge by has been timed."""
        rate = self._seconds_a_unit or 0.0
        if rate * self._last_size * self._most_units <= 0.05:
            return 0.0
        return rate * sum((stop - start) * self._units[job] for job, start, stop in self._ranges)

    def _size(self, job: int) -> int:
        if self._seconds_a_unit is None:
            return FIRST_BLOCK
        fitting = BLOCK_SECONDS / max(self._seconds_a_unit * self._units[job], 1e-9)
        return int(np.clip(fitting, 1, min(LARGEST_BLOCK, 16 * self._last_size)))
