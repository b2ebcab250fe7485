"""The numbers at risk and failing in each arm, and what is computed from those alone.

Units are sorted as for `cox`. Each has the numbers at risk at its time, and the last unit of a time has its failures.
"""

import numpy as np

from simstudy.arrays import Array
from simstudy.kernels.jit import kernel


@kernel("integers int vector vector vector")
def life_table(z: Array, arms: int, events: Array, closes: Array, opens: Array) -> tuple[Array, Array]:
    """The numbers at risk and failing, by arm and unit. A unit that is censored at a time is still at risk then."""
    at_risk, failures = np.zeros((arms, len(z))), np.zeros((arms, len(z)))
    for arm in range(arms):
        first, count, failing = 0, 0.0, 0.0
        for last in range(len(z)):
            if opens[last]:
                count = 0.0
            if z[last] == arm:
                count, failing = count + 1, failing + events[last]
            if closes[last]:
                for unit in range(first, last + 1):
                    at_risk[arm, unit] = count
                first, failures[arm, last], failing = last + 1, failing, 0.0
    return at_risk, failures


@kernel("matrix vector")
def accumulated(rows: Array, opens: Array) -> Array:
    """For each unit, each row's sum over its stratum's times up to its own."""
    result = np.empty(rows.shape)
    for row in range(len(rows)):
        running = 0.0
        for unit in range(len(opens) - 1, -1, -1):
            running = result[row, unit] = running + rows[row, unit]
            if opens[unit]:
                running = 0.0
    return result


@kernel("matrix vector vector vector integers")
def aalen_johansen(weights: Array, ends: Array, values: Array, closes: Array, starts: Array) -> tuple[Array, ...]:
    """By data set and row of weights, the mean value of a unit's event and the last S; and each unit's influence.

    `ends` is 1 for an event of any kind, and `values` is 0 for the other units. The mean is the sum over the times of
    S v / Y, where v is the sum of the values then, Y is at risk, and S is the Kaplan-Meier curve just before. A unit's
    influence is its weight times the derivative in that weight. Unweighted, its squares add up to Greenwood's variance.
    """
    means, influence = np.zeros((len(starts) - 1, len(weights))), np.zeros(weights.shape)
    last = np.ones(means.shape)
    # By time: Y, the proportion of Y that has no event then, and the mean value of those who have none by then.
    at_risk, surviving, later = np.empty(len(ends)), np.empty(len(ends)), np.empty(len(ends))
    for segment in range(len(means)):
        for row, weight in enumerate(weights):
            mean = survivors = failing = value = 0.0
            for unit in range(starts[segment], starts[segment + 1]):
                survivors += weight[unit] * (1 - ends[unit])
                failing, value = failing + weight[unit] * ends[unit], value + weight[unit] * values[unit]
                if closes[unit]:
                    at_risk[unit], surviving[unit], later[unit] = survivors + failing, 1.0, mean
                    if failing > 0:
                        surviving[unit], mean = survivors / at_risk[unit], (value + survivors * mean) / at_risk[unit]
                    survivors, failing, value = at_risk[unit], 0.0, 0.0
            means[segment, row] = mean

            survival, mass, expected = 1.0, 0.0, 0.0
            for unit in range(starts[segment + 1] - 1, starts[segment] - 1, -1):
                if closes[unit]:
                    mass = survival / at_risk[unit] if at_risk[unit] > 0 else 0.0
                    expected += mass * (mean - later[unit])
                    survival, mean = survival * surviving[unit], later[unit]
                influence[row, unit] = weight[unit] * (mass * (values[unit] - ends[unit] * mean) - expected)
            last[segment, row] = survival
    return means, last, influence


@kernel("vector vector vector vector integers")
def log_rank_root(reference: Array, compared: Array, failures: Array, targets: Array, starts: Array) -> Array:
    """The t at which the compared arm's expected failures, sum d Y1 e^t / (Y1 e^t + Y0), are the target; or NaN.

    Y0 and Y1 are the numbers at risk in the two arms, and d the failures in both.
    """
    roots = np.full(len(starts) - 1, np.nan)
    for segment in range(len(roots)):
        units, fewest, most = range(starts[segment], starts[segment + 1]), 0.0, 0.0
        for unit in units:
            fewest += failures[unit] * (reference[unit] == 0)
            most += failures[unit] * (compared[unit] > 0)
        if not fewest + 1e-9 < targets[segment] < most - 1e-9:
            continue
        root = 0.0
        for _ in range(100):
            ratio, expected, slope = np.exp(root), 0.0, 0.0
            for unit in units:
                if failures[unit] > 0:
                    proportion = ratio * compared[unit] / (ratio * compared[unit] + reference[unit])
                    expected += failures[unit] * proportion
                    slope += failures[unit] * proportion * (1 - proportion)
            # The curvature is never more than the slope, so Newton's steps of at most 1 cannot diverge.
            step = min(max((targets[segment] - expected) / slope, -1.0), 1.0)
            root += step
            if abs(step) < 1e-7:
                roots[segment] = root
                break
    return roots
