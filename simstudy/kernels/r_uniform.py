"""R's uniform generators, and the normal and exponential variables from which most others are made.

A `state` advances with each draw. That of the Mersenne Twister has its 624 words and then the place of the next one.
That of L'Ecuyer's generator has the last three values of each of its two recurrences.
"""

import math
from itertools import accumulate

import numpy as np

from simstudy.arrays import Array
from simstudy.kernels.jit import helper, inlined, kernel

TWISTER_WORDS, TWISTER_SHIFT, LECUYER_WORDS = 624, 397, 6
LOWER_32 = 2**32 - 1
# R returns this in place of a uniform that is exactly 0.
SMALLEST_UNIFORM = 0.5 / LOWER_32
# The two recurrences of MRG32k3a: each one's modulus, and the multipliers of its last three values, the oldest first.
FIRST_MODULUS, FIRST_MULTIPLIERS = 4294967087, (-810728, 1403580, 0)
SECOND_MODULUS, SECOND_MULTIPLIERS = 4294944443, (-1370589, 0, 527612)

# Wichura's (1988) rational approximations: a numerator and a denominator, each from its highest power down.
# fmt: off
CENTRE = (
    (2509.0809287301226727, 33430.575583588128105, 67265.770927008700853, 45921.953931549871457,
     13731.693765509461125, 1971.5909503065514427, 133.14166789178437745, 3.387132872796366608),
    (5226.495278852854561, 28729.085735721942674, 39307.89580009271061, 21213.794301586595867,
     5394.1960214247511077, 687.1870074920579083, 42.313330701600911252, 1.0),
)
TAIL = (
    (7.7454501427834140764e-4, 0.0227238449892691845833, 0.24178072517745061177, 1.27045825245236838258,
     3.64784832476320460504, 5.7694972214606914055, 4.6303378461565452959, 1.42343711074968357734),
    (1.05075007164441684324e-9, 5.475938084995344946e-4, 0.0151986665636164571966, 0.14810397642748007459,
     0.68976733498510000455, 1.6763848301838038494, 2.05319162663775882187, 1.0),
)
FAR_TAIL = (
    (2.01033439929228813265e-7, 2.71155556874348757815e-5, 0.0012426609473880784386, 0.026532189526576123093,
     0.29656057182850489123, 1.7848265399172913358, 5.4637849111641143699, 6.6579046435011037772),
    (2.04426310338993978564e-15, 1.4215117583164458887e-7, 1.8463183175100546818e-5, 7.868691311456132591e-4,
     0.0148753612908506148525, 0.13692988092273580531, 0.59983220655588793769, 1.0),
)
# fmt: on
LOG_2 = math.log(2)
# The partial sums of the series for exp(log 2) - 1.
SERIES_SUMS = (*accumulate(LOG_2**power / math.factorial(power) for power in range(1, 16)), 1.0)


@kernel("int bool")
def seeded(seed: int, is_lecuyer: bool) -> Array:
    """The state after `set.seed`, which takes its words from a congruential generator, after dropping the first."""
    state = np.full(LECUYER_WORDS if is_lecuyer else TWISTER_WORDS + 1, TWISTER_WORDS, np.int64)
    word, at = seed & LOWER_32, -50 if is_lecuyer else -51
    while at < min(len(state), TWISTER_WORDS):
        word = (69069 * word + 1) & LOWER_32
        if at < 0:
            at += 1
        elif word < SECOND_MODULUS or not is_lecuyer:
            state[at], at = word, at + 1
    return state


@kernel("integers int")
def uniforms(state: Array, count: int) -> Array:
    values = np.empty(count)
    for at in range(count):
        values[at] = uniform(state)
    return values


@kernel("integers int")
def fine_uniforms(state: Array, count: int) -> Array:
    values = np.empty(count)
    for at in range(count):
        values[at] = _fine_uniform(state)
    return values


@kernel("integers int")
def exponentials(state: Array, count: int) -> Array:
    values = np.empty(count)
    for at in range(count):
        values[at] = exponential(state)
    return values


