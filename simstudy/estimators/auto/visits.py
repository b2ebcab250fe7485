"""The default analysis of outcomes by visit: the mixed model where that suits, and otherwise multiple imputation."""

from collections.abc import Callable, Collection
from dataclasses import replace
from functools import partial

from simstudy.arrays import Array
from simstudy.estimators.auto.plan import plan_under_design, propensities_vary
from simstudy.estimators.design_allowance import STRATA_LEVEL, one_allocation_p_values
from simstudy.estimators.methods.mmrm import MMRM
from simstudy.estimators.options import Options
from simstudy.estimators.plan import Plan
from simstudy.estimators.procedure import Procedure
from simstudy.estimators.registry import AUTO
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
    choose = partial(_allocation_varies, stratified=setting.by_stratum)
    return Chosen(imputed, {False: prepare(options), True: imputed}, choose)


def imputes_by_default(options: Options, setting: Setting, trial: Batch) -> bool:
    """What `by_default` does with this trial."""
    needs_it = _always_imputes(options, setting) or _allocation_varies(trial, setting.by_stratum)[0]
    return bool(needs_it) and not _names_mixed_model(options)


def for_visits(options: Options, setting: Setting) -> Plan:
    return plan_under_design(replace(options, method=MMRM.name), setting, adjusts=True)


def _names_mixed_model(options: Options) -> bool:
    return options.variance in [variance.name for variance in MMRM.variances]


def _always_imputes(options: Options, setting: Setting) -> bool:
    is_for_another_method = options.variance or options.calibrate or options.by_cluster(setting.by_cluster)
    is_for_imputation = options.is_sensitivity_analysis or options.missingness_covariates is not None
    return bool(setting.binary or is_for_another_method or is_for_imputation)


def _allocation_varies(batch: Batch, stratified: bool) -> Array:
    """By data set. The mixed model has no weights, so its effect would then not be the average over the units."""
    varies = propensities_vary(batch, stratified)
    if not stratified:
        return varies
    return varies | (one_allocation_p_values(batch.units.divided("strata"), batch.in_arm) < STRATA_LEVEL)
