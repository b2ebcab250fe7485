"""Binomial variables from uniform ones, as in Kachitvichyanukul and Schmeiser (1988). Here p is at most 1/2."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from simstudy.arrays import Array

# From this mean on, rejection takes the place of inversion.
LARGE_MEAN = 30


def by_inversion(n: Array, p: Array, uniforms: Array) -> Array:
    """Algorithm BINV: takes the probabilities of 0, 1, 2, ... from each uniform, until one exceeds what is left."""
    odds, mass = p / (1 - p), (1 - p) ** n
    left = uniforms - mass
    counts = (left >= 0).astype(np.int64)
    for count in range(1, int(n.max(initial=0))):
        mass = mass * (odds * (n + 1) / count - odds)
        left -= np.maximum(mass, 0)
        if not (beyond := left >= 0).any():
            break
        counts += beyond
    return counts


def by_rejection(n: int, p: float, two_uniforms: Callable[[], Sequence[float]]) -> int:
    """Algorithm BTPE: proposes from a triangle, two parallelograms and two exponential tails around the mode."""
    q, peak = 1 - p, n * p + p
    mode, half_width = int(peak), int(2.195 * math.sqrt(n * p * q) - 4.6 * q) + 0.5
    centre, height = mode + 0.5, 0.134 + 20.5 / (15.3 + mode)
    left, right = centre - half_width, centre + half_width
    left_rate, right_rate = (
        slope * (1 + slope / 2) for slope in ((peak - left) / (peak - left * p), (right - peak) / (right * q))
    )
    # The area of each region with those before it. The triangle's is its half width.
    parallelograms = half_width * (1 + 2 * height)
    left_tail = parallelograms + height / left_rate
    right_tail = left_tail + height / right_rate
    while True:
        u, v = two_uniforms()
        u *= right_tail
        if u <= half_width:
            return int(centre - half_width * v + u)
        if u <= parallelograms:
            x = left + (u - half_width) / height
            v = v * height + 1 - abs(centre - x) / half_width
        elif u <= left_tail:
            x, v = left + math.log(v) / left_rate, v * (u - parallelograms) * left_rate
        else:
            x, v = right - math.log(v) / right_rate, v * (u - left_tail) * right_rate
        if 0 <= int(x) <= n and v > 0 and _is_accepted(int(x), math.log(v), n, p, mode):
            return int(x)


def _is_accepted(count: int, log_v: float, n: int, p: float, mode: int) -> bool:
    """Step 5: whether v lies under the probability of `count`, relative to that of the mode."""
    variance, distance = n * p * (1 - p), abs(count - mode)
    log_ratio = (count - mode) * math.log(p / (1 - p)) + sum(
        math.lgamma(above + 1) - math.lgamma(below + 1) for above, below in ((mode, count), (n - mode, n - count))
    )
    if distance <= 20 or distance >= variance / 2 - 1:
        return log_v <= log_ratio
    normal = -(distance**2) / (2 * variance)
    squeeze = distance / variance * ((distance * (distance / 3 + 0.625) + 1 / 6) / variance + 0.5)
    if abs(log_v - normal) > squeeze:
        return log_v < normal
    # The published step 5.3 adds the last two of Stirling's four corrections, which an exact ratio would subtract.
    return log_v <= log_ratio + 2 * (1 / (12 * (count + 1)) + 1 / (12 * (n - count + 1)))
