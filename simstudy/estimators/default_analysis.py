"""The default analysis, `auto`: chosen for each trial from its sizes and its design, never from its outcomes' values.

The study `default_analysis` measures its error rates, and the manual states the rule.
"""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from simstudy.arrays import Array
from simstudy.errors import InputError
from simstudy.estimators import groups as grouping
from simstudy.estimators.batch import Batch
from simstudy.estimators.covariates import factor_levels
from simstudy.estimators.default_for_events import for_events
from simstudy.estimators.default_plan import Choice, DefaultPlan, analysed_levels, plan_under_design
from simstudy.estimators.methods.ancova import ANCOVA, SHRUNK_ANCOVA
from simstudy.estimators.methods.regression import LIN, UNADJUSTED
from simstudy.estimators.methods.weighting import IPW
from simstudy.estimators.options import Estimator
from simstudy.estimators.plan import Plan
from simstudy.estimators.registry import AUTO
from simstudy.estimators.requirements import Setting
from simstudy.estimators.resolution import plan_for
from simstudy.estimators.sizes import MOST_ASYMMETRY, Level, shrinkage
from simstudy.estimators.variances.conservative import CONSERVATIVE
from simstudy.estimators.variances.sandwich import SANDWICH

ROWS_A_COLUMN = 10
# The most that slopes for each arm may add to the variance, if they are truly 0 and the covariates are normal. With
# skewed covariates, this comes to about a quarter.
MOST_COST = 0.22
# Pooled strata and weights for missing outcomes have normal intervals, which need these degrees of freedom.
STRATIFIED_DOF, WEIGHTED_DOF = 30, 60
# Weights for missing outcomes need this many outcomes for each coefficient of each arm, or this many clusters an arm.
OUTCOMES_A_COEFFICIENT = 15


def resolve(options: Estimator, setting: Setting, named: Collection[str] = ()) -> Plan:
    """The plan of any estimator. Under `auto`, what the user named is kept, and only the rest is chosen.

    `named` lists the options that were named though they have their default values.
    """
    if options.method != AUTO:
        return plan_for(options, setting)
    # An analyst cannot know whose effect a study takes for the truth, and the analysis must be the same in both.
    setting = replace(setting, superpopulation=False)
    if setting.has_events:
        return for_events(options, setting, named)
    weighted = setting.outcomes_missing and options.missing_outcomes == "weight"
    large = replace(options, method=(IPW if weighted and setting.arms == 2 else LIN).name)
    models_missingness = options.missingness_covariates is not None or options.missingness_model != "interacted"
    if weighted and ("missing_outcomes" in named or models_missingness):
        return plan_for(large, setting)

    dropping = replace(options, missing_outcomes="drop") if weighted else options
    if options.calibrate:
        return plan_for(replace(dropping, method=LIN.name), setting)
    careful = replace(dropping, variance=options.variance or CONSERVATIVE.name)
    unadjusted = replace(careful, covariates=options.covariates if options.missing == "cc" else ())
    stated = {
        Choice.WEIGHTED: replace(large, variance=SANDWICH.name) if weighted else large,
        Choice.LIN: replace(dropping, method=LIN.name),
        Choice.LIN_CONSERVATIVE: replace(careful, method=LIN.name),
        Choice.ANCOVA: replace(careful, method=ANCOVA.name),
        Choice.SHRUNK_ANCOVA: replace(careful, method=SHRUNK_ANCOVA.name),
        Choice.UNADJUSTED: replace(unadjusted, method=UNADJUSTED.name),
        Choice.ANCOVA_UNADJUSTED: replace(
            unadjusted, method=SHRUNK_ANCOVA.name if options.missing == "cc" else ANCOVA.name
        ),
    }
    if options.variance not in (None, CONSERVATIVE.name):
        # A variance belongs to a kind of fit, so to name one is to name the analysis of a large trial.
        try:
            return plan_for(large, setting)
        except InputError:
            if not weighted:
                raise
            return plan_for(stated[Choice.LIN], setting)  # such as cr2, which needs every outcome
    if options.variance and weighted:
        stated[Choice.WEIGHTED] = stated[Choice.LIN]
    adjusting = [choice for choice in stated if choice not in (Choice.UNADJUSTED, Choice.ANCOVA_UNADJUSTED)]
    plans = {choice: plan_under_design(stated[choice], setting, choice in adjusting) for choice in stated}
    unnamed = options.missing == "mim" and "missing" not in named
    may_impute = tuple(choice for choice, plan in plans.items() if unnamed and plan.method is LIN)
    return DefaultPlan(**vars(plans[Choice.WEIGHTED]), plans=plans, choose=_choices, may_impute=may_impute)


def _choices(plan: DefaultPlan, batch: Batch) -> Array:
    levels, varying = analysed_levels(batch, plan), propensities_vary(batch, plan.stratified)
    plain = ~varying & (not plan.stratified)
    symmetric = (levels[0].asymmetry <= MOST_ASYMMETRY) | plan.by_cluster  # CR2's degrees of freedom allow for it
    supported = ~varying & supports_slopes_by_arm(levels, plan.stratified) & _fills_levels(batch, plan.recipe.factors)
    weighted = supported & symmetric & supports_weights(levels) & (batch.segments.mean(batch.seen) < 1)
    factor = shrinkage(levels)
    rules = {
        Choice.WEIGHTED: weighted,
        Choice.LIN: supported & symmetric,
        Choice.LIN_CONSERVATIVE: supported & plain,
        Choice.ANCOVA: factor == 1,
        Choice.SHRUNK_ANCOVA: factor > 0,
        Choice.UNADJUSTED: plain,
    }
    return np.select(list(rules.values()), list(rules), Choice.ANCOVA_UNADJUSTED)


def _fills_levels(batch: Batch, factors: tuple[str, ...]) -> Array | bool:
    """Whether each level of the factors that is adjusted for has two outcomes in every arm."""
    if not factors:
        return True
    seen, is_filled = grouping.with_outcomes(batch), np.ones(len(batch.segments), bool)
    for codes in factor_levels(seen.units, factors).values():
        levels = seen.segments.split(codes)
        is_filled &= levels.wholes.sum(levels.totals(seen.in_arm).min(axis=0) < 2) == 0
    return is_filled


def supports_slopes_by_arm(levels: list[Level], stratified: bool) -> Array:
    enough = [(level.count >= ROWS_A_COLUMN * level.columns) & (level.cost_by_cell <= MOST_COST) for level in levels]
    if stratified:
        enough += [levels[-1].smallest_cell >= 2, levels[0].dof_by_cell >= STRATIFIED_DOF]
    return np.all(enough, axis=0)


def supports_weights(levels: list[Level]) -> Array:
    enough = [level.smallest_cell >= OUTCOMES_A_COEFFICIENT * (1 + level.columns) for level in levels]
    return np.all([*enough, levels[-1].dof_by_cell >= WEIGHTED_DOF], axis=0)


def propensities_vary(batch: Batch, stratified: bool) -> Array:
    """Whether each data set's known propensities differ between its units, other than between strata."""
    if (known := batch.units.propensities) is None:
        return np.zeros(len(batch.segments), bool)
    strata = batch.units.divided("strata" if stratified else None)
    # A third may be written as 0.33 in one row and as 0.333 in another.
    return batch.segments.sum((abs(known / strata.spread(known[:, strata.firsts]) - 1) > 0.02).any(axis=0)) > 0
