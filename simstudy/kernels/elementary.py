"""exp and log1p to double precision, in a form that vectorizes: a call to the C library would not."""

from math import factorial, log

import numpy as np

from simstudy.arrays import Array
from simstudy.kernels.jit import inlined

LOG2_E = 1 / log(2)
# log 2 in two parts; the first has few enough bits that its whole multiples are exact.
LOG_2_HIGH, LOG_2_LOW = 0.693145751953125, 1.42860682030941723212e-6
# Adding this rounds to a whole number and leaves it in the low bits.
ROUNDER = 1.5 * 2.0**52
EXP_SERIES = np.array([1 / factorial(power) for power in range(13, -1, -1)])
ATANH_SERIES = 1 / np.arange(31, 0, -2)


@inlined
def exp_minus(value: float) -> float:
    """exp(-value) for value >= 0, held above 1e-304."""
    power = -(value if value < 700.0 else 700.0)
    rounded = power * LOG2_E + ROUNDER
    doublings = rounded - ROUNDER
    rest = power - doublings * LOG_2_HIGH - doublings * LOG_2_LOW
    return _polynomial(EXP_SERIES, rest) * np.int64((np.float64(rounded).view(np.int64) + 1023) << 52).view(np.float64)


@inlined
def log_one_plus(value: float) -> float:
    """log(1 + value) for value in [0, 1], as 2 atanh(value / (2 + value))."""
    ratio = value / (2 + value)
    return 2 * ratio * _polynomial(ATANH_SERIES, ratio * ratio)


@inlined
def _polynomial(coefficients: Array, value: float) -> float:
    """Odd and even powers apart, so that neither waits for the other. There is an even number of coefficients."""
    odd, even, square = coefficients[0], coefficients[1], value * value
    for pair in range(1, len(coefficients) // 2):
        odd, even = odd * square + coefficients[2 * pair], even * square + coefficients[2 * pair + 1]
    return odd * value + even
