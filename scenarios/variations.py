"""The changes to the covariates and to what is missing that any built-in scenario offers.

At their defaults they draw no random number, so a seeded study keeps its data.
"""

import inspect
from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from simstudy.arrays import Array
from simstudy.errors import InputError, check_range, whole_number
from simstudy.trial.records import Population

Scenario = TypeVar("Scenario", bound=Callable[..., Population])

DESCRIPTION = """Three more parameters vary what the analyst sees. If n_covariates is a number k, the analyst has
the first k covariates, and any beyond those described above are standard normal and unrelated to the outcome. Besides
any missingness described above, each covariate value is missing with probability missing_covariates, and each outcome
with probability missing_outcomes, completely at random."""


def documents_variations(scenario: Scenario) -> Scenario:
    """Ends a scenario's docstring, which a report prints as its mechanism, with what `varied` does."""
    scenario.__doc__ = f"{inspect.getdoc(scenario)}\n\n{DESCRIPTION}"
    return scenario


def varied(
    population: Population,
    rng: np.random.Generator,
    n_covariates: int | None,
    missing_covariates: float,
    missing_outcomes: float,
) -> Population:
    """The population with the changes that DESCRIPTION states."""
    n = len(population)
    if n_covariates is not None and n_covariates != len(population.names):
        population = _with_columns(population, rng, whole_number("scenario.n_covariates", n_covariates, 0))
    if missing_covariates:
        check_range("scenario.missing_covariates", missing_covariates, 0, 1)
        missing = rng.random(population.covariates.shape) < missing_covariates
        population = replace(population, covariates=np.where(missing, np.nan, population.covariates))
    if missing_outcomes:
        check_range("scenario.missing_outcomes", missing_outcomes, 0, 1)
        observed = rng.random(n) >= missing_outcomes
        if population.outcomes.ndim == 3:  # at the last visit
            observed = observed[:, None, None] | (np.arange(visits := population.outcomes.shape[2]) < visits - 1)
        population = replace(
            population, observed=observed if population.observed is None else observed & population.observed
        )
    return population


def checked_noise(noise: float) -> float:
    """The SD of an outcome's error."""
    if not noise >= 0:
        check_range("scenario.noise", noise, 0)
    return noise


def with_effect(population: Population, effect: float | None) -> Population:
    """Shifts the treated outcomes of two arms, so that the superpopulation's average effect is this one."""
    if effect is None or population.means is None:
        return population
    check_range("scenario.effect", effect, -np.inf)
    control, treated = population.means
    outcomes = population.outcomes + np.array([0, control + effect - treated])
    return replace(population, outcomes=outcomes, means=np.array([control, control + effect]))


def with_risk_difference(risks: Array, mean: float, effect: float) -> Array:
    """Treatment turns the same proportion of every unit's non-events into events, or the reverse."""
    if not 0 < mean + effect < 1:
        raise InputError(f"effect is a risk difference here, and must lie between {-mean:.3g} and {1 - mean:.3g}")
    return risks + effect * ((1 - risks) / (1 - mean) if effect > 0 else risks / mean)


def _with_columns(population: Population, rng: np.random.Generator, count: int) -> Population:
    n, added = len(population), max(count - len(population.names), 0)
    x = np.empty((count, n)).T  # in the order in memory that a batch has
    x[:, : count - added], x[:, count - added :] = population.covariates[:, :count], rng.standard_normal((n, added))
    names = (*population.names[:count], *(f"unrelated{number + 1}" for number in range(added)))
    observed = population.covariates_observed
    if observed is not None:
        observed = np.dstack([observed[..., :count], np.ones((n, population.arms, added), bool)])
    return replace(population, covariates=x, names=names, covariates_observed=observed)
