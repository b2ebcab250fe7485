"""Sums within each data set."""

import numpy as np

from simstudy.arrays import Array
from simstudy.kernels.jit import kernel
from simstudy.kernels.lanes import across, broadcast, stretches, where, within
from simstudy.kernels.vectors import project


def sums(rows: Array, starts: Array) -> Array:
    """The sum of each row, by data set and row."""
    _sums(rows, starts, result := np.empty((len(starts) - 1, len(rows))))
    return result


@kernel("matrix integers matrix")
def _sums(rows: Array, starts: Array, out: Array) -> None:
    for row in range(len(rows)):
        for segment in range(len(out)):
            partial = broadcast(0.0)
            for at in stretches(starts[segment], starts[segment + 1]):
                partial = partial + rows[row][at]
            out[segment, row] = across(partial)


def arm_sizes(z: Array, y: Array, arms: int, starts: Array) -> Array:
    """The number of outcomes that are not NaN, by data set and arm."""
    _arm_sizes(z, y, starts, result := np.empty((len(starts) - 1, arms)))
    return result


@kernel("integers vector integers matrix")
def _arm_sizes(z: Array, y: Array, starts: Array, out: Array) -> None:
    for segment in range(len(out)):
        for arm in range(out.shape[1]):
            sizes = broadcast(0.0)
            for at in stretches(starts[segment], starts[segment + 1]):
                sizes = sizes + within(at, where((z[at] == arm) & (y[at] == y[at]), 1.0, 0.0))
            out[segment, arm] = across(sizes)


def cross_products(left: Array, right: Array, starts: Array) -> Array:
    """left @ right.T, by data set."""
    _cross_products(left, right, starts, result := np.empty((len(starts) - 1, len(left), len(right))))
    return result


@kernel("matrix matrix integers matrices")
def _cross_products(left: Array, right: Array, starts: Array, out: Array) -> None:
    for segment in range(len(out)):
        start, stop = starts[segment], starts[segment + 1]
        for row in range(len(left)):
            project(right, len(right), start, left[row, start:stop], out[segment, row])
