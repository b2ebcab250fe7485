"""Cox's (1972) proportional hazards model, with Efron's (1977) approximation for tied times.

Units are sorted by stratum, and within it from the last time to the first, so a risk set runs from its stratum's start.
The d events at one time are taken in steps k = 0, ..., d - 1, in which each of them is at risk with the weight 1 - k/d.
`opens` is 1 for the first unit of a stratum, and `closes` for the last unit of each of its times.
A unit's weight multiplies its risk, and a step counts as the mean weight of its time's events, as in R's `coxph`.
"""

import numpy as np

from simstudy.arrays import Array
from simstudy.kernels.basis import in_model_columns, orthonormalize
from simstudy.kernels.elementary import LARGEST_POWER, exponential
from simstudy.kernels.fits import HARD, Results, fitted
from simstudy.kernels.jit import helper, kernel
from simstudy.kernels.lanes import stretches
from simstudy.kernels.model_matrix import ModelMatrix
from simstudy.kernels.newton import HARMLESS, maximizer
from simstudy.kernels.untied_cox import quick_cox
from simstudy.kernels.vectors import (
    beyond,
    copy,
    dot,
    fill,
    gram,
    longest,
    mark_included,
    multiply,
    project,
    square_space,
    work_space,
)

# By unit: the events, `closes` and `opens`. By step: the last unit of its time. The work space, and room for the means.
Times = tuple[Array, Array, Array, Array, Array, Array]
# Rows of the work space. By step: GONE, which is k/d; MASS, its weight; and HAZARD, one over its risk.
# IN_STRATUM and AT_TIME are for partial sums, and FAILED is the weight of a unit's event.
GONE, MASS, HAZARD, IN_STRATUM, AT_TIME, WEIGHT, FAILED, RISK, EXPECTED, RESIDUAL, ONES, PREDICTOR, MOVE = range(13)
SOLUTION = 13


def cox(terms: ModelMatrix, events: Array, closes: Array, opens: Array, weights: Array, starts: Array) -> Results:
    """Maximize the partial likelihood in each data set. The residuals are the weighted martingale residuals.

    `weights` are 0 for the units in no event's risk set, and the columns are centred over the others of each stratum.
    """
    return fitted(quick_cox, _careful_cox, terms, starts, events, closes, opens, weights)


@kernel("terms integers vector vector vector vector results")
def _careful_cox(
    terms: ModelMatrix, starts: Array, events: Array, closes: Array, opens: Array, weights: Array, results: Results
) -> None:
    (coefficients, factors, kept, ranks, status, residuals), width = results, terms[2]
    most = max(longest(starts), width)
    basis, work, means = work_space(width + 2, most), work_space(14, most), work_space(2 * width, most)
    information, solution, ends = square_space(width), work[SOLUTION, :width], np.empty(most, np.uint64)
    fill(work[ONES], 1.0)

    for segment in range(len(ranks)):
        if ranks[segment] != HARD:
            continue
        start, stop = starts[segment], starts[segment + 1]
        factor, size, weight, event = factors[segment], stop - start, weights[start:stop], events[start:stop]
        predictor, move = work[PREDICTOR, :size], work[MOVE, :size]
        copy(weight, work[WEIGHT])
        multiply(weight, event, work[FAILED])
        mark_included(weight, move)
        rank, _ = orthonormalize(terms, start, move, basis, factor, kept[segment])
        steps = _list_steps(event, closes[start:stop], ends, work)
        data = (event, closes[start:stop], opens[start:stop], ends[:steps], work, means)
        fill(solution, 0.0)
        ranks[segment] = rank
        status[segment] = _maximize(data, basis, rank, solution, predictor, move, information)
        in_model_columns(factor, kept[segment], rank, solution, information, coefficients[segment])
        copy(work[RESIDUAL, :size], residuals[start:stop])


@kernel("matrix vector vector vector vector vector")
def cox_scores(rows: Array, predictor: Array, weights: Array, events: Array, closes: Array, opens: Array) -> Array:
    """For each row x, each unit's sum over the steps of (f - c) (x - mean of x), as in Lin and Wei (1989).

    f is its weight over d for a unit that fails at the step's time, and c is its part of the step's weight, by risk.
    """
    scores, risks = np.zeros(rows.shape), weights * np.exp(predictor)
    for row in range(len(rows)):
        x, score = rows[row], scores[row]
        hazards, weighted = np.zeros(len(x)), np.zeros(len(x))
        first, risk, moment = 0, 0.0, 0.0
        for last in range(len(x)):
            if opens[last]:
                risk = moment = 0.0
            risk, moment = risk + risks[last], moment + risks[last] * x[last]
            if not closes[last]:
                continue
            tied = slice(first, last + 1)
            failures, mass, failing, failing_moment = _failing(events[tied], weights[tied], risks[tied], x[tied])
            for step in range(int(failures)):
                gone = step / failures
                hazard = mass / failures / (risk - gone * failing)
                mean = (moment - gone * failing_moment) / (risk - gone * failing)
                hazards[last], weighted[last] = hazards[last] + hazard, weighted[last] + hazard * mean
                for unit in range(first, last + 1):
                    part = weights[unit] / failures + gone * risks[unit] * hazard
                    score[unit] += events[unit] * part * (x[unit] - mean)
            first = last + 1
        hazard = mean = 0.0
        for unit in range(len(x) - 1, -1, -1):
            hazard, mean = hazard + hazards[unit], mean + weighted[unit]
            score[unit] -= risks[unit] * (hazard * x[unit] - mean)
            if opens[unit]:
                hazard = mean = 0.0
    return scores


