"""A study with its effect taken out, to measure the type I error."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from simstudy.experiments.cases import cases_without
from simstudy.experiments.condition import Scenario
from simstudy.experiments.description import is_added
from simstudy.experiments.parameters import SizeArgument, call_scenario
from simstudy.experiments.preparation import small_draw
from simstudy.experiments.studies import Study
from simstudy.trial import Population


def null_study(study: Study, params: Mapping[str, object] | None, estimands: Sequence[str]) -> Study | None:
    """By the given parameters, by `effect` = 0 if that does it, or else for every unit of a Population."""
    if params is not None or ("scenario.effect" in study.parameters and not is_added(study, "scenario.effect")):
        changes = {"effect": 0.0} if params is None else params
        cases = cases_without(study.cases, lambda key: key.removeprefix("scenario.") in changes)
        null = dataclasses.replace(study, params={**study.params, **changes}, cases=cases)
        if params is not None or study.design is None or _has_equal_means(null):
            return null
    if study.design is None:
        return None
    cases = cases_without(study.cases, lambda key: key.startswith("scenario."))
    scenario = _WithoutEffect(study.scenario, study.size_argument, study.condition(next(iter(study.grid))).params)
    truth = None if study.truth is None else dict.fromkeys(estimands, np.nan)
    return dataclasses.replace(study, scenario=scenario, params={}, cases=cases, truth=truth)


def _has_equal_means(study: Study) -> bool:
    if not isinstance(population := small_draw(study.condition(next(iter(study.grid)))), Population):
        return False
    means = population.means
    if means is None or study.population == "fixed":
        means = population.outcomes.mean(axis=0)
    return bool(np.ptp(means) < 1e-12)


@dataclass
class _WithoutEffect:
    """Every arm gets the control arm's outcomes."""

    scenario: Scenario
    size_argument: SizeArgument
    params: Mapping[str, object]

    def __call__(self, rng: np.random.Generator, n: int) -> Population:
        population = call_scenario(self.scenario, rng, n, self.size_argument, self.params)
        means = None if population.means is None else np.repeat(population.means[:1], population.arms)
        return dataclasses.replace(population, outcomes=population.outcomes[:, [0] * population.arms], means=means)
