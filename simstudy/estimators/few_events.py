"""Where the events are too few for a normal approximation. They are counted over all arms, so no effect can decide."""

import numpy as np

from simstudy.arrays import Array
from simstudy.estimators.batch import Batch
from simstudy.estimators.plan import Plan
from simstudy.estimators.risk_sets import snapped
from simstudy.estimators.sizes import Level

# An arm must expect this many events for the log-rank statistic to be about normal.
FEWEST_EVENTS = 15
# Of a difference in risks. Up to this, Greenwood's variance rejects a true null about 6% of the time at most.
MOST_SKEWNESS = 0.15


def expected_events(batch: Batch) -> Array:
    """By data set and arm, were the events shared in proportion to the rows."""
    assert batch.event is not None
    return batch.segments.mean(batch.event)[:, None] * batch.arm_sizes


def has_few_events(batch: Batch, plan: Plan, rows: Level) -> Array | bool:
    """By data set. At a horizon, those who escape the event count too, and only uneven arms suffer."""
    if batch.event is None:
        return False
    if (horizon := plan.options.horizon) is None:
        return plan.method.has_test & (expected_events(batch).min(axis=1) < FEWEST_EVENTS)
    times = snapped(batch.y, horizon)
    failed = batch.event * (times <= horizon)
    spared = (times >= horizon) | (False if batch.competing is None else batch.competing > 0)
    rarer = np.minimum(batch.segments.sum(failed), batch.segments.sum(spared * (1 - failed)))
    return rows.asymmetry * rows.count > MOST_SKEWNESS**2 * rarer
