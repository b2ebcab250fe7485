"""The default analysis, `auto`: chosen for each trial from its sizes and its design, never from its outcomes' values.

The study `default_analysis` measures its error rates, and the manual states the rule.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from simstudy.arrays import Array
from simstudy.errors import InputError
from simstudy.estimators import groups as grouping
from simstudy.estimators.batch import Batch
from simstudy.estimators.covariates import covariates_of, factor_levels, missingness
from simstudy.estimators.methods.ancova import ANCOVA, SHRUNK_ANCOVA
from simstudy.estimators.methods.cox import COX, COX_STRATIFIED
from simstudy.estimators.methods.kaplan_meier import KAPLAN_MEIER
from simstudy.estimators.methods.logrank import LOGRANK, LOGRANK_STRATIFIED
from simstudy.estimators.methods.regression import LIN, UNADJUSTED
from simstudy.estimators.methods.weighting import IPW
from simstudy.estimators.options import Estimator
from simstudy.estimators.plan import Plan
from simstudy.estimators.registry import AUTO
from simstudy.estimators.requirements import Setting
from simstudy.estimators.resolution import plan_for
from simstudy.estimators.sizes import Level, levels_of, shrinkage
from simstudy.estimators.variances.conservative import CONSERVATIVE

ROWS_A_COLUMN = 10
# The most that slopes for each arm may add to the variance, if they are truly 0 and the covariates are normal. With
# skewed covariates, this comes to about a quarter.
MOST_COST = 0.22
# Beyond this, HC2 rejects a true null over 7% of the time for a lognormal outcome, or a binary one with a risk of 0.2.
MOST_ASYMMETRY = 0.0075
# Pooled strata and weights for missing outcomes have normal intervals, which need these degrees of freedom.
STRATIFIED_DOF, WEIGHTED_DOF = 30, 60
# Weights for missing outcomes need this many outcomes for each coefficient of each arm, or this many clusters an arm.
OUTCOMES_A_COEFFICIENT = 15
# The adjusted log-rank test makes no allowance for its slopes, so it needs this many rows for each column.
EVENT_ROWS_A_COLUMN = 40


class Choice(IntEnum):
    WEIGHTED = 0
    LIN = 1
    LIN_CONSERVATIVE = 2
    ANCOVA = 3
    SHRUNK_ANCOVA = 4
    UNADJUSTED = 5
    ANCOVA_UNADJUSTED = 6
    LOGRANK = 7
    LOGRANK_UNADJUSTED = 8


@dataclass(frozen=True, eq=False, kw_only=True)
class DefaultPlan(Plan):
    """The plan for a large trial, with the plan for each Choice.

    may_impute: the choices that fill covariates with their means, where they cannot have missingness indicators.
    """

    plans: dict[Choice, Plan]
    may_impute: tuple[Choice, ...]

    @property
    def uses_propensities(self) -> bool:
        return True

    def chosen(self, batch: Batch) -> Iterator[tuple[Choice, Plan, Array]]:
        """Each choice that is made, its plan, and the data sets that it is made for."""
        choices = self._choices(batch)
        for choice in map(Choice, np.unique(choices)):
            plan, made = self.plans[choice], choices == choice
            imputed = _arm_lacks_an_indicator(batch, plan) if choice in self.may_impute else np.zeros(len(made), bool)
            for variant, where in ((plan, made & ~imputed), (plan.with_strategy("imp_mean"), made & imputed)):
                if where.any():
                    yield choice, variant, where

    def _choices(self, batch: Batch) -> Array:
        levels, varying = analysed_levels(batch, self), propensities_vary(batch, self.stratified)
        plain = ~varying & (not self.stratified)
        symmetric = (levels[0].asymmetry <= MOST_ASYMMETRY) | self.by_cluster  # CR2's degrees of freedom allow for it
        supported = (
            ~varying & supports_slopes_by_arm(levels, self.stratified) & _fills_levels(batch, self.recipe.factors)
        )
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


class DefaultPlanForEvents(DefaultPlan):
    def _choices(self, batch: Batch) -> Array:
        (rows,) = analysed_levels(batch, self)
        # A stratum's mean takes up one row in each arm.
        left = rows.count - batch.arms * (rows.strata.wholes.sizes - 1)
        enough = np.minimum(left / batch.arms, rows.by_arm.min(axis=1)) >= EVENT_ROWS_A_COLUMN / 2 * rows.columns
        return np.where(enough, Choice.LOGRANK, Choice.LOGRANK_UNADJUSTED)


def resolve(options: Estimator, setting: Setting, named: Collection[str] = ()) -> Plan:
    """The plan of any estimator. Under `auto`, what the user named is kept, and only the rest is chosen.

    `named` lists the options that were named though they have their default values.
    """
    if options.method != AUTO:
        return plan_for(options, setting)
    if setting.has_events:
        return _for_events(options, setting)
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
        Choice.WEIGHTED: large,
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
    plans = {choice: _plan_under_design(stated[choice], setting, choice in adjusting) for choice in stated}
    unnamed = options.missing == "mim" and "missing" not in named
    may_impute = tuple(choice for choice, plan in plans.items() if unnamed and plan.method is LIN)
    return DefaultPlan(**vars(plans[Choice.WEIGHTED]), plans=plans, may_impute=may_impute)


def _for_events(options: Estimator, setting: Setting) -> Plan:
    """The log-rank test, unless what was named, or the clusters, call for another method."""
    options = replace(options, missing_outcomes="drop")
    stratified = setting.by_stratum if options.use_strata is None else options.use_strata
    clustered = setting.by_cluster if options.use_clusters is None else options.use_clusters
    if options.horizon is not None or any(scale.name in str(options.estimand) for scale in KAPLAN_MEIER.scales):
        return plan_for(replace(options, method=KAPLAN_MEIER.name), setting)
    if clustered or options.variance in [variance.name for variance in COX.variances]:
        return plan_for(replace(options, method=(COX_STRATIFIED if stratified else COX).name), setting)
    adjusted = replace(options, method=(LOGRANK_STRATIFIED if stratified else LOGRANK).name)
    if setting.balance == "pairs":  # the test within pairs is less powerful, and has another estimand
        setting = replace(setting, balance=None)
    plans = {
        Choice.LOGRANK: _plan_under_design(adjusted, setting, adjusts=True),
        Choice.LOGRANK_UNADJUSTED: _plan_under_design(replace(adjusted, covariates=()), setting, adjusts=False),
    }
    return DefaultPlanForEvents(**vars(plans[Choice.LOGRANK]), plans=plans, may_impute=())


def _plan_under_design(options: Estimator, setting: Setting, adjusts: bool) -> Plan:
    """Pairs are analysed as strata, and a design's factors are adjusted for, so that the usual variances hold."""
    by_stratum = setting.by_stratum or setting.balance == "pairs"
    plan = plan_for(options, replace(setting, balance=None, by_stratum=by_stratum))
    if not adjusts or setting.balance is None or plan.stratified or options.missing == "mp":
        return plan
    missingness = plan.missingness and replace(plan.missingness, factors=setting.factors)
    return replace(plan, recipe=replace(plan.recipe, factors=setting.factors), missingness=missingness)


