"""Logistic regression that tells separation from failure to converge."""

import numpy as np

from simstudy.arrays import Array
from simstudy.kernels.elementary import exponential, log_one_plus
from simstudy.kernels.factor import backward, cholesky, forward, orthonormalize
from simstudy.kernels.jit import helper, kernel, reduction
from simstudy.kernels.model_matrix import ModelMatrix
from simstudy.kernels.newton import HARMLESS, NO_CONVERGENCE, SEPARATION, advance, beyond, halve, in_model_columns
from simstudy.kernels.vectors import combine, dot, fill, gram, longest, multiply, padded, project, total, work_space
from simstudy.status import Status

NOT_IDENTIFIED = int(Status.NOT_IDENTIFIED)

# Rows of the work space. SIGN is +1 for an event and -1 otherwise; LIKELIHOOD is the probability of what was seen.
SIGN, WEIGHT, PREDICTOR, LIKELIHOOD, RESIDUAL, ODDS, CURVATURE, MOVE, SCRATCH = range(9)


@kernel("terms vector vector vector integers bool")
def logistic(
    terms: ModelMatrix, events: Array, offsets: Array, weights: Array, starts: Array, as_glm: bool
) -> tuple[Array, ...]:
    """Solve sum w U (y - expit(offset + U b)) = 0 in each data set, by Newton's method on an orthonormal basis.

    Returns what `least_squares` does, with L L' the information matrix, and then the fitted
    probability of what was seen. Under separation these are the limits that the fit tends to.
    Empty `offsets` say that there are none and that U's first column is 1, which gives a quicker start.
    Only then can it start, stop and give up `as_glm`, which is as R's glm does.
    """
    count, width = len(starts) - 1, terms[2]
    coefficients, factors = np.zeros((count, width)), np.empty((count, width, width))
    kept, ranks, status = np.zeros((count, width), np.int64), np.zeros(count, np.int64), np.zeros(count, np.int64)
    residuals, likelihoods = np.empty(len(events)), np.empty(len(events))
    most = max(longest(starts), width)
    basis, work = work_space(width + 1, most), work_space(9, most)
    hessian, solution = np.empty((width, width)), np.empty(width)

    for segment in range(count):
        start, size = starts[segment], starts[segment + 1] - starts[segment]
        weight, event = weights[start : start + size], events[start : start + size]
        for row in (SIGN, WEIGHT):
            fill(work[row, size : padded(size)], 0.0)
        for unit in range(size):
            work[WEIGHT, unit] = weight[unit]
        for unit in range(size):
            work[SCRATCH, unit] = 1.0 if weight[unit] > 0 else 0.0
        for unit in range(size):
            work[SIGN, unit] = 2 * event[unit] - 1
        factor = factors[segment]
        rank, identified = orthonormalize(terms, start, work[SCRATCH, :size], basis, factor, kept[segment])
        ranks[segment], status[segment] = rank, 0 if identified else NOT_IDENTIFIED
        offset = offsets[start : start + size]
        status[segment] |= _newton(basis, rank, work, padded(size), offset, as_glm, hessian, solution)

        in_model_columns(factor, kept[segment], rank, solution, hessian, coefficients[segment])
        residual, likelihood = residuals[start : start + size], likelihoods[start : start + size]
        for unit in range(size):
            residual[unit], likelihood[unit] = work[RESIDUAL, unit], work[LIKELIHOOD, unit]
    return coefficients, factors, kept, ranks, status, residuals, likelihoods


