"""Columns of covariates: their products, their missing values, and their preparation for a fit."""

import numpy as np

from simstudy.arrays import Array
from simstudy.kernels.jit import helper, kernel
from simstudy.kernels.lanes import LANES, across, broadcast, fma, stretches, where, within
from simstudy.kernels.vectors import combine, fill

# So many units of a few rows stay in the fastest cache.
IN_CACHE = 256


def product(weights: Array, rows: Array) -> Array:
    """weights @ rows, with the same bits for any number of units and on any processor, which BLAS does not promise."""
    _product(weights, np.ascontiguousarray(rows), result := np.empty((len(weights), rows.shape[1])))
    return result


@kernel("matrix matrix matrix")
def _product(weights: Array, rows: Array, out: Array) -> None:
    for start in range(0, rows.shape[1], IN_CACHE):
        for row in range(len(out)):
            values = out[row, start : start + IN_CACHE]
            fill(values, 0.0)
            combine(rows, len(rows), start, weights[row], 1.0, values)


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


def blank(rows: Array, is_missing: Array) -> None:
    """Puts NaN in the marked places of contiguous rows. NumPy would branch on each mark, and be far slower."""
    _blank(rows, is_missing.reshape(-1).view(np.uint8))


@kernel("matrix bytes")
def _blank(rows: Array, is_missing: Array) -> None:
    values = rows.reshape(-1)  # here, where the signature has refused rows that this would copy
    for at in range(len(values)):
        values[at] = values[at] * (np.nan if is_missing[at] else 1.0)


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
    result = _aligned(len(covariates) + 1, covariates.shape[1])
    result[0] = 1
    _standardize(covariates, starts, result[1:])
    return result


def _aligned(rows: int, columns: int) -> Array:
    """It starts on a cache line, which makes the fits that read it a tenth faster."""
    room = np.empty(rows * columns + LANES)
    return room[-room.ctypes.data % 64 // 8 :][: rows * columns].reshape(rows, columns)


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