@inlined
def uniform(state: Array) -> float:
    """Strictly between 0 and 1."""
    return _lecuyer(state) if len(state) == LECUYER_WORDS else _twister(state)


@helper
def normal(state: Array) -> float:
    return normal_quantile(_fine_uniform(state))


@inlined
def _fine_uniform(state: Array) -> float:
    """Two uniforms make one with 59 bits, which reaches further into the tails."""
    leading = int(uniform(state) * 2.0**27)
    return (leading + uniform(state)) * 2.0**-27


@helper
def normal_quantile(p: float) -> float:
    """Wichura's (1988) algorithm AS 241. A cached kernel cannot call SciPy's."""
    centred = p - 0.5
    if abs(centred) <= 0.425:
        r = 0.180625 - centred * centred
        return centred * polynomial(CENTRE[0], r) / polynomial(CENTRE[1], r)
    depth = math.sqrt(-math.log(min(p, 1 - p)))
    (numerator, denominator), r = (TAIL, depth - 1.6) if depth <= 5 else (FAR_TAIL, depth - 5)
    return math.copysign(polynomial(numerator, r) / polynomial(denominator, r), centred)


@helper
def exponential(state: Array) -> float:
    """Algorithm SA of Ahrens and Dieter (1972). A uniform's leading zero bits give the whole multiples of log 2."""
    whole, u = 0.0, 2 * uniform(state)
    while u <= 1:
        whole, u = whole + LOG_2, 2 * u
    u -= 1
    if u <= LOG_2:
        return whole + u
    least, terms = uniform(state), 1
    while u > SERIES_SUMS[terms - 1]:
        least, terms = min(least, uniform(state)), terms + 1
    return whole + least * LOG_2


@inlined
def polynomial(coefficients: tuple[float, ...], x: float) -> float:
    """The coefficients run from the highest power down."""
    value = 0.0
    for coefficient in coefficients:
        value = value * x + coefficient
    return value


@inlined
def _twister(state: Array) -> float:
    """Matsumoto and Nishimura's (1998) MT19937."""
    place = state[TWISTER_WORDS]
    if place == TWISTER_WORDS:
        _twist(state)
        place = 0
    word, state[TWISTER_WORDS] = state[place], place + 1
    word ^= word >> 11
    word ^= word << 7 & 0x9D2C5680
    word ^= word << 15 & 0xEFC60000
    return max((word ^ word >> 18) * 2.0**-32, SMALLEST_UNIFORM)


@helper
def _twist(state: Array) -> None:
    """In three parts, since loops whose places do not wrap around are vectorized."""
    wrap, last = TWISTER_WORDS - TWISTER_SHIFT, TWISTER_WORDS - 1
    for at in range(wrap):
        state[at] = _twisted(state[at], state[at + 1], state[at + TWISTER_SHIFT])
    for at in range(TWISTER_SHIFT - 1):
        state[at + wrap] = _twisted(state[at + wrap], state[at + wrap + 1], state[at])
    state[last] = _twisted(state[last], state[0], state[TWISTER_SHIFT - 1])


@inlined
def _twisted(word: int, following: int, distant: int) -> int:
    joined = word & 0x80000000 | following & 0x7FFFFFFF
    return distant ^ joined >> 1 ^ -(joined & 1) & 0x9908B0DF


@helper
def _lecuyer(state: Array) -> float:
    """L'Ecuyer's (1999) MRG32k3a."""
    first = (FIRST_MULTIPLIERS[0] * state[0] + FIRST_MULTIPLIERS[1] * state[1]) % FIRST_MODULUS
    second = (SECOND_MULTIPLIERS[0] * state[3] + SECOND_MULTIPLIERS[2] * state[5]) % SECOND_MODULUS
    state[0], state[1], state[2] = state[1], state[2], first
    state[3], state[4], state[5] = state[4], state[5], second
    return (first - second + (FIRST_MODULUS if first <= second else 0)) * (1 / (FIRST_MODULUS + 1))
