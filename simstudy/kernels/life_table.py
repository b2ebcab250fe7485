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


@kernel("vector matrix matrix float integers")
def kaplan_meier(times: Array, at_risk: Array, failures: Array, horizon: float, starts: Array) -> Array:
    """By data set and arm: S at the horizon, the area under S up to it, and Greenwood's variance of each.

    S is the product of 1 - d/Y over the times up to the horizon, which is included. With g = d / (Y (Y - d)), the
    variances are S^2 sum g and sum L^2 g, where L is the area from that time on. All are NaN if an arm's follow-up ends
    before the horizon, with S above 0.
    """
    result = np.full((4, len(starts) - 1, len(at_risk)), np.nan)
    for segment in range(len(starts) - 1):
        for arm in range(len(at_risk)):
            survival, area, before, followed = 1.0, 0.0, 0.0, False
            # Sums of g, g L and g L^2, with L up to the time before.
            greenwood = first_moment = second_moment = 0.0
            for unit in range(starts[segment + 1] - 1, starts[segment] - 1, -1):
                time, count, failing = min(times[unit], horizon), at_risk[arm, unit], failures[arm, unit]
                strip = survival * (time - before)
                second_moment += strip * (2 * first_moment + strip * greenwood)
                first_moment, area, before = first_moment + strip * greenwood, area + strip, time
                followed = followed or (times[unit] >= horizon and count > 0)
                if times[unit] > horizon:
                    break
                if failing > 0:
                    survival *= 1 - failing / count
                    greenwood += failing / (count * (count - failing)) if count > failing else 0.0
            if followed or survival == 0:
                result[0, segment, arm], result[1, segment, arm] = survival, area
                result[2, segment, arm], result[3, segment, arm] = survival**2 * greenwood, second_moment
    return result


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
