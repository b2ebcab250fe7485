"""Greedy matching of units into sets."""

import numpy as np

from simstudy.arrays import Array
from simstudy.kernels.jit import kernel


@kernel("matrix int float")
def matched_sets(points: Array, size: int, tolerance: float) -> Array:
    """The set of each row of `points`. Each row that has none, in turn, takes the `size` - 1 nearest that have none.

    Of rows whose squared distances agree within `tolerance` the first is taken, so that rounding decides nothing.
    """
    sets, count = np.full(len(points), -1, np.int64), 0
    for first in range(len(points)):
        if sets[first] >= 0:
            continue
        sets[first] = count
        for _ in range(size - 1):
            nearest, least = first, np.inf
            for other in range(first + 1, len(points)):
                if sets[other] < 0:
                    distance = 0.0
                    for column in range(points.shape[1]):
                        distance += (points[first, column] - points[other, column]) ** 2
                    if distance < least - tolerance:
                        nearest, least = other, distance
            sets[nearest] = count
        count += 1
    return sets
