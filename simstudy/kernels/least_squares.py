"""Rank-revealing weighted least squares."""

import numpy as np

from simstudy.kernels.factor import backward, orthonormalize
from simstudy.kernels.jit import kernel
from simstudy.kernels.vectors import combine, longest, multiply, padded, project, root_of, work_space
from simstudy.status import Status
from simstudy.trial import Array

NOT_IDENTIFIED = int(Status.NOT_IDENTIFIED)


@kernel("matrix vector vector integers int")
def least_squares(design: Array, outcome: Array, weights: Array, starts: Array, arms: int) -> tuple[Array, ...]:
    """Minimise sum w (y - U b)^2 in each data set, by a QR decomposition.

    Returns b, with 0 for dropped columns; L with L L' = U' W U over the kept columns; those columns; their number;
    the status; and each unit's residual and leverage.
    """
    count, width = len(starts) - 1, len(design)
    coefficients, factors = np.zeros((count, width)), np.empty((count, width, width))
    kept, ranks, status = np.zeros((count, width), np.int64), np.zeros(count, np.int64), np.zeros(count, np.int64)
    residuals, leverages = outcome.copy(), np.zeros(len(outcome))
    most = max(longest(starts), width)
    basis, work, solution = work_space(width + 1, most), work_space(2, most), np.empty(width)

    for segment in range(count):
        start, stop = starts[segment], starts[segment + 1]
        scale, target = work[0, : stop - start], work[1, : padded(stop - start)]
        root_of(weights[start:stop], scale)
        rank, identified = orthonormalize(design, start, scale, arms, basis, factors[segment], kept[segment])
        ranks[segment], status[segment] = rank, 0 if identified else NOT_IDENTIFIED

        multiply(outcome[start:stop], scale, target)
        project(basis, rank, 0, target, solution)
        backward(factors[segment], rank, solution)
        leverage = leverages[start:stop]
        for row in range(rank):
            coefficients[segment, kept[segment, row]] = solution[row]
            for unit in range(len(leverage)):
                leverage[unit] += basis[row, unit] ** 2
        combine(design, width, start, coefficients[segment], -1.0, residuals[start:stop])
    return coefficients, factors, kept, ranks, status, residuals, leverages
