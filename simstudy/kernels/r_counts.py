"""Binomial and Poisson variables and their mixtures, by the algorithms that R uses."""

import math

import numpy as np

from simstudy.arrays import Array
from simstudy.kernels.jit import helper, inlined, kernel
from simstudy.kernels.r_continuous import gamma
from simstudy.kernels.r_uniform import exponential, normal, polynomial, uniform

# From these means on, rejection takes the place of inversion.
LARGE_BINOMIAL_MEAN, LARGE_POISSON_MEAN = 30, 10
# Inversion starts again if rounding leaves it without a count up to these.
LARGEST_INVERTED_BINOMIAL, LARGEST_INVERTED_POISSON = 110, 35
# Ahrens and Dieter's (1982) series for (log(1 + v) - v) / v², from the highest power down.
LOG_SERIES = (0.125006, -0.1384794, 0.1421878, -0.1661269, 0.2000118, -0.2500068, 0.3333333, -0.5)
NORMAL_PEAK = 1 / math.sqrt(2 * math.pi)


@kernel("integers vector vector")
def binomials(state: Array, trials: Array, probabilities: Array) -> Array:
    counts = np.empty(len(trials), np.int64)
    for at in range(len(counts)):
        counts[at] = _binomial(state, int(trials[at]), probabilities[at])
    return counts


@kernel("integers int int vector")
def multinomials(state: Array, count: int, trials: int, conditionals: Array) -> Array:
    """By category and draw. `conditionals` has each category's probability, given that no earlier one is taken."""
    counts = np.empty((len(conditionals), count), np.int64)
    for draw in range(count):
        left = trials
        for category, probability in enumerate(conditionals):
            counts[category, draw] = _binomial(state, left, probability)
            left -= counts[category, draw]
    return counts


@kernel("integers vector")
def poissons(state: Array, means: Array) -> Array:
    counts = np.empty(len(means))
    for at, mean in enumerate(means):
        counts[at] = _poisson(state, mean)
    return counts


@kernel("integers vector vector")
def negative_binomials(state: Array, shapes: Array, scales: Array) -> Array:
    """Poisson variables whose means are gamma variables."""
    counts = np.empty(len(shapes))
    for at in range(len(counts)):
        counts[at] = _poisson(state, gamma(state, shapes[at], scales[at]))
    return counts


@kernel("integers vector vector")
def noncentral_chi_squares(state: Array, dfs: Array, noncentralities: Array) -> Array:
    """Each is a central one, plus one whose degrees of freedom are twice a Poisson variable."""
    values = np.empty(len(dfs))
    for at in range(len(values)):
        values[at] = gamma(state, _poisson(state, noncentralities[at] / 2), 2.0)
        values[at] += gamma(state, dfs[at] / 2, 2.0)
    return values


@inlined
def _binomial(state: Array, n: int, probability: float) -> int:
    """The rarer outcome is counted, by the algorithms of Kachitvichyanukul and Schmeiser (1988)."""
    p = min(probability, 1 - probability)
    if n * p == 0:
        rarer = 0
    elif n == 1:  # what inversion comes to
        rarer = int(uniform(state) >= 1 - p)
    elif n * p < LARGE_BINOMIAL_MEAN:
        rarer = _binomial_by_inversion(state, n, p)
    else:
        rarer = _binomial_by_rejection(state, n, p)
    return n - rarer if probability > 0.5 else rarer


@helper
def _binomial_by_inversion(state: Array, n: int, p: float) -> int:
    """Algorithm BINV: takes the probabilities of 0, 1, 2, ... from a uniform, until one exceeds what is left."""
    odds = p / (1 - p)
    while True:
        left, mass = uniform(state), (1 - p) ** n
        for count in range(LARGEST_INVERTED_BINOMIAL + 2):
            if left < mass:
                return count
            left, mass = left - mass, mass * (odds * (n + 1) / (count + 1) - odds)


@helper
def _binomial_by_rejection(state: Array, n: int, p: float) -> int:
    """Algorithm BTPE: proposes from a triangle, two parallelograms and two exponential tails around the mode."""
    q, peak = 1 - p, n * p + p
    mode, half_width = int(peak), int(2.195 * math.sqrt(n * p * q) - 4.6 * q) + 0.5
    centre, height = mode + 0.5, 0.134 + 20.5 / (15.3 + mode)
    left, right = centre - half_width, centre + half_width
    left_slope, right_slope = (peak - left) / (peak - left * p), (right - peak) / (right * q)
    left_rate, right_rate = left_slope * (1 + left_slope / 2), right_slope * (1 + right_slope / 2)
    # The area of each region with those before it. The triangle's is its half width.
    parallelograms = half_width * (1 + 2 * height)
    left_tail = parallelograms + height / left_rate
    right_tail = left_tail + height / right_rate
    while True:
        u = uniform(state) * right_tail
        v = uniform(state)
        if u <= half_width:
            return int(centre - half_width * v + u)
        if u <= parallelograms:
            x = left + (u - half_width) / height
            v = v * height + 1 - abs(centre - x) / half_width
        elif u <= left_tail:
            x, v = left + math.log(v) / left_rate, v * (u - parallelograms) * left_rate
        else:
            x, v = right - math.log(v) / right_rate, v * (u - left_tail) * right_rate
        if 0 <= int(x) <= n and 0 < v <= 1 and _is_under_binomial(int(x), math.log(v), n, p, mode):
            return int(x)


