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


# A fused multiplication and addition would round otherwise than NumPy does.
@kernel("generator words states int matrices", fastmath=False)
def variates(rng: np.random.Generator, state: Array, states: Array, distribution: int, out: Array) -> None:
    """Fill out[:, s] from stream s, in the standard form of the distribution. `state` is the memory of `rng`."""
    for stream in range(len(states)):
        _copy(states[stream], state)
        for row in range(len(out)):
            values = out[row, stream]
            if distribution == UNIFORM:
                _uniforms(state, values)
            elif distribution == NORMAL:
                for at in range(len(values)):
                    values[at] = rng.standard_normal()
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
def _next(words: tuple) -> tuple:
    """64 bits, and the next state, of Doty-Humphrey's small fast chaotic generator."""
    a, b, c, counter = words
    bits, rotated = a + b + counter, c << uint64(24) | c >> uint64(40)
    return bits, (b ^ b >> uint64(11), c + (c << uint64(3)), rotated + bits, counter + uint64(1))


@inlined
def _copy(source: Array, target: Array) -> None:
    for word in range(len(source)):
        target[word] = source[word]
