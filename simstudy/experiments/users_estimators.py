"""Applies a user's function to each trial of a batch."""

import numpy as np

from simstudy.arrays import NORMAL_QUANTILE, Array
from simstudy.engine.block import MESSAGES_KEPT
from simstudy.errors import one_line
from simstudy.estimators.batch import Batch
from simstudy.experiments.condition import UsersEstimator
from simstudy.status import Status


def apply_function(function: UsersEstimator, batch: Batch, reps: range, errors: dict[str, int]) -> tuple[Array, Array]:
    """Returns the estimate, SE and interval by trial and treated arm, and the flags. `errors` collects messages."""
    numbers, flags = np.full((4, len(reps), batch.arms - 1), np.nan), np.zeros((len(reps), batch.arms - 1), np.int64)
    for index, rep in enumerate(reps):
        try:
            result = np.asarray(function(batch.trial(index)), dtype=float)
            if result.ndim == 0 or len(result) not in (2, 4) or result.size != len(result) * (batch.arms - 1):
                raise ValueError("an estimator must return (estimate, se), each with a value for every treated arm")
        except Exception as error:
            flags[index] = int(Status.ERROR)
            if len(errors) < MESSAGES_KEPT:
                errors.setdefault(one_line(error)[:300], rep)
            continue
        numbers[: len(result), index] = result.reshape(len(result), -1)
        if len(result) == 2:
            with np.errstate(invalid="ignore"):
                numbers[2:, index] = numbers[0, index] + NORMAL_QUANTILE * np.outer([-1, 1], numbers[1, index])
    flags[~np.isfinite(numbers[0])] |= int(Status.UNDEFINED)
    return numbers, flags
