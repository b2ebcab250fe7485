"""The fused estimators' variances, for the contrast of the arm means whose weights are each data set's `gradient`.

Each kernel fills in `out`, and leaves it as it was for a hard data set.
"""

from simstudy.arrays import Array
from simstudy.kernels.arm_steps import (
    DataSet,
    Lines,
    Trials,
    add_centring,
    data_set,
    find_leverages,
    find_reach,
    find_residuals,
    of_own_arm,
    on_lines,
    solve_by_arm,
    weight_of,
)
from simstudy.kernels.influence import WeightModel, allow_for_weights, solve_one
from simstudy.kernels.jit import helper, kernel
from simstudy.kernels.lanes import across, broadcast, fma, shifted, stretches
from simstudy.kernels.vectors import beyond, copy, dot, longest, project, work_space

# The careful kernels decide whether a leverage above this is 1.
HIGH_LEVERAGE = 1 - 1e-4


@kernel("trials lines int matrix vector")
def robust_variance(trials: Trials, fit: Lines, power: int, gradient: Array, out: Array) -> None:
    """The sum of the squared influences, each over (1 - leverage)^power: 0 gives HC0, 1 gives HC2, and 2 gives HC3."""
    work, reach = work_space(len(trials[0]) + 3, longest(trials[5])), work_space(gradient.shape[1], len(trials[0]))
    for segment in range(len(out)):
        data = data_set(trials, segment)
        residuals, leverages = work[-1], work[-2, : len(data.y)]
        has_noise, fits_a_unit = find_residuals(data, fit[0][segment], residuals)
        if not has_noise:
            continue
        if power or fits_a_unit:  # only such a unit can have leverage 1
            find_leverages(data, fit[2][segment], leverages, work)
            if beyond(leverages, HIGH_LEVERAGE):
                continue
        find_reach(fit, segment, data.rows, gradient[segment], reach)
        on_lines(data, reach, work[-3])
        out[segment] = _sum_robustly(data, residuals, work[-3], leverages, power)


@helper
def _sum_robustly(data: DataSet, residuals: Array, reach: Array, leverages: Array, power: int) -> float:
    sums = broadcast(0.0)
    for at in stretches(0, len(data.y)):
        influence = inflated = weight_of(data, at) * residuals[at] * reach[at]
        for _ in range(power):
            inflated = inflated / (1 - leverages[at])
        sums = fma(influence, inflated, sums)
    return across(sums)


@kernel("trials lines weight_models int matrix vector")
def sandwich_variance(
    trials: Trials, fit: Lines, models: tuple[WeightModel, ...], used: int, gradient: Array, out: Array
) -> None:
    """Of a weighted regression, with the first `used` of the models behind its weights, and the covariates' means."""
    arms, widest = gradient.shape[1], max(len(trials[0]), models[0][0][2], models[1][0][2])
    work = work_space(5, max(longest(trials[5]), widest))
    reach, table = work_space(arms, widest), work_space(arms, widest)
    for segment in range(len(out)):
        data, lines = data_set(trials, segment), fit[0][segment]
        direct, influence = work[-1, : len(data.y)], work[-2, : len(data.y)]
        if not find_residuals(data, lines, direct)[0]:
            continue
        find_reach(fit, segment, data.rows, gradient[segment], reach)
        on_lines(data, reach, influence)
        for at in stretches(0, len(direct)):
            direct[at] = influence[at] = weight_of(data, at) * direct[at] * influence[at]
        for model in range(used):
            allow_for_weights(models[model], segment, trials[5][segment], direct, influence, work, table)
        add_centring(data, lines, gradient[segment], influence, work[0])
        out[segment] = dot(influence, influence)


@kernel("trials lines matrix matrices weight_model matrix vector")
def augmented_variance(
    trials: Trials, fit: Lines, means: Array, sums: Array, model: WeightModel, gradient: Array, out: Array
) -> None:
    """Of an unweighted regression's intercepts plus the weighted `means` of its residuals, as `residual_means` gave."""
    arms, widest = gradient.shape[1], max(len(trials[0]), model[0][2])
    work = work_space(5, max(longest(trials[5]), widest))
    reach, table = work_space(arms, widest), work_space(arms, widest)
    scale = work_space(1, arms)[0, :arms]
    for segment in range(len(out)):
        data, lines = data_set(trials, segment), fit[0][segment]
        direct, influence = work[-1, : len(data.y)], work[-2, : len(data.y)]
        if not find_residuals(data, lines, influence)[0]:
            continue
        # The lines move the estimate only as far as an arm's weighted means of x differ from the trial's, which are 0.
        for arm in range(arms):
            scale[arm] = gradient[segment, arm] / sums[segment, arm, 0]
            for row in range(data.rows):
                reach[arm, row] = -scale[arm] * sums[segment, arm, row] if row else 0.0
        solve_by_arm(fit, segment, data.rows, reach)
        on_lines(data, reach, direct)
        for at in stretches(0, len(direct)):
            residual, weight = influence[at], weight_of(data, at) * of_own_arm(data, scale, at)
            of_mean = weight * (residual - of_own_arm(data, means[segment], at))
            influence[at], direct[at] = fma(residual, direct[at], of_mean), of_mean
        allow_for_weights(model, segment, trials[5][segment], direct, influence, work, table)
        add_centring(data, lines, gradient[segment], influence, work[0])
        out[segment] = dot(influence, influence)


@kernel("trials lines weight_model matrix matrix vector")
def overlap_variance(trials: Trials, fit: Lines, model: WeightModel, sizes: Array, gradient: Array, out: Array) -> None:
    """Zeng et al.'s closed form, in the notation of `variances.zeng`. The arms have these `sizes`."""
    (x, _, width), slopes = model[0], model[4]
    work = work_space(5, max(longest(trials[5]), width))
    a, b, solved = work[2, :width], work[3, :width], work[4, :width]
    for segment in range(len(out)):
        data, start = data_set(trials, segment), trials[5][segment]
        in_a, in_b = work[0, : len(data.y)], work[1, : len(data.y)]
        if not find_residuals(data, fit[0][segment], in_a)[0]:
            continue
        tilts = squares = broadcast(0.0)
        for at in stretches(0, len(in_a)):
            # The slope of the logarithm of an overlap weight is the propensity of the unit's arm, but for its sign.
            overlap, propensity = data.weights[at], abs(slopes[shifted(at, start)])
            tilt, residual = overlap * propensity, in_a[at] * of_own_arm(data, gradient[segment], at)
            term = tilt * residual / of_own_arm(data, sizes[segment], at)
            tilts, squares = tilts + tilt, fma(term * overlap, residual, squares)
            in_a[at], in_b[at] = term * propensity, term * overlap
        project(x, width, start, in_a, a)
        project(x, width, start, in_b, b)
        copy(a, solved)
        solve_one(model[1], segment, solved, work[0])
        form = 0.0
        for column in range(width):
            form += solved[column] * (a[column] - 2 * b[column])
        n, tilt_sum = len(in_a), across(tilts)
        variance = n * (across(squares) + n * form) / (tilt_sum * tilt_sum)
        if variance > 0:
            out[segment] = variance
