import numpy as np
import pytest

from simstudy import kernels


def by_brute_force(points, size):
    sets = np.full(len(points), -1)
    for first in range(len(points)):
        if sets[first] < 0:
            free = np.flatnonzero(sets < 0)
            distances = ((points[free] - points[first]) ** 2).sum(axis=1).round(6)
            sets[free[np.argsort(distances, kind="stable")[:size]]] = sets.max() + 1
    return sets


@pytest.mark.parametrize("size", [2, 3])
@pytest.mark.parametrize(("n", "columns"), [(1, 2), (5, 0), (23, 2), (24, 2), (97, 3), (1000, 2), (701, 9), (300, 0)])
@pytest.mark.parametrize("levels", [2, 5, 1000])
def test_the_tree_finds_the_nearest_and_of_equals_the_first(n, columns, size, levels):
    rng = np.random.default_rng(n)
    points = rng.integers(levels, size=(n, columns)) / 10 + 1e-13 * rng.normal(size=(n, columns))
    np.testing.assert_array_equal(kernels.matched_sets(points, size, 1e-8), by_brute_force(points, size))


def test_distances_that_differ_by_about_the_tolerance_are_settled_in_the_rows_order():
    points, sets = 2e-3 * np.random.default_rng(1).random((400, 2)), np.full(400, -1)
    for first in range(400):
        if sets[first] < 0:
            sets[first], least = sets.max() + 1, np.inf
            for other in np.flatnonzero(sets < 0):
                if (distance := ((points[first] - points[other]) ** 2).sum()) < least - 1e-8:
                    nearest, least = other, distance
            sets[nearest] = sets[first]
    np.testing.assert_array_equal(kernels.matched_sets(points, 2, 1e-8), sets)
