"""The small-sample correction of cluster-robust variances."""

import numpy as np

from simstudy.arrays import Array
from simstudy.kernels.jit import allocating, helper, kernel
from simstudy.kernels.vectors import combine, project

# A series serves where a cluster's leverages add up to less than the first. It stops at terms as small as the second.
SMALL_LEVERAGE, NEGLIGIBLE_TERM = 0.7, 1e-16


@kernel("matrix matrix integers")
def bell_mccaffrey(basis: Array, vectors: Array, starts: Array) -> Array:
    """(I - H)^(-1/2) v within each cluster, for each row v (Bell and McCaffrey, 2002).

    H = Q'Q is the cluster's block of the hat matrix, for an orthonormal `basis` Q. The result is v + Q' f(Q Q') Q v,
    where f(h) = ((1 - h)^(-1/2) - 1) / h. The matrix Q Q' is small, so large clusters are cheap.
    """
    width, result = len(basis), vectors.copy()
    gram, overlaps, work = np.empty((width, width)), np.empty((len(vectors), width)), np.empty((2, width))
    for cluster in range(len(starts) - 1):
        start, stop = starts[cluster], starts[cluster + 1]
        # Rows of zeros are padding, and must not change the rounding.
        used, leverage = 0, 0.0
        for row in range(width):
            project(basis, width, start, basis[row, start:stop], gram[row])
            used, leverage = row + 1 if gram[row, row] > 0 else used, leverage + gram[row, row]
        for row in range(len(vectors)):
            project(basis, used, start, vectors[row, start:stop], overlaps[row])
            if leverage < SMALL_LEVERAGE:
                _by_series(gram, used, overlaps[row], work)
        if leverage >= SMALL_LEVERAGE:
            _by_eigenvalues(gram[:used, :used], overlaps, work[0])
        for row in range(len(vectors)):
            combine(basis, used, start, overlaps[row], 1.0, result[row, start:stop])
    return result


@helper
def _by_series(gram: Array, size: int, vector: Array, work: Array) -> None:
    """Replaces the vector by f(gram) times it, where f(h) = 1/2 + 3/8 h + 5/16 h^2 + ..."""
    term, following, whole = work[0], work[1], 0.0
    for row in range(size):
        term[row] = vector[row] = vector[row] / 2
        whole += abs(term[row])
    power, left = 1, whole
    while left > NEGLIGIBLE_TERM * whole:
        power, left = power + 1, 0.0
        for row in range(size):
            following[row] = 0.0
        combine(gram, size, 0, term, 1 - 0.5 / power, following[:size])
        for row in range(size):
            term[row] = following[row]
            vector[row], left = vector[row] + term[row], left + abs(term[row])


@allocating
def _by_eigenvalues(gram: Array, vectors: Array, amounts: Array) -> None:
    """Likewise for each of the vectors. A direction with eigenvalue 1 is left out."""
    values, directions = np.linalg.eigh(gram)
    for vector in vectors:
        for which in range(len(gram)):
            root, amount = np.sqrt(max(1 - values[which], 0.0)), 0.0
            for column in range(len(gram)):
                amount += directions[column, which] * vector[column]
            amounts[which] = amount * (1 / (root * (1 + root)) if root > 1e-5 else -1.0)
        for column in range(len(gram)):
            vector[column] = 0.0
            for which in range(len(gram)):
                vector[column] += amounts[which] * directions[column, which]
