"""Each unit's influence through a fitted model. Every sandwich variance is assembled from these.

A fit is (factors, kept, ranks): by data set, L with L L' = H over the kept columns, those columns, and their number.
H is the derivative of the model's estimating equations, and U its model matrix.
"""

import numpy as np

from simstudy.arrays import Array
from simstudy.kernels.factor import backward, forward
from simstudy.kernels.jit import helper, kernel
from simstudy.kernels.lanes import fma, shifted, stretches
from simstudy.kernels.model_matrix import ModelMatrix, times, transposed_times
from simstudy.kernels.vectors import longest, multiply, work_space

Fit = tuple[Array, Array, Array]
# A model behind estimated weights: its terms, its fit, and by unit its own weights, its residuals, and the slope of the
# logarithm of the estimated weight in its linear predictor.
WeightModel = tuple[ModelMatrix, Fit, Array, Array, Array]


def solve(fit: Fit, vectors: Array) -> Array:
    """H^-1 v for each of a data set's vectors, with 0 for the dropped columns."""
    _solve_all(fit, result := np.array(vectors, float, order="C"), np.empty(vectors.shape[2]))
    return result


@kernel("fit matrices vector")
def _solve_all(fit: Fit, vectors: Array, spare: Array) -> None:
    for segment in range(len(vectors)):
        for vector in range(vectors.shape[1]):
            solve_one(fit, segment, vectors[segment, vector], spare)


@helper
def solve_one(fit: Fit, segment: int, vector: Array, spare: Array) -> None:
    factor, kept, rank = fit[0][segment], fit[1][segment], fit[2][segment]
    for row in range(rank):
        spare[row] = vector[kept[row]]
    forward(factor, rank, spare)
    backward(factor, rank, spare)
    for column in range(len(kept)):
        vector[column] = 0.0
    for row in range(rank):
        vector[kept[row]] = spare[row]


def predict(terms: ModelMatrix, coefficients: Array, scale: Array, starts: Array) -> Array:
    """scale * U b, with a row for each of a data set's b. An empty `scale` stands for 1."""
    _predict(terms, coefficients, scale, starts, result := np.empty((coefficients.shape[1], starts[-1])))
    return result


@kernel("terms matrices vector integers matrix")
def _predict(terms: ModelMatrix, coefficients: Array, scale: Array, starts: Array, out: Array) -> None:
    spare, table = work_space(1, longest(starts))[0], work_space(len(terms[1]), len(terms[0]))
    for segment in range(len(starts) - 1):
        start, stop = starts[segment], starts[segment + 1]
        for row in range(len(out)):
            values = out[row, start:stop]
            times(terms, start, coefficients[segment, row], spare[: stop - start], table, values)
            multiply(scale[start:stop], values, values)


@kernel("weight_model matrix matrix integers")
def add_weight_model(model: WeightModel, influence: Array, total: Array, starts: Array) -> None:
    """`allow_for_weights` in each data set, for each row of the influence."""
    x, in_arm, width = model[0]
    work, table = work_space(3, max(longest(starts), width)), work_space(len(in_arm), len(x))
    for segment in range(len(starts) - 1):
        start, stop = starts[segment], starts[segment + 1]
        for row in range(len(influence)):
            allow_for_weights(model, segment, start, influence[row, start:stop], total[row, start:stop], work, table)


@helper
def allow_for_weights(
    model: WeightModel, segment: int, start: int, influence: Array, total: Array, work: Array, table: Array
) -> None:
    """total += scores * U H^-1 U' (slopes * influence): one block of the stacked sandwich. It uses three rows of work.

    The influence is proportional to the weights.
    """
    terms, fit, weights, residuals, slopes = model
    vector, gradient = work[0, : len(total)], work[2]
    multiply(influence, slopes[start:], vector)
    transposed_times(terms, start, vector, work[1, : len(total)], table, gradient)
    solve_one(fit, segment, gradient, work[1])
    times(terms, start, gradient, work[1, : len(total)], table, vector)
    for at in stretches(0, len(total)):
        units = shifted(at, start)
        total[at] = fma(weights[units] * residuals[units], vector[at], total[at])
