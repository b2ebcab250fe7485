"""Triangular factors: of a model matrix, with its rank, and of a positive definite matrix."""

import numpy as np

from simstudy.arrays import Array
from simstudy.kernels.jit import helper
from simstudy.kernels.model_matrix import ModelMatrix, load
from simstudy.kernels.vectors import combine, dot, fill, padded, project

# A column is aliased when less than this proportion of its length is new, as in R's lm.
ALIASED = 1e-7


@helper
def orthonormalize(
    terms: ModelMatrix, start: int, scale: Array, basis: Array, factor: Array, kept: Array
) -> tuple[int, bool]:
    """Write scale * terms = factor @ basis by Gram-Schmidt, dropping aliased columns from left to right.

    `basis` has a spare row to work in. `kept` gets the numbers of the columns that stay. Returns the rank, and
    whether the effects are identified: they are not if a dropped column leans on one of the arm indicators.
    """
    size, rank, identified = len(scale), 0, True
    arms, overlap = len(terms[1]), basis[-1]
    for column in range(terms[2]):
        new, row = basis[rank, : padded(size)], factor[rank]
        load(terms, column, start, scale, new)
        whole = left = dot(new, new)
        fill(row, 0.0)
        for _ in range(2):
            before = left
            project(basis, rank, 0, new, overlap)
            combine(basis, rank, 0, overlap, True, new)
            for earlier in range(rank):
                row[earlier] += overlap[earlier]
            left = dot(new, new)
            # Rounding spoils orthogonality only when most of the column cancels; a second pass then restores it.
            if left >= 0.1 * before:
                break
        if left > ALIASED**2 * whole:
            row[rank] = np.sqrt(left)
            shrink = 1 / row[rank]
            for unit in range(len(new)):
                new[unit] *= shrink
            kept[rank] = column
            rank += 1
        else:
            backward(factor, rank, row)
            for earlier in range(rank):
                if 0 < kept[earlier] < arms and abs(row[earlier]) > 1e-6:
                    identified = False
    return rank, identified


@helper
def cholesky(matrix: Array, size: int) -> bool:
    """Replace the lower triangle by its Cholesky factor. False if it is singular to working precision."""
    regular = True
    for column in range(size):
        floor = max(1e-14 * matrix[column, column], 1e-290)
        for row in range(column, size):
            value = matrix[row, column]
            for earlier in range(column):
                value -= matrix[row, earlier] * matrix[column, earlier]
            matrix[row, column] = value
        regular &= matrix[column, column] > floor
        matrix[column, column] = np.sqrt(max(matrix[column, column], floor))
        inverse = 1 / matrix[column, column]
        for row in range(column + 1, size):
            matrix[row, column] *= inverse
    return regular


@helper
def forward(factor: Array, size: int, vector: Array) -> None:
    """Solve factor @ result = vector, in place."""
    for row in range(size):
        value, inverse = vector[row], 1 / factor[row, row]
        for earlier in range(row):
            value -= factor[row, earlier] * vector[earlier]
        vector[row] = value * inverse


@helper
def backward(factor: Array, size: int, vector: Array) -> None:
    """Solve factor.T @ result = vector, in place."""
    for row in range(size - 1, -1, -1):
        value = vector[row] = vector[row] * (1 / factor[row, row])
        for earlier in range(row):
            vector[earlier] -= factor[row, earlier] * value