def _fills_levels(batch: Batch, factors: tuple[str, ...]) -> Array | bool:
    """Whether each level of the factors that is adjusted for has two outcomes in every arm."""
    if not factors:
        return True
    seen, is_filled = grouping.with_outcomes(batch), np.ones(len(batch.segments), bool)
    for codes in factor_levels(seen.units, factors).values():
        levels = seen.segments.split(codes)
        is_filled &= levels.wholes.sum(levels.totals(seen.in_arm).min(axis=0) < 2) == 0
    return is_filled


def _arm_lacks_an_indicator(batch: Batch, plan: Plan) -> Array:
    """Whether a covariate is missing in one arm of a stratum but never in another.

    Lin's estimate would then depend on where that covariate's zero lies.
    """
    strata = batch.units.divided("strata" if plan.stratified else None)
    missing = missingness(batch.units, plan.recipe.columns)
    missing = missing[missing.any(axis=1)]
    lacking = np.zeros(len(strata.parts), bool)
    anywhere = strata.totals(missing if plan.missingness else missing * batch.seen) > 0
    for in_arm in batch.in_arm * batch.seen:
        lacking |= (anywhere & (strata.totals(missing * in_arm) == 0)).any(axis=0)
    return strata.wholes.sum(lacking) > 0


def analysed_levels(batch: Batch, plan: Plan) -> list[Level]:
    """The sizes of the rows whose outcomes this plan uses."""
    batch = grouping.with_outcomes(batch)
    if plan.recipe.strategy == "cc":
        batch = grouping.complete_cases(batch, False, plan.recipe.columns).batch
    return levels_of(batch, covariates_of(batch, plan.recipe), plan.stratified, plan.by_cluster)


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
