"""A job that is prepared where it runs, and not before."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from simstudy.parallel.job import Job
from simstudy.simulation.preparation import job_of
from simstudy.store.block import Block
from simstudy.studies.condition import Condition


@dataclass(eq=False)
class DeferredJob:
    """Preparing costs about as much as a replicate, which is all that the recheck asks of most conditions."""

    condition: Condition

    @property
    def label(self) -> str:
        return self.condition.label

    @property
    def size(self) -> int:
        return self.condition.size

    @property
    def estimands(self) -> Sequence[str]:
        return self._job.estimands

    def run(self, start: int, stop: int) -> Block:
        return self._job.run(start, stop)

    def only(self, estimators: Sequence[str]) -> Job:
        return self._job.only(estimators)

    @cached_property
    def _job(self) -> Job:
        return job_of(self.condition)
