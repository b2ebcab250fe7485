"""Refuses, before the run, a batched function that mixes replicates."""

import warnings
from contextlib import suppress
from dataclasses import replace

import numpy as np

from simstudy.batching.boundaries import SMALLEST
from simstudy.batching.decorator import is_batched
from simstudy.errors import RunError
from simstudy.estimators.functions.batched_function import Stacked
from simstudy.simulation.general_job import GeneralJob
from simstudy.simulation.trial_job import TrialJob
from simstudy.studies.condition import Condition
from simstudy.studies.draws import Draws

# Where the data are too large for a batch.
FEWEST_TRIED = 3


def check_batched_scenario(condition: Condition) -> None:
    if is_batched(condition.scenario) and not condition.r_generator:
        reps = _tried(draws := Draws(condition))
        draws.batch_call(reps).check(np.array(reps))


def check_batched_estimators(job: TrialJob | GeneralJob) -> None:
    if not job.batched:
        return
    job = replace(job, condition=job.condition.by_itself())
    stacks = {}
    with warnings.catch_warnings(action="ignore"):
        for rep in _tried(job.source):
            with suppress(RunError):  # the run will report it
                if (data := job.data(rep)) is not None:
                    stacks[rep] = job.stack_of(data, rep)
    stacked, streams = Stacked.of(list(stacks.values())), job.condition.streams(list(stacks))
    for function in job.batched.values():
        function.batch_call(stacked, streams).check(max(stacked.groups, key=len))


def _tried(draws: Draws) -> range:
    return range(SMALLEST if draws.batch_size > 1 else FEWEST_TRIED)
