"""Products and inverses of small matrices. BLAS would not give them the same bits on every processor."""

import numpy as np

from simstudy.arrays import Array
from simstudy.kernels.factor import backward, cholesky, forward
from simstudy.kernels.jit import allocating, helper
from simstudy.kernels.vectors import combine, square_space


@allocating
def times(left: Array, right: Array) -> Array:
    out = np.zeros((len(left), right.shape[1]))
    for row in range(len(left)):
        combine(right, len(right), 0, left[row], 1.0, out[row])
    return out


@allocating
def transposed(matrix: Array) -> Array:
    out = np.empty((matrix.shape[1], len(matrix)))
    for row in range(len(out)):
        for column in range(len(matrix)):
            out[row, column] = matrix[column, row]
    return out


@helper
def add(weight: float, matrix: Array, out: Array) -> None:
    for row in range(len(out)):
        for column in range(out.shape[1]):
            out[row, column] += weight * matrix[row, column]


@helper
def trace_of_product(left: Array, right: Array) -> float:
    """Added up one by one, so that rows of zeros cannot change the rounding."""
    total = 0.0
    for row in range(len(left)):
        for column in range(len(right)):
            total += left[row, column] * right[column, row]
    return total


@allocating
def invert(matrix: Array, is_kept: Array, least_new: float, out: Array) -> float:
    """The inverse of a symmetric matrix's kept rows and columns, with 0 for the others. Returns their log determinant.

    That is NaN unless they are positive definite, with more than the proportion `least_new` of each column new.
    """
    size, log_determinant = len(matrix), 0.0
    factor = square_space(size)
    for row in range(size):
        for column in range(row, size):
            factor[row, column] = matrix[row, column] if is_kept[row] and is_kept[column] else 1.0 * (row == column)
    if not cholesky(factor, size, factor) > least_new:
        return np.nan
    for row in range(size):
        log_determinant += 2 * np.log(factor[row, row])
        for column in range(size):
            out[row, column] = is_kept[row] * (row == column)
        forward(factor, size, out[row])
        backward(factor, size, out[row])
    return log_determinant
