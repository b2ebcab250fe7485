"""Gamma, beta and t variables, by the algorithms that R uses. The steps and their constants are the papers'."""

import math
import sys

import numpy as np

from simstudy.arrays import Array
from simstudy.kernels.jit import helper, kernel
from simstudy.kernels.r_uniform import exponential, normal, polynomial, uniform

# Ahrens and Dieter's (1982) series, from the highest power down: of q0 in 1 / shape, and of q(t) in t / 2s.
Q0_SERIES = (2.424e-4, 2.4511e-4, -7.388e-5, 0.00144121, 0.00801191, 0.02083148, 0.04166669, 0.0)
Q_SERIES = (0.1233795, -0.1367177, 0.1423657, -0.1662921, 0.2000062, -0.250003, 0.3333333)
LEAST_T = -0.71874483771719
# log 4 and 1 + log 5, as Cheng (1978) rounds them.
LOG_4, ONE_PLUS_LOG_5 = 1.3862944, 2.609438
LARGEST = sys.float_info.max
LARGEST_LOG = math.log(LARGEST)


@kernel("integers vector vector")
def gammas(state: Array, shapes: Array, scales: Array) -> Array:
    values = np.empty(len(shapes))
    for at in range(len(values)):
        values[at] = gamma(state, shapes[at], scales[at])
    return values


@kernel("integers vector")
def students(state: Array, dfs: Array) -> Array:
    values = np.empty(len(dfs))
    for at, df in enumerate(dfs):
        values[at] = normal(state)
        if df < np.inf:
            values[at] /= np.sqrt(gamma(state, df / 2, 2.0) / df)
    return values


@kernel("integers vector vector")
def betas(state: Array, firsts: Array, seconds: Array) -> Array:
    values = np.empty(len(firsts))
    for at in range(len(values)):
        first, second = firsts[at], seconds[at]
        small, large = min(first, second), max(first, second)
        if large == 0:
            values[at] = uniform(state) >= 0.5
        elif small == 0:
            values[at] = second == 0
        elif small <= 1:
            w = _cheng_bc(state, large, small)
            values[at] = (small if first == small else w) / (small + w)
        else:
            w = _cheng_bb(state, small, large)
            values[at] = (w if first == small else large) / (large + w)
    return values


@helper
def gamma(state: Array, shape: float, scale: float) -> float:
    if shape == 0 or scale == 0:
        return 0.0
    return scale * (_gamma_gs(state, shape) if shape < 1 else _gamma_gd(state, shape))


@helper
def _gamma_gs(state: Array, shape: float) -> float:
    """Algorithm GS of Ahrens and Dieter (1974): proposes from a power below 1, and from an exponential above."""
    area = 1 + shape * math.exp(-1)
    while True:
        p = area * uniform(state)
        if p < 1:
            x = penalty = math.exp(math.log(p) / shape)
        else:
            x = -math.log((area - p) / shape)
            penalty = (1 - shape) * math.log(x)
        if exponential(state) >= penalty:
            return x


@helper
def _gamma_gd(state: Array, shape: float) -> float:
    """Algorithm GD of Ahrens and Dieter (1982): the value is (s + t / 2)², where t is nearly normal."""
    s = math.sqrt(shape - 0.5)
    t = normal(state)
    if t < 0:
        u = uniform(state)
        is_in_squeeze = (5.656854 - 12 * s) * u <= t * t * t
        if not (is_in_squeeze or (s + t / 2 > 0 and math.log(1 - u) <= _log_quotient(t, shape))):
            t = _gamma_excess(state, shape)
    return (s + t / 2) ** 2


@helper
def _gamma_excess(state: Array, shape: float) -> float:
    """Steps 8 to 11: a t from where its density exceeds the normal one, by rejection from a Laplace distribution."""
    s = math.sqrt(shape - 0.5)
    if shape <= 3.686:
        centre, spread, height = 0.463 + s + 0.178 * (shape - 0.5), 1.235, 0.195 / s - 0.079 + 0.16 * s
    elif shape <= 13.022:
        centre, spread, height = 1.654 + 0.0076 * (shape - 0.5), 1.68 / s + 0.275, 0.062 / s + 0.024
    else:
        centre, spread, height = 1.77, 0.75, 0.1515 / s
    while True:
        e = exponential(state)
        u = 2 * uniform(state) - 1
        t = centre + math.copysign(spread * e, u)
        if t >= LEAST_T and height * abs(u) <= math.expm1(_log_quotient(t, shape)) * math.exp(e - t * t / 2):
            return t


@helper
def _log_quotient(t: float, shape: float) -> float:
    """q(t), the logarithm of t's density over the normal one."""
    s = math.sqrt(shape - 0.5)
    q0, v = polynomial(Q0_SERIES, 1 / shape), t / (2 * s)
    if abs(v) <= 0.25:
        return q0 + t * t / 2 * polynomial(Q_SERIES, v) * v
    return q0 - s * t + t * t / 4 + (2 * shape - 1) * math.log(1 + v)


@helper
def _cheng_bb(state: Array, a: float, b: float) -> float:
    """Algorithm BB of Cheng (1978), for 1 < a <= b. Returns the w of which w / (b + w) is the beta variable."""
    total = a + b
    spread = math.sqrt((total - 2) / (2 * a * b - total))
    while True:
        u = uniform(state)
        z = u * u * uniform(state)
        v, w = _log_logistic(u, a, spread)
        r = (a + 1 / spread) * v - LOG_4
        s = a + r - w
        if s + ONE_PLUS_LOG_5 >= 5 * z or max(s, r + total * math.log(total / (b + w))) >= math.log(z):
            return w


@helper
def _cheng_bc(state: Array, a: float, b: float) -> float:
    """Algorithm BC of Cheng (1978), for b <= 1 and b <= a. Returns w, as BB does."""
    total, spread, gap = a + b, 1 / b, 1 + a - b
    lower_limit = gap * (0.0138889 + 0.0416667 * b) / (a * spread - 0.777778)
    upper_limit = 0.25 + (0.5 + 0.25 / gap) * b
    while True:
        u = uniform(state)
        second = uniform(state)
        z = u * u * second
        if u >= 0.5 and z <= 0.25:
            return _log_logistic(u, a, spread)[1]
        if (second / 4 + z - u * second < lower_limit) if u < 0.5 else (z < upper_limit):
            v, w = _log_logistic(u, a, spread)
            if total * (math.log(total / (b + w)) + v) - LOG_4 >= math.log(z):
                return w


@helper
def _log_logistic(u: float, a: float, spread: float) -> tuple[float, float]:
    """Cheng's proposal: a logistic v, and w = a exp(v), which is kept finite."""
    v = spread * math.log(u / (1 - u))
    return v, min(a * math.exp(v), LARGEST) if v <= LARGEST_LOG else LARGEST
