"""The default analysis, `auto`: chosen for each trial from its design and covariates, never from its effect.

The study `default_analysis` measures its error rates, and the manual states the rule.
"""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from simstudy.arrays import Array
from simstudy.errors import InputError
from simstudy.estimators.auto.leverage import supports_slopes_by_arm
from simstudy.estimators.auto.plan import (
    Choice,
    DefaultPlan,
    analysed_levels,
    are_even,
    plan_under_design,
    propensities_vary,
)
from simstudy.estimators.groups import with_outcomes
from simstudy.estimators.methods.ancova import ANCOVA, SHRUNK_ANCOVA
from simstudy.estimators.methods.regression import FISHER, LIN, UNADJUSTED
from simstudy.estimators.methods.weighting import IPW
from simstudy.estimators.options import Options
from simstudy.estimators.plan import Plan
from simstudy.estimators.resolution import plan_for
from simstudy.estimators.score_interval import SCORE_INTERVAL
from simstudy.estimators.setting import Setting
from simstudy.estimators.sizes import Level, shrinkage
from simstudy.estimators.variances.sandwich import SANDWICH
from simstudy.estimators.variances.skew_corrected import SKEW_CORRECTED
from simstudy.trial.batch import Batch

# Weights for missing outcomes need this many outcomes for each coefficient of each arm, or this many clusters an arm,
# and these degrees of freedom for their normal interval.
OUTCOMES_A_COEFFICIENT, WEIGHTED_DOF = 15, 60


def for_means(options: Options, setting: Setting, named: Collection[str]) -> Plan:
    plan = _for_means(options, setting, named)
    return plan if options.variance else _with_score_interval(plan)


def _with_score_interval(plan: Plan) -> Plan:
    """For every binary outcome, however many its events."""
    if isinstance(plan, DefaultPlan):
        plan = replace(plan, plans={choice: _with_score_interval(each) for choice, each in plan.plans.items()})
    return replace(plan, score_below=np.inf, guards_score=True)


def _for_means(options: Options, setting: Setting, named: Collection[str]) -> Plan:
    weighted = setting.outcomes_missing and options.missing_outcomes == "weight"
    large = replace(options, method=(IPW if weighted and setting.arms == 2 else LIN).name)
    models_missingness = options.missingness_covariates is not None or options.missingness_model != "interacted"
    if weighted and ("missing_outcomes" in named or models_missingness):
        return plan_for(large, setting)

    lin = replace(options, method=LIN.name, missing_outcomes="drop" if weighted else options.missing_outcomes)
    if options.calibrate:
        return plan_for(lin, setting)
    if options.variance not in (None, *(variance.name for variance in ANCOVA.variances)):
        # A variance belongs to a kind of fit, so to name one is to name the analysis of a large trial.
        try:
            return plan_for(large, setting)
        except InputError:
            if not weighted:
                raise
            return plan_for(lin, setting)  # such as cr2, which needs every outcome

    common = replace(lin, variance=options.variance or SKEW_CORRECTED.name)
    covariates = options.covariates if options.missing == "cc" else ()  # they still say which rows are complete
    stated = {
        Choice.LIN: lin,
        Choice.ANCOVA: replace(common, method=ANCOVA.name),
        Choice.SHRUNK_ANCOVA: replace(common, method=SHRUNK_ANCOVA.name),
        Choice.UNADJUSTED: replace(common, method=UNADJUSTED.name, covariates=covariates),
    }
    if weighted and options.variance in (None, SCORE_INTERVAL.name):
        stated[Choice.WEIGHTED] = replace(large, variance=options.variance or SANDWICH.name)
        stated[Choice.WEIGHTED_FISHER] = replace(common, method=FISHER.name, missing_outcomes="weight")
    plans = {choice: plan_under_design(stated[choice], setting, choice != Choice.UNADJUSTED) for choice in stated}
    return DefaultPlan(**vars(plans.get(Choice.WEIGHTED, plans[Choice.LIN])), plans=plans, choose=_choices)


def _choices(plan: DefaultPlan, batch: Batch) -> Array:
    levels, varying = analysed_levels(batch, plan), propensities_vary(batch, plan.stratified)
    factor, rules = shrinkage(levels), {}
    if plan.missingness:
        weighted = ~varying & _supports_weights(levels) & (batch.segments.mean(batch.seen) < 1)
        rules[Choice.WEIGHTED] = weighted & are_even(batch, plan) & supports_slopes_by_arm(batch, plan)
        rules[Choice.WEIGHTED_FISHER] = weighted
    rules[Choice.LIN] = ~varying & supports_slopes_by_arm(with_outcomes(batch), plan)
    rules[Choice.ANCOVA] = factor == 1
    rules[Choice.UNADJUSTED] = (factor == 0) & ~varying & (not plan.stratified)
    return np.select(list(rules.values()), list(rules), Choice.SHRUNK_ANCOVA)


def _supports_weights(levels: list[Level]) -> Array:
    enough = [level.smallest_cell >= OUTCOMES_A_COEFFICIENT * (1 + level.columns) for level in levels]
    return np.all([*enough, levels[-1].dof_by_cell >= WEIGHTED_DOF], axis=0)
