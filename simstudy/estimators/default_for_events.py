"""The default analysis of event times: the log-rank test, with as much adjustment as the trial's size supports."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from simstudy.arrays import Array
from simstudy.estimators.batch import Batch
from simstudy.estimators.covariates import SMALL_STRATUM
from simstudy.estimators.default_plan import Choice, DefaultPlan, analysed_levels, plan_under_design
from simstudy.estimators.methods.cox import COX, COX_STRATIFIED
from simstudy.estimators.methods.kaplan_meier import KAPLAN_MEIER
from simstudy.estimators.methods.logrank import LOGRANK, LOGRANK_STRATIFIED
from simstudy.estimators.options import Estimator
from simstudy.estimators.plan import Plan
from simstudy.estimators.requirements import Setting
from simstudy.estimators.resolution import plan_for
from simstudy.estimators.variances.for_small_trials import is_too_small_for_score

# By each adjusted test, the one that stands in for it where there are too few rows.
UNADJUSTED = {
    Choice.LOGRANK: Choice.LOGRANK_UNADJUSTED,
    Choice.STRATIFIED_LOGRANK: Choice.STRATIFIED_LOGRANK_UNADJUSTED,
}


def for_events(options: Estimator, setting: Setting, named: Collection[str]) -> Plan:
    """Another method is taken where the named estimand or variance, or the clusters, call for it."""
    options = options if "missing_outcomes" in named else replace(options, missing_outcomes="drop")
    has_factors = setting.balance in ("strata", "margins") and bool(setting.factors)
    by_design = setting.by_stratum or has_factors or setting.balance == "pairs"
    stratified = by_design if options.use_strata is None else options.use_strata
    clustered = setting.by_cluster if options.use_clusters is None else options.use_clusters
    if options.horizon is not None or any(scale.name in str(options.estimand) for scale in KAPLAN_MEIER.scales):
        return plan_for(replace(options, method=KAPLAN_MEIER.name), setting)
    if clustered or options.variance in [variance.name for variance in COX.variances]:
        return plan_for(replace(options, method=(COX_STRATIFIED if stratified else COX).name), setting)

    methods = {Choice.STRATIFIED_LOGRANK: LOGRANK_STRATIFIED} if stratified else {}
    if not stratified or (has_factors and options.use_strata is None):
        methods[Choice.LOGRANK] = LOGRANK
    plans = {}
    for choice, method in methods.items():
        adjusted = replace(options, method=method.name)
        plans[choice] = plan_under_design(adjusted, setting, adjusts=has_factors)
        plans[UNADJUSTED[choice]] = plan_under_design(replace(adjusted, covariates=()), setting, adjusts=False)
    return DefaultPlan(**vars(next(iter(plans.values()))), plans=plans, choose=_choices)


def _choices(plan: DefaultPlan, batch: Batch) -> Array:
    """A design's strata are left for its factors' main effects where they are so small that they would lose power."""
    options = []
    for choice in (choice for choice in plan.plans if choice in UNADJUSTED):
        (rows,) = analysed_levels(batch, plan.plans[choice])
        chosen = np.where(is_too_small_for_score(rows), UNADJUSTED[choice], choice)
        options.append((rows.count >= SMALL_STRATUM * rows.strata.wholes.sizes, chosen))
    (is_filled, preferred), (_, otherwise) = options[0], options[-1]
    return np.where(is_filled, preferred, otherwise)
