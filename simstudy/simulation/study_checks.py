"""Tries the user's code before any work, and refuses or warns of what would be misread."""

import inspect
import warnings
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import cast

import numpy as np

from simstudy.arrays import Array
from simstudy.engine.comparison import TOLERANCE
from simstudy.errors import WARNING, InputError, is_number, listing
from simstudy.simulation.batch_checks import check_batched_estimators, check_batched_scenario
from simstudy.simulation.function_checks import try_function
from simstudy.simulation.general_job import GeneralJob
from simstudy.simulation.repeatability import check_repeatable, draws_users_code
from simstudy.simulation.trial_job import TrialJob
from simstudy.studies.condition import FEWEST_UNITS, Condition
from simstudy.studies.draws import Draws
from simstudy.studies.own_limits import is_bare

# A function may fail, or return None, in some replicates; so this many are tried for one that has the right form.
TRIES = 10


def check_conditions(conditions: Iterable[Condition], jobs: Sequence[TrialJob | GeneralJob], reps: int) -> None:
    """What is checked in every condition, since each may take another branch of the user's code."""
    for condition in filter(draws_users_code, conditions):
        check_batched_scenario(condition)
        check_repeatable(condition, reps)
    with warnings.catch_warnings(action="ignore"):
        for job in jobs:
            _check_truth_is_repeatable(job)
            check_batched_estimators(job)


def check_study(job: TrialJob | GeneralJob, reps: int, untried: Collection[str]) -> list[str]:
    """What is checked in one condition. Returns the warnings."""
    with warnings.catch_warnings(action="ignore"):  # those of the user's code are counted when it is run
        if isinstance(job, TrialJob):
            _check_truth_is_used(job)
            _check_follow_up(job, reps)
        doubts = [*_doubts_about_n(job.condition), *_without_truth(job)]
        for label, function in job.functions.items():
            if label not in untried:
                doubts += try_function(job, function, min(reps, TRIES))
        return [WARNING + text for text in doubts]


def _check_follow_up(job: TrialJob, reps: int) -> None:
    horizons = {label: plan.options.horizon for label, plan in job.plans.items() if not plan.options.cut_horizon}
    if not any(horizons.values()):
        return
    populations = [job.source.population(rep) for rep in range(min(reps, TRIES))]
    ends = [(each.outcomes.max(), cast(Array, each.events).flat[each.outcomes.argmax()]) for each in populations]
    for label, horizon in horizons.items():
        if horizon and all(time < horizon and not is_event for time, is_event in ends):
            raise InputError(
                f"estimators.{label}: horizon={horizon:g} lies beyond the follow-up, which ends at about "
                f"{max(ends)[0]:.4g}: choose an earlier one, or set cut_horizon"
            )


def _doubts_about_n(condition: Condition) -> Iterator[str]:
    parameters = list(inspect.signature(condition.scenario).parameters.values())
    if condition.size_argument != "second" or len(parameters) < 2:
        return
    name, default = parameters[1].name, parameters[1].default
    if name != "n" and (isinstance(default, float) or (is_number(default) and default < FEWEST_UNITS)):
        yield f"n is passed to the scenario's {name}: leave n out, or write def scenario(rng, n, ...)"


def _check_truth_is_repeatable(job: TrialJob | GeneralJob) -> None:
    again = job.condition.truths(0, Draws(job.condition.by_itself()).draw(0) if job.truth_varies else None)
    pair = list(job.truths.values()), list(again.values())
    if len(again) != len(job.truths) or not np.allclose(*pair, rtol=TOLERANCE, atol=0, equal_nan=True):
        raise InputError(f"truth gave two different values in {job.label}: if it simulates, give it a fixed seed")


def _without_truth(job: TrialJob | GeneralJob) -> Iterator[str]:
    if not isinstance(job, TrialJob) or not job.truths:
        return
    if not job.is_observed and job.source.population(0).events is None:
        return
    for label, procedure in job.procedures.items():
        if job.truths.keys().isdisjoint(names := procedure.estimand_names):
            yield f"estimators.{label} estimates {listing(names)}, which truth does not give, so it has no bias: add it"


def _check_truth_is_used(job: TrialJob) -> None:
    """A truth that no estimator has is harmless, unless it was meant for one that is scored against something else."""
    if not (unused := [name for name in job.truths if name not in job.estimands]):
        return
    has_bare = any(map(is_bare, job.condition.estimators.values()))
    lacking = job.is_observed and not job.truths.keys() >= set(job.estimands)
    if has_bare or lacking or len(job.truths) == 1 == unused.count(job.single):
        raise InputError(
            f"truth gives {listing(unused)}, but the estimators estimate {listing(job.estimands)}: name those in "
            f'truth, or say what a function estimates, as in Estimator(function, estimand="{unused[0]}")'
        )
