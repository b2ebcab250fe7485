"""Tries the user's code once for a study, before any work, and refuses or warns of what would be misread."""

import dataclasses
import inspect
import time
import warnings
from collections.abc import Iterator, Mapping
from typing import cast

import numpy as np

from simstudy.arrays import Array
from simstudy.engine.comparison import TOLERANCE
from simstudy.errors import WARNING, InputError, is_number, listing
from simstudy.estimators.plan import Plan
from simstudy.experiments.condition import USERS_ERRORS, Condition, Draws
from simstudy.experiments.function_checks import try_function
from simstudy.experiments.general_job import GeneralJob
from simstudy.experiments.observed import ObservedJob
from simstudy.experiments.preparation import FEWEST_UNITS
from simstudy.experiments.trial_job import TrialJob, estimand_names
from simstudy.experiments.users_estimators import UsersPlan
from simstudy.trial import Population

# A function may fail, or return None, in some replicates; so this many are tried for one that has the right form.
TRIES = 10
# Draws of a few counts can agree by chance, so more are compared while they are quick.
REPEATS, REPEAT_SECONDS = 20, 0.05


def check_study(job: TrialJob | GeneralJob, reps: int) -> list[str]:
    """Returns the warnings."""
    with warnings.catch_warnings(action="ignore"):  # those of the user's code are counted when it is run
        _check_repeatable(Draws(job.condition), reps)
        _check_truth_is_repeatable(job)
        if isinstance(job, TrialJob):
            _check_truth_is_used(job)
            _check_follow_up(job, reps)
        doubts = [*_doubts_about_n(job.condition), *_without_truth(job)]
        for plan in job.plans.values():
            if isinstance(plan, UsersPlan):
                doubts += try_function(job, plan, min(reps, TRIES))
        return [WARNING + text for text in doubts]


def _check_follow_up(job: TrialJob, reps: int) -> None:
    horizons = {label: plan.options.horizon for label, plan in job.plans.items() if isinstance(plan, Plan)}
    if not any(horizons.values()):
        return
    populations = [job.source.population(rep) for rep in range(min(reps, TRIES))]
    ends = [(each.outcomes.max(), cast(Array, each.events).flat[each.outcomes.argmax()]) for each in populations]
    for label, horizon in horizons.items():
        if horizon and all(time < horizon and not is_event for time, is_event in ends):
            raise InputError(
                f"estimators.{label}: horizon={horizon:g} lies beyond the follow-up, which ends at about "
                f"{max(ends)[0]:.4g}: choose an earlier one"
            )


def _check_repeatable(draws: Draws, reps: int) -> None:
    began = time.perf_counter()
    for rep in range(min(reps, REPEATS)):
        try:
            pair = draws.draw(rep), draws.draw(rep)
        except USERS_ERRORS:  # the run will say so, when it has saved what comes before
            return
        if not same_data(*pair):
            raise InputError("the scenario gave two different draws from one stream: take all randomness from its rng")
        if isinstance(pair[0], Population) or time.perf_counter() - began > REPEAT_SECONDS:
            return


def same_data(first: object, second: object) -> bool:
    """As far as can be told: objects of other kinds than these pass."""
    if type(first) is not type(second):
        return False
    if dataclasses.is_dataclass(first):
        return all(
            same_data(getattr(first, field.name), getattr(second, field.name)) for field in dataclasses.fields(first)
        )
    if isinstance(first, Mapping) and isinstance(second, Mapping):
        return same_data(list(first.values()), list(second.values()))
    if isinstance(first, list | tuple) and isinstance(second, list | tuple):
        return len(first) == len(second) and all(map(same_data, first, second))
    if hasattr(first, "equals"):
        return bool(first.equals(second))
    if isinstance(first, np.ndarray | np.generic | int | float | str) and not np.asarray(first).dtype.hasobject:
        return np.asarray(first).tobytes() == np.asarray(second).tobytes()
    return True


def _doubts_about_n(condition: Condition) -> Iterator[str]:
    parameters = list(inspect.signature(condition.scenario).parameters.values())
    if condition.size_argument != "second" or len(parameters) < 2:
        return
    name, default = parameters[1].name, parameters[1].default
    if name != "n" and (isinstance(default, float) or (is_number(default) and default < FEWEST_UNITS)):
        yield f"n is passed to the scenario's {name}: leave n out, or write def scenario(rng, n, ...)"


def _check_truth_is_repeatable(job: TrialJob | GeneralJob) -> None:
    again = job.condition.truths(0, Draws(job.condition).draw(0) if job.truth_varies else None)
    pair = list(job.truths.values()), list(again.values())
    if len(again) != len(job.truths) or not np.allclose(*pair, rtol=TOLERANCE, atol=0, equal_nan=True):
        raise InputError("truth gave two different values for one condition: if it simulates, give it a fixed seed")


def _without_truth(job: TrialJob | GeneralJob) -> Iterator[str]:
    if not isinstance(job, TrialJob) or not job.truths:
        return
    if not isinstance(job, ObservedJob) and job.source.population(0).events is None:
        return
    for label, plan in job.plans.items():
        if job.truths.keys().isdisjoint(names := estimand_names(plan)):
            yield f"estimators.{label} estimates {listing(names)}, which truth does not give, so it has no bias: add it"


def _check_truth_is_used(job: TrialJob) -> None:
    """A truth that no estimator has is harmless, unless it was meant for one that is scored against something else."""
    if not (unused := [name for name in job.truths if name not in job.estimands]):
        return
    is_bare = any(callable(estimator) for estimator in job.condition.estimators.values())
    lacking = isinstance(job, ObservedJob) and not job.truths.keys() >= set(job.estimands)
    if is_bare or lacking or len(job.truths) == 1 == unused.count(job.single):
        raise InputError(
            f"truth gives {listing(unused)}, but the estimators estimate {listing(job.estimands)}: name those in "
            f'truth, or say what a function estimates, as in Estimator(function, estimand="{unused[0]}")'
        )
