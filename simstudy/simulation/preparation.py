"""Tries a condition once before any work, makes the job that suits its data, and refuses what cannot run."""

import dataclasses
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from simstudy.arrays import as_list
from simstudy.errors import InputError, RunError, TooFewUnits, unknown, whole_number
from simstudy.estimators.auto.means import resolve
from simstudy.estimators.estimand import Estimand
from simstudy.estimators.estimands import DIFFERENCE, STANDARD_SCALES, estimands_of
from simstudy.estimators.options import Estimator
from simstudy.estimators.plan import Plan
from simstudy.estimators.requirements import Setting
from simstudy.io.data.from_data import FromData
from simstudy.memory import check_fits
from simstudy.simulation.general_job import GeneralJob
from simstudy.simulation.observed_trials import ObservedJob, ObservedSource
from simstudy.simulation.source import Source
from simstudy.simulation.stack import trial_of
from simstudy.simulation.trial_job import TrialJob, estimand_names, layout_of
from simstudy.studies.condition import FEWEST_UNITS, Condition, Draws
from simstudy.studies.truth import named
from simstudy.studies.users_estimators import UsersPlan, as_estimator
from simstudy.trial import Population, Trial

# A larger trial is first drawn at a hundredth of this size, to learn how much memory a unit takes.
LARGE_TRIAL = 100_000


def job_of(condition: Condition, workers: int = 1) -> TrialJob | GeneralJob:
    """As `prepare`, but without waiting for R's stream to reach the condition."""
    return dataclasses.replace(prepare(condition.by_itself(), workers), condition=condition)


def prepare(condition: Condition, workers: int = 1) -> TrialJob | GeneralJob:
    if condition.design is not None:
        return prepare_trial(condition, workers)
    with warnings.catch_warnings(action="ignore"):  # they are counted when the replicate is run
        if not isinstance(first := Draws(condition).draw(0), Trial | Population):
            return GeneralJob.of(condition, first)
        return _observed_job(condition) if isinstance(first, Trial) else prepare_trial(condition)


def prepare_trial(condition: Condition, workers: int = 1) -> TrialJob:
    """Of a scenario that returns a Population."""
    with warnings.catch_warnings(action="ignore"):
        if condition.n is not None:
            whole_number("n", condition.n, FEWEST_UNITS)
        _check_trial_fits(condition, workers)
        source = Source(condition)
        if isinstance(condition.scenario, FromData):
            randomization = source.randomization
            condition.scenario.check_design(condition.params, randomization.pairs is not None, randomization.by_cluster)
        population = source.draw(0)
        job = TrialJob(**_planned(source, population, _setting(source, population)))
        _check_arms(source, population)
        return job


def first_draw(condition: Condition) -> object:
    """The first replicate, at a smaller size if it is large and the scenario allows that."""
    return Draws(condition).draw(0) if (small := small_draw(condition)) is None else small


