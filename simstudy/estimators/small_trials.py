"""Where a default variance gives way to one for small trials, as `hc2` does to `conservative`."""

from dataclasses import replace

from simstudy.arrays import Array
from simstudy.estimators.batch import Batch
from simstudy.estimators.covariates import Recipe
from simstudy.estimators.default_analysis import supports_slopes_by_arm
from simstudy.estimators.default_plan import analysed_levels
from simstudy.estimators.plan import Plan
from simstudy.estimators.sizes import MOST_ASYMMETRY


def is_too_small(batch: Batch, plan: Plan) -> Array:
    """By data set, whether it has too few rows for its slopes, or arms too uneven for its size."""
    if not plan.method.adjusts:
        plan = replace(plan, recipe=Recipe())
    levels = analysed_levels(batch, plan)
    if plan.variance_if_small and plan.variance_if_small.is_needed:
        return plan.variance_if_small.is_needed(levels[-1])
    return (levels[-1].asymmetry > MOST_ASYMMETRY) | ~supports_slopes_by_arm(levels, plan.by_stratum)


def for_small_trials(plan: Plan) -> Plan:
    assert plan.variance_if_small is not None
    return replace(plan, variance=plan.variance_if_small, variance_if_small=None)
