"""The fused estimators' arm means: the intercepts of a weighted regression, and weighted means of its residuals."""

import numpy as np

from simstudy.arrays import Array
from simstudy.kernels.arm_steps import DataSet, Lines, Trials, data_set, solve_by_arm, weigh_arm, weight_of
from simstudy.kernels.factor import WELL_CONDITIONED, cholesky
from simstudy.kernels.jit import helper, kernel
from simstudy.kernels.lanes import stretches
from simstudy.kernels.vectors import fill, gram, longest, project, work_space


def arm_lines(trials: Trials, arms: int, has_common_slopes: bool, period: int) -> tuple[Lines, Array, Array]:
    """The weighted least squares lines of each data set; its arm means; and the number of its coefficients.

    The covariates and the weights repeat after `period` data sets.
    """
    count, rows = len(trials[4]), len(trials[0])
    fit = (
        np.zeros((count, arms, rows)),
        np.zeros((count, arms, rows)),
        np.empty((count, arms, rows, rows)),
        has_common_slopes,
    )
    means, ranks = np.empty((count, arms)), np.empty(count, np.int64)
    _arm_lines(trials, np.empty((period if period < count else 1, rows, rows)), period, fit, means, ranks)
    return fit, means, ranks


@kernel("trials matrices int lines matrix integers")
def _arm_lines(trials: Trials, grams: Array, period: int, fit: Lines, means: Array, ranks: Array) -> None:
    rows, arms = len(trials[0]), means.shape[1]
    work, blocks = work_space(2, longest(trials[5])), work_space(arms * (rows + 1), rows)
    for row in range(len(blocks)):
        fill(blocks[row], 0.0)
    for segment in range(len(means)):
        data, whole, lines = data_set(trials, segment), grams[segment % len(grams)], fit[0][segment]
        if segment < period:
            _sum_whole(data, work[0], whole)
        _sum_by_arm(data, whole, fit[3], work, lines, fit[1][segment], blocks)
        columns = _factor_by_arm(data.rows, whole, blocks, fit[2][segment])
        solve_by_arm(fit, segment, data.rows, lines)
        for arm in range(arms):
            lines[arm, 0] = lines[arm, 0] if columns else np.nan
            means[segment, arm] = data.origin + lines[arm, 0]
        ranks[segment] = arms + (columns - 1) * (1 if fit[3] else arms)


@helper
def _sum_whole(data: DataSet, weights: Array, whole: Array) -> None:
    """x W x' over all the units."""
    for at in stretches(0, len(data.y)):
        weights[at] = weight_of(data, at)
    gram(data.x, len(data.x), data.first, weights[: len(data.y)], whole)


@helper
def _sum_by_arm(
    data: DataSet, whole: Array, has_common_slopes: bool, work: Array, sides: Array, sums: Array, blocks: Array
) -> None:
    """Each arm's normal equations: their right-hand `sides`, and their matrix, in one of the `blocks`.

    The matrix is the whole one less what the other arms explain. That is their own x W x' or, if the slopes are common,
    only the part of it that is due to their means.
    """
    x, rows, first, arms, height = data.x, data.rows, data.first, len(sums), len(data.x) + 1
    weights, outcomes = work[0, : len(data.y)], work[1, : len(data.y)]
    for row in range(rows):
        sums[0, row] = whole[0, row]
    for arm in range(arms):
        weigh_arm(data, arm, weights, outcomes)
        project(x, rows, first, outcomes, sides[arm])
        if arm and has_common_slopes:
            project(x, rows, first, weights, blocks[arm * height])
        elif arm:
            gram(x, rows, first, weights, blocks[arm * height :])
        for row in range(rows if arm else 0):
            sums[arm, row] = blocks[arm * height, row]
            sums[0, row] -= sums[arm, row]
    for arm in range(arms if has_common_slopes else 1):
        for row in range(rows):
            for column in range(row, rows):
                blocks[arm * height + row, column] = whole[row, column]
            for other in range(arms):
                for column in range(row, rows if other != arm else 0):
                    if has_common_slopes:
                        explained = sums[other, row] * sums[other, column] / sums[other, 0]
                    else:
                        explained = blocks[other * height + row, column]
                    blocks[arm * height + row, column] -= explained


@helper
def _factor_by_arm(rows: int, whole: Array, blocks: Array, factors: Array) -> int:
    """Returns the number of rows of x that are not all 0; or 0 if the equations would lose too many digits."""
    height, columns = len(whole) + 1, 0
    for arm in range(len(factors)):
        block, share, columns = blocks[arm * height : (arm + 1) * height], 1.0, 0
        for row in range(rows):
            if whole[row, row] == 0:  # its slope is then exactly 0
                block[row, row] = 1.0
            else:
                share, columns = min(share, block[row, row] / whole[row, row]), columns + 1
        if not share * cholesky(block, rows, factors[arm]) > WELL_CONDITIONED:
            return 0
    return columns


def residual_means(trials: Trials, lines: Array) -> tuple[Array, Array]:
    """By data set and arm, the weighted mean of the residuals from these lines; and the weighted sums of x."""
    means, sums = np.empty(lines.shape[:2]), np.zeros(lines.shape)
    _residual_means(trials, lines, means, sums)
    return means, sums


@kernel("trials matrices matrix matrices")
def _residual_means(trials: Trials, lines: Array, means: Array, sums: Array) -> None:
    work = work_space(2, longest(trials[5]))
    for segment in range(len(means)):
        data = data_set(trials, segment)
        for arm in range(means.shape[1]):
            residual = weigh_arm(data, arm, work[0], work[1])
            project(data.x, data.rows, data.first, work[0, : len(data.y)], sums[segment, arm])
            for row in range(data.rows):
                residual -= lines[segment, arm, row] * sums[segment, arm, row]
            means[segment, arm] = residual / sums[segment, arm, 0]