def small_draw(condition: Condition) -> object:
    """The first replicate, at a size that is sure to fit in memory. None if the scenario insists on a large one."""
    with warnings.catch_warnings(action="ignore"):
        if condition.size <= LARGE_TRIAL:
            return Draws(condition).draw(0)
        try:
            return Draws(dataclasses.replace(condition, n=LARGE_TRIAL // 100).by_itself()).draw(0)
        except (InputError, RunError):
            return None


def _observed_job(condition: Condition) -> ObservedJob:
    source = ObservedSource(condition)
    population = source.draw(0)
    trial_of(source, population, 0)
    complete = bool(np.all(population.observed))
    setting = dataclasses.replace(_setting(source, population), outcomes_missing=not complete, superpopulation=False)
    other_plans: dict[str, Plan | InputError] = {}
    for label, estimator in condition.estimators.items():
        if isinstance(estimator, Estimator) and not callable(estimator.method):
            try:
                other_plans[label] = resolve(estimator, dataclasses.replace(setting, outcomes_missing=complete))
            except InputError as error:
                other_plans[label] = error
    return ObservedJob(**_planned(source, population, setting), first_is_complete=complete, other_plans=other_plans)


def _planned(source: Source, population: Population, setting: Setting) -> dict[str, Any]:
    """The fields of a TrialJob."""
    condition = source.condition
    truths = named(condition.truths(0, source.as_returned(population)), DIFFERENCE.name)
    plans: dict[str, Plan | UsersPlan] = {}
    wanted: list[Estimand] = []
    for label, estimator in condition.estimators.items():
        options = as_estimator(estimator)
        try:
            if callable(options.method):
                lacks_means = isinstance(source, ObservedSource) or (setting.has_events and population.means is None)
                estimands = _estimands_of_function(options, truths, setting.arms, lacks_means)
                wanted += filter(None, estimands.values())
                plans[label] = UsersPlan.of(condition, label, list(estimands))
            else:
                plans[label] = plan = resolve(options, setting)
                wanted += plan.estimands
        except InputError as error:
            raise InputError(f"estimators.{label}: {error}") from None
    targets = {estimand.name: estimand for estimand in wanted}
    if clash := [estimand.name for estimand in wanted if estimand != targets[estimand.name]]:
        raise InputError(f"estimand {clash[0]!r} has different weights in two estimators: give each its own name")
    _check_horizons(condition, plans, truths)
    return {
        "condition": condition,
        "plans": plans,
        "estimands": tuple(dict.fromkeys(name for plan in plans.values() for name in estimand_names(plan))),
        "truths": truths,
        "single": DIFFERENCE.name,
        "targets": targets,
        "layout": layout_of(population),
    }


def _check_horizons(condition: Condition, plans: Mapping[str, Plan | UsersPlan], truths: Mapping[str, float]) -> None:
    """One stated value cannot be the truth at several horizons."""
    if condition.truth is None or condition.truth.takes_horizon:
        return
    for name in truths:
        with_name = [plan for plan in plans.values() if isinstance(plan, Plan) and name in estimand_names(plan)]
        if len({plan.options.horizon for plan in with_name}) > 1:
            raise InputError(
                f"truth gives one value of {name}, which is estimated at several horizons: make truth a function that "
                "takes horizon"
            )


def _estimands_of_function(
    options: Estimator, truths: Mapping[str, float], arms: int, lacks_means: bool
) -> dict[str, Estimand | None]:
    """By name; None stands for one that only the study's truth defines."""
    standard = [scale.name for scale in STANDARD_SCALES]
    wanted: Sequence[Any] = [DIFFERENCE.name] if options.estimand is None else as_list(options.estimand)
    has_difference = any(name.partition("[")[0] == DIFFERENCE.name for name in truths)
    if options.estimand in (None, DIFFERENCE.name) and lacks_means and truths and not has_difference:
        wanted = list(truths)
    found: dict[str, Estimand | None] = {}
    for item in wanted:
        if not isinstance(item, str) or item.partition("[")[0] in standard:
            found |= {estimand.name: estimand for estimand in estimands_of(item, arms)}
        elif item in truths:
            found[item] = None
        else:
            known = unknown("estimand", item, [*standard[:-1], *truths])
            raise InputError(f'{known}. Any other needs its value, as in truth={{"{item}": 0.5}}')
    in_truths_order = len(wanted) == 1 and truths.keys() >= found.keys()
    return {name: found[name] for name in truths if name in found} if in_truths_order else found


def _check_trial_fits(condition: Condition, workers: int) -> None:
    if condition.size <= LARGE_TRIAL or not isinstance(small := small_draw(condition), Population):
        return
    # Each estimator may keep a model matrix with indicators and interactions, besides a dozen values a unit.
    width = small.arms * (small.covariates.shape[1] + np.isnan(small.covariates).any(axis=0).sum() + 1)
    per_unit = 8 * (3 * width + len(condition.estimators) * (width + 12))
    units = condition.size * len(small) / (LARGE_TRIAL // 100)
    check_fits(float(per_unit) * units * workers, f"trials of n={condition.n:,}", "lower n, or workers")


def _setting(source: Source, population: Population) -> Setting:
    randomization, outcomes = source.randomization, population.outcomes
    balanced = population.names if randomization.balanced is None else as_list(randomization.balanced)
    return Setting(
        arms=population.arms,
        names=population.names,
        sources=population.names,
        binary=bool(np.isin(outcomes, (0, 1)).all()),
        nonnegative=bool((outcomes >= 0).all()),
        outcomes_missing=population.observed is not None,
        has_strata=population.strata is not None or bool(population.factors) or randomization.pairs is not None,
        has_clusters=population.clusters is not None,
        has_propensities=randomization.propensities is not None,
        has_events=population.events is not None,
        has_competing=population.competing is not None,
        superpopulation=population.means is not None and not source.condition.fixed,
        by_stratum=randomization.by_stratum,
        by_cluster=randomization.by_cluster,
        balanced=None if randomization.acceptance is None else balanced,
        acceptance=randomization.acceptance,
        balance=randomization.balance,
        factors=source.factors(population),
        other_strata=randomization.uses_factors and population.strata is not None and bool(population.factors),
    )


def _check_arms(source: Source, population: Population) -> None:
    condition, randomization = source.condition, source.randomization
    n = condition.n or len(population)
    if len(population) < 2 * population.arms:
        raise TooFewUnits(f"n={n} is too few for {population.arms} arms: allow 2 units or more for each")
    trial = trial_of(source, population, 0)
    if randomization.propensities and not randomization.independent:
        smallest = randomization.propensities(population).sum(axis=0).min()
        if smallest < 2 - 1e-9:
            raise TooFewUnits(f"n={n} leaves an arm with fewer than 2 units: raise n, or even out design.p")
    if trial is None and randomization.acceptance is None:
        raise InputError(f"the design {type(source.design).__name__} gave no arms: have its sampler return them")
    if trial is None:
        raise TooFewUnits(
            f"design.acceptance={randomization.acceptance} is out of reach: no assignment of these units "
            f"is so well balanced ({condition.label}). Raise it, or raise n"
        )
