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
    whole_stretches,
)


@inlined
def padded(size: int) -> int:
    return (size + LANES - 1) // LANES * LANES


@allocating
def work_space(rows: int, size: int) -> Array:
    """Rows of zeros that start on a cache line, so that no vector straddles two."""
    width = padded(size)
    room = np.empty(rows * width + LANES)
    fill(room, 0.0)
    skip = -np.int64(room.ctypes.data) % 64 // 8
    return room[skip : skip + rows * width].reshape(rows, width)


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
def combination(rows: Array, count: int, weights: Array, at: Stretch) -> Lanes:
    """The sum of weights[k] * rows[k], over the first `count` rows."""
    sums = broadcast(0.0)
    for row in range(count):
        sums = fma(weights[row], rows[row][at], sums)
    return sums


@helper
def combine(rows: Array, count: int, start: int, weights: Array, subtract: bool, out: Array) -> None:
    """Put that sum in `out`, or take it from `out`."""
    for at in stretches(0, len(out)):
        sums = combination(rows, count, weights, shifted(at, start))
        out[at] = out[at] - sums if subtract else sums


@helper
def project(rows: Array, count: int, start: int, vector: Array, out: Array) -> None:
    """out[k] = rows[k] . vector, for the first `count` rows. Four sums at a time need not wait for each other."""
    for a in range(0, count, 4):
        b, c, d = min(a + 1, count - 1), min(a + 2, count - 1), min(a + 3, count - 1)
        sum_a = sum_b = sum_c = sum_d = broadcast(0.0)
        for at in stretches(0, len(vector)):
            units = shifted(at, start)
            value, in_a, in_b, in_c, in_d = vector[at], rows[a][units], rows[b][units], rows[c][units], rows[d][units]
            sum_a, sum_b = fma(in_a, value, sum_a), fma(in_b, value, sum_b)
            sum_c, sum_d = fma(in_c, value, sum_c), fma(in_d, value, sum_d)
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
