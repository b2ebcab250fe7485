"""The default analysis of outcomes by visit: the mixed model where that suits, and otherwise multiple imputation."""

from collections.abc import Callable, Collection
from dataclasses import replace
from functools import partial

import numpy as np

from simstudy.arrays import Array
from simstudy.estimators.auto.plan import plan_under_design, propensities_vary
from simstudy.estimators.design_allowance import STRATA_LEVEL, one_allocation_p_values
from simstudy.estimators.methods.mmrm import MMRM, converges
from simstudy.estimators.options import Options
from simstudy.estimators.plan import Plan
from simstudy.estimators.procedure import Procedure
from simstudy.estimators.registry import AUTO
from simstudy.estimators.score_interval import SCORE_INTERVAL
from simstudy.estimators.setting import Setting
from simstudy.estimators.wrappers.choice import Chosen
from simstudy.trial.batch import Batch


def leaves_dropout_open(options: Options, named: Collection[str] = ()) -> bool:
    """Whether the user has not said what to do about the missing outcomes."""
    return {"missing_outcomes", "missingness_model"}.isdisjoint([*named, *options.changed])


def uses_earlier_visits(options: Options, setting: Setting, named: Collection[str] = ()) -> bool:
    """Whether these are the options of the default analysis by visit. Clusters that miss no outcome need none."""
    is_needed = setting.visits > 0 and (setting.outcomes_missing or not options.by_cluster(setting.by_cluster))
    return options.method == AUTO and is_needed and leaves_dropout_open(options, named)


def by_default(prepare: Callable[[Options], Procedure], options: Options, setting: Setting) -> Procedure:
    """`prepare` gives the procedure for some options."""
    if _names_mixed_model(options):
        return prepare(options)
    imputed = prepare(replace(options, missing_outcomes="impute"))
    if _always_imputes(options, setting):
        return imputed
    choose = partial(_lacks_mixed_model, for_visits(options, setting), setting.binary)
    return Chosen(imputed, {False: prepare(options), True: imputed}, choose)


def imputes_by_default(options: Options, setting: Setting, trial: Batch) -> bool:
    """What `by_default` does with this trial."""
    if _names_mixed_model(options):
        return False
    return (
        _always_imputes(options, setting) or _lacks_mixed_model(for_visits(options, setting), setting.binary, trial)[0]
    )


def for_visits(options: Options, setting: Setting) -> Plan:
    return plan_under_design(replace(options, method=MMRM.name), setting, adjusts=True)


def _names_mixed_model(options: Options) -> bool:
    return options.variance in [variance.name for variance in MMRM.variances if variance is not SCORE_INTERVAL]


def _always_imputes(options: Options, setting: Setting) -> bool:
    is_for_another_method = (
        options.variance not in (None, SCORE_INTERVAL.name) or options.calibrate or options.missing == "mp"
    )
    is_for_imputation = options.is_sensitivity_analysis or options.missingness_covariates is not None
    return is_for_another_method or is_for_imputation or options.by_cluster(setting.by_cluster)


@np.errstate(all="ignore")
def _lacks_mixed_model(plan: Plan, is_binary: bool, batch: Batch) -> Array:
    """By data set. It has no weights, so where the allocation varies its effect is not the average over the units.

    A binary outcome cannot be fitted if a visit has no events, or only those of another visit.
    """
    lacks = propensities_vary(batch, plan.stratified)
    if plan.stratified:
        lacks |= one_allocation_p_values(batch.units.divided("strata"), batch.in_arm) < STRATA_LEVEL
    return lacks | ~converges(batch, plan) if is_binary else lacks