@helper
def _failing(events: Array, weights: Array, risks: Array, x: Array) -> tuple[float, float, float, float]:
    """The number of events, and their sums of the weights, of the risks and of the risks times x."""
    failures = mass = risk = moment = 0.0
    for unit in range(len(events)):
        failures += events[unit]
        mass += events[unit] * weights[unit]
        risk += events[unit] * risks[unit]
        moment += events[unit] * risks[unit] * x[unit]
    return failures, mass, risk, moment


@helper
def _list_steps(events: Array, closes: Array, ends: Array, work: Array) -> int:
    """For each step, the last unit of its time, k/d and its weight. Returns the number of steps."""
    steps, failures, mass = 0, 0, 0.0
    for unit in range(len(events)):
        failures, mass = failures + int(events[unit]), mass + work[FAILED, unit]
        if closes[unit]:
            for step in range(failures):
                ends[steps + step] = unit
                work[GONE, steps + step], work[MASS, steps + step] = step / failures, mass / failures
            steps, failures, mass = steps + failures, 0, 0.0
    return steps


@helper
def _evaluate(
    data: Times, basis: Array, rank: int, solution: Array, predictor: Array, score: Array, information: Array
) -> float:
    """The information is the sum of the units' expected events times x x', less that of the steps' mean x x'."""
    events, _, _, ends, work, means = data
    size, steps = len(events), len(ends)
    risks, hazards, of_means = work[RISK], work[HAZARD, :steps], means[rank:]
    for at in stretches(0, size):
        risks[at] = work[WEIGHT][at] * exponential(predictor[at])
    if beyond(predictor, LARGEST_POWER):
        for unit in range(size):
            risks[unit] = work[WEIGHT, unit] * np.exp(predictor[unit])
    _sum_over_risk_sets(data, work[ONES], hazards)
    for at in stretches(0, steps):
        hazards[at] = 1 / hazards[at]
    for row in range(rank):
        _sum_over_risk_sets(data, basis[row], means[row])
        multiply(hazards, means[row], means[row])
    _expect_events(data)

    project(basis, rank, 0, work[RESIDUAL, :size], score)
    gram(basis, rank, 0, work[EXPECTED, :size], information)
    gram(means, rank, 0, work[MASS, :steps], of_means)
    for row in range(rank):
        for column in range(row, rank):
            information[row, column] -= of_means[row, column]
    return dot(work[FAILED, :size], predictor) + _sum_of_logs(hazards, work[MASS])


@helper
def _sum_over_risk_sets(data: Times, x: Array, out: Array) -> None:
    """By step, the weighted sum of the risks times x."""
    events, closes, opens, ends, work, _ = data
    at_risk = failing = 0.0
    for unit in range(len(events)):
        term = work[RISK, unit] * x[unit]
        work[IN_STRATUM, unit] = at_risk = term + (0.0 if opens[unit] else at_risk)
        work[AT_TIME, unit] = failing = failing + events[unit] * term
        failing = 0.0 if closes[unit] else failing
    for step in range(len(ends)):
        out[step] = work[IN_STRATUM, ends[step]] - work[GONE, step] * work[AT_TIME, ends[step]]


@helper
def _expect_events(data: Times) -> None:
    """A unit's risk times the hazard up to its time, less the part that it is spared by failing then."""
    events, closes, opens, ends, work, _ = data
    hazards, spared = work[IN_STRATUM, : len(events)], work[AT_TIME, : len(events)]
    fill(hazards, 0.0)
    fill(spared, 0.0)
    for step in range(len(ends)):
        hazards[ends[step]] += work[MASS, step] * work[HAZARD, step]
        spared[ends[step]] += work[GONE, step] * work[MASS, step] * work[HAZARD, step]
    cumulative = spared_then = 0.0
    for unit in range(len(events) - 1, -1, -1):
        cumulative, spared_then = cumulative + hazards[unit], spared[unit] if closes[unit] else spared_then
        work[EXPECTED, unit] = expected = work[RISK, unit] * (cumulative - events[unit] * spared_then)
        work[RESIDUAL, unit] = work[FAILED, unit] - expected
        if opens[unit]:
            cumulative = 0.0


@helper
def _sum_of_logs(values: Array, weights: Array) -> float:
    """With one logarithm for as many factors of weight 1 as stay well within range."""
    result, product = 0.0, 1.0
    for at, value in enumerate(values):
        if weights[at] != 1:
            result += weights[at] * np.log(value)
        elif 1e-200 < product * value < 1e200:
            product *= value
        else:
            result, product = result + np.log(product) + np.log(value), 1.0
    return result + np.log(product)


@helper
def _runs_away(data: Times, move: Array) -> bool:
    """Every unit that fails gains at least as much as any in its risk set, and one gains more than some."""
    events, closes, opens = data[:3]
    gain = harm = 0.0
    least, most, least_failing = np.inf, -np.inf, np.inf
    for unit in range(len(move)):
        if opens[unit]:
            least, most = np.inf, -np.inf
        least, most = min(least, move[unit]), max(most, move[unit])
        if events[unit]:
            least_failing = min(least_failing, move[unit])
        if closes[unit] and least_failing < np.inf:
            gain, harm, least_failing = max(gain, least_failing - least), max(harm, most - least_failing), np.inf
    return gain > 0.1 and harm < HARMLESS * gain


_maximize = maximizer(_evaluate, _runs_away)
