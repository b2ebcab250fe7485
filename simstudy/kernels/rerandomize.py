"""Exact rejection sampling of balanced assignments (Morgan and Rubin, 2012).

A candidate starts as one bit a unit, each drawn independently; uniformly chosen surplus units then change arm until
the arm sizes are right. Every step treats all units alike, so the result is uniform. Covariate sums come from a table
with an entry for each byte. The first few units are left out of this, and get their arms last: see `designs.balance`.
"""

import numpy as np
from numba import int64, uint64
from numba.extending import intrinsic, overload

from simstudy.arrays import Array
from simstudy.kernels.draws import Words, next_bits, next_uniform
from simstudy.kernels.jit import helper, kernel

# A candidate's bits are 1 with a probability in 32nds, the nearest to the proportion treated.
DIGITS = 5
# Endings are sorted by their count times this, plus their sum of the guide, which is always far smaller.
COUNT_STEP = 2**44
Word = np.uint64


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


@kernel("matrices integers integers vector int int int float int words")
def rerandomize(
    table: Array,
    endings: Array,
    widest: Array,
    cumulative: Array,
    reach: int,
    size: int,
    treated: int,
    threshold: float,
    tries: int,
    seed: Array,
) -> Array:
    """The first candidate whose squared covariate sums add up to `threshold` or less; empty if `tries` find none.

    The table's first row is the guide, and does not count as a covariate.
    """
    words, reserved = (size + 63) // 64, len(widest) - 1
    bits, free = np.zeros(words, np.uint64), np.zeros(words, np.uint64)
    for unit in range(reserved, size):
        free[unit // 64] |= uint64(1) << uint64(unit % 64)
    state = (seed[0], seed[1], seed[2], seed[3] | uint64(1))

    for _ in range(tries):
        (uniform, state), count = next_uniform(state), 0
        while cumulative[count] <= uniform:
            count += 1
        state = _draw_subset(free, reserved, size, treated - count, state, bits)
        ideal = count * COUNT_STEP - int(_lookup(table, 0, bits))
        uniform, state = next_uniform(state)
        pick = _first_from(endings, (ideal - reach) << reserved) + int(uniform * widest[count])
        if pick >= len(endings) or endings[pick] >> reserved > ideal + reach:
            continue
        bits[0] |= uint64(endings[pick] & (1 << reserved) - 1)

        distance = 0.0
        for row in range(1, len(table)):
            distance += _lookup(table, row, bits) ** 2
            if distance > threshold:
                break
        if distance <= threshold:
            arms = np.empty(size, np.int64)
            for unit in range(size):
                arms[unit] = bits[unit // 64] >> uint64(unit % 64) & uint64(1)
            return arms
    return np.empty(0, np.int64)


@helper
def _draw_subset(free: Array, first: int, size: int, count: int, state: Words, bits: Array) -> Words:
    """Set `count` bits, chosen uniformly among those from `first` to `size`, which `free` marks."""
    numerator, digits = min(max(int(count / (size - first) * 2**DIGITS + 0.5), 1), 2**DIGITS - 1), DIGITS
    while numerator % 2 == 0:
        numerator, digits = numerator // 2, digits - 1
    surplus = -count
    for index in range(len(bits)):
        word, state = next_bits(state)
        for digit in range(1, digits):
            other, state = next_bits(state)
            word = word | other if numerator >> digit & 1 else word & other
        bits[index] = word & free[index]
        surplus += _count_ones(bits[index])

    # Lemire's (2019) method picks a unit from 32 bits. Skipping this many of their values makes all equally likely.
    skipped = uint64(2**32 % (size - first))
    invert, surplus = uint64(0) if surplus > 0 else ~uint64(0), abs(surplus)
    while surplus:
        word, state = next_bits(state)
        product = (word >> uint64(32)) * uint64(size - first) + uint64(first << 32)
        at, place = product >> uint64(38), product >> uint64(32) & uint64(63)
        hit = (bits[at] ^ invert) >> place & uint64(product & uint64(2**32 - 1) >= skipped)
        bits[at] ^= hit << place
        surplus -= int64(hit)
    return state


@helper
def _first_from(ascending: Array, least: int) -> int:
    low, high = 0, len(ascending)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if ascending[middle] < least else (low, middle)
    return low


@helper
def _lookup(table: Array, row: int, bits: Array) -> float:
    result = 0.0
    for index in range(len(bits)):
        part = 0.0
        for byte in range(8):
            part += table[row, uint64(8 * index + byte), bits[index] >> uint64(8 * byte) & uint64(255)]
        result += part
    return result


def _count_ones(word: Word) -> int:
    """Compiled, it is one instruction."""
    return int(word).bit_count()


@overload(_count_ones, inline="always")
def _compiled_count_ones(word: Word) -> object:
    def count(word: Word) -> object:
        return _population_count(word)  # type: ignore[call-arg]

    return count


@intrinsic
def _population_count(context: object, word: object) -> tuple[object, object]:
    return int64(uint64), lambda context, builder, signature, values: builder.ctpop(values[0])
