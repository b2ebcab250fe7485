"""A study under its null hypothesis, to measure the type I error."""

import dataclasses
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from simstudy.arrays import Array
from simstudy.errors import InputError, RunError, is_number
from simstudy.estimators.estimands import DIFFERENCE
from simstudy.parallel.backends import Backend
from simstudy.planning.rates import Row, cell, run_once, with_params
from simstudy.scenarios.variations import with_risk_difference
from simstudy.simulation.preparation import small_draw
from simstudy.studies.cases import cases_without
from simstudy.studies.condition import Condition
from simstudy.studies.scenario_calls import call_scenario, for_one_replicate
from simstudy.studies.study import Study
from simstudy.trial.columns import OUTCOME_FIELDS, columns_of, mapped
from simstudy.trial.records import Population

# The replicates that show what the effect is under some parameters.
EFFECT_REPS = 200
# Where only the estimates show it, they may be biased by this proportion.
BIAS = 0.1


def null_study(study: Study, params: Mapping[str, object] | None, estimands: Sequence[str]) -> Study | None:
    """With no effect: by the given parameters, by `effect` = 0 if that does it, or else for each unit."""
    if params is not None or "scenario.effect" in study.parameters:
        null = with_params(study, {"effect": 0.0} if params is None else params)
        if params is not None or study.design is None or _has_equal_means(null):
            return null
    return None if study.design is None else _with_constant_effect(study, 0.0, estimands)


def study_at_margin(
    study: Study, params: Mapping[str, object] | None, row: Row, margin: float, backend: Backend
) -> Study | None:
    """With the row's effect at the margin: by the given parameters, by `effect`, or else by shifting a Population."""
    if params is not None:
        null = with_params(study, params)
        return null if Effect.of(null, row, backend).is_about(margin) else None
    if "scenario.effect" in study.parameters and (value := value_at(study, "effect", row, margin, backend)) is not None:
        return with_params(study, {"effect": value})
    if study.design is None or row[1].partition("[")[0] != DIFFERENCE.name:
        return None
    with suppress(InputError, RunError):  # an estimator may need counts, and a risk must stay below 1
        if Effect.of(null := _with_constant_effect(study, margin, [row[1]]), row, backend).is_about(margin):
            return null
    return None


@dataclass
class Effect:
    """The true value of a row's estimand, which is known within `tolerance`, unless it `is_exact`."""

    value: float
    tolerance: float
    is_exact: bool

    @classmethod
    def of(cls, study: Study, row: Row, backend: Backend) -> "Effect":
        """The mean estimate stands in for a truth that is unknown, or that is a constant and so may be out of date."""
        ds = cell(run_once(study, EFFECT_REPS, backend), row)
        has_truth = bool(ds["truth"].notnull().all()) and (study.truth is None or callable(study.truth))
        values = ds["truth" if has_truth else "estimate"].to_series().dropna()
        if np.isinf(values).any():  # as the logarithm of a parameter is at 0
            return cls(np.inf, 0, False)
        error = 4 * values.sem() + (0 if has_truth else BIAS * abs(values.mean()))
        return cls(values.mean(), error + 1e-8, has_truth and error < 1e-8)

    def is_about(self, value: float) -> bool:
        """Nothing speaks against it for a test that has neither truth nor estimate."""
        return not abs(self.value - value) > self.tolerance


def value_at(study: Study, parameter: str, row: Row, margin: float, backend: Backend) -> float | None:
    """The parameter's value that puts the effect at the margin, which need not be on the same scale."""
    from scipy.optimize import newton  # slow to import

    def effect(value: float) -> Effect:
        return Effect.of(with_params(study, {parameter: float(value)}), row, backend)

    with suppress(InputError, RunError):
        if effect(margin).is_about(margin):
            return margin
    current = study.condition(next(iter(study.grid))).params.get(parameter)
    start = float(current) if is_number(current) else margin
    with suppress(InputError, RuntimeError):  # which a RunError is, as is a search that does not converge
        if effect(start).is_exact:
            found = newton(lambda value: effect(value).value - margin, start, tol=1e-11, maxiter=20)
            return value if effect(value := round(float(found), 10)).is_about(margin) else None
    return None


def _has_equal_means(study: Study) -> bool:
    if not isinstance(population := small_draw(study.condition(next(iter(study.grid)))), Population):
        return False
    means = population.means
    if means is None or study.population == "fixed":
        means = population.outcomes.mean(axis=0)
    return bool((np.ptp(means, axis=0) < 1e-12).all())


def _with_constant_effect(study: Study, effect: float, estimands: Sequence[str]) -> Study:
    cases = cases_without(study.cases, lambda key: key.startswith("scenario."))
    truth = None if study.truth is None else dict.fromkeys(estimands, np.nan)
    scenario = _ConstantEffect(study.condition(next(iter(study.grid))), effect)
    return dataclasses.replace(study, scenario=scenario, params={}, cases=cases, truth=truth)


@dataclass
class _ConstantEffect:
    """Every treated arm gets the control arm's outcomes plus the effect, a risk difference if they are binary."""

    condition: Condition
    effect: float

    def __call__(self, rng: np.random.Generator, n: int) -> Population:
        condition = self.condition
        population = call_scenario(
            for_one_replicate(condition.scenario), rng, n, condition.size_argument, condition.own_params()
        )
        as_control, shifts = [0] * population.arms, self.effect * (np.arange(population.arms) > 0)
        outcomes: Array = population.outcomes[:, as_control]
        if outcomes.ndim == 3:
            shifts = shifts[:, None]
        if self.effect and np.isin(outcomes, (0, 1)).all():
            if outcomes.ndim == 3:
                raise InputError("a risk difference cannot be added to outcomes by visit: give the null's parameters")
            risk = outcomes.mean() if population.means is None else population.means[0]
            outcomes[:, 1:] = rng.random((len(outcomes), 1)) < with_risk_difference(outcomes[:, 1:], risk, self.effect)
        else:
            outcomes += shifts
        means = None if population.means is None else population.means[0] + shifts
        marks = mapped(lambda by_arm: by_arm[:, as_control], columns_of(population, list(OUTCOME_FIELDS.values())))
        if outcomes.ndim == 3 and population.observed is not None:  # dropout follows the outcomes
            marks["observed"] = population.observed[:, as_control]
        return dataclasses.replace(population, outcomes=outcomes, means=means, **marks)
