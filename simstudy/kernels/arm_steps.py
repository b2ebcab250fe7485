"""The steps from which the fused estimators are composed. Each works on one data set, while that is in the cache.

A regression on the arms and the covariates is a *line* for each arm: an intercept and slopes, by which a unit of that
arm has the value line . x. The residuals come from the fitted lines. A unit's influence on a contrast is its weight
times its residual times its *reach*, and the reach is again a line for each arm.
"""

from typing import NamedTuple

import numpy as np

from simstudy.arrays import Array
from simstudy.kernels.factor import backward, forward
from simstudy.kernels.jit import allocating, helper, inlined
from simstudy.kernels.lanes import (
    Lanes,
    Stretch,
    across,
    broadcast,
    count,
    fma,
    shifted,
    stretches,
    where,
    within,
)
from simstudy.kernels.vectors import combine, fill, four_of, four_rows, plus_products

# By unit: x, whose first row is 1 and whose others are centred; the outcomes; the arms; and the weights, which are
# empty for 1. Then by data set: how many of x's rows it uses, and where it starts. Where the data sets' covariates
# repeat, as a fixed population's do, x has them only once.
Trials = tuple[Array, Array, Array, Array, Array, Array]
# By data set and arm: the fitted lines, which are NaN for a hard data set; the weighted sums of x, the first of which
# is the arm's weight; and the Cholesky factors of the arms' normal equations. Then whether the slopes are common.
Lines = tuple[Array, Array, Array, bool]
# Residuals that are a smaller proportion of the outcomes than this, in their squares, are little but rounding.
EXACT = 1e-12


class DataSet(NamedTuple):
    """Its covariates are `rows` of x, from the place `first`. Outcomes are measured from `origin`."""

    x: Array
    rows: int
    first: int
    y: Array
    z: Array
    weights: Array
    origin: float


@allocating
def data_set(trials: Trials, segment: int) -> DataSet:
    """The origin is one of the outcomes, so that a constant outcome gives an effect of exactly 0."""
    x, y, z, weights, rows, starts = trials
    start, stop = starts[segment], starts[segment + 1]
    unit = start
    while unit < stop and len(weights) and weights[unit] == 0:
        unit += 1
    origin = y[unit] if unit < stop else 0.0
    return DataSet(
        x, rows[segment], start % max(x.shape[1], 1), y[start:stop], z[start:stop], weights[start:stop], origin
    )


@inlined
def weight_of(data: DataSet, at: Stretch) -> Lanes:
    return data.weights[at] if len(data.weights) else within(at, broadcast(1.0))


@helper
def on_lines(data: DataSet, lines: Array, out: Array) -> None:
    """Each unit's value on its own arm's line. It takes two arms and four rows at a time."""
    for arm in range(0, len(lines), 2):
        other = min(arm + 1, len(lines) - 1)
        for first in range(0, data.rows, 4):
            slopes, others_slopes = four_of(lines[arm], data.rows, first), four_of(lines[other], data.rows, first)
            for at in stretches(0, len(data.y)):
                z, x, before = data.z[at], four_rows(data.x, data.rows, first, shifted(at, data.first)), out[at]
                begun = before if first else broadcast(0.0)
                values = where(z == other, plus_products(begun, others_slopes, x), before)
                out[at] = where(z == arm, plus_products(begun, slopes, x), values)


@inlined
def of_own_arm(data: DataSet, by_arm: Array, at: Stretch) -> Lanes:
    values = broadcast(by_arm[0])
    for arm in range(1, len(by_arm)):
        values = where(data.z[at] == arm, by_arm[arm], values)
    return values


@helper
def weigh_arm(data: DataSet, arm: int, weights: Array, outcomes: Array) -> float:
    """The weights and the weighted outcomes, with 0 outside the arm. Returns the sum of the latter."""
    sums = broadcast(0.0)
    for at in stretches(0, len(data.y)):
        weight = where(data.z[at] == arm, weight_of(data, at), 0.0)
        outcome = weight * (data.y[at] - data.origin)
        weights[at], outcomes[at], sums = weight, outcome, sums + outcome
    return across(sums)


@helper
def solve_by_arm(fit: Lines, segment: int, rows: int, lines: Array) -> None:
    """From the right-hand sides of the arms' normal equations to the lines that solve them, in place.

    With common slopes, each arm's equations also get what the other arms' say of the slopes about their own means.
    """
    sums, factors = fit[1][segment], fit[2][segment]
    for row in range(1, rows if fit[3] else 0):
        pooled = 0.0
        for arm in range(len(lines)):
            pooled += lines[arm, row] - lines[arm, 0] * sums[arm, row] / sums[arm, 0]
        for arm in range(len(lines)):
            lines[arm, row] = pooled + lines[arm, 0] * sums[arm, row] / sums[arm, 0]
    for arm in range(len(lines)):
        forward(factors[arm], rows, lines[arm])
        backward(factors[arm], rows, lines[arm])


@helper
def find_reach(fit: Lines, segment: int, rows: int, gradient: Array, reach: Array) -> None:
    """The reach for the contrast of the intercepts whose weights are `gradient`."""
    for arm in range(len(reach)):
        for row in range(rows):
            reach[arm, row] = 0.0 if row else gradient[arm]
    solve_by_arm(fit, segment, rows, reach)


@helper
def find_residuals(data: DataSet, lines: Array, residuals: Array) -> tuple[bool, bool]:
    """Returns whether the fit leaves any noise, and whether it fits some unit exactly. A line of NaN leaves none."""
    on_lines(data, lines, residuals)
    noise, spread, least = broadcast(0.0), broadcast(0.0), broadcast(np.inf)
    for at in stretches(0, len(data.y)):
        is_used, outcome = weight_of(data, at) > 0, data.y[at] - data.origin
        residuals[at] = residual = outcome - residuals[at]
        square = where(is_used, residual * residual, np.inf)
        noise, spread = noise + where(is_used, square, 0.0), spread + where(is_used, outcome * outcome, 0.0)
        least = where(least < square, least, square)
    return across(noise) > EXACT * across(spread), count(least * len(data.y) <= 100 * EXACT * across(noise)) > 0


@helper
def find_leverages(data: DataSet, factors: Array, leverages: Array, work: Array) -> None:
    """w |L^-1 x|^2, with the factor L of each unit's own arm. `work` has a row for each of x."""
    fill(leverages[: len(data.y)], 0.0)
    for arm in range(len(factors)):
        for row in range(data.rows):
            new, shrink = work[row, : len(data.y)], 1 / factors[arm, row, row]
            for at in stretches(0, len(new)):
                new[at] = where(data.z[at] == arm, data.x[row][shifted(at, data.first)], 0.0)
            combine(work, row, 0, factors[arm, row], -1.0, new)
            for at in stretches(0, len(new)):
                new[at] = solved = new[at] * shrink
                leverages[at] = fma(weight_of(data, at) * solved, solved, leverages[at])


@helper
def add_centring(data: DataSet, lines: Array, gradient: Array, influence: Array, slopes: Array) -> None:
    """Adds what estimating the covariates' means does to the contrast of the lines' intercepts."""
    slopes[0] = 0.0
    for row in range(1, data.rows):
        slopes[row] = 0.0
        for arm in range(len(lines)):
            slopes[row] += gradient[arm] * lines[arm, row] / len(data.y)
    combine(data.x, data.rows if data.rows > 1 else 0, data.first, slopes, 1.0, influence)
