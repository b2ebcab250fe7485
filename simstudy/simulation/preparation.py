"""Tries a condition once before any work, makes the job that suits its data, and refuses what cannot run."""

import warnings
from dataclasses import replace

import numpy as np

from simstudy.arrays import Array
from simstudy.errors import InputError, RunError, TooFewUnits, whole_number
from simstudy.estimators.estimands import DIFFERENCE
from simstudy.estimators.estimator import as_estimator
from simstudy.estimators.from_arm_means import plan_of
from simstudy.estimators.procedure import Procedure
from simstudy.estimators.setting import Setting
from simstudy.estimators.wrappers.choice import Chosen
from simstudy.estimators.wrappers.failures import Fails
from simstudy.io.data.from_data import FromData
from simstudy.memory import check_fits
from simstudy.simulation.general_job import GeneralJob
from simstudy.simulation.observed_trials import ObservedSource
from simstudy.simulation.source import Source
from simstudy.simulation.trial_job import TrialJob
from simstudy.store.messages import message_of
from simstudy.studies.condition import FEWEST_UNITS, Condition
from simstudy.studies.draws import Draws
from simstudy.studies.truth import named
from simstudy.trial.batch import Batch
from simstudy.trial.populations import Populations, layout_of
from simstudy.trial.records import Population, Trial

# A larger trial is first drawn at a hundredth of this size, to learn how much memory a unit takes.
LARGE_TRIAL = 100_000


def job_of(condition: Condition, workers: int = 1) -> TrialJob | GeneralJob:
    """As `prepare`, but without waiting for R's stream to reach the condition."""
    return replace(prepare(condition.by_itself(), workers), condition=condition)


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
        job = _trial_job(source, population, _setting(source, population))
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
            return Draws(replace(condition, n=LARGE_TRIAL // 100).by_itself()).draw(0)
        except (InputError, RunError):
            return None


def _observed_job(condition: Condition) -> TrialJob:
    source = ObservedSource(condition)
    population = source.draw(0)
    complete = bool(np.all(population.observed))
    setting = replace(_setting(source, population), outcomes_missing=not complete)
    job = _trial_job(source, population, setting)
    # A method's defaults depend on whether outcomes are missing, which may vary from one replicate to the next.
    for label, usual in job.procedures.items():
        if plan_of(usual):
            try:
                other = _procedure(condition, label, replace(setting, outcomes_missing=complete))
            except InputError as error:
                other = Fails(usual, label, message_of(error.__cause__ or error))
            job.procedures[label] = Chosen(usual, {complete: usual, not complete: other}, has_all_outcomes)
    return job


def has_all_outcomes(batch: Batch) -> Array:
    return batch.segments.sum(np.isnan(batch.outcome.by_visit).any(axis=0)) == 0


def _trial_job(source: Source, population: Population, setting: Setting) -> TrialJob:
    condition = source.condition
    procedures = {label: _procedure(condition, label, setting) for label in condition.estimators}
    wanted = [estimand for each in procedures.values() for estimand in each.estimands if estimand.weights]
    targets = {estimand.name: estimand for estimand in wanted}
    if clash := [estimand.name for estimand in wanted if estimand != targets[estimand.name]]:
        raise InputError(f"estimand {clash[0]!r} has different weights in two estimators: give each its own name")
    job = TrialJob(
        condition=condition,
        procedures=procedures,
        estimands=tuple(dict.fromkeys(name for each in procedures.values() for name in each.estimand_names)),
        truths=dict(setting.truths or {}),
        single=DIFFERENCE.name,
        targets=targets,
        arms=population.arms,
        layout=layout_of(population),
    )
    _check_horizons(job)
    _check_cut_horizons(job, population)
    _check_visits(job, setting.visits)
    return job


def _procedure(condition: Condition, label: str, setting: Setting) -> Procedure:
    try:
        return as_estimator(condition.estimators[label]).prepare(replace(setting, label=label))
    except InputError as error:
        raise InputError(f"estimators.{label}: {error}") from error


def _check_horizons(job: TrialJob) -> None:
    """One stated value cannot be the truth at several horizons."""
    if job.condition.truth is None or job.condition.truth.takes_horizon:
        return
    for name in job.truths:
        with_name = [plan for label, plan in job.plans.items() if name in job.procedures[label].estimand_names]
        if len({plan.options.horizon for plan in with_name}) > 1:
            raise InputError(
                f"truth gives one value of {name}, which is estimated at several horizons: make truth a function that "
                "takes horizon"
            )


def _check_cut_horizons(job: TrialJob, population: Population) -> None:
    """No effect is no effect at any horizon. Any other truth that is stated once holds at one horizon only."""
    if (truth := job.condition.truth) and (truth.takes_horizon or truth.varies):
        return
    means_differ = population.means is not None and np.ptp(population.means) > 0
    for label in (label for label, plan in job.plans.items() if plan.options.cut_horizon):
        if any(abs(job.truths.get(name, means_differ)) > 0 for name in job.procedures[label].estimand_names):
            raise InputError(
                f"estimators.{label} cuts its horizon, so its true value differs between replicates: make truth a "
                "function that takes horizon"
            )


def _check_visits(job: TrialJob, visits: int) -> None:
    """One stated value cannot be the truth at several visits, unless it is that of no effect."""
    for name in (name for name, truth in job.truths.items() if truth or job.truth_varies):
        with_name = [each for each in job.procedures.values() if name in each.estimand_names]
        if len({visits - 1 if each.visit is None else each.visit for each in with_name}) > 1:
            raise InputError(
                f"truth gives one value of {name}, which is estimated at several visits: leave it out and give the "
                "Population means, or study one visit at a time"
            )


def _check_trial_fits(condition: Condition, workers: int) -> None:
    if condition.size <= LARGE_TRIAL or not isinstance(small := small_draw(condition), Population):
        return
    # Each estimator may keep a model matrix with indicators and interactions, besides a dozen values a unit.
    width = small.arms * (small.covariates.shape[1] + np.isnan(small.covariates).any(axis=0).sum() + 1)
    per_unit = 8 * (3 * width + len(condition.estimators) * (width + 12))
    units = condition.size * len(small) / (LARGE_TRIAL // 100)
    check_fits(float(per_unit) * units, f"trials of n={condition.n:,}", "lower n, or workers", workers)


def _setting(source: Source, population: Population) -> Setting:
    randomization, populations = source.randomization, Populations.joined([population])
    units = source.units(populations, range(1), with_propensities=True)
    setting = Setting.of(units, populations.potential_outcome, population.arms, randomization)
    condition, has_means = source.condition, population.means is not None and source.has_potential_outcomes
    states_one_truth = condition.truth is not None and not condition.truth.varies
    return replace(
        setting,
        truths=named(condition.truths(0, source.as_returned(population)), DIFFERENCE.name),
        outcomes_missing=population.observed is not None,
        balanced=None if randomization.acceptance is None else setting.balanced,
        factors=source.factors(population),
        other_strata=randomization.uses_factors and population.strata is not None and bool(population.factors),
        superpopulation=has_means and not condition.fixed,
        population_means=(has_means or states_one_truth) and not condition.fixed,
        knows_means=has_means or (population.events is None and source.has_potential_outcomes),
        parameters=condition.known_keys,
    )


def _check_arms(source: Source, population: Population) -> None:
    condition, randomization = source.condition, source.randomization
    n = condition.n or len(population)
    if len(population) < 2 * population.arms:
        raise TooFewUnits(f"n={n} is too few for {population.arms} arms: allow 2 units or more for each")
    trial = source.trial(population, 0)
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
