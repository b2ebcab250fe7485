"""An analysis of repeated measures at another visit than the last."""

from dataclasses import dataclass

from simstudy.errors import InputError, is_number
from simstudy.estimators.estimates import Estimates
from simstudy.estimators.procedure import Procedure, Wrapping
from simstudy.estimators.setting import Setting
from simstudy.random.streams import Streams
from simstudy.trial.batch import Batch


@dataclass(frozen=True, eq=False)
class AtVisit(Wrapping):
    position: int

    @classmethod
    def of(cls, inner: Procedure, visit: object, setting: Setting) -> Procedure:
        return inner if visit is None else cls(inner, checked_visit(visit, setting.visits))

    @property
    def visit(self) -> int:
        return self.position

    def evaluate(self, batch: Batch, streams: Streams) -> Estimates:
        return self.inner.evaluate(batch.at_visit(self.position), streams)


def checked_visit(visit: object, visits: int) -> int:
    """Its position from 0. As in an array, a negative one counts from the end."""
    if not visits:
        raise InputError("visit chooses among outcomes by visit, and this trial has one outcome a unit: leave it out")
    if not is_number(visit) or visit != int(visit) or not -visits <= visit < visits:
        raise InputError(f"an Estimator's visit is a position, from 0 for the first to {visits - 1}, not {visit!r}")
    return int(visit) % visits
