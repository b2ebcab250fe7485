"""Procedures whose failure in a data set is a status, and does not end the run."""

from dataclasses import dataclass

import numpy as np

from simstudy.errors import USERS_ERRORS, InputError
from simstudy.estimators.estimates import Estimates
from simstudy.estimators.procedure import Wrapping
from simstudy.estimators.wrappers.choice import evaluate_part
from simstudy.random.streams import Streams
from simstudy.status import Status
from simstudy.store.messages import message_of
from simstudy.trial.batch import Batch


@dataclass(frozen=True, eq=False)
class CountsFailures(Wrapping):
    """Around code from outside simstudy. After an exception, it tries the data sets one by one."""

    label: str

    def evaluate(self, batch: Batch, streams: Streams) -> Estimates:
        try:
            return self.inner.evaluate(batch, streams)
        except InputError:  # a refusal of the study
            raise
        except USERS_ERRORS as error:
            if (count := len(batch.segments)) == 1:
                return Fails(self.inner, self.label, message_of(error)).evaluate(batch, streams)
        result = Estimates.blank(count, len(self.estimands))
        for index in range(count):
            alone = np.arange(count) == index
            result.put(alone, evaluate_part(self, batch, streams, alone))
        return result


@dataclass(frozen=True, eq=False)
class Fails(Wrapping):
    """Gives every data set the status `error`, in place of the results of `inner`."""

    label: str
    message: str

    def evaluate(self, batch: Batch, streams: Streams) -> Estimates:
        result = Estimates.blank(len(batch.segments), len(self.estimands))
        result.status[:], result.errors = int(Status.ERROR), {self.label: {self.message: streams.reps[0]}}
        return result
