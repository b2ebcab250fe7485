"""Sums within each data set, and the covariates' preparation for a fit."""

import numpy as np

from simstudy.arrays import Array
from simstudy.kernels.jit import kernel
from simstudy.kernels.vectors import dot, fill, project, total


@kernel("matrix integers")
def sums(rows: Array, starts: Array) -> Array:
    """The sum of each row, by data set and row."""
    result = np.empty((len(starts) - 1, len(rows)))
    for segment in range(len(result)):
        for row in range(len(rows)):
            result[segment, row] = total(rows[row, starts[segment] : starts[segment + 1]])
    return result


@kernel("matrix matrix integers")
def cross_products(left: Array, right: Array, starts: Array) -> Array:
    """left @ right.T, by data set."""
    result = np.empty((len(starts) - 1, len(left), len(right)))
    for segment in range(len(result)):
        start, stop = starts[segment], starts[segment + 1]
        for row in range(len(left)):
            project(right, len(right), start, left[row, start:stop], result[segment, row])
    return result


@kernel("matrix vector")
def filled(rows: Array, fills: Array) -> Array:
    """With each row's fill in place of NaN. `np.where` takes a branch for each value, and is far slower."""
    result = np.empty(rows.shape)
    for row in range(len(rows)):
        values, out, value = rows[row], result[row], fills[row]
        for unit in range(len(values)):
            out[unit] = value if np.isnan(values[unit]) else values[unit]
    return result


@kernel("matrix integers")
def standardize(covariates: Array, starts: Array) -> Array:
    """A row of ones, then each covariate with mean 0 and variance 1 in each data set. A constant becomes 0."""
    result = np.empty((len(covariates) + 1, covariates.shape[1]))
    fill(result[0], 1.0)
    for row in range(len(covariates)):
        for segment in range(len(starts) - 1):
            start, stop = starts[segment], starts[segment + 1]
            values, out, size = covariates[row, start:stop], result[row + 1, start:stop], stop - start
            mean = total(values) / size
            for unit in range(size):
                out[unit] = values[unit] - mean
            # What rounding left of the mean matters when the mean dwarfs the spread.
            rest = total(out) / size
            variance = dot(out, out) / size - rest * rest
            scale = 1 / np.sqrt(variance) if variance > (1e-13 * mean) ** 2 else 0.0
            for unit in range(size):
                out[unit] = (out[unit] - rest) * scale
    return result
