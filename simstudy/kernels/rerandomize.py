"""Exact rejection sampling of balanced assignments (Morgan and Rubin, 2012).

A candidate is one bit a unit, each drawn independently; uniformly chosen surplus units then change arm until the arm
sizes are right. Every step treats all units alike, so the candidate is uniform over assignments, and candidates are
independent of each other. Their covariate sums come from a table with an entry for each byte.
"""

from typing import Any

import numpy as np
from numba import int64, uint64
from numba.extending import intrinsic

from simstudy.kernels.jit import helper, kernel
from simstudy.trial import Array

# A candidate's bits are 1 with a probability in 32nds, the nearest to the share treated.
DIGITS = 5
State = tuple[Any, Any, Any, Any]


@kernel("matrix")
def byte_sums(covariates: Array) -> Array:
    """For each covariate and each group of eight units, the sum over each of the 256 subsets."""
    size = covariates.shape[1]
    table = np.zeros((len(covariates), (size + 63) // 64 * 8, 256))
    for row in range(len(covariates)):
        for unit in range(table.shape[1] * 8):
            sums, bit = table[row, unit // 8], 1 << unit % 8
            value = covariates[row, unit] if unit < size else 0.0
            for subset in range(bit):
                sums[bit + subset] = sums[subset] + value
    return table


@kernel("matrices int int float int words")
def rerandomize(table: Array, size: int, treated: int, threshold: float, tries: int, seed: Array) -> Array:
    """The first candidate whose squared covariate sums add up to `threshold` or less; empty if `tries` find none."""
    words = (size + 63) // 64
    bits, real = np.zeros(words, np.uint64), np.zeros(words, np.uint64)
    # Lemire's (2019) method picks a unit from 32 bits. Skipping this many of their values makes all equally likely.
    skipped = uint64(2**32 % size)
    for unit in range(size):
        real[unit // 64] |= uint64(1) << uint64(unit % 64)
    chance, digits = min(max(int(treated / size * 2**DIGITS + 0.5), 1), 2**DIGITS - 1), DIGITS
    while chance % 2 == 0:
        chance, digits = chance // 2, digits - 1
    state = (seed[0], seed[1], seed[2], seed[3] | uint64(1))

    for _ in range(tries):
        surplus = -treated
        for index in range(words):
            word, state = _next(state)
            for digit in range(1, digits):
                other, state = _next(state)
                word = word | other if chance >> digit & 1 else word & other
            bits[index] = word & real[index]
            surplus += _count_ones(bits[index])  # type: ignore[call-arg]

        invert, surplus = uint64(0) if surplus > 0 else ~uint64(0), abs(surplus)
        while surplus:
            word, state = _next(state)
            product = (word >> uint64(32)) * uint64(size)
            at, place = product >> uint64(38), product >> uint64(32) & uint64(63)
            hit = (bits[at] ^ invert) >> place & uint64(product & uint64(2**32 - 1) >= skipped)
            bits[at] ^= hit << place
            surplus -= int64(hit)

        distance = 0.0
        for row in range(len(table)):
            distance += _lookup(table, row, bits, words) ** 2
            if distance > threshold:
                break
        if distance <= threshold:
            arms = np.empty(size, np.int64)
            for unit in range(size):
                arms[unit] = bits[unit // 64] >> uint64(unit % 64) & uint64(1)
            return arms
    return np.empty(0, np.int64)


@helper
def _lookup(table: Array, row: int, bits: Array, words: int) -> float:
    result = 0.0
    for index in range(words):
        part = 0.0
        for byte in range(8):
            part += table[row, uint64(8 * index + byte), bits[index] >> uint64(8 * byte) & uint64(255)]
        result += part
    return result


@helper
def _next(state: State) -> tuple[Any, State]:
    """64 random bits from Doty-Humphrey's SFC64, the generator that NumPy offers under that name."""
    first, second, third, counter = state
    word = first + second + counter
    turned = third << uint64(24) | third >> uint64(40)
    return word, (second ^ second >> uint64(11), third + (third << uint64(3)), turned + word, counter + uint64(1))


@intrinsic
def _count_ones(context: Any, word: Any) -> Any:
    return int64(uint64), lambda context, builder, signature, values: builder.ctpop(values[0])
