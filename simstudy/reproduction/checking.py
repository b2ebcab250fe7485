"""Finds the mistakes in a published file before its study is run, by evaluating every item on blank results."""

import re
from collections.abc import Callable, Mapping, Sequence

import numpy as np
import xarray as xr

from simstudy.config.run_request import RunRequest
from simstudy.designs.limiting_distribution import RerandomizedLimit
from simstudy.errors import WARNING, MissingData, issue_warnings
from simstudy.parallel.guard import current_guard
from simstudy.parallel.job import Job
from simstudy.prose import counted
from simstudy.reproduction.cells import NotStored
from simstudy.reproduction.claim_verdicts import comparison_of
from simstudy.reproduction.findings import grouped
from simstudy.reproduction.number_verdicts import Run, check_columns, ends_of
from simstudy.reproduction.published import Published, combinations
from simstudy.reproduction.scorecard import Row
from simstudy.reproduction.statistics import Statistics
from simstudy.reproduction.verdicts import Runs, naming, replay_of, rows_of
from simstudy.results.format import P_VALUE
from simstudy.simulation.preparation import job_of
from simstudy.simulation.study_experiment import experiment_of
from simstudy.store.replicates import Replicates
from simstudy.theory.matching import VARIABLES

MEAN_OF = re.compile(r"""\b(?:mean|median)\(\s*["'](\w+)["']\s*[,)]""")
# The replicates of each condition in which an extra variable is looked for.
TRIED_AT_ONCE, MOST_TRIED = 5, 200


def check_published(study: str, published: Published, requests: Mapping[str, RunRequest]) -> None:
    """Refuses a mistake, and warns of the items that name a setting which the study lacks. `requests` are by run."""
    rows, unchecked = rows_of(study, published), []
    runs = {name: _blank_run(request, published) for name, request in requests.items()}
    for row in rows:
        try:
            with naming(row):
                _evaluate(row, published, runs)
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


def _evaluate(row: Row, published: Published, runs: Runs) -> None:
    """All that a verdict on the row may evaluate."""
    if row.claim and isinstance(run := runs[row.claim.run], Run):
        comparison = comparison_of(row.claim, run.statistics)
        for where in combinations(row.claim.conditions):
            for expression in (*comparison.expressions, comparison.margin):
                run.statistics.computed(expression, {**row.where, **where})
    if row.number and not (measure := published.measures[row.number.measure]).unavailable:
        variant = measure.as_published.get(row.number.where.get("estimator", ""), "")
        if isinstance(run := replay_of(row.number, measure, runs) or runs[measure.run], Run):
            expressions = [measure.ours, *filter(None, (variant, measure.their_se, measure.scale))]
            check_columns(row.number, expressions, run)
            for expression in expressions:
                run.statistics.computed(expression, run.condition(row.number))
            ends_of(row.number, measure, run)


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
                extras = current_guard().call(_extra_variables, jobs, study.reps, published)
    except MissingData as error:
        return str(error)
    estimands = list(dict.fromkeys(name for job in jobs for name in job.estimands))
    reps = min(study.reps, 2)  # with two, a statistic is an array of several values, as it will be after the run
    results = Replicates(identity, reps, experiment.estimators, estimands)
    for job in jobs:
        for row, label in enumerate(experiment.estimators):
            for name in job.procedures[label].estimand_names:
                results.status[..., row, estimands.index(name)] = 0
    blank = results.dataset(experiment.config(identity, reps))
    blank = blank.assign(dict.fromkeys((P_VALUE, *extras), blank["estimate"]))
    theory = xr.Dataset(dict.fromkeys(VARIABLES, np.nan)) if request.extras["theory"] else None
    statistics = Statistics(blank, theory, published.define)
    statistics.further_functions["RerandomizedLimit"] = _BlankLimit
    return Run(statistics, in_r=bool(study.r_stream) and study.design is None)


def _extra_variables(jobs: Sequence[Job], reps: int, published: Published) -> set[str]:
    """Only running an estimator shows them, so it is run until those that the file takes averages of have appeared."""
    items = (*published.measures.values(), *published.claims, *published.checks)
    text = " ".join(map(str, (*published.define.values(), *(each for item in items for each in vars(item).values()))))
    wanted, found = set(MEAN_OF.findall(text)), set[str]()
    for start in range(0, min(reps, MOST_TRIED), TRIED_AT_ONCE) if re.search(r"\b(mean|median)\(", text) else ():
        for job in jobs:
            found.update(job.run(start, min(start + TRIED_AT_ONCE, reps)).variables)
        if wanted <= found:
            break
    return found
