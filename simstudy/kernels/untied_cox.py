"""The quick fit of Cox's model, for data sets in which no event shares its time with a later unit in the order.

The units are sorted as in `cox`. Each event's risk set then runs from its stratum's first unit to its own, so the sums
over the risk sets are running sums.
"""

from numba import uint64

from simstudy.arrays import Array
from simstudy.kernels.elementary import exponential
from simstudy.kernels.fits import Results
from simstudy.kernels.jit import helper, kernel
from simstudy.kernels.lanes import broadcast, count, last, running_sum, stretches, where
from simstudy.kernels.model_matrix import ModelMatrix
from simstudy.kernels.quick_newton import OWN_ROWS, PREDICTOR, SCORE, quick_fit
from simstudy.kernels.vectors import gram, longest, square_space, work_space

# One data set's events, weights and residuals; where each of its strata ends; and room for the risk sets' means.
Times = tuple[Array, Array, Array, Array, Array]
# Further rows of the work space. FAILED is the weight of a unit's event, and SHARE is one over the sum of the risks in
# that event's risk set. EXPECTED is a unit's expected number of events.
RISK, FAILED, SHARE, EXPECTED, ROWS = range(OWN_ROWS, OWN_ROWS + 5)


@helper
def _evaluate(data: Times, work: Array) -> None:
    events, weights, residuals, ends, _ = data
    first = 0
    for end in ends:
        at_risk = broadcast(0.0)
        for at in stretches(first, int(end)):
            risk, failed = weights[at] * exponential(work[PREDICTOR][at]), weights[at] * events[at]
            at_risk = last(at_risk) + running_sum(risk)
            share = where(failed > 0, 1 / at_risk, 0.0)
            work[RISK][at], work[FAILED][at], work[SHARE][at], work[EXPECTED][at] = risk, failed, share, failed * share
        hazard, expected = 0.0, work[EXPECTED]
        for back in range(int(end) - first):
            unit = uint64(int(end) - 1 - back)
            expected[unit] = hazard = hazard + expected[unit]
        first = int(end)
    for at in stretches(0, len(events)):
        work[EXPECTED][at] = expected_events = work[RISK][at] * work[EXPECTED][at]
        work[SCORE][at] = residuals[at] = work[FAILED][at] - expected_events


@helper
def _inform(data: Times, columns: Array, rank: int, work: Array, information: Array) -> None:
    """The sum of the units' expected events times x x', less that of the events' mean x x'."""
    size, ends, means = len(data[0]), data[3], data[4]
    for row in range(rank):
        first = 0
        for end in ends:
            moment = broadcast(0.0)
            for at in stretches(first, int(end)):
                moment = last(moment) + running_sum(work[RISK][at] * columns[row][at])
                means[row][at] = moment * work[SHARE][at]
            first = int(end)
    gram(columns, rank, 0, work[EXPECTED, :size], information)
    of_means = means[rank:]
    gram(means, rank, 0, work[FAILED, :size], of_means)
    for row in range(rank):
        for column in range(row, rank):
            information[row, column] -= of_means[row, column]


_fit_quickly = quick_fit(_evaluate, _inform)


@kernel("terms integers vector vector vector vector results")
def quick_cox(
    terms: ModelMatrix, starts: Array, events: Array, closes: Array, opens: Array, weights: Array, results: Results
) -> int:
    width, hard = terms[2], 0
    most = max(longest(starts), width)
    room = work_space(width, most), work_space(ROWS, most), square_space(width)
    means, ends = work_space(2 * width, most), work_space(1, most)[0]
    for segment in range(len(starts) - 1):
        units = slice(starts[segment], starts[segment + 1])
        strata = _list_ends(opens[units], ends)
        data = events[units], weights[units], results[5][units], ends[:strata], means
        is_untied = _is_untied(data[0], closes[units])
        hard += not (is_untied and _fit_quickly(terms, segment, starts[segment], data[1], 0.0, data, room, results))
    return hard


@helper
def _is_untied(events: Array, closes: Array) -> bool:
    tied = 0
    for at in stretches(0, len(events)):
        tied += count(events[at] > closes[at])
    return tied == 0


@helper
def _list_ends(opens: Array, ends: Array) -> int:
    """Returns the number of strata."""
    strata = 0
    for unit in range(1, len(opens) + 1):
        if unit == len(opens) or opens[unit]:
            ends[strata] = unit
            strata += 1
    return strata
