"""Rank-revealing weighted least squares."""

import numpy as np

from simstudy.arrays import Array
from simstudy.kernels.factor import backward, forward, orthonormalize
from simstudy.kernels.jit import helper, kernel
from simstudy.kernels.model_matrix import ModelMatrix, moments, parts_of, room_for, times, transposed_times
from simstudy.kernels.vectors import longest, multiply, padded, project, root_of, work_space
from simstudy.status import Status

NOT_IDENTIFIED = int(Status.NOT_IDENTIFIED)
# The normal equations lose about as many digits as a column loses of its squared length. Beyond this, QR takes over.
WELL_CONDITIONED = 1e-4


@kernel("terms vector vector integers")
def least_squares(terms: ModelMatrix, outcome: Array, weights: Array, starts: Array) -> tuple[Array, ...]:
    """Minimise sum w (y - U b)^2 in each data set.

    Returns b, with 0 for dropped columns; L with L L' = U' W U over the kept columns; those columns; their number;
    the status; and each unit's residual.
    """
    x, in_arm, width = terms
    count, most = len(starts) - 1, max(longest(starts), width)
    coefficients, factors = np.zeros((count, width)), np.empty((count, width, width))
    kept, ranks, status = np.zeros((count, width), np.int64), np.zeros(count, np.int64), np.zeros(count, np.int64)
    residuals, by_arm = np.empty(len(outcome)), np.empty((len(in_arm), len(x), len(x)))
    basis, work, room = work_space(width + 1, most), work_space(2, most), room_for(terms, most)
    solution, products = np.empty(width), np.empty(width)

    for segment in range(count):
        start, stop = starts[segment], starts[segment + 1]
        y, weight, factor, columns = outcome[start:stop], weights[start:stop], factors[segment], kept[segment]
        moments(terms, start, weight, room, by_arm)
        rank = _factor_moments(terms, by_arm, factor, columns)
        if rank >= 0:
            multiply(y, weight, work[0, : len(y)])
            transposed_times(terms, start, work[0, : len(y)], room, products)
            for row in range(rank):
                solution[row] = products[columns[row]]
            forward(factor, rank, solution)
        else:
            scale, target = work[0, : len(y)], work[1, : padded(len(y))]
            root_of(weight, scale)
            rank, identified = orthonormalize(terms, start, scale, basis, factor, columns)
            status[segment] = 0 if identified else NOT_IDENTIFIED
            multiply(y, scale, target)
            project(basis, rank, 0, target, solution)
        backward(factor, rank, solution)

        ranks[segment] = rank
        for row in range(rank):
            coefficients[segment, columns[row]] = solution[row]
        residual = residuals[start:stop]
        times(terms, start, coefficients[segment], room, residual)
        for unit in range(len(y)):
            residual[unit] = y[unit] - residual[unit]
    return coefficients, factors, kept, ranks, status, residuals


@helper
def _factor_moments(terms: ModelMatrix, by_arm: Array, factor: Array, kept: Array) -> int:
    """Cholesky's method, past columns of zeros. Returns the rank, or -1 if a column is close to aliased."""
    rank = 0
    for column in range(terms[2]):
        arm, row = parts_of(terms, column)
        whole = left = by_arm[arm, row, row]
        if whole == 0:
            continue
        for earlier in range(rank):
            other_arm, other_row = parts_of(terms, kept[earlier])
            disjoint = arm != other_arm and arm and other_arm
            factor[rank, earlier] = (
                0.0 if disjoint else by_arm[max(arm, other_arm), max(row, other_row), min(row, other_row)]
            )
        forward(factor, rank, factor[rank])
        for earlier in range(rank):
            left -= factor[rank, earlier] ** 2
        if not left > WELL_CONDITIONED * whole:
            return -1
        factor[rank, rank], kept[rank] = np.sqrt(left), column
        rank += 1
    return rank
