"""The plan of the default analysis, which holds several plans and chooses among them for each data set."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from simstudy.arrays import Array
from simstudy.estimators import groups as grouping
from simstudy.estimators.batch import Batch
from simstudy.estimators.covariates import covariates_of, missingness
from simstudy.estimators.options import Estimator
from simstudy.estimators.plan import Plan
from simstudy.estimators.requirements import Setting
from simstudy.estimators.resolution import plan_for
from simstudy.estimators.sizes import Level, levels_of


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
    STRATIFIED_LOGRANK = 9
    STRATIFIED_LOGRANK_UNADJUSTED = 10


@dataclass(frozen=True, eq=False, kw_only=True)
class DefaultPlan(Plan):
    """The plan for a large trial, with the plan for each Choice.

    choose: gives the Choice for each data set of a batch.
    may_impute: the choices that fill covariates with their means, where they cannot have missingness indicators.
    """

    plans: dict[Choice, Plan]
    choose: Callable[["DefaultPlan", Batch], Array]
    may_impute: tuple[Choice, ...] = ()

    @property
    def uses_propensities(self) -> bool:
        return True

    def chosen(self, batch: Batch) -> Iterator[tuple[Choice, Plan, Array]]:
        """Each choice that is made, its plan, and the data sets that it is made for."""
        choices = self.choose(self, batch)
        for choice in map(Choice, np.unique(choices)):
            plan, made = self.plans[choice], choices == choice
            imputed = _arm_lacks_an_indicator(batch, plan) if choice in self.may_impute else np.zeros(len(made), bool)
            for variant, where in ((plan, made & ~imputed), (plan.with_strategy("imp_mean"), made & imputed)):
                if where.any():
                    yield choice, variant, where


def plan_under_design(options: Estimator, setting: Setting, adjusts: bool) -> Plan:
    """Pairs are analysed as strata, and a design's factors are adjusted for, so that the usual variances hold."""
    by_stratum = setting.by_stratum or setting.balance == "pairs"
    plan = plan_for(options, replace(setting, balance=None, by_stratum=by_stratum))
    plan = replace(plan, variance_if_small=None)  # the default analysis makes that choice itself
    is_allowed_for = plan.stratified and not setting.other_strata
    if not adjusts or setting.balance is None or is_allowed_for or options.missing == "mp":
        return plan
    missingness = plan.missingness and replace(plan.missingness, factors=setting.factors)
    return replace(plan, recipe=replace(plan.recipe, factors=setting.factors), missingness=missingness)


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
