"""Cholesky's factor L of a positive definite matrix, and the equations that it solves."""

import numpy as np

from simstudy.arrays import Array
from simstudy.kernels.jit import helper
from simstudy.kernels.lanes import LANES, fma, whole_stretches
from simstudy.kernels.vectors import padded

# Bounds on the proportion of a column's squared length that is new. A solution loses about as many digits as that has
# zeros, so the quick fits stop at the first. At the second, a matrix is singular to working precision.
WELL_CONDITIONED, SINGULAR = 1e-4, 1e-14
TINY = 1e-290


@helper
def cholesky(matrix: Array, size: int, factor: Array) -> float:
    """From the upper triangle of a work space that has a spare last row, to the lower one of `factor`.

    The two may be the same. Returns the least proportion of a column that is new, or 0 if the matrix is singular.
    """
    diagonal, least = matrix[len(matrix) - 1], 1.0
    for row in range(size):
        diagonal[row] = matrix[row, row]
    for column in range(size):
        pivot, floor = matrix[column, column], max(SINGULAR * diagonal[column], TINY)
        if pivot > floor:
            least = min(least, pivot / diagonal[column])
        else:
            least, pivot = 0.0, floor
        diagonal[column], inverse = pivot, -1 / pivot
        for row in range(column + 1, size):
            multiple = matrix[column, row] * inverse
            for at in whole_stretches(row - row % LANES, padded(size)):
                matrix[row][at] = fma(multiple, matrix[column][at], matrix[row][at])
    for column in range(size):
        factor[column, column] = root = np.sqrt(diagonal[column])
        inverse = 1 / root
        for row in range(column + 1, size):
            factor[row, column] = matrix[column, row] * inverse
    return least


@helper
def forward(factor: Array, size: int, vector: Array) -> None:
    """Solve L result = vector, in place."""
    for row in range(size):
        value = vector[row]
        for earlier in range(row):
            value = fma(-factor[row, earlier], vector[earlier], value)
        vector[row] = value * (1 / factor[row, row])


@helper
def backward(factor: Array, size: int, vector: Array) -> None:
    """Solve L' result = vector, in place."""
    for done in range(size):
        row = size - 1 - done
        value = vector[row]
        for after in range(done):
            later = size - 1 - after
            value = fma(-factor[later, row], vector[later], value)
        vector[row] = value * (1 / factor[row, row])
