"""The small-sample correction of cluster-robust variances."""

import numpy as np

from simstudy.arrays import Array
from simstudy.kernels.jit import kernel
from simstudy.kernels.vectors import combine, project


@kernel("matrix matrix integers")
def bell_mccaffrey(basis: Array, vectors: Array, starts: Array) -> Array:
    """(I - H)^(-1/2) v within each cluster, for each row v (Bell and McCaffrey, 2002).

    H = Q'Q is the cluster's block of the hat matrix, for an orthonormal `basis` Q. Its eigenvalues are those of the
    small matrix Q Q', so large clusters are cheap. A direction with eigenvalue 1 is left out.
    """
    width = len(basis)
    result = vectors.copy()
    gram, overlap, change = np.empty((width, width)), np.empty(width), np.empty(width)
    for cluster in range(len(starts) - 1):
        start, stop = starts[cluster], starts[cluster + 1]
        # Rows of zeros are padding, and must not change the rounding.
        used = 0
        for row in range(width):
            project(basis, width, start, basis[row, start:stop], gram[row])
            used = row + 1 if gram[row, row] > 0 else used
        if used == 0:
            continue
        values, directions = np.linalg.eigh(gram[:used, :used])
        for row in range(len(vectors)):
            project(basis, used, start, vectors[row, start:stop], overlap)
            for column in range(used):
                change[column] = 0.0
            for which in range(used):
                root = np.sqrt(max(1 - values[which], 0.0))
                amount = 0.0
                for column in range(used):
                    amount += directions[column, which] * overlap[column]
                amount *= 1 / (root * (1 + root)) if root > 1e-5 else -1.0
                for column in range(used):
                    change[column] -= amount * directions[column, which]
            combine(basis, used, start, change, -1.0, result[row, start:stop])
    return result
