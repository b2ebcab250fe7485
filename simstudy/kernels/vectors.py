"""The inner loops that all kernels share.

They take four rows at a time, which quarters the passes over the vector. Unsigned positions spare numba's test for
negative indices, which would stop the loops from vectorizing.
"""

import numpy as np
from numba import uint64

from simstudy.arrays import Array
from simstudy.kernels.jit import allocating, helper, inlined, reduction

# Work space is padded with zeros to a multiple of this, so that loops over it have no scalar remainder.
LANES = 16


@inlined
def padded(size: int) -> int:
    return (size + LANES - 1) // LANES * LANES


@allocating
def work_space(rows: int, size: int) -> Array:
    """Rows that start on a cache line, so that no vector load straddles two."""
    width = padded(size)
    room = np.empty(rows * width + 8)
    skip = -np.int64(room.ctypes.data) % 64 // 8
    return room[skip : skip + rows * width].reshape(rows, width)


@helper
def longest(starts: Array) -> int:
    most = 0
    for segment in range(len(starts) - 1):
        most = max(most, starts[segment + 1] - starts[segment])
    return most


@reduction
def total(vector: Array) -> float:
    result = 0.0
    for unit in range(len(vector)):
        result += vector[unit]
    return result


@reduction
def dot(left: Array, right: Array) -> float:
    result = 0.0
    for unit in range(len(left)):
        result += left[unit] * right[unit]
    return result


@reduction
def project(rows: Array, count: int, start: int, vector: Array, out: Array) -> None:
    """out[k] = rows[k, start:] . vector, for the first `count` rows."""
    for a in range(0, count, 4):
        b, c, d = min(a + 1, count - 1), min(a + 2, count - 1), min(a + 3, count - 1)
        sum_a = sum_b = sum_c = sum_d = 0.0
        for unit in range(len(vector)):
            at, value = uint64(start) + uint64(unit), vector[unit]
            sum_a += rows[a, at] * value
            sum_b += rows[b, at] * value
            sum_c += rows[c, at] * value
            sum_d += rows[d, at] * value
        out[d], out[c], out[b], out[a] = sum_d, sum_c, sum_b, sum_a


@reduction
def gram(rows: Array, count: int, start: int, weights: Array, out: Array) -> None:
    """The lower triangle of rows W rows', over the first `count` rows, in tiles of nine sums that stay in registers."""
    last = count - 1
    for a in range(0, count, 3):
        b, c = min(a + 1, last), min(a + 2, last)
        for d in range(0, a + 1, 3):
            e, f = min(d + 1, last), min(d + 2, last)
            ad = ae = af = bd = be = bf = cd = ce = cf = 0.0
            for unit in range(len(weights)):
                at, weight = uint64(start) + uint64(unit), weights[unit]
                in_a, in_b, in_c = weight * rows[a, at], weight * rows[b, at], weight * rows[c, at]
                in_d, in_e, in_f = rows[d, at], rows[e, at], rows[f, at]
                ad, ae, af = ad + in_a * in_d, ae + in_a * in_e, af + in_a * in_f
                bd, be, bf = bd + in_b * in_d, be + in_b * in_e, bf + in_b * in_f
                cd, ce, cf = cd + in_c * in_d, ce + in_c * in_e, cf + in_c * in_f
            out[c, f], out[c, e], out[c, d] = cf, ce, cd
            out[b, f], out[b, e], out[b, d] = bf, be, bd
            out[a, f], out[a, e], out[a, d] = af, ae, ad


@helper
def combine(rows: Array, count: int, start: int, weights: Array, subtract: bool, out: Array) -> None:
    """Put the sum of weights[k] * rows[k, start:], over the first `count` rows, in `out`, or take it from `out`."""
    sign = -1.0 if subtract else 1.0
    for a in range(0, count, 4):
        b, c, d = min(a + 1, count - 1), min(a + 2, count - 1), min(a + 3, count - 1)
        weight_a = sign * weights[a]
        weight_b = sign * weights[b] if b > a else 0.0
        weight_c = sign * weights[c] if c > b else 0.0
        weight_d = sign * weights[d] if d > c else 0.0
        begun = subtract or a > 0
        for unit in range(len(out)):
            at = uint64(start) + uint64(unit)
            value = (out[unit] if begun else 0.0) + weight_a * rows[a, at]
            value += weight_b * rows[b, at]
            value += weight_c * rows[c, at]
            out[unit] = value + weight_d * rows[d, at]


@helper
def fill(out: Array, value: float) -> None:
    for unit in range(len(out)):
        out[unit] = value


@helper
def multiply(left: Array, right: Array, out: Array) -> None:
    """out = left * right, padded with zeros."""
    for unit in range(len(left)):
        out[unit] = left[unit] * right[unit]
    fill(out[len(left) :], 0.0)


@helper
def root_of(weights: Array, out: Array) -> None:
    for unit in range(len(weights)):
        out[unit] = np.sqrt(weights[unit])
