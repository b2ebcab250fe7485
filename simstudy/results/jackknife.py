"""The Monte Carlo error of any statistic, by a jackknife over replicates or groups of them.

A statistic is an array whose last axis has its value first, and then its value without each group in turn. Arithmetic
on such arrays is therefore a jackknife, which allows for paired estimators.
"""

from collections.abc import Iterator

import numpy as np

from simstudy.arrays import Array

GROUPS = 100


class Groups:
    """Of consecutive replicates, which run along the last axis."""

    def __init__(self, reps: int) -> None:
        self._edges = np.linspace(0, reps, min(GROUPS, reps) + 1).astype(int)
        self.count = len(self._edges) - 1
        # By group and column: whether the column takes that group.
        self._takes: Array = np.hstack([np.ones((self.count, 1)), 1 - np.eye(self.count)])[:, : None if reps > 1 else 1]

    def total(self, values: Array) -> Array:
        return np.add.reduceat(values, self._edges[:-1], axis=-1, dtype=float) @ self._takes

    def kept(self) -> Iterator[Array]:
        """Marks the replicates of each column."""
        return (takes.astype(bool).repeat(np.diff(self._edges)) for takes in self._takes.T)


def total_without_each(values: Array) -> Array:
    """A `Total` in which each replicate is a group."""
    total = values.sum(axis=-1, keepdims=True, dtype=float)
    return np.concatenate([total, total - values], axis=-1)


def variance_of(statistic: Array, counted: Array | bool = True) -> Array:
    """NaN with fewer than two groups. `counted` marks the groups that hold anything."""
    left_out = statistic[..., 1:]
    count = np.broadcast_to(counted, left_out.shape).sum(axis=-1)
    with np.errstate(all="ignore"):
        mean = np.sum(left_out, axis=-1, where=counted) / count
        squares = np.sum((left_out - mean[..., None]) ** 2, axis=-1, where=counted)
        return np.where(count > 1, squares * (count - 1) / count, np.nan)