@helper
def _newton(
    basis: Array, rank: int, work: Array, size: int, offset: Array, as_glm: bool, hessian: Array, solution: Array
) -> int:
    """Iterate to the end. Leaves the Cholesky factor of the information in `hessian`, and returns the status."""
    sign, predictor, move, scratch = work[SIGN, :size], work[PREDICTOR, :size], work[MOVE, :size], work[SCRATCH, :size]
    step = basis[-1, :rank]
    fill(step, 0.0)
    fill(solution, 0.0)
    fill(move, 0.0)
    # glm starts each unit at (y + 0.5) / 2. The event rate is closer, but near 0 or 1 a first step overshoots.
    weight = work[WEIGHT, :size]
    probability = 0.75 if as_glm else min(max(0.5 + 0.5 * dot(weight, sign) / max(total(weight), 1.0), 0.2), 0.8)
    logit = np.log(probability / (1 - probability))
    for unit in range(size):
        predictor[unit] = logit * sign[unit] if as_glm else logit
    if len(offset):
        _move_into_model(basis, rank, offset, predictor, solution)
    elif rank and not as_glm:
        solution[0] = logit * total(basis[0, :size])
    previous, steps, unweighted = np.inf, 0, _are_zeros_and_ones(weight)
    while True:
        deviance = _evaluate(work, size, unweighted)
        for _ in range(0 if as_glm else 40):
            if deviance <= previous + 1e-9 * (previous + 0.1):
                break
            halve(step, solution)
            halve(move, predictor)
            deviance = _evaluate(work, size, unweighted)
        if steps == 0 and unweighted and not len(offset):  # all curvatures are equal, and the basis is orthonormal
            for row in range(rank):
                fill(hessian[row], 0.0)
                hessian[row, row] = probability * (1 - probability)
        else:
            gram(basis, rank, 0, work[CURVATURE, :size], hessian)
        regular = cholesky(hessian, rank)

        gain = abs(previous - deviance) / (deviance + 0.1)
        if as_glm:
            if gain < 1e-8 or steps == 25:
                return 0 if gain < 1e-8 and beyond(predictor, 30.0) == 0 else NO_CONVERGENCE
        elif steps > 0 and beyond(move, 1e-5) == 0:
            return 0
        elif not regular or (gain < 1e-10 and _runs_away(sign, move)):
            return SEPARATION
        elif steps == 100:
            return NO_CONVERGENCE

        multiply(weight, work[RESIDUAL, :size], scratch)
        if steps == 0 and as_glm:
            # This start does not lie in the model, so the first step is from 0 to the fit of the working response.
            for unit in range(size):
                scratch[unit] += work[CURVATURE, unit] * predictor[unit]
            fill(predictor, 0.0)
        project(basis, rank, 0, scratch, step)
        forward(hessian, rank, step)
        backward(hessian, rank, step)
        combine(basis, rank, 0, step, False, move)
        advance(step, solution)
        advance(move, predictor)
        previous, steps = deviance, steps + 1


@helper
def _move_into_model(basis: Array, rank: int, offset: Array, predictor: Array, solution: Array) -> None:
    """Replaces the predictor by the nearest one that the model can give."""
    for unit in range(len(offset)):
        predictor[unit] -= offset[unit]
    project(basis, rank, 0, predictor, solution)
    fill(predictor, 0.0)
    combine(basis, rank, 0, solution, False, predictor)
    advance(offset, predictor)


@helper
def _are_zeros_and_ones(weights: Array) -> bool:
    others = 0
    for unit in range(len(weights)):
        others += (weights[unit] != 0) & (weights[unit] != 1)
    return others == 0


@helper
def _evaluate(work: Array, size: int, unweighted: bool) -> float:
    """Fill in the fit at the current linear predictor, and return the deviance."""
    sign, weight, predictor = work[SIGN, :size], work[WEIGHT, :size], work[PREDICTOR, :size]
    likelihood, residual = work[LIKELIHOOD, :size], work[RESIDUAL, :size]
    curvature, odds = work[CURVATURE, :size], work[ODDS, :size]
    # Several short loops vectorize where one long one would not.
    for unit in range(size):
        odds[unit] = exponential(-abs(predictor[unit]))
    for unit in range(size):
        likely = 1 / (1 + odds[unit])
        unlikely, fits = odds[unit] * likely, sign[unit] * predictor[unit] > 0
        likelihood[unit] = likely if fits else unlikely
        residual[unit] = sign[unit] * (unlikely if fits else likely)
    for unit in range(size):
        curvature[unit] = weight[unit] * likelihood[unit] * abs(residual[unit])
    if unweighted:
        return 2 * (_misfit(weight, sign, predictor) + _log_of_product(weight, odds))
    for unit in range(size):
        odds[unit] = log_one_plus(odds[unit])
    return 2 * (_misfit(weight, sign, predictor) + dot(weight, odds))


@reduction
def _misfit(weight: Array, sign: Array, predictor: Array) -> float:
    """How far the predictors lie on the wrong side of 0, in all."""
    result = 0.0
    for unit in range(len(weight)):
        margin = sign[unit] * predictor[unit]
        result -= weight[unit] * (0.0 if margin > 0 else margin)
    return result


@reduction
def _log_of_product(included: Array, odds: Array) -> float:
    """The sum of log(1 + odds), with one logarithm for as many factors of at most 2 as cannot overflow."""
    result = 0.0
    for first in range(0, len(odds), 960):
        product, chosen, values = 1.0, included[first : first + 960], odds[first : first + 960]
        for unit in range(len(values)):
            product *= 1 + chosen[unit] * values[unit]
        result += np.log(product)
    return result


@helper
def _runs_away(sign: Array, move: Array) -> bool:
    """A long step that harms no unit's fit can be taken for ever: the likelihood has no finite maximum."""
    best = worst = 0.0
    for unit in range(len(move)):
        best, worst = max(best, sign[unit] * move[unit]), min(worst, sign[unit] * move[unit])
    return best > 0.1 and worst > -HARMLESS * best
