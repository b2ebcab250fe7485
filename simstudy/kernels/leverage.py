"""The scores of the heteroskedasticity-robust variances, which allow for each unit's leverage."""

import numpy as np

from simstudy.arrays import Array
from simstudy.kernels.influence import Fit
from simstudy.kernels.jit import helper, kernel
from simstudy.kernels.lanes import across, broadcast, count, fma, shifted, sqrt, stretches, where
from simstudy.kernels.model_matrix import ModelMatrix, load
from simstudy.kernels.vectors import combine, fill, longest, work_space

LEVERAGE_ONE = 1 - 1e-8


def robust_scores(
    terms: ModelMatrix, fit: Fit, weights: Array, residuals: Array, power: int, starts: Array
) -> tuple[Array, Array]:
    """w e / (1 - h)^(power / 2), where h is the leverage: power 1 gives HC2 and 2 gives HC3.

    A unit with leverage 1 is fitted exactly and says nothing of the variance, so its score is 0. Also returns the
    number of such units in each data set.
    """
    scores, exact = np.empty(len(weights)), np.zeros(len(starts) - 1, np.int64)
    _robust_scores(terms, fit, weights, residuals, power, starts, scores, exact)
    return scores, exact


@kernel("terms fit vector vector int integers vector integers")
def _robust_scores(
    terms: ModelMatrix,
    fit: Fit,
    weights: Array,
    residuals: Array,
    power: int,
    starts: Array,
    scores: Array,
    exact: Array,
) -> None:
    work = work_space(terms[2] + 2, longest(starts))
    for segment in range(len(exact)):
        start, stop = starts[segment], starts[segment + 1]
        if _weigh(weights, residuals, start, stop, scores) or power > 0:
            _find_leverages(terms, fit, segment, start, weights[start:stop], work)
            for at in stretches(start, stop):
                leverage = work[-1][shifted(at, -start)]
                divisor = 1 - leverage if power == 2 else sqrt(1 - leverage) if power == 1 else broadcast(1.0)
                scores[at] = where(leverage < LEVERAGE_ONE, scores[at] / divisor, 0.0)
                exact[segment] += count(leverage >= LEVERAGE_ONE)


@helper
def _weigh(weights: Array, residuals: Array, start: int, stop: int, scores: Array) -> bool:
    """scores = w e. Returns whether a unit is fitted exactly, since only such a one can have leverage 1."""
    sums, least = broadcast(0.0), broadcast(np.inf)
    for at in stretches(start, stop):
        weight, residual = weights[at], residuals[at]
        scores[at], square = weight * residual, residual * residual
        sums, least = sums + square, where((weight > 0) & (square < least), square, least)
    return count(least <= 1e-12 * across(sums) / (stop - start)) > 0


@helper
def _find_leverages(terms: ModelMatrix, fit: Fit, segment: int, start: int, weights: Array, work: Array) -> None:
    """Into the last row of `work`. They are the squared lengths of the columns of L^-1 U' W^(1/2)."""
    factor, kept, size = fit[0][segment], fit[1][segment], len(weights)
    scale, leverages = work[-2, :size], work[-1, :size]
    for at in stretches(0, size):
        scale[at] = sqrt(weights[at])
    fill(leverages, 0.0)
    for row in range(fit[2][segment]):
        load(terms, kept[row], start, scale, work[row])
        combine(work, row, 0, factor[row], -1.0, work[row, :size])
        shrink = 1 / factor[row, row]
        for at in stretches(0, size):
            work[row][at] = new = work[row][at] * shrink
            leverages[at] = fma(new, new, leverages[at])
