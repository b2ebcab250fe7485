"""Plans an estimator that names a method, and assembles the procedure that carries the plan out."""

from collections.abc import Collection
from dataclasses import replace
from functools import partial

from simstudy.errors import InputError
from simstudy.estimators.auto.event_times import for_events
from simstudy.estimators.auto.means import for_means
from simstudy.estimators.auto.plan import DefaultPlan
from simstudy.estimators.auto.small_trials import for_small_trials, is_too_small
from simstudy.estimators.auto.spread import NeedsSpread
from simstudy.estimators.auto.visits import for_visits, uses_earlier_visits
from simstudy.estimators.from_arm_means import FromArmMeans, Poolable
from simstudy.estimators.fused import fused_plan
from simstudy.estimators.horizons import CutHorizon
from simstudy.estimators.options import Options
from simstudy.estimators.plan import Plan
from simstudy.estimators.procedure import Procedure
from simstudy.estimators.registry import AUTO, additions_to
from simstudy.estimators.resolution import plan_for
from simstudy.estimators.setting import Setting
from simstudy.estimators.wrappers.bootstrap import Bootstrap
from simstudy.estimators.wrappers.choice import Chosen, FusedFirst, Unless
from simstudy.estimators.wrappers.failures import CountsFailures
from simstudy.estimators.wrappers.missing_data import ByPattern, CompleteCases, WithoutMissingOutcomes
from simstudy.estimators.wrappers.strata import ByStratum


def resolve(options: Options, setting: Setting, named: Collection[str] = ()) -> Plan:
    """The plan of any estimator. Under `auto`, what the user named is kept, and only the rest is chosen.

    `named` lists the options that were named though they have their default values.
    """
    if options.method != AUTO:
        return _valid_for_its_truth(plan_for(options, setting), options, setting)
    # An analyst cannot know whose effect a study takes for the truth, and the analysis must be the same in both.
    as_seen = replace(setting, superpopulation=False, population_means=False)
    if uses_earlier_visits(options, setting, named):
        plan = for_visits(options, as_seen)
    else:
        plan = (for_events if setting.has("event") else for_means)(options, as_seen, named)
    return _valid_for_its_truth(plan, options, setting)


def _valid_for_its_truth(plan: Plan, options: Options, setting: Setting) -> Plan:
    plans = plan.plans.values() if isinstance(plan, DefaultPlan) else [plan]
    if setting.population_means and options.variance is None and any(each.is_for_own_units_mean for each in plans):
        imputing = " with missing_outcomes=impute" if setting.visits else ""
        raise InputError(
            "its default interval for an arm's mean is for the trial's own units, and is too short for the study's "
            f"truth, which is a population's: use lin or fisher{imputing}, or name the variance"
        )
    return plan


def procedure_of(plan: Plan, label: str = "", lists_fits: bool = False) -> Procedure:
    """From the inside out. `label` names the estimator in the messages of a method from outside simstudy.

    If it `lists_fits`, the batch gets all the models that the method fits, for the notes on a real trial.
    """
    procedure = _assembled(plan, label, lists_fits)
    return CutHorizon(procedure, plan.options) if plan.options.cut_horizon else procedure


def _assembled(plan: Plan, label: str, lists_fits: bool) -> Procedure:
    if isinstance(plan, DefaultPlan):
        procedures = {choice: _assembled(each, label, lists_fits) for choice, each in plan.plans.items()}
        return NeedsSpread(Chosen(FromArmMeans(plan), procedures, partial(plan.choose, plan)), plan)
    procedure = _on_its_groups(plan)
    if fused := fused_plan(plan):
        procedure = FusedFirst(procedure, _on_its_groups(fused), lists_fits)
    if plan.variance_if_small:
        other = _assembled(for_small_trials(plan), label, lists_fits)
        procedure = Unless(procedure, other, partial(is_too_small, plan=plan))
    if additions_to(plan.method.name, plan.variance.name):
        procedure = CountsFailures(procedure, label)
    return Bootstrap.of_method(procedure, plan) if plan.variance.resamples else procedure


def _on_its_groups(plan: Plan) -> Procedure:
    pooled: Poolable = (method := FromArmMeans(plan))
    if plan.recipe.strategy == "cc":
        pooled = CompleteCases(method, plan.recipe.columns)
    elif plan.recipe.strategy == "mp":
        pooled = ByPattern(method)
    procedure: Procedure = ByStratum(pooled) if plan.by_stratum else pooled
    drops = plan.options.missing_outcomes == "drop" and not plan.method.uses_all_visits
    return WithoutMissingOutcomes(procedure) if drops else procedure
