"""The plan of the default analysis, which holds several plans and chooses among them for each data set."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any

import numpy as np

from simstudy.arrays import Array
from simstudy.estimators import groups as grouping
from simstudy.estimators.covariates import covariates_of
from simstudy.estimators.options import Options
from simstudy.estimators.plan import Plan
from simstudy.estimators.resolution import plan_for
from simstudy.estimators.setting import Setting
from simstudy.estimators.sizes import MOST_ASYMMETRY, Level, levels_of
from simstudy.trial.batch import Batch

# An estimate with this skewness has a one-sided error of 3.3% where 2.5% is claimed.
MOST_SKEWNESS = 0.1


class Choice(IntEnum):
    WEIGHTED = 0
    WEIGHTED_FISHER = 1
    LIN = 2
    ANCOVA = 3
    SHRUNK_ANCOVA = 4
    UNADJUSTED = 5


@dataclass(frozen=True, eq=False, kw_only=True)
class DefaultPlan(Plan):
    """The plan for a large trial, with the plan for each Choice.

    choose: gives the Choice for each data set of a batch.
    """

    plans: Mapping[Any, Plan]
    choose: Callable[["DefaultPlan", Batch], Array]

    @property
    def uses_propensities(self) -> bool:
        return True

    def chosen(self, batch: Batch) -> Iterator[tuple[int, Plan, Array]]:
        """Each choice that is made, its plan, and the data sets that it is made for."""
        choices = self.choose(self, batch)
        for choice in np.unique(choices).tolist():
            yield choice, self.plans[choice], choices == choice


def plan_under_design(options: Options, setting: Setting, adjusts: bool) -> Plan:
    """Pairs are analysed as strata, and a design's factors are adjusted for, so that the usual variances hold."""
    by_stratum = setting.by_stratum or setting.balance == "pairs"
    plan = plan_for(options, replace(setting, balance=None, by_stratum=by_stratum))
    is_allowed_for = plan.stratified and not setting.other_strata
    if not adjusts or setting.balance is None or is_allowed_for or options.missing == "mp":
        return plan
    missingness = plan.missingness and replace(plan.missingness, factors=setting.factors)
    return replace(plan, recipe=replace(plan.recipe, factors=setting.factors), missingness=missingness)


def analysed_rows(batch: Batch, plan: Plan) -> Batch:
    """The rows whose outcomes this plan uses."""
    batch = grouping.with_outcomes(batch)
    return (
        grouping.complete_cases(grouping.undivided(batch), plan.recipe.columns).batch
        if plan.recipe.strategy == "cc"
        else batch
    )


def analysed_levels(batch: Batch, plan: Plan) -> list[Level]:
    """The sizes of the rows whose outcomes this plan uses."""
    batch = analysed_rows(batch, plan)
    return levels_of(batch, covariates_of(batch, plan.recipe), plan.stratified, plan.by_cluster)


def are_even(batch: Batch, plan: Plan) -> Array:
    """By data set, whether the arms are so alike in size, or so large, that the outcome's skewness does no harm."""
    rows = analysed_rows(batch, plan)
    segments, asymmetry = rows.segments, analysed_levels(batch, plan)[-1].asymmetry
    # About each arm's own mean, so that the effect has no part in it.
    means = segments.sum(rows.in_arm * rows.y) / rows.arm_sizes
    residuals = rows.y - (rows.in_arm * segments.spread(means)).sum(axis=0)
    skewness = segments.mean(residuals**2 * residuals) / segments.mean(residuals**2) ** 1.5
    return (asymmetry <= MOST_ASYMMETRY) & ~(asymmetry * skewness**2 > MOST_SKEWNESS**2)


def propensities_vary(batch: Batch, stratified: bool) -> Array:
    """Whether each data set's known propensities differ between its units, other than between strata."""
    if (known := batch.units.propensities) is None:
        return np.zeros(len(batch.segments), bool)
    strata = batch.units.divided("strata" if stratified else None)
    # A third may be written as 0.33 in one row and as 0.333 in another.
    return batch.segments.sum((abs(known / strata.spread(known[:, strata.firsts]) - 1) > 0.02).any(axis=0)) > 0
