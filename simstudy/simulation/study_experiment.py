"""A Study as the Experiment that the engine runs."""

import dataclasses
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

from simstudy.designs import Complete
from simstudy.engine.stopping import Stopping
from simstudy.errors import InputError, issue_warnings
from simstudy.estimators.estimator import function_of
from simstudy.estimators.registry import has_additions
from simstudy.grid.axes import Point
from simstudy.parallel.backends import Backend
from simstudy.parallel.guard import current_guard
from simstudy.parallel.job import Job
from simstudy.simulation.constant_data import check_data_vary
from simstudy.simulation.deferred_job import DeferredJob
from simstudy.simulation.design_warnings import cluster_warnings, minimization_warnings, tie_warnings
from simstudy.simulation.documentation import Sentences, analyses_of
from simstudy.simulation.function_checks import check_made_in_a_loop
from simstudy.simulation.general_job import GeneralJob
from simstudy.simulation.preparation import first_draw, job_of
from simstudy.simulation.study_checks import check_conditions, check_study
from simstudy.simulation.trial_job import TrialJob
from simstudy.store.identity import Identity
from simstudy.store.provenance import Origin, current_versions
from simstudy.studies.condition import Condition, is_built_in
from simstudy.studies.description import config_of, dependencies_of, functions_of, identity_of, objects_of
from simstudy.studies.levels import at_level
from simstudy.studies.study import Study
from simstudy.trial.records import Population
from simstudy.users_code.fingerprints import fingerprinting
from simstudy.users_code.modules import text_digests


@dataclass(eq=False)
class StudyExperiment:
    """Takes a study that is `settled`.

    `extras` go into the stored config, but decide no number. Without `with_data`, it can only be described.
    `is_checked` says that the user's code has been tried. `analyses` says, for each condition that has been
    prepared, how each built-in estimator is carried out there.
    """

    study: Study
    extras: Mapping[str, object] = field(default_factory=dict)
    with_data: bool = True
    is_checked: bool = False
    fingerprints: dict[str, str] = field(default_factory=dict)
    analyses: dict[str, dict[str, Sentences]] = field(default_factory=dict, init=False)
    _conditions_seen: set[str] = field(default_factory=set, init=False)
    _designs_seen: set[object] = field(default_factory=set, init=False)

    @property
    def name(self) -> str:
        return self.study.name

    @property
    def reps(self) -> int:
        return self.study.reps

    @property
    def stopping(self) -> Stopping:
        return stopping_of(self.study)

    @property
    def estimators(self) -> list[str]:
        return list(self.study.estimators)

    @cached_property
    def identity(self) -> Identity:
        return identity_of(self.study, self.with_data)

    @property
    def users_code(self) -> dict[str, object]:
        return functions_of(self.study) | objects_of(self.study)

    @cached_property
    def origin(self) -> Origin:
        return Origin(current_versions(), text_digests(self.users_code), self.fingerprints)

    def config(self, identity: Identity, reps: int) -> dict[str, Any]:
        return config_of(self.study, identity.grid, identity.cases, identity.definitions, reps) | dict(self.extras)

    def prepare(
        self, conditions: Sequence[Point], workers: int, lazily: bool = False, untried: Collection[str] = ()
    ) -> Sequence[Job]:
        built = list(map(self.study.condition, conditions))
        now = built
        if lazily and not has_additions():  # a worker does not know the methods that this process has registered
            # The warnings are of the smallest condition of each design.
            by_size = sorted(built, key=lambda each: each.size)
            now = list({each.values.get("design"): each for each in by_size[::-1]}.values())
        current_guard().rehearse(partial(job_of, workers=workers), now)
        jobs = {condition: job_of(condition, workers) for condition in now}
        for job in jobs.values():
            self.study.test.check_estimands(job.estimands)
            self.analyses[job.label] = analyses_of(job)
        if not self.is_checked:
            self._check(built, list(jobs.values()), untried)
        return [jobs.get(condition) or DeferredJob(condition) for condition in built]

    def _check(self, conditions: list[Condition], jobs: list[TrialJob | GeneralJob], untried: Collection[str]) -> None:
        guard, is_first = current_guard(), not self._conditions_seen
        if conditions := [condition for condition in conditions if condition.label not in self._conditions_seen]:
            jobs = [job for job in jobs if job.label not in self._conditions_seen]
            guard.call(check_conditions, conditions, jobs, self.reps)
            self._conditions_seen.update(condition.label for condition in conditions)
            if is_first:
                check_made_in_a_loop({f"estimators.{label}": each for label, each in self.study.estimators.items()})
                check_made_in_a_loop(objects_of(self.study))
                issue_warnings(self.study.r_seeding.warnings(self.study.seed) if self.study.r_seeding else [])
                issue_warnings(guard.call(check_data_vary, self.study, conditions))
        for job in sorted(jobs, key=lambda job: job.size):
            if (design := job.condition.values.get("design")) not in self._designs_seen:
                issue_warnings([] if self._designs_seen else guard.call(check_study, job, self.reps, untried))
                issue_warnings([*cluster_warnings(job), *minimization_warnings(job), *tie_warnings(job)])
                self._designs_seen.add(design)


@contextmanager
def experiment_of(
    study: Study, extras: Mapping[str, object], backend: Backend | None = None
) -> Iterator[StudyExperiment]:
    """With the fingerprints of the user's code, as it is before any of it runs."""
    with fingerprinting(dependencies_of(study)) as fingerprints:
        yield StudyExperiment(settled(study, backend), extras, fingerprints=fingerprints)


def stopping_of(study: Study) -> Stopping:
    built_in = [label for label, estimator in study.estimators.items() if function_of(estimator) is None]
    return Stopping(study.mcse, study.test, built_in)


def settled(study: Study, backend: Backend | None = None) -> Study:
    """The study with the intervals that test its hypothesis, and without its design if the scenario needs none.

    Only a draw can show that. It matters before the run, since the design's settings are among the results' labels.
    """
    study = at_level(study)
    if study.r_stream:
        study = dataclasses.replace(study)  # the scenario may have changed since an earlier run followed its stream
    if study.design is None or is_built_in(study.scenario):
        return study
    condition = study.condition(next(iter(study.grid)))
    with (backend or Backend(workers=1)).guarding(functions_of(study).values()):
        current_guard().rehearse(first_draw, [condition])
        if isinstance(first := first_draw(condition), Population):
            return study
    if study.design != Complete() or any(key.startswith("design.") for case in study.cases.values() for key in case):
        raise InputError(
            f"a design assigns the units of a simstudy.Population, but the scenario returns {type(first).__name__}: "
            "leave the design out"
        )
    return dataclasses.replace(study, design=None)
