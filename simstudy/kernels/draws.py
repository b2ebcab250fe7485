"""Random draws from many streams at once, with the bits that NumPy's generators would give.

Each row of `states` is that of an SFC64 generator: four words, and a fifth whose upper half is a spare 32 bits if its
lower half is 1. The rows advance as the generators would.
"""

import math

import numpy as np
from numba import uint64
from numba.np.random import _constants as tables

from simstudy.arrays import Array
from simstudy.kernels.jit import Function, helper, inlined, kernel

LOWER_HALF = np.uint64(2**32 - 1)

# NumPy's ziggurats (Marsaglia and Tsang, 2000), by layer: where its rectangle ends, its width, and the density there.
NORMAL_ENDS, NORMAL_HEIGHTS, NORMAL_TAIL = tables.ki_double, tables.fi_double, tables.ziggurat_nor_r
NORMAL_WIDTHS, NORMAL_TAIL_SCALE = np.concatenate([tables.wi_double, -tables.wi_double]), tables.ziggurat_nor_inv_r
EXPONENTIAL_ENDS, EXPONENTIAL_WIDTHS, EXPONENTIAL_HEIGHTS = tables.ke_double, tables.we_double, tables.fe_double
EXPONENTIAL_TAIL = tables.ziggurat_exp_r
Words = tuple[np.uint64, np.uint64, np.uint64, np.uint64]


def sampler(draw: Function) -> Function:
    """A helper that fills out[:, s] from stream s. `draw` takes the state's words, and returns a value and the next."""

    @helper
    def fill(states: Array, out: Array) -> None:
        for stream in range(len(states)):
            state = states[stream]
            words = state[0], state[1], state[2], state[3]
            for row in range(len(out)):
                values, at = out[row, stream], uint64(0)
                while at < uint64(len(values)):  # numba's loop over a range would add a third to the time
                    values[at], words = draw(words)
                    at += uint64(1)
            state[0], state[1], state[2], state[3] = words

    return fill


@inlined
def next_uniform(words: Words) -> tuple[float, Words]:
    bits, words = next_bits(words)
    return np.int64(bits >> uint64(11)) * 2.0**-53, words


@inlined
def _normal(words: Words) -> tuple[float, Words]:
    """Of a draw's bits, eight choose the layer, one gives the sign, and 52 give the point."""
    while True:
        bits, words = next_bits(words)
        layer, point = bits & uint64(255), bits >> uint64(9) & uint64(2**52 - 1)
        value = np.int64(point) * NORMAL_WIDTHS[bits & uint64(511)]
        if point < NORMAL_ENDS[layer]:
            return value, words
        if layer == 0:
            return _normal_tail(point & uint64(256) > 0, words)
        is_below, words = _is_below(NORMAL_HEIGHTS, layer, -0.5 * value * value, words)
        if is_below:
            return value, words


@helper
def _normal_tail(is_negative: bool, words: Words) -> tuple[float, Words]:
    while True:
        first, words = next_uniform(words)
        second, words = next_uniform(words)
        excess = -NORMAL_TAIL_SCALE * math.log1p(-first)
        if -2 * math.log1p(-second) > excess * excess:
            return -(NORMAL_TAIL + excess) if is_negative else NORMAL_TAIL + excess, words


@helper
def _is_below(heights: Array, layer: int, log_density: float, words: Words) -> tuple[bool, Words]:
    """Whether a uniform height within the layer is below the density."""
    uniform, words = next_uniform(words)
    return (heights[layer - uint64(1)] - heights[layer]) * uniform + heights[layer] < math.exp(log_density), words


@inlined
def _exponential(words: Words) -> tuple[float, Words]:
    """Of a draw's bits, three are left out, eight choose the layer, and 53 give the point."""
    while True:
        bits, words = next_bits(words)
        layer, point = bits >> uint64(3) & uint64(255), bits >> uint64(11)
        value = np.int64(point) * EXPONENTIAL_WIDTHS[layer]
        if point < EXPONENTIAL_ENDS[layer]:
            return value, words
        if layer == 0:
            uniform, words = next_uniform(words)
            return EXPONENTIAL_TAIL - math.log1p(-uniform), words
        is_below, words = _is_below(EXPONENTIAL_HEIGHTS, layer, -value, words)
        if is_below:
            return value, words


@inlined
def _logistic(words: Words) -> tuple[float, Words]:
    while True:
        uniform, words = next_uniform(words)
        if uniform > 0:
            return math.log(uniform / (1 - uniform)), words


_uniforms, _normals, _exponentials, _logistics = map(sampler, (next_uniform, _normal, _exponential, _logistic))


@kernel("states matrices")
def uniforms(states: Array, out: Array) -> None:
    _uniforms(states, out)


@kernel("states matrices")
def normals(states: Array, out: Array) -> None:
    _normals(states, out)


@kernel("states matrices")
def exponentials(states: Array, out: Array) -> None:
    _exponentials(states, out)


@kernel("states matrices")
def logistics(states: Array, out: Array) -> None:
    _logistics(states, out)


@kernel("states table")
def shuffle(states: Array, rows: Array) -> None:
    """Each row by its stream, from the last place down (Fisher and Yates). A draw beyond the place is rejected."""
    for stream in range(len(states)):
        state, row, place = states[stream], rows[stream], uint64(max(rows.shape[1] - 1, 0))
        words, spare = (state[0], state[1], state[2], state[3]), state[4]
        mask = LOWER_HALF
        while place:
            while mask >> uint64(1) >= place:
                mask >>= uint64(1)
            if spare & uint64(1):
                bits, spare = spare >> uint64(32), spare & ~LOWER_HALF
            else:
                bits, words = next_bits(words)
                spare = bits & ~LOWER_HALF | uint64(1)
            # A rejection swaps the place with itself, since the processor could not predict a branch.
            other = min(bits & mask, place)
            row[place], row[other] = row[other], row[place]
            place -= uint64(bits & mask <= place)
        state[0], state[1], state[2], state[3] = words
        state[4] = spare


@inlined
def next_bits(words: Words) -> tuple[np.uint64, Words]:
    """64 bits, and the next state, of Doty-Humphrey's small fast chaotic generator."""
    a, b, c, counter = words
    bits, rotated = a + b + counter, c << uint64(24) | c >> uint64(40)
    return bits, (b ^ b >> uint64(11), c + (c << uint64(3)), rotated + bits, counter + uint64(1))