@helper
def _is_under_binomial(count: int, log_v: float, n: int, p: float, mode: int) -> bool:
    """Step 5: whether v lies under the probability of `count`, relative to that of the mode."""
    variance, distance, corrections = n * p * (1 - p), abs(count - mode), 0.0
    if 20 < distance < variance / 2 - 1:
        approximation = -(distance**2) / (2 * variance)
        squeeze = distance / variance * ((distance * (distance / 3 + 0.625) + 1 / 6) / variance + 0.5)
        if abs(log_v - approximation) > squeeze:
            return log_v < approximation
        # The published step 5.3 adds the last two of Stirling's four corrections, which an exact ratio would subtract.
        corrections = 2 * (1 / (12 * (count + 1)) + 1 / (12 * (n - count + 1)))
    log_ratio = (count - mode) * math.log(p / (1 - p)) + math.lgamma(mode + 1) - math.lgamma(count + 1)
    return log_v <= log_ratio + (math.lgamma(n - mode + 1) - math.lgamma(n - count + 1)) + corrections


@helper
def _poisson(state: Array, mean: float) -> float:
    """Algorithm PD of Ahrens and Dieter (1982)."""
    if mean == 0:
        return 0.0
    return _poisson_by_inversion(state, mean) if mean < LARGE_POISSON_MEAN else _poisson_from_normal(state, mean)


@helper
def _poisson_by_inversion(state: Array, mean: float) -> float:
    while True:
        u = uniform(state)
        cumulative = mass = math.exp(-mean)
        for count in range(LARGEST_INVERTED_POISSON + 1):
            if u <= cumulative:
                return float(count)
            mass *= mean / (count + 1)
            cumulative += mass


@helper
def _poisson_from_normal(state: Array, mean: float) -> float:
    """A normal variable is rounded down. If it is rejected, a count is drawn from where that gives too few."""
    sd = math.sqrt(mean)
    count = np.floor(mean + sd * normal(state))
    if count >= np.floor(mean - 1.1484):
        return count
    if count >= 0:
        u = uniform(state)
        if 6 * mean * mean * u >= (mean - count) ** 3:
            return count
        log_mass, mass_factor, log_proposed, proposed_factor = _poisson_and_normal(count, mean)
        if proposed_factor * (1 - u) <= mass_factor * math.exp(log_mass - log_proposed):
            return count
    while True:
        e = exponential(state)
        u = 2 * uniform(state) - 1
        t = 1.8 + math.copysign(e, u)
        if t > -0.6744:
            count = np.floor(mean + sd * t)
            log_mass, mass_factor, log_proposed, proposed_factor = _poisson_and_normal(count, mean)
            excess = mass_factor * math.exp(log_mass + e) - proposed_factor * math.exp(log_proposed + e)
            if 0.1069 / mean * abs(u) <= excess:
                return count


@helper
def _poisson_and_normal(count: float, mean: float) -> tuple[float, float, float, float]:
    """Procedure F: the count's probability as a Poisson and as a rounded normal variable, each as exp(x) y."""
    gap = mean - count
    if count < 10:
        log_mass, mass_factor = -mean, mean**count / math.gamma(count + 1)
    else:
        stirling, v = 1 / (12 * count), gap / count
        stirling -= 4.8 * stirling**3
        log_mass = count * v * v * polynomial(LOG_SERIES, v) if abs(v) <= 0.25 else count * math.log(1 + v) - gap
        log_mass, mass_factor = log_mass - stirling, NORMAL_PEAK / math.sqrt(count)
    # The normal probability of the count's interval, as a series in Hermite polynomials at its middle.
    b1 = 1 / (24 * mean)
    b2 = 0.3 * b1 * b1
    b3 = b1 * b2 / 7
    square = (0.5 - gap) ** 2 / mean
    series = polynomial((b3, b2 - 15 * b3, b1 - 6 * b2 + 45 * b3, 1 - b1 + 3 * b2 - 15 * b3), square)
    return log_mass, mass_factor, -square / 2, NORMAL_PEAK / math.sqrt(mean) * series
