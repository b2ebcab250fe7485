"""Greedy matching of units into sets, with a k-d tree of the units that are still free.

Node 1 is the root, and node k has the children 2k and 2k + 1. A search leaves out the nodes whose boxes are too far.
"""

import numpy as np

from simstudy.arrays import Array
from simstudy.kernels.jit import helper, inlined, kernel

LEAF_SIZE = 24
# By place in the leaves' order: the points, and their rows. Where each leaf starts. By node: the box's two corners.
Tree = tuple[Array, Array, Array, Array, Array]


def matched_sets(points: Array, size: int, tolerance: float) -> Array:
    """The set of each row of `points`. Each row that has none, in turn, takes the `size` - 1 nearest that have none.

    Of rows whose squared distances agree within `tolerance` the first is taken, so that rounding decides nothing.
    """
    count, depth = len(points), (len(points) // LEAF_SIZE).bit_length()
    rows, leaves = np.arange(count), (np.arange(count) << depth) // count
    for level in range(depth if points.shape[1] else 0):
        rows = rows[np.lexsort((points[rows, level % points.shape[1]], leaves >> depth - level))]
    ordered, starts = np.ascontiguousarray(points[rows]), leaves.searchsorted(np.arange(2**depth + 1))

    def by_node(extreme: np.ufunc, values: Array) -> Array:
        levels = [extreme.reduceat(values, starts[: -1 : 2 ** (depth - level)]) for level in range(depth + 1)]
        return np.ascontiguousarray(np.concatenate([levels[0], *levels]))

    sets, places = np.full(count, -1), np.argsort(rows)
    tree = ordered, by_node(np.minimum, ordered), by_node(np.maximum, ordered)
    _match(*tree, rows, starts, by_node(np.minimum, rows), places, size, tolerance, np.empty(depth + 2, np.int64), sets)
    return sets


@kernel("matrix matrix matrix integers integers integers integers int float integers integers")
def _match(
    points: Array,
    lows: Array,
    highs: Array,
    rows: Array,
    starts: Array,
    firsts: Array,
    places: Array,
    size: int,
    tolerance: float,
    stack: Array,
    sets: Array,
) -> None:
    """`firsts` has each node's first free row. There, and in `rows`, the number of rows stands for none."""
    tree, count = (points, rows, starts, lows, highs), 0
    for first in range(len(sets)):
        if sets[first] >= 0:
            continue
        row = first
        for member in range(size):
            if member:
                row = _nearest(tree, firsts, points[places[first]], tolerance, stack)
            if row < len(sets):
                sets[row] = count
                _remove(tree, firsts, places[row])
        count += 1


@helper
def _nearest(tree: Tree, firsts: Array, point: Array, tolerance: float, stack: Array) -> int:
    """As if the free rows were tried in turn, and each replaced the nearest so far only if nearer by the tolerance.

    Mostly the first row that is close to the least distance then wins, whichever rows came before it.
    """
    least = _least_distance(tree, firsts, point, stack)
    nearest, distance = _first_within(tree, firsts, point, least + 3 * tolerance, stack)
    if least < distance - tolerance:
        nearest, distance = _first_within(tree, firsts, point, np.inf, stack)
        while least < distance - tolerance:
            nearest, distance = _first_within(tree, firsts, point, distance - tolerance, stack)
    return nearest


@helper
def _least_distance(tree: Tree, firsts: Array, point: Array, stack: Array) -> float:
    points, rows, starts, _, _ = tree
    least, leaves, waiting, stack[0] = np.inf, len(starts) - 1, 1, 1
    while waiting:
        waiting -= 1
        node = stack[waiting]
        if firsts[node] == len(rows) or _gap(tree, node, point) >= least:
            continue
        if node < leaves:
            nearer = 2 * node + (_gap(tree, 2 * node + 1, point) < _gap(tree, 2 * node, point))
            stack[waiting], stack[waiting + 1], waiting = nearer ^ 1, nearer, waiting + 2
            continue
        for place in range(starts[node - leaves], starts[node - leaves + 1]):
            if rows[place] < len(rows):
                least = min(least, _distance(point, points[place]))
    return least


@helper
def _first_within(tree: Tree, firsts: Array, point: Array, bound: float, stack: Array) -> tuple[int, float]:
    """The first free row whose squared distance is below the bound, and that distance."""
    points, rows, starts, _, _ = tree
    first, its_distance, leaves, waiting, stack[0] = len(rows), np.inf, len(starts) - 1, 1, 1
    while waiting:
        waiting -= 1
        node = stack[waiting]
        if firsts[node] >= first or _gap(tree, node, point) >= bound:
            continue
        if node < leaves:
            earlier = 2 * node + (firsts[2 * node + 1] < firsts[2 * node])
            stack[waiting], stack[waiting + 1], waiting = earlier ^ 1, earlier, waiting + 2
            continue
        for place in range(starts[node - leaves], starts[node - leaves + 1]):
            distance = _distance(point, points[place]) if rows[place] < first else np.inf
            if distance < bound:
                first, its_distance = rows[place], distance
    return first, its_distance


@inlined
def _distance(point: Array, other: Array) -> float:
    """Squared."""
    distance = 0.0
    for column in range(len(point)):
        distance += (point[column] - other[column]) * (point[column] - other[column])
    return distance


@helper
def _gap(tree: Tree, node: int, point: Array) -> float:
    """The squared distance to a node's box."""
    distance = 0.0
    for column in range(len(point)):
        gap = max(tree[3][node, column] - point[column], point[column] - tree[4][node, column], 0.0)
        distance += gap * gap
    return distance


@helper
def _remove(tree: Tree, firsts: Array, place: int) -> None:
    _, rows, starts, _, _ = tree
    leaf = place * (len(starts) - 1) // len(rows)
    node = leaf + len(starts) - 1
    rows[place] = firsts[node] = len(rows)
    for other in range(starts[leaf], starts[leaf + 1]):
        firsts[node] = min(firsts[node], rows[other])
    while node > 1:
        node //= 2
        firsts[node] = min(firsts[2 * node], firsts[2 * node + 1])
