"""Jumps of L'Ecuyer's generator to a later stream or substream, as in L'Ecuyer et al. (2002)."""

from functools import cache

import numpy as np

from simstudy.arrays import Array
from simstudy.kernels.r_uniform import FIRST_MODULUS, FIRST_MULTIPLIERS, SECOND_MODULUS, SECOND_MULTIPLIERS

# A stream is 2 ** 127 draws long, and a substream 2 ** 76.
STREAM, SUBSTREAM = 127, 76
MODULI = np.array([FIRST_MODULUS, SECOND_MODULUS], object)[:, None, None]
# One step of each recurrence, in Python's integers, whose products do not overflow.
STEP = np.array([[(0, 1, 0), (0, 0, 1), last] for last in (FIRST_MULTIPLIERS, SECOND_MULTIPLIERS)], object)


def jumped(state: Array, times: int, doublings: int) -> Array:
    """The state after `times` times 2 ** `doublings` draws."""
    words = state.astype(object).reshape(2, 3, 1)
    for bit in range(times.bit_length()):
        if times >> bit & 1:
            words = _jump(doublings + bit) @ words % MODULI
    return words.ravel().astype(np.int64)


@cache
def _jump(doublings: int) -> Array:
    matrices = STEP
    for _ in range(doublings):
        matrices = matrices @ matrices % MODULI
    return matrices
