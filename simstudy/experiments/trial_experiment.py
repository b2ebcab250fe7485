"""A Study of randomized trials, as the Experiment that the engine runs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from simstudy.engine.grid import Point
from simstudy.engine.identity import Identity
from simstudy.estimators.options import Estimator
from simstudy.experiments.description import config_of, identity_of
from simstudy.experiments.preparation import check_repeatable, prepare
from simstudy.experiments.studies import Study
from simstudy.experiments.trial_job import TrialJob


@dataclass(eq=False)
class TrialExperiment:
    """`extras` go into the stored config, but decide no number. Without `with_data`, it can only be described."""

    study: Study
    extras: Mapping[str, object] = field(default_factory=dict)
    with_data: bool = True
    _is_repeatable: bool = field(default=False, init=False)

    @property
    def name(self) -> str:
        return self.study.name

    @property
    def reps(self) -> int:
        return self.study.reps

    @property
    def estimators(self) -> list[str]:
        return list(self.study.estimators)

    @cached_property
    def identity(self) -> Identity:
        return identity_of(self.study, self.with_data)

    @property
    def users_code(self) -> dict[str, object]:
        study = self.study
        code: dict[str, object] = {"the scenario": study.scenario, "the design": study.design}
        for label, estimator in study.estimators.items():
            if not isinstance(estimator, Estimator):
                code[f"estimators.{label}"] = estimator
        for key, axis in study.grid.axes.items():
            code |= {f"{key}={name}": value for name, value in zip(axis.plain_values, axis.values) if callable(value)}
        for name, case in study.cases.items():
            code |= {f"cases.{name}.{key}": value for key, value in case.items() if callable(value)}
        return code

    def config(self, identity: Identity, reps: int) -> dict[str, Any]:
        return config_of(self.study, identity.grid, identity.cases, reps) | dict(self.extras)

    def prepare(self, conditions: Sequence[Point], workers: int) -> list[TrialJob]:
        jobs = [prepare(self.study.condition(values), workers) for values in conditions]
        if jobs and not self._is_repeatable:
            check_repeatable(min(jobs, key=lambda job: job.size).condition)
            self._is_repeatable = True
        return jobs
