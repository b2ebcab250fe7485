"""exp and log1p to double precision, in a form that vectorizes: a call to the C library would not."""

from math import factorial, log

import numpy as np

from simstudy.arrays import Array
from simstudy.kernels.jit import inlined

LARGEST_POWER = 700.0
LOG2_E = 1 / log(2)
# log 2 in two parts; the first has few enough bits that its whole multiples are exact.
LOG_2_HIGH, LOG_2_LOW = 0.693145751953125, 1.42860682030941723212e-6
# Adding this rounds to a whole number and leaves it in the low bits.
ROUNDER = 1.5 * 2.0**52
# Sixteen coefficients, from the highest power down, in pairs of an odd and an even one.
EXP_SERIES = np.array([0, 0, *(1 / factorial(power) for power in range(13, -1, -1))]).reshape(8, 2)
ATANH_SERIES = 1 / np.arange(31, 0, -2).reshape(8, 2)


@inlined
def exponential(value: float) -> float:
    """Held above 1e-304, and infinite beyond 1e304."""
    power = value if value > -LARGEST_POWER else -LARGEST_POWER
    rounded = power * LOG2_E + ROUNDER
    doublings = rounded - ROUNDER
    rest = power - doublings * LOG_2_HIGH - doublings * LOG_2_LOW
    power_of_two = np.int64((np.float64(rounded).view(np.int64) + 1023) << 52).view(np.float64)
    return _polynomial(EXP_SERIES, rest) * power_of_two if power < LARGEST_POWER else np.inf


@inlined
def log_one_plus(value: float) -> float:
    """log(1 + value) for value in [0, 1], as 2 atanh(value / (2 + value))."""
    ratio = value / (2 + value)
    return 2 * ratio * _polynomial(ATANH_SERIES, ratio * ratio)


@inlined
def _polynomial(series: Array, value: float) -> float:
    """Odd and even powers apart, so that neither waits for the other."""
    square = value * value
    return _horner(series[:, 0], square) * value + _horner(series[:, 1], square)


@inlined
def _horner(c: Array, x: float) -> float:
    """Spelt out, since a loop over the coefficients would stop the caller's loop from vectorizing."""
    return ((((((c[0] * x + c[1]) * x + c[2]) * x + c[3]) * x + c[4]) * x + c[5]) * x + c[6]) * x + c[7]
