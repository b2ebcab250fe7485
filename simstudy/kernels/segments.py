"""Sums within each data set, and the covariates' preparation for a fit."""

import numpy as np

from simstudy.arrays import Array
from simstudy.kernels.jit import helper, kernel
from simstudy.kernels.lanes import across, broadcast, fma, stretches, where, within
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


def filled(rows: Array, fills: Array) -> Array:
    """With each row's fill in place of NaN. `np.where` takes a branch for each value, and is far slower."""
    _fill_missing(rows, fills, result := np.empty(rows.shape))
    return result


@kernel("matrix vector matrix")
def _fill_missing(rows: Array, fills: Array, out: Array) -> None:
    for row in range(len(rows)):
        for at in stretches(0, rows.shape[1]):
            values = rows[row][at]
            out[row][at] = where(values == values, values, fills[row])


def centred(rows: Array, weights: Array, starts: Array) -> Array:
    """Less their weighted means in each data set. What is only the rounding of a constant becomes exactly 0."""
    _centre(rows, weights, starts, result := np.empty(rows.shape))
    return result


@kernel("matrix vector integers matrix")
def _centre(rows: Array, weights: Array, starts: Array, out: Array) -> None:
    for row in range(len(rows)):
        for segment in range(len(starts) - 1):
            start, stop, values = starts[segment], starts[segment + 1], rows[row]
            weighted = weight = broadcast(0.0)
            for at in stretches(start, stop):
                weighted, weight = fma(values[at], weights[at], weighted), weight + weights[at]
            mean = across(weighted) / across(weight)
            for at in stretches(start, stop):
                gaps = values[at] - mean
                out[row][at] = where(abs(gaps) > 1e-11 * abs(values[at]), gaps, 0.0)


def standardize(covariates: Array, starts: Array) -> Array:
    """A row of ones, then each covariate with mean 0 and variance 1 in each data set. A constant becomes 0."""
    result = np.empty((len(covariates) + 1, covariates.shape[1]))
    result[0] = 1
    _standardize(covariates, starts, result[1:])
    return result


@kernel("matrix integers matrix")
def _standardize(covariates: Array, starts: Array, out: Array) -> None:
    for row in range(len(covariates)):
        for segment in range(len(starts) - 1):
            start, stop, values = starts[segment], starts[segment + 1], covariates[row]
            mean, _ = _moments(values, start, stop, 0.0)
            # What rounding left of the mean matters when the mean dwarfs the spread.
            rest, square = _moments(values, start, stop, mean)
            variance, floor = square - rest * rest, 1e-13 * mean
            scale = 1 / np.sqrt(variance) if variance > floor * floor else 0.0
            for at in stretches(start, stop):
                out[row][at] = (values[at] - mean - rest) * scale


@helper
def _moments(values: Array, start: int, stop: int, centre: float) -> tuple[float, float]:
    """The mean and the mean square about a centre."""
    first = second = broadcast(0.0)
    for at in stretches(start, stop):
        gaps = within(at, values[at] - centre)
        first, second = first + gaps, fma(gaps, gaps, second)
    return across(first) / (stop - start), across(second) / (stop - start)
