"""Where the events are too few for a normal approximation. They are counted over all arms, so no effect can decide."""

import numpy as np

from simstudy.arrays import Array
from simstudy.estimators.estimands import RMST
from simstudy.estimators.horizons import horizons_of
from simstudy.estimators.plan import Plan
from simstudy.estimators.risk_sets import snapped
from simstudy.estimators.sizes import Level
from simstudy.trial.batch import Batch

# An arm must expect this many events for the log-rank statistic to be about normal, and this many for a curve's value.
FEWEST_EVENTS, FEWEST_AT_HORIZON = 15, 10
# Of a difference in risks. Up to this, Greenwood's variance rejects a true null about 6% of the time at most.
MOST_SKEWNESS = 0.15


def expected_events(batch: Batch, horizons: Array | None = None, or_spared: bool = False) -> Array:
    """By data set and arm, were the events shared in proportion to the rows.

    With `or_spared`, the units known to have no event by the horizon count instead, if they are fewer.
    """
    assert batch.event is not None
    segments, failed = batch.segments, batch.event
    if horizons is None:
        return segments.mean(failed)[:, None] * batch.arm_sizes
    times = snapped(batch.y, horizon := segments.spread(horizons))
    failed = failed * (times <= horizon)
    spared = ((times >= horizon) | (False if batch.competing is None else batch.competing > 0)) * (1 - failed)
    return np.minimum(segments.mean(failed), segments.mean(spared) if or_spared else 1)[:, None] * batch.arm_sizes


def effective_events(expected: Array) -> Array:
    """From two arms' expected events, the total in equal arms that would be as informative."""
    return 4 / (1 / expected).sum(axis=1)


def has_few_events(batch: Batch, plan: Plan, rows: Level) -> Array | bool:
    """By data set, for the log-rank test and for curves."""
    if batch.event is not None and plan.method.has_test:
        return expected_events(batch).min(axis=1) < FEWEST_EVENTS
    if batch.event is None or plan.options.horizon is None:
        return False
    is_risk = any(estimand.scale != RMST for estimand in plan.estimands)
    events = expected_events(batch, horizons_of(batch, plan.options), is_risk)
    is_skewed = rows.asymmetry * rows.count > MOST_SKEWNESS**2 * events.sum(axis=1)
    return is_skewed | (events.min(axis=1) < FEWEST_AT_HORIZON)
