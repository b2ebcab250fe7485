"""exp and log1p of lanes, to double precision. The C library's take one number at a time."""

from math import factorial, log

import numpy as np

from simstudy.kernels.jit import inlined
from simstudy.kernels.lanes import Lanes, fma, power_of_two, where

LARGEST_POWER = 700.0
LOG2_E = 1 / log(2)
# log 2 in two parts; the first has few enough bits that its whole multiples are exact.
LOG_2_HIGH, LOG_2_LOW = 0.693145751953125, 1.42860682030941723212e-6
# Adding this rounds to a whole number.
ROUNDER = 1.5 * 2.0**52
# From the highest power down, in pairs of an odd and an even one.
EXP_SERIES = tuple((1 / factorial(power + 1), 1 / factorial(power)) for power in range(12, -1, -2))
ATANH_SERIES = tuple((1 / (2 * power + 3), 1 / (2 * power + 1)) for power in range(14, -1, -2))


@inlined
def exponential(values: Lanes) -> Lanes:
    """Held above 1e-304, and infinite beyond 1e304."""
    power = where(values > -LARGEST_POWER, values, -LARGEST_POWER)
    doublings = fma(power, LOG2_E, ROUNDER) - ROUNDER
    rest = fma(doublings, -LOG_2_LOW, fma(doublings, -LOG_2_HIGH, power))
    return where(power < LARGEST_POWER, _polynomial(EXP_SERIES, rest) * power_of_two(doublings), np.inf)


@inlined
def log_one_plus(values: Lanes) -> Lanes:
    """log(1 + value) for values in [0, 1], as 2 atanh(value / (2 + value))."""
    ratio = values / (2 + values)
    return 2 * ratio * _polynomial(ATANH_SERIES, ratio * ratio)


@inlined
def _polynomial(series: tuple[tuple[float, float], ...], values: Lanes) -> Lanes:
    """By Horner's rule, with odd and even powers apart, so that neither waits for the other."""
    square = values * values
    odd, even = fma(series[0][0], square, series[1][0]), fma(series[0][1], square, series[1][1])
    for odd_term, even_term in series[2:]:
        odd, even = fma(odd, square, odd_term), fma(even, square, even_term)
    return fma(odd, values, even)
