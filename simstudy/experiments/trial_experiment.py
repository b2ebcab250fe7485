"""A Study of randomized trials, as the Experiment that the engine runs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from simstudy.engine.grid import Point
from simstudy.engine.identity import Identity
from simstudy.experiments.description import config_of, functions_of, identity_of, objects_of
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
        return functions_of(self.study) | objects_of(self.study)

    def config(self, identity: Identity, reps: int) -> dict[str, Any]:
        return config_of(self.study, identity.grid, identity.cases, reps) | dict(self.extras)

    def prepare(self, conditions: Sequence[Point], workers: int) -> list[TrialJob]:
        jobs = [prepare(self.study.condition(values), workers) for values in conditions]
        if jobs and not self._is_repeatable:
            check_repeatable(min(jobs, key=lambda job: job.size).condition)
            self._is_repeatable = True
        return jobs
