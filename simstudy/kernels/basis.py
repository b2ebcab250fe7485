"""An orthonormal basis of a model's columns, on which the careful fits work. It reveals the model's rank."""

import numpy as np

from simstudy.arrays import Array
from simstudy.kernels.factor import backward
from simstudy.kernels.jit import helper
from simstudy.kernels.lanes import stretches
from simstudy.kernels.model_matrix import ModelMatrix, load
from simstudy.kernels.vectors import combine, dot, fill, project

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
        new, row = basis[rank, :size], factor[rank]
        load(terms, column, start, scale, new)
        whole = left = dot(new, new)
        fill(row, 0.0)
        for _ in range(2):
            before = left
            project(basis, rank, 0, new, overlap)
            combine(basis, rank, 0, overlap, -1.0, new)
            for earlier in range(rank):
                row[earlier] += overlap[earlier]
            left = dot(new, new)
            # Rounding spoils orthogonality only when most of the column cancels; a second pass then restores it.
            if left >= 0.1 * before:
                break
        if left > ALIASED**2 * whole:
            row[rank] = np.sqrt(left)
            shrink = 1 / row[rank]
            for at in stretches(0, size):
                new[at] = new[at] * shrink
            kept[rank] = column
            rank += 1
        else:
            backward(factor, rank, row)
            for earlier in range(rank):
                if 0 < kept[earlier] < arms and abs(row[earlier]) > 1e-6:
                    identified = False
    return rank, identified


@helper
def in_model_columns(factor: Array, kept: Array, rank: int, solution: Array, information: Array, out: Array) -> None:
    """From the basis back to the columns: the coefficients go into `out`, and `factor` becomes the information's."""
    backward(factor, rank, solution)
    for row in range(rank):
        out[kept[row]] = solution[row]
        for column in range(row + 1):
            value = 0.0
            for between in range(column, row + 1):
                value += factor[row, between] * information[between, column]
            factor[row, column] = value
