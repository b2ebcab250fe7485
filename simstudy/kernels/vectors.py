"""The steps over units that all kernels share. Matrices have a row a variable, and a data set begins at `start`."""

import numpy as np

from simstudy.arrays import Array
from simstudy.kernels.jit import allocating, helper, inlined
from simstudy.kernels.lanes import (
    LANES,
    Lanes,
    Stretch,
    across,
    broadcast,
    count,
    fma,
    shifted,
    short_stretch,
    stretches,
    where,
    whole_stretches,
)

Four = tuple[Lanes, Lanes, Lanes, Lanes]


@inlined
def padded(size: int) -> int:
    return (size + LANES - 1) // LANES * LANES


@allocating
def work_space(rows: int, size: int) -> Array:
    """Rows that start on a cache line, so that no vector straddles two."""
    width = padded(size)
    room = np.empty(rows * width + LANES)
    skip = -np.int64(room.ctypes.data) % 64 // 8
    return room[skip : skip + rows * width].reshape(rows, width)


@allocating
def square_space(size: int) -> Array:
    """For `cholesky`, with its spare row. It computes with all the lanes, and stray values could make that slow."""
    room = work_space(size + 1, size)
    for row in range(size + 1):
        fill(room[row], 0.0)
    return room


@helper
def longest(starts: Array) -> int:
    most = 0
    for segment in range(len(starts) - 1):
        most = max(most, starts[segment + 1] - starts[segment])
    return most


@helper
def fill(out: Array, value: float) -> None:
    for at in stretches(0, len(out)):
        out[at] = value


@helper
def copy(source: Array, out: Array) -> None:
    for at in stretches(0, len(source)):
        out[at] = source[at]


@helper
def multiply(left: Array, right: Array, out: Array) -> None:
    for at in stretches(0, len(left)):
        out[at] = left[at] * right[at]


@helper
def mark_included(weights: Array, out: Array) -> None:
    """1 for the units that have a weight, and 0 for the others."""
    for at in stretches(0, len(weights)):
        out[at] = where(weights[at] > 0, 1.0, 0.0)


@helper
def total(vector: Array) -> float:
    sums = broadcast(0.0)
    for at in stretches(0, len(vector)):
        sums = sums + vector[at]
    return across(sums)


@helper
def dot(left: Array, right: Array) -> float:
    sums = broadcast(0.0)
    for at in stretches(0, len(left)):
        sums = fma(left[at], right[at], sums)
    return across(sums)


@helper
def beyond(values: Array, bound: float) -> int:
    """How many are larger than the bound in size, or NaN."""
    found = 0
    for at in stretches(0, len(values)):
        found += count(abs(values[at]) > bound) + count(values[at] != values[at])
    return found


@inlined
def four_of(values: Array, count: int, first: int) -> Four:
    """From the place `first`, with 0 beyond the first `count`. Four rows at a time quarter the passes."""
    return (
        values[first],
        values[first + 1] if first + 1 < count else 0.0,
        values[first + 2] if first + 2 < count else 0.0,
        values[first + 3] if first + 3 < count else 0.0,
    )


@inlined
def four_rows(rows: Array, count: int, first: int, at: Stretch) -> Four:
    """The last of the first `count` rows stands in for any beyond it."""
    second, third, fourth = min(first + 1, count - 1), min(first + 2, count - 1), min(first + 3, count - 1)
    return rows[first][at], rows[second][at], rows[third][at], rows[fourth][at]


@inlined
def plus_products(sums: Lanes, weights: Four, rows: Four) -> Lanes:
    return fma(weights[3], rows[3], fma(weights[2], rows[2], fma(weights[1], rows[1], fma(weights[0], rows[0], sums))))


@helper
def combine(rows: Array, count: int, start: int, weights: Array, sign: float, out: Array) -> None:
    """Adds `sign` times the sum of weights[k] * rows[k], over the first `count` rows, to `out`."""
    for first in range(0, count, 4):
        a, b, c, d = four_of(weights, count, first)
        for at in stretches(0, len(out)):
            values = four_rows(rows, count, first, shifted(at, start))
            out[at] = plus_products(out[at], (sign * a, sign * b, sign * c, sign * d), values)


@helper
def project(rows: Array, count: int, start: int, vector: Array, out: Array) -> None:
    """out[k] = rows[k] . vector, for the first `count` rows. Four sums at a time need not wait for each other."""
    for a in range(0, count, 4):
        sum_a = sum_b = sum_c = sum_d = broadcast(0.0)
        for at in stretches(0, len(vector)):
            value, (in_a, in_b, in_c, in_d) = vector[at], four_rows(rows, count, a, shifted(at, start))
            sum_a, sum_b = fma(in_a, value, sum_a), fma(in_b, value, sum_b)
            sum_c, sum_d = fma(in_c, value, sum_c), fma(in_d, value, sum_d)
        b, c, d = min(a + 1, count - 1), min(a + 2, count - 1), min(a + 3, count - 1)
        out[d], out[c], out[b], out[a] = across(sum_d), across(sum_c), across(sum_b), across(sum_a)


@helper
def gram(rows: Array, count: int, start: int, weights: Array, out: Array) -> None:
    """The upper triangle of rows W rows', over the first `count` rows, in tiles of six sums that stay in registers."""
    last, zero = count - 1, broadcast(0.0)
    for a in range(0, count, 2):
        b = min(a + 1, last)
        for c in range(a, count, 3):
            d, e = min(c + 1, last), min(c + 2, last)
            tile, sums = (rows[a], rows[b], rows[c], rows[d], rows[e]), (zero, zero, zero, zero, zero, zero)
            for at in whole_stretches(0, len(weights)):
                sums = _add_products(sums, weights[at], tile, shifted(at, start))
            for at in short_stretch(0, len(weights)):
                sums = _add_products(sums, weights[at], tile, shifted(at, start))
            ac, bc, ad, bd, ae, be = sums
            out[b, e], out[b, d], out[b, c] = across(be), across(bd), across(bc)
            out[a, e], out[a, d], out[a, c] = across(ae), across(ad), across(ac)


@inlined
def _add_products(sums: tuple[Lanes, ...], weight: Lanes, tile: tuple[Array, ...], at: Stretch) -> tuple[Lanes, ...]:
    a, b, c, d, e = weight * tile[0][at], weight * tile[1][at], tile[2][at], tile[3][at], tile[4][at]
    ac, bc, ad, bd, ae, be = sums
    return fma(a, c, ac), fma(b, c, bc), fma(a, d, ad), fma(b, d, bd), fma(a, e, ae), fma(b, e, be)
