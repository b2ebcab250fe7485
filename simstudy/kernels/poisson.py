"""Poisson regression, which also gives the exponential and Weibull models of event times."""

import numpy as np

from simstudy.arrays import Array
from simstudy.kernels.basis import in_model_columns, orthonormalize
from simstudy.kernels.fits import Results, fitted
from simstudy.kernels.jit import helper, kernel
from simstudy.kernels.model_matrix import ModelMatrix
from simstudy.kernels.newton import HARMLESS, SEPARATION, maximizer
from simstudy.kernels.vectors import dot, fill, gram, longest, project, square_space, total, work_space
from simstudy.status import Status

NOT_IDENTIFIED = int(Status.NOT_IDENTIFIED)
# By unit: the weighted counts and exposures, and room for the means and the residuals. Then the events that multiply
# the logarithm of Weibull's shape.
Counts = tuple[Array, Array, Array, Array, float]


def poisson(
    terms: ModelMatrix, counts: Array, exposures: Array, weights: Array, starts: Array, with_shape: bool
) -> Results:
    """Maximize sum w (y U b - t exp(U b)) in each data set, for counts y and exposures t.

    `with_shape` says that U's last column is the log time, and adds sum w y times the logarithm of its coefficient.
    With t = 1 that is Weibull's likelihood.
    """
    return fitted(None, _careful_poisson, terms, starts, counts, exposures, weights, with_shape)


@kernel("terms integers vector vector vector bool results")
def _careful_poisson(
    terms: ModelMatrix,
    starts: Array,
    counts: Array,
    exposures: Array,
    weights: Array,
    with_shape: bool,
    results: Results,
) -> None:
    (coefficients, factors, kept, ranks, status, residuals), width = results, terms[2]
    most = max(longest(starts), width)
    basis, work, information = work_space(width + 2, most), work_space(7, most), square_space(width)
    solution = work[6, :width]
    for segment in range(len(ranks)):
        start, size = starts[segment], starts[segment + 1] - starts[segment]
        y, exposure, included = work[0, :size], work[1, :size], work[2, :size]
        for unit in range(size):
            weight = weights[start + unit]
            y[unit], exposure[unit] = weight * counts[start + unit], weight * exposures[start + unit]
            included[unit] = 1.0 if y[unit] + exposure[unit] > 0 else 0.0
        factor, events = factors[segment], total(y)
        rank, identified = orthonormalize(terms, start, included, basis, factor, kept[segment])
        ranks[segment], status[segment] = rank, 0 if identified else NOT_IDENTIFIED

        # The start is one rate for all or, without an intercept, the nearest that the model comes to that. With one,
        # the projection would add only rounding, which can steer a separated fit.
        fill(solution, 0.0)
        if rank and _are_ones(terms[0][0, start : start + size]):
            solution[0] = factor[0, 0]
        else:
            project(basis, rank, 0, included, solution)
        log_rate = np.log(max(events, 1e-3) / total(exposure))
        for row in range(rank):
            solution[row] *= log_rate
        # With no events, or with equal times, the likelihood has no maximum in the shape.
        has_shape = with_shape and rank > 0 and events > 0 and kept[segment, rank - 1] == width - 1
        if has_shape:
            solution[rank - 1] = factor[rank - 1, rank - 1]
        elif with_shape:
            status[segment] |= SEPARATION
        data, predictor = (y, exposure, work[2, :size], work[3, :size], events if has_shape else 0.0), work[4, :size]
        status[segment] |= _maximize(data, basis, rank, solution, predictor, work[5, :size], information)
        in_model_columns(factor, kept[segment], rank, solution, information, coefficients[segment])
        for unit in range(size):
            residuals[start + unit] = counts[start + unit] - exposures[start + unit] * np.exp(predictor[unit])


@helper
def _are_ones(values: Array) -> bool:
    others = 0
    for unit in range(len(values)):
        others += values[unit] != 1
    return others == 0


@helper
def _evaluate(
    data: Counts, basis: Array, rank: int, solution: Array, predictor: Array, score: Array, information: Array
) -> float:
    y, exposure, means, residuals, shape_events = data
    for unit in range(len(y)):
        means[unit] = exposure[unit] * np.exp(predictor[unit])
        residuals[unit] = y[unit] - means[unit]
    project(basis, rank, 0, residuals, score)
    gram(basis, rank, 0, means, information)
    likelihood = dot(y, predictor) - total(means)
    if shape_events > 0:
        # The basis is triangular in the columns, so the last coefficient is a multiple of the last coordinate.
        shape = solution[rank - 1]
        score[rank - 1] += shape_events / shape
        information[rank - 1, rank - 1] += shape_events / shape**2
        likelihood += shape_events * np.log(shape)
    return likelihood


@helper
def _runs_away(data: Counts, move: Array) -> bool:
    """It lowers some means of counts that are 0, and leaves all other means alone."""
    gain = harm = 0.0
    for unit in range(len(move)):
        gain, harm = max(gain, -move[unit]), max(harm, abs(move[unit]) if data[0][unit] > 0 else move[unit])
    return gain > 0.1 and harm < HARMLESS * gain


_maximize = maximizer(_evaluate, _runs_away)
