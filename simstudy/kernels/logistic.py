"""Logistic regression that tells separation from failure to converge."""

import numpy as np

from simstudy.arrays import Array
from simstudy.kernels.basis import in_model_columns, orthonormalize
from simstudy.kernels.elementary import exponential, log_one_plus
from simstudy.kernels.factor import backward, cholesky, forward
from simstudy.kernels.fits import HARD, Results, fitted
from simstudy.kernels.jit import helper, inlined, kernel
from simstudy.kernels.lanes import Lanes, across, broadcast, count, fma, largest, product_across, stretches, where
from simstudy.kernels.model_matrix import ModelMatrix
from simstudy.kernels.newton import HARMLESS, NO_CONVERGENCE, SEPARATION, advance, halve
from simstudy.kernels.quick_newton import INCLUDED, MOVE, OWN_ROWS, PREDICTOR, SCORE, SOLUTION, quick_fit
from simstudy.kernels.vectors import (
    beyond,
    combine,
    dot,
    fill,
    gram,
    longest,
    mark_included,
    project,
    square_space,
    total,
    work_space,
)
from simstudy.status import Status

NOT_IDENTIFIED = int(Status.NOT_IDENTIFIED)
# One data set's events and weights, and its parts of the results: the residuals, and the likelihoods.
Events = tuple[Array, Array, Array, Array]
# Further rows of the work space. ODDS are those of the less likely outcome.
CURVATURE, ODDS, ROWS = range(OWN_ROWS, OWN_ROWS + 3)
# The product of so many factors of at most 2 cannot overflow.
MOST_FACTORS = 960


def logistic(
    terms: ModelMatrix, events: Array, offsets: Array, weights: Array, starts: Array, as_glm: bool
) -> tuple[Array, ...]:
    """Solve sum w U (y - expit(offset + U b)) = 0 in each data set, by Newton's method.

    After the results comes each unit's likelihood, the fitted probability of what was seen. Under separation all are
    the limits that the fit tends to.
    Empty `offsets` say that there are none and that U's first column is 1, which gives a quicker start.
    Only then can it start, stop and give up `as_glm`, which is as R's glm does.
    """
    quick, likelihoods = None if as_glm or len(offsets) else _quick_logistic, np.empty(len(events))
    return *fitted(quick, _careful_logistic, terms, starts, events, offsets, weights, as_glm, likelihoods), likelihoods


@inlined
def _signs(events: Lanes) -> Lanes:
    return fma(2.0, events, -1.0)


@helper
def _evaluate(data: Events, work: Array) -> None:
    """The fit at the linear predictor, with neither probability as a difference from 1."""
    events, weights, residuals, likelihoods = data
    for at in stretches(0, len(events)):
        sign, weight, predictor = _signs(events[at]), weights[at], work[PREDICTOR][at]
        odds, fits = exponential(-abs(predictor)), sign * predictor > 0
        likely = 1 / (1 + odds)
        unlikely = odds * likely
        residual = sign * where(fits, unlikely, likely)
        residuals[at], likelihoods[at], work[ODDS][at] = residual, where(fits, likely, unlikely), odds
        work[SCORE][at], work[CURVATURE][at] = weight * residual, weight * likely * unlikely


@helper
def _inform(data: Events, columns: Array, rank: int, work: Array, information: Array) -> None:
    gram(columns, rank, 0, work[CURVATURE, : len(data[0])], information)


@helper
def _starting_probability(events: Array, weights: Array) -> float:
    """The event rate, unless it is so near 0 or 1 that a first step would overshoot."""
    weight = total(weights)
    return min(max(0.5 + (dot(weights, events) - 0.5 * weight) / max(weight, 1.0), 0.2), 0.8)


_fit_quickly = quick_fit(_evaluate, _inform)


@kernel("terms integers vector vector vector bool vector results")
def _quick_logistic(
    terms: ModelMatrix,
    starts: Array,
    events: Array,
    offsets: Array,
    weights: Array,
    as_glm: bool,
    likelihoods: Array,
    results: Results,
) -> int:
    width, hard = terms[2], 0
    most = max(longest(starts), width)
    room = work_space(width, most), work_space(ROWS, most), square_space(width)
    for segment in range(len(starts) - 1):
        units = slice(starts[segment], starts[segment + 1])
        data = events[units], weights[units], results[5][units], likelihoods[units]
        probability = _starting_probability(data[0], data[1])
        logit = np.log(probability / (1 - probability))
        hard += not _fit_quickly(terms, segment, starts[segment], data[1], logit, data, room, results)
    return hard


@kernel("terms integers vector vector vector bool vector results")
def _careful_logistic(
    terms: ModelMatrix,
    starts: Array,
    events: Array,
    offsets: Array,
    weights: Array,
    as_glm: bool,
    likelihoods: Array,
    results: Results,
) -> None:
    (coefficients, factors, kept, ranks, status, residuals), width = results, terms[2]
    most = max(longest(starts), width)
    basis, work, hessian = work_space(width + 1, most), work_space(ROWS, most), square_space(width)
    for segment in range(len(ranks)):
        if ranks[segment] != HARD:
            continue
        units, factor = slice(starts[segment], starts[segment + 1]), factors[segment]
        data = events[units], weights[units], residuals[units], likelihoods[units]
        included = work[INCLUDED, : len(data[0])]
        mark_included(data[1], included)
        rank, identified = orthonormalize(terms, starts[segment], included, basis, factor, kept[segment])
        ranks[segment], status[segment] = rank, 0 if identified else NOT_IDENTIFIED
        status[segment] |= _newton(data, basis, rank, work, offsets[units], as_glm, hessian)
        in_model_columns(factor, kept[segment], rank, work[SOLUTION], hessian, coefficients[segment])


