"""Each unit's influence through a fitted model. Every sandwich variance is assembled from these.

A fit is (factors, kept, ranks): by data set, L with L L' = H over the kept columns, those columns, and their number.
H is the derivative of the model's estimating equations, and U its model matrix.
"""

import numpy as np

from simstudy.arrays import Array
from simstudy.kernels.factor import backward, forward
from simstudy.kernels.jit import helper, kernel
from simstudy.kernels.model_matrix import ModelMatrix, load, room_for, times, transposed_times
from simstudy.kernels.vectors import combine, dot, fill, longest, multiply, padded, root_of, work_space

Fit = tuple[Array, Array, Array]
LEVERAGE_ONE = 1 - 1e-8


@kernel("fit matrices")
def solve(fit: Fit, vectors: Array) -> Array:
    """H^-1 v for each of a data set's vectors, with 0 for the dropped columns."""
    result, work = vectors.copy(), np.empty(vectors.shape[2])
    for segment in range(len(vectors)):
        for vector in range(vectors.shape[1]):
            _solve(fit, segment, result[segment, vector], work)
    return result


@kernel("terms matrices vector integers")
def predict(terms: ModelMatrix, coefficients: Array, scale: Array, starts: Array) -> Array:
    """scale * U b, with a row for each of a data set's b. An empty `scale` stands for 1."""
    result, room = np.empty((coefficients.shape[1], terms[0].shape[1])), room_for(terms, longest(starts))
    for segment in range(len(starts) - 1):
        start, stop = starts[segment], starts[segment + 1]
        for row in range(len(result)):
            out, factor = result[row, start:stop], scale[start:stop]
            times(terms, start, coefficients[segment, row], room, out)
            for unit in range(len(factor)):
                out[unit] *= factor[unit]
    return result


@kernel("terms fit vector vector matrix matrix integers")
def add_weight_model(
    terms: ModelMatrix, fit: Fit, scores: Array, slopes: Array, influence: Array, total: Array, starts: Array
) -> None:
    """total += scores * U H^-1 U' (slopes * influence): one block of the stacked sandwich.

    `influence` is proportional to weights whose logarithms have these `slopes` in the model's linear predictor.
    """
    most = longest(starts)
    room, work, gradient, spare = (
        room_for(terms, most),
        work_space(1, most)[0],
        np.empty(terms[2]),
        np.empty(terms[2]),
    )
    for segment in range(len(starts) - 1):
        start, stop = starts[segment], starts[segment + 1]
        vector, score = work[: stop - start], scores[start:stop]
        for row in range(len(influence)):
            multiply(influence[row, start:stop], slopes[start:stop], vector)
            transposed_times(terms, start, vector, room, gradient)
            _solve(fit, segment, gradient, spare)
            times(terms, start, gradient, room, vector)
            out = total[row, start:stop]
            for unit in range(len(out)):
                out[unit] += score[unit] * vector[unit]


@kernel("terms fit vector vector int integers")
def robust_scores(
    terms: ModelMatrix, fit: Fit, weights: Array, residuals: Array, power: int, starts: Array
) -> tuple[Array, Array]:
    """w e / (1 - h)^(power / 2), where h is the leverage: power 1 gives HC2 and 2 gives HC3.

    A unit with leverage 1 is fitted exactly and says nothing of the variance, so its score is 0. Also returns the
    number of such units in each data set.
    """
    factors, kept, ranks = fit
    scores, exact, most = np.empty(len(weights)), np.zeros(len(ranks), np.int64), longest(starts)
    basis, work = work_space(terms[2], most), work_space(2, most)
    for segment in range(len(ranks)):
        start, stop = starts[segment], starts[segment + 1]
        weight, residual, score = weights[start:stop], residuals[start:stop], scores[start:stop]
        multiply(weight, residual, score)
        if power == 0 and not _any_fitted_exactly(weight, residual):
            continue
        scale, leverage = work[0, : len(score)], work[1, : padded(len(score))]
        root_of(weight, scale)
        fill(leverage, 0.0)
        for row in range(ranks[segment]):
            new, shrink = basis[row, : len(leverage)], 1 / factors[segment, row, row]
            load(terms, kept[segment, row], start, scale, new)
            combine(basis, row, 0, factors[segment, row], True, new)
            for unit in range(len(new)):
                new[unit] *= shrink
                leverage[unit] += new[unit] * new[unit]
        count = 0
        for unit in range(len(score)):
            room = 1 - leverage[unit]
            divisor = room if power == 2 else np.sqrt(room) if power == 1 else 1.0
            score[unit] = score[unit] / divisor if leverage[unit] < LEVERAGE_ONE else 0.0
            count += leverage[unit] >= LEVERAGE_ONE
        exact[segment] = count
    return scores, exact


@helper
def _any_fitted_exactly(weights: Array, residuals: Array) -> bool:
    """Only such a unit can have leverage 1."""
    tiny, count = 1e-12 * dot(residuals, residuals) / len(residuals), 0
    for unit in range(len(weights)):
        count += (weights[unit] > 0) & (residuals[unit] ** 2 <= tiny)
    return count > 0


@helper
def _solve(fit: Fit, segment: int, vector: Array, work: Array) -> None:
    factor, kept, rank = fit[0][segment], fit[1][segment], fit[2][segment]
    for row in range(rank):
        work[row] = vector[kept[row]]
    forward(factor, rank, work)
    backward(factor, rank, work)
    fill(vector, 0.0)
    for row in range(rank):
        vector[kept[row]] = work[row]
