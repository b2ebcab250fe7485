"""Tries each condition once before any work, and refuses what cannot run."""

import dataclasses
from typing import Any

import numpy as np
import psutil

from simstudy.designs import Bernoulli, Rerandomized
from simstudy.designs.allocation import each
from simstudy.engine.simulate import Job, Source, layout_of, trial_of
from simstudy.engine.study import Condition
from simstudy.errors import InputError, RunError, TooFewUnits
from simstudy.estimators.estimands import estimands_of
from simstudy.estimators.methods import METHODS
from simstudy.estimators.options import Estimator, Plan, Setting
from simstudy.estimators.planning import plan_for
from simstudy.trial import Population

# A larger trial is first drawn at this size, to learn how much memory a unit takes.
TRIAL_RUN_UNITS = 100_000


def prepare(condition: Condition, workers: int = 1) -> Job:
    _check_trial_fits(condition, workers)
    source = Source(condition)
    population = source.draw(0)
    plans: dict[str, Any] = dict(condition.estimators)
    setting = _setting(condition, population)
    for label, estimator in plans.items():
        if isinstance(estimator, Estimator):
            try:
                plans[label] = plan_for(estimator, setting)
            except InputError as error:
                raise InputError(f"estimators.{label}: {error}") from None
    _check_arms(source, population)

    differences = estimands_of("difference", population.arms)
    wanted = [own for plan in plans.values() for own in (plan.estimands if isinstance(plan, Plan) else differences)]
    estimands = {estimand.name: estimand for estimand in wanted}
    if clash := [estimand.name for estimand in wanted if estimand != estimands[estimand.name]]:
        raise InputError(f"estimand {clash[0]!r} has different weights in two estimators: give each its own name")
    with_propensities = setting.has_propensities and any(
        not isinstance(plan, Plan) or "propensities" in METHODS[plan.options.method].needs for plan in plans.values()
    )
    return Job(condition, plans, tuple(estimands.values()), differences, layout_of(population), with_propensities)


def check_repeatable(condition: Condition) -> None:
    first, second = Source(condition).draw(0), Source(condition).draw(0)
    if not all(
        np.array_equal(getattr(first, name), getattr(second, name), True) for name in ("outcomes", "covariates")
    ):
        raise InputError("the scenario gave two different draws from one stream: take all randomness from its rng")


def check_fits(size: float, what: str, remedy: str) -> None:
    if size > (available := psutil.virtual_memory().available):
        raise InputError(
            f"{what} would need {size / 1e9:,.1f} GB of memory, and {available / 1e9:.1f} GB is free: {remedy}"
        )


def _check_trial_fits(condition: Condition, workers: int) -> None:
    if condition.n <= TRIAL_RUN_UNITS:
        return
    try:
        small = Source(dataclasses.replace(condition, n=TRIAL_RUN_UNITS // 100)).draw(0)
    except (InputError, RunError):
        return  # a scenario may insist on its size
    # Each estimator may keep a design matrix with indicators and interactions, besides a dozen values a unit.
    width = small.arms * (small.covariates.shape[1] + np.isnan(small.covariates).any(axis=0).sum() + 1)
    per_unit = 8 * (3 * width + len(condition.estimators) * (width + 12))
    units = condition.n * len(small) / (TRIAL_RUN_UNITS // 100)
    check_fits(float(per_unit) * units * workers, f"trials of n={condition.n:,}", "lower n, or workers")


def _setting(condition: Condition, population: Population) -> Setting:
    design, outcomes = condition.design, population.outcomes
    balanced, acceptance = None, None
    if isinstance(design, Rerandomized):
        balanced = population.names if design.covariates is None else each(design.covariates)
        acceptance = design.acceptance
    return Setting(
        arms=population.arms,
        sources=population.names,
        names=population.names,
        binary=bool(np.isin(outcomes, (0, 1)).all()),
        nonnegative=bool((outcomes >= 0).all()),
        outcomes_missing=population.observed is not None,
        has_strata=population.strata is not None,
        has_clusters=population.clusters is not None,
        has_propensities=hasattr(design, "propensities"),
        by_stratum=getattr(design, "by_stratum", False),
        by_cluster=getattr(design, "by_cluster", False),
        superpopulation=population.means is not None and not condition.fixed,
        balanced=balanced,
        acceptance=acceptance,
    )


def _check_arms(source: Source, population: Population) -> None:
    condition = source.condition
    design: Any = condition.design
    if len(population) < 2 * population.arms:
        raise TooFewUnits(f"n={condition.n} is too few for {population.arms} arms: allow 2 units or more for each")
    trial = trial_of(source, population, 0)
    if hasattr(design, "propensities") and not isinstance(design, Bernoulli):
        smallest = design.propensities(population).sum(axis=0).min()
        if smallest < 2 - 1e-9:
            raise TooFewUnits(f"n={condition.n} leaves an arm with fewer than 2 units: raise n, or even out design.p")
    if trial is None:
        raise TooFewUnits(
            f"design.acceptance={getattr(design, 'acceptance', None)} is out of reach: no assignment of these units "
            f"is so well balanced ({condition.label}). Raise it, or raise n"
        )
