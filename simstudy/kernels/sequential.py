"""Assignment of units one by one, in order of arrival.

Each unit uses its own row of two `uniforms`, so its arm does not depend on the units that come after it. `slots` lists
the arms in their allocation ratio, as 0, 1, 1 does for two treated units to each control.
"""

import numpy as np

from simstudy.arrays import Array
from simstudy.kernels.jit import kernel


@kernel("integers int integers integers matrix")
def permuted_blocks(strata: Array, count: int, slots: Array, sizes: Array, uniforms: Array) -> tuple[Array, Array]:
    """Each of `count` strata draws its units' arms from a block, without replacement, and then opens another.

    A new block has one of the `sizes`, each equally likely. Returns the arms, and the size of the block that each unit
    opened, or 0.
    """
    arms, opened = np.zeros(len(strata), np.int64), np.zeros(len(strata), np.int64)
    left, left_in_slot = np.zeros(count, np.int64), np.zeros((count, len(slots)), np.int64)
    for unit in range(len(strata)):
        stratum = strata[unit]
        if left[stratum] == 0:
            left[stratum] = opened[unit] = sizes[int(uniforms[unit, 0] * len(sizes))]
            for slot in range(len(slots)):
                left_in_slot[stratum, slot] = opened[unit] // len(slots)
        place, slot = int(uniforms[unit, 1] * left[stratum]), 0
        while place >= left_in_slot[stratum, slot]:
            place -= left_in_slot[stratum, slot]
            slot += 1
        left_in_slot[stratum, slot] -= 1
        left[stratum] -= 1
        arms[unit] = slots[slot]
    return arms, opened


@kernel("table int integers float matrix int integers")
def minimization(
    levels: Array, count: int, slots: Array, bias: float, uniforms: Array, size: int, given: Array
) -> Array:
    """Pocock and Simon (1975), with the sum over the factors of the variance of the slots' counts as the imbalance.

    `levels` has a row a factor, and numbers the levels of all factors together, up to `count`. The slot that would
    leave the least imbalance is the one with the fewest units at the newcomer's levels. Ties are broken at random. That
    slot is taken with probability `bias`, and the others share the rest equally. A new trial starts after every `size`
    units. The first units keep the arms that are `given`.
    """
    arms, counts = np.zeros(len(uniforms), np.int64), np.zeros((count, len(slots)), np.int64)
    alike, tied, next_trial = np.zeros(len(slots), np.int64), np.zeros(len(slots), np.int64), size
    for unit in range(len(arms)):
        if unit == next_trial:
            counts[:], next_trial = 0, next_trial + size
        fewest, ties = len(arms) * len(levels) + 1, 0
        for slot in range(len(slots)):
            alike[slot] = 0
            for factor in range(len(levels)):
                alike[slot] += counts[levels[factor, unit], slot]
            if alike[slot] < fewest:
                fewest, ties = alike[slot], 0
            if alike[slot] == fewest:
                tied[ties] = slot
                ties += 1
        chosen = tied[int(uniforms[unit, 0] * ties)]
        if uniforms[unit, 1] >= bias:
            other = min(int((uniforms[unit, 1] - bias) / (1 - bias) * (len(slots) - 1)), len(slots) - 2)
            chosen = other + (other >= chosen)
        if unit < len(given) and slots[chosen] != given[unit]:
            # An arm may have several slots, and nobody records which: its emptiest is the likeliest.
            chosen = -1
            for slot in range(len(slots)):
                if slots[slot] == given[unit] and (chosen < 0 or alike[slot] < alike[chosen]):
                    chosen = slot
        for factor in range(len(levels)):
            counts[levels[factor, unit], chosen] += 1
        arms[unit] = slots[chosen]
    return arms
