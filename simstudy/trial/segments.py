"""Where the data sets of a batch start, and their division into strata, clusters or other parts."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simstudy import kernels
from simstudy.arrays import Array


class Segments:
    """Where each data set starts, with sums within data sets and the way back to units."""

    def __init__(self, sizes: Sequence[int] | Array) -> None:
        self.sizes = np.asarray(sizes, np.int64)
        self.starts = np.concatenate([np.zeros(1, np.int64), np.cumsum(self.sizes)])

    def __len__(self) -> int:
        return len(self.sizes)

    @cached_property
    def owner(self) -> Array:
        """The data set of each unit."""
        return np.repeat(np.arange(len(self)), self.sizes)

    def sum(self, values: Array) -> Array:
        """From units, or rows by units, to data sets, or data sets by rows."""
        values = np.ascontiguousarray(values, float)
        return kernels.sums(values, self.starts) if values.ndim == 2 else kernels.sums(values[None], self.starts)[:, 0]

    def mean(self, values: Array) -> Array:
        return (self.sum(values).T / self.sizes).T

    def spread(self, values: Array) -> Array:
        """The reverse shape of `sum`: each data set's value for each of its units."""
        return values.T.repeat(self.sizes, axis=-1)

    def cross(self, left: Array, right: Array) -> Array:
        return kernels.cross_products(np.ascontiguousarray(left), np.ascontiguousarray(right), self.starts)

    def centred(self, rows: Array, weights: Array) -> Array:
        return kernels.centred(np.ascontiguousarray(rows, float), np.ascontiguousarray(weights, float), self.starts)

    def keep(self, where: Array) -> "Segments":
        return Segments(self.sum(where))

    @cached_property
    def whole(self) -> "Split":
        """With each data set as one part."""
        return Split(np.arange(self.starts[-1]), Segments(self.sizes[self.sizes > 0]), Segments(self.sizes > 0))

    def split(self, labels: Array) -> "Split":
        """Divide each data set by non-negative integer labels."""
        span = int(labels.max(initial=0)) + 1
        keys = self.owner * span + labels
        # NumPy sorts short integers by radix, which is faster.
        rows = np.argsort(keys.astype(np.min_scalar_type(len(self) * span)), kind="stable")
        firsts = np.flatnonzero(np.diff(keys[rows], prepend=-1))
        parts = Segments(np.diff(firsts, append=len(rows)))
        return Split(rows, parts, Segments(np.bincount(keys[rows[firsts]] // span, minlength=len(self))))


@dataclass
class Split:
    """`rows` sorts the units by part, `parts` runs over those sorted units, and `wholes` runs over the parts."""

    rows: Array
    parts: Segments
    wholes: Segments

    def totals(self, values: Array) -> Array:
        """From rows by units to rows by parts."""
        return np.ascontiguousarray(self.parts.sum(values.take(self.rows, axis=-1)).T)

    def spread(self, values: Array) -> Array:
        """From rows by parts to rows by units: each part's value for each of its units."""
        return values.take(self._part_of_each, axis=-1)

    def total_of_each(self, values: Array) -> Array:
        """For each unit, the total of its part."""
        return self.spread(self.totals(values))

    def centred(self, rows: Array, weights: Array) -> Array:
        """Less their weighted means in each part. A row that is constant within parts becomes exactly 0."""
        centred = np.empty(rows.shape)
        centred[:, self.rows] = self.parts.centred(rows.take(self.rows, axis=1), weights.take(self.rows))
        return centred

    @cached_property
    def _part_of_each(self) -> Array:
        parts = np.empty(len(self.rows), np.int64)
        parts[self.rows] = self.parts.owner
        return parts

    @cached_property
    def codes(self) -> Array:
        """Each unit's part, counted from 0 in its data set."""
        return self.spread(np.arange(len(self.parts)) - self.wholes.spread(self.wholes.starts[:-1]))

    @property
    def firsts(self) -> Array:
        """One unit of each part."""
        return self.rows[self.parts.starts[:-1]]
