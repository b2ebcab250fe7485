"""The Job interface: all that a worker knows of what it runs."""

from collections.abc import Sequence
from typing import Protocol

from simstudy.store.block import Block


class Job(Protocol):
    """One condition, ready to run in any process."""

    @property
    def label(self) -> str:
        """Its condition, for messages."""

    @property
    def estimands(self) -> Sequence[str]: ...

    @property
    def size(self) -> int:
        """What a replicate's cost is proportional to, such as its sample size."""

    def run(self, start: int, stop: int) -> Block:
        """A replicate's results must not depend on the range that it is run in."""

    def only(self, estimators: Sequence[str]) -> "Job":
        """The job for some of its estimators, whose results must not depend on the others."""