@helper
def _newton(data: Events, basis: Array, rank: int, work: Array, offset: Array, as_glm: bool, hessian: Array) -> int:
    """Iterate to the end. Leaves the Cholesky factor of the information in `hessian`, and returns the status."""
    events, weights, size = data[0], data[1], len(data[0])
    predictor, move, score = work[PREDICTOR, :size], work[MOVE, :size], work[SCORE, :size]
    step, solution = basis[-1, :rank], work[SOLUTION, :rank]
    fill(step, 0.0)
    fill(solution, 0.0)
    fill(move, 0.0)
    # glm starts each unit at (y + 0.5) / 2.
    probability = 0.75 if as_glm else _starting_probability(events, weights)
    logit = np.log(probability / (1 - probability))
    for at in stretches(0, size):
        predictor[at] = logit * (_signs(events[at]) if as_glm else broadcast(1.0))
    if len(offset):
        _move_into_model(basis, rank, offset, predictor, solution)
    elif rank and not as_glm:
        solution[0] = logit * total(basis[0, :size])
    previous, steps, unweighted = np.inf, 0, _are_zeros_and_ones(weights)
    while True:
        deviance = _deviance(data, work, unweighted)
        for _ in range(0 if as_glm else 40):
            if deviance <= previous + 1e-9 * (previous + 0.1):
                break
            halve(step, solution)
            halve(move, predictor)
            deviance = _deviance(data, work, unweighted)
        if steps == 0 and unweighted and not len(offset):  # all curvatures are equal, and the basis is orthonormal
            regular = True
            for row in range(rank):
                fill(hessian[row], 0.0)
                hessian[row, row] = np.sqrt(probability * (1 - probability))
        else:
            _inform(data, basis, rank, work, hessian)
            regular = cholesky(hessian, rank, hessian) > 0

        gain = abs(previous - deviance) / (deviance + 0.1)
        if as_glm:
            if gain < 1e-8 or steps == 25:
                return 0 if gain < 1e-8 and beyond(predictor, 30.0) == 0 else NO_CONVERGENCE
        elif steps > 0 and beyond(move, 1e-5) == 0:
            return 0
        elif not regular or (gain < 1e-10 and _runs_away(events, move)):
            return SEPARATION
        elif steps == 100:
            return NO_CONVERGENCE

        if steps == 0 and as_glm:
            # This start does not lie in the model, so the first step is from 0 to the fit of the working response.
            for at in stretches(0, size):
                score[at] = fma(work[CURVATURE][at], predictor[at], score[at])
            fill(predictor, 0.0)
        project(basis, rank, 0, score, step)
        forward(hessian, rank, step)
        backward(hessian, rank, step)
        fill(move, 0.0)
        combine(basis, rank, 0, step, 1.0, move)
        advance(step, solution)
        advance(move, predictor)
        previous, steps = deviance, steps + 1


@helper
def _move_into_model(basis: Array, rank: int, offset: Array, predictor: Array, solution: Array) -> None:
    """Replaces the predictor by the nearest one that the model can give."""
    for at in stretches(0, len(offset)):
        predictor[at] = predictor[at] - offset[at]
    project(basis, rank, 0, predictor, solution)
    fill(predictor, 0.0)
    combine(basis, rank, 0, solution, 1.0, predictor)
    advance(offset, predictor)


@helper
def _are_zeros_and_ones(weights: Array) -> bool:
    others = 0
    for at in stretches(0, len(weights)):
        others += count((weights[at] != 0) & (weights[at] != 1))
    return others == 0


@helper
def _deviance(data: Events, work: Array, unweighted: bool) -> float:
    """Evaluates the fit. Minus a unit's log likelihood is log(1 + odds), plus any predictor of the wrong sign."""
    _evaluate(data, work)
    events, weights, result = data[0], data[1], 0.0
    for first in range(0, len(events), MOST_FACTORS):
        sums, products = broadcast(0.0), broadcast(1.0)
        for at in stretches(first, min(first + MOST_FACTORS, len(events))):
            margin, weight, odds = _signs(events[at]) * work[PREDICTOR][at], weights[at], work[ODDS][at]
            sums = fma(weight, where(margin > 0, 0.0, -margin), sums)
            if unweighted:  # then one logarithm serves for many units
                products = products * fma(weight, odds, 1.0)
            else:
                sums = fma(weight, log_one_plus(odds), sums)
        result += across(sums) + np.log(product_across(products))
    return 2 * result


@helper
def _runs_away(events: Array, move: Array) -> bool:
    """A long step that harms no unit's fit can be taken for ever: the likelihood has no finite maximum."""
    gains = harms = broadcast(0.0)
    for at in stretches(0, len(move)):
        gain = _signs(events[at]) * move[at]
        gains, harms = where(gain > gains, gain, gains), where(-gain > harms, -gain, harms)
    return largest(gains) > 0.1 and largest(harms) < HARMLESS * largest(gains)
