"""Where a default variance gives way to one for small trials, as `hc2` does to `skew_corrected`."""

from dataclasses import replace

from simstudy.arrays import Array
from simstudy.estimators.auto.leverage import MOST_IF_NAMED, extrapolates, supports_slopes_by_arm
from simstudy.estimators.auto.plan import analysed_levels, analysed_rows, are_even
from simstudy.estimators.covariates import Recipe
from simstudy.estimators.few_events import has_few_events
from simstudy.estimators.from_arm_means import FromArmMeans
from simstudy.estimators.groups import complete_cases, undivided, with_outcomes
from simstudy.estimators.methods.regression import LIN
from simstudy.estimators.plan import Plan
from simstudy.estimators.variances.kenward_roger import KENWARD_ROGER
from simstudy.estimators.variances.sandwich import SANDWICH_CORRECTED
from simstudy.estimators.variances.skew_corrected import SKEW_CORRECTED
from simstudy.trial.batch import Batch

# An interval that is short by this factor rejects a true null 6% of the time, where it should 5%.
MOST_SHORTFALL = 1.04


def is_too_small(batch: Batch, plan: Plan) -> Array:
    """By data set, whether its covariates have too much leverage, or its arms are uneven."""
    if plan.variance.name == KENWARD_ROGER.name:  # a worker's plan holds copies
        return _is_too_short(batch, plan)
    if plan.variance.name == SKEW_CORRECTED.name:
        return extrapolates(with_outcomes(batch), plan)
    if not plan.method.adjusts:
        plan = replace(plan, recipe=Recipe())
    if plan.variance_if_small and plan.variance_if_small.is_needed:
        levels = analysed_levels(batch, plan)
        few_events = has_few_events(analysed_rows(batch, plan), plan, levels[-1])
        return plan.variance_if_small.is_needed(levels[-1]) | few_events
    return ~are_even(batch, plan) | ~supports_slopes_by_arm(with_outcomes(batch), plan, MOST_IF_NAMED)


def for_small_trials(plan: Plan) -> Plan:
    assert plan.variance_if_small is not None
    # Slopes that extrapolate err by more than any residual shows. The sandwich sees that in how far the arms' differ.
    may_extrapolate = (plan.method.name, plan.variance_if_small.name) == (LIN.name, SKEW_CORRECTED.name)
    further = SANDWICH_CORRECTED if may_extrapolate else None
    return replace(plan, variance=plan.variance_if_small, variance_if_small=further)


def _is_too_short(batch: Batch, plan: Plan) -> Array:
    """By data set, whether a model-based interval is much shorter than the robust one. The effect has no part in it."""
    groups, widths = undivided(batch), []
    if plan.recipe.strategy == "cc":
        groups = complete_cases(groups, plan.recipe.columns)
    for each in (plan, for_small_trials(plan)):
        lower, upper = FromArmMeans(replace(each, score_below=0)).pooled(groups).numbers[2:4]
        widths.append(upper - lower)
    return (widths[1] > MOST_SHORTFALL * widths[0]).any(axis=1)
