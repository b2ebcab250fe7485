"""The places, counted from 0, that R's `sample` draws. With `rounds`, they are those of R 3.5 and earlier."""

import numpy as np

from simstudy.arrays import Array
from simstudy.kernels.jit import helper, kernel
from simstudy.kernels.r_uniform import uniform


@kernel("integers int int bool")
def with_replacement(state: Array, pool: int, size: int, rounds: bool) -> Array:
    places = np.empty(size, np.int64)
    for at in range(size):
        places[at] = _place(state, pool, rounds)
    return places


@kernel("integers int int bool")
def without_replacement(state: Array, pool: int, size: int, rounds: bool) -> Array:
    places, left = np.empty(size, np.int64), np.arange(pool)
    for at in range(size):
        place = _place(state, pool - at, rounds)
        places[at], left[place] = left[place], left[pool - at - 1]  # the last item fills the gap
    return places


@kernel("integers vector int bool")
def by_inversion(state: Array, probabilities: Array, size: int, replace: bool) -> Array:
    """Each draw goes through the items from the most likely down, until their probabilities add up to a uniform."""
    places, order, left, total = np.empty(size, np.int64), np.arange(len(probabilities)), len(probabilities), 1.0
    _sort_descending(order, probabilities)
    for at in range(size):
        target, rank, cumulative = total * uniform(state), 0, probabilities[order[0]]
        while cumulative < target and rank < left - 1:
            rank += 1
            cumulative += probabilities[order[rank]]
        places[at] = order[rank]
        if not replace:
            total, left = total - probabilities[order[rank]], left - 1
            for later in range(rank, left):
                order[later] = order[later + 1]
    return places


@kernel("integers vector int bool")
def by_aliases(state: Array, probabilities: Array, size: int, rounds: bool) -> Array:
    """Walker's (1977) method, as in Ripley (1987): draw a column at random, and then its own item or its alias."""
    pool = len(probabilities)
    heights, aliases, queue = np.empty(pool), np.arange(pool), np.empty(pool, np.int64)
    # The short columns stand at the front of the queue, and the tall ones at its back, from `donor` on.
    short, donor = 0, pool
    for item in range(pool):
        heights[item] = probabilities[item] * pool
        if heights[item] < 1:
            queue[short], short = item, short + 1
        else:
            queue[donor - 1], donor = item, donor - 1
    for item in queue[: pool - 1 if short else 0]:
        if donor == pool:
            break
        aliases[item] = queue[donor]
        heights[queue[donor]] += heights[item] - 1
        donor += heights[queue[donor]] < 1

    places = np.empty(size, np.int64)
    for at in range(size):
        if rounds:
            point = uniform(state) * pool
            column = int(point)
        else:
            column = _place(state, pool, rounds)
            point = column + uniform(state)
        places[at] = column if point < column + heights[column] else aliases[column]
    return places


@helper
def _place(state: Array, pool: int, rounds: bool) -> int:
    """Each of the places is equally likely, or nearly so if a uniform is rounded."""
    if rounds:
        u = uniform(state)
        if pool >= 2**31:  # one uniform has too few bits
            u = (int(u * 2.0**25) + uniform(state)) * 2.0**-25
        return int(pool * u)
    bits = 0
    while 1 << bits < pool:
        bits += 1
    while True:
        place = 0
        for _ in range(bits // 16 + 1):  # each uniform gives 16 bits
            place = (place << 16 | int(uniform(state) * 2.0**16)) & (1 << bits) - 1
        if place < pool:
            return place


@helper
def _sort_descending(order: Array, keys: Array) -> None:
    """Heapsort, as in R. Any other sort would put items with equal keys in another order."""
    for root in range(len(order) // 2 - 1, -1, -1):
        _sift_down(order, keys, root, len(order))
    for end in range(len(order) - 1, 0, -1):
        order[0], order[end] = order[end], order[0]
        _sift_down(order, keys, 0, end)


@helper
def _sift_down(heap: Array, keys: Array, parent: int, end: int) -> None:
    while 2 * parent + 1 < end:
        child = 2 * parent + 1
        if child + 1 < end and keys[heap[child + 1]] < keys[heap[child]]:
            child += 1
        if keys[heap[parent]] <= keys[heap[child]]:
            return
        heap[parent], heap[child], parent = heap[child], heap[parent], child
