"""Finds the mistakes in a published file before its study is run, by evaluating every item on blank results."""

from collections.abc import Callable, Iterator, Mapping

import numpy as np
import xarray as xr

from simstudy.config.run_request import RunRequest
from simstudy.designs.limiting_distribution import RerandomizedLimit
from simstudy.engine.experiment import Job
from simstudy.engine.guard import current_guard
from simstudy.engine.replicates import Replicates
from simstudy.errors import WARNING, MissingData, issue_warnings
from simstudy.experiments.preparation import job_of
from simstudy.experiments.study_experiment import experiment_of
from simstudy.prose import counted
from simstudy.reproduction.cells import NotStored
from simstudy.reproduction.claim_verdicts import comparison_of
from simstudy.reproduction.findings import grouped
from simstudy.reproduction.number_verdicts import Run
from simstudy.reproduction.published import Published, combinations
from simstudy.reproduction.scorecard import Row
from simstudy.reproduction.statistics import Statistics
from simstudy.reproduction.verdicts import Runs, naming, replay_of, rows_of
from simstudy.results.format import P_VALUE
from simstudy.theory.matching import VARIABLES

# Only running an estimator shows its extra variables. It is run this often, if the file takes the mean of one.
TRIED_REPS = 20


def check_published(study: str, published: Published, requests: Mapping[str, RunRequest]) -> None:
    """Refuses a mistake, and warns of the items that name a setting which the study lacks. `requests` are by run."""
    rows, unchecked = rows_of(study, published), []
    runs = {name: _blank_run(request, published) for name, request in requests.items()}
    for row in rows:
        try:
            with naming(row):
                for statistics, expression, where in _expressions(row, published, runs):
                    statistics.computed(expression, where, {"RerandomizedLimit": _BlankLimit})
        except NotStored as error:
            unchecked.append(row.not_checked(str(error)))
    issue_warnings(
        f"{WARNING}{counted(len(alike), 'item')} of {study} will not be checked, such as {alike[0].item!r}. {note}"
        for note, alike in grouped(unchecked, lambda row: row.note).items()
    )


class _BlankLimit:
    """Takes the place of `RerandomizedLimit`, which would refuse the NaN of blank results."""

    def __init__(self, r2: object, dimensions: object, acceptance: object) -> None:
        pass

    def __getattr__(self, name: str) -> Callable[..., float]:
        getattr(RerandomizedLimit, name)
        return lambda *arguments, **keywords: np.nan


def _expressions(row: Row, published: Published, runs: Runs) -> Iterator[tuple[Statistics, str, dict[str, object]]]:
    """All that a verdict on the row may evaluate."""
    if row.claim and isinstance(run := runs[row.claim.run], Run):
        comparison = comparison_of(row.claim, run.statistics)
        for where in combinations(row.claim.conditions):
            for expression in (*comparison.expressions, comparison.margin):
                yield run.statistics, expression, {**row.where, **where}
    if row.number and not (measure := published.measures[row.number.measure]).unavailable:
        variant = measure.as_published.get(row.number.where.get("estimator", ""), "")
        if isinstance(run := replay_of(row.number, measure, runs) or runs[measure.run], Run):
            for expression in (measure.ours, *filter(None, (variant, measure.their_se, measure.scale))):
                yield run.statistics, expression, run.condition(row.number)


def _blank_run(request: RunRequest, published: Published) -> Run | str:
    """It has the run's labels, and no numbers."""
    try:
        with experiment_of(request.study, request.extras, request.options.backend) as experiment:
            study, identity, first = experiment.study, experiment.identity, next(iter(experiment.identity.grid))
            # A setting may change the estimands, so each of its values is prepared, but not each combination.
            points = [point for point in identity.grid if sum(point[key] != first[key] for key in first) <= 1]
            with request.options.backend.guarding(experiment.users_code.values()):
                current_guard().rehearse(job_of, conditions := list(map(study.condition, points)))
                jobs = list(map(job_of, conditions))
                extras = current_guard().call(_variables_of, jobs[0], study.reps) if _takes_a_mean(published) else []
    except MissingData as error:
        return str(error)
    estimands = list(dict.fromkeys(name for job in jobs for name in job.estimands))
    results = Replicates(identity, 1, experiment.estimators, estimands)
    for job in jobs:
        for row, label in enumerate(experiment.estimators):
            for estimand in job.plans[label].estimands:
                results.status[..., row, estimands.index(estimand if isinstance(estimand, str) else estimand.name)] = 0
    blank = results.dataset(experiment.config(identity, 1))
    blank = blank.assign(dict.fromkeys((P_VALUE, *extras), blank["estimate"]))
    theory = xr.Dataset(dict.fromkeys(VARIABLES, np.nan)) if request.extras["theory"] else None
    return Run(Statistics(blank, theory, published.define), in_r=study.stream == "r")


def _takes_a_mean(published: Published) -> bool:
    return "mean(" in repr((published.measures, published.claims, published.checks, published.define))


def _variables_of(job: Job, reps: int) -> list[str]:
    return list(job.run(0, min(reps, TRIED_REPS)).variables)
