"""Random draws from many streams at once, with the bits that NumPy's generators would give.

Each row of `states` is that of an SFC64 generator: four words, and a fifth whose upper half is a spare 32 bits if its
lower half is 1. The rows advance as the generators would.
"""

import numpy as np
from numba import uint64

from simstudy.arrays import Array
from simstudy.kernels.jit import inlined, kernel

UNIFORM, NORMAL, LOGISTIC, EXPONENTIAL = range(4)
LOWER_HALF = np.uint64(2**32 - 1)

# numba does not promise to keep its tables there. Without them no point lies in a rectangle, which only costs time.
try:
    from numba.np.random._constants import ki_double, wi_double
except ImportError:
    ki_double, wi_double = np.zeros(256, np.uint64), np.zeros(256)
RECTANGLE_ENDS, SIGNED_WIDTHS = ki_double, np.concatenate([wi_double, -wi_double])


@kernel("generator words states int matrices")
def variates(rng: np.random.Generator, state: Array, states: Array, distribution: int, out: Array) -> None:
    """Fill out[:, s] from stream s, in the standard form of the distribution. `state` is the memory of `rng`."""
    for stream in range(len(states)):
        _copy(states[stream], state)
        for row in range(len(out)):
            values = out[row, stream]
            if distribution == UNIFORM:
                _uniforms(state, values)
            elif distribution == NORMAL:
                at = _quick_normals(state, values, 0)
                while at < len(values):
                    values[at] = rng.standard_normal()
                    at = _quick_normals(state, values, at + 1)
            else:
                for at in range(len(values)):
                    values[at] = rng.logistic() if distribution == LOGISTIC else rng.standard_exponential()
        _copy(state, states[stream])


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
                bits, words = _next(words)
                spare = bits & ~LOWER_HALF | uint64(1)
            # A rejection swaps the place with itself, since the processor could not predict a branch.
            other = min(bits & mask, place)
            row[place], row[other] = row[other], row[place]
            place -= uint64(bits & mask <= place)
        state[0], state[1], state[2], state[3] = words
        state[4] = spare


@inlined
def _uniforms(state: Array, out: Array) -> None:
    words = state[0], state[1], state[2], state[3]
    for at in range(len(out)):
        bits, words = _next(words)
        out[at] = np.int64(bits >> uint64(11)) * 2.0**-53
    state[0], state[1], state[2], state[3] = words


@inlined
def _quick_normals(state: Array, out: Array, first: int) -> int:
    """Marsaglia and Tsang's (2000) ziggurat, up to a point that lies in no rectangle. Returns that one's place.

    Of a draw's bits, eight choose the rectangle, one gives the sign, and 52 give the point.
    """
    words, at = (state[0], state[1], state[2], state[3]), first
    while at < len(out):
        bits, following = _next(words)
        rectangle, point = bits & uint64(255), bits >> uint64(9) & uint64(2**52 - 1)
        if point >= RECTANGLE_ENDS[rectangle]:
            break
        out[uint64(at)] = np.int64(point) * SIGNED_WIDTHS[bits & uint64(511)]
        words, at = following, at + 1
    state[0], state[1], state[2], state[3] = words
    return at


@inlined
def _next(words: tuple) -> tuple:
    """64 bits, and the next state, of Doty-Humphrey's small fast chaotic generator."""
    a, b, c, counter = words
    bits, rotated = a + b + counter, c << uint64(24) | c >> uint64(40)
    return bits, (b ^ b >> uint64(11), c + (c << uint64(3)), rotated + bits, counter + uint64(1))


@inlined
def _copy(source: Array, target: Array) -> None:
    for word in range(len(source)):
        target[word] = source[word]
