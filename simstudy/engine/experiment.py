"""The Experiment interface: all that the engine knows of what it runs."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, Protocol

from simstudy.engine.block import Block
from simstudy.engine.grid import Point
from simstudy.engine.identity import Identity
from simstudy.engine.provenance import Origin
from simstudy.engine.stopping import Stopping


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

    @property
    def not_compared(self) -> Mapping[str, Collection[str]]:
        """By estimator, the variables that cannot be expected to come out the same on another processor."""

    def warm_up(self) -> None:
        """Load what `run` needs, so that this is not timed as part of a block."""

    def run(self, start: int, stop: int) -> Block:
        """A replicate's results must not depend on the range that it is run in."""

    def only(self, estimators: Sequence[str]) -> "Job":
        """The job for some of its estimators, whose results must not depend on the others."""


class Experiment(Protocol):
    """Given a condition and a range of replicates, gives named arrays of results."""

    @property
    def name(self) -> str: ...

    @property
    def reps(self) -> int: ...

    @property
    def stopping(self) -> Stopping:
        """When a condition may stop short of `reps`."""

    @property
    def estimators(self) -> Sequence[str]: ...

    @property
    def identity(self) -> Identity:
        """Its grid, and the other settings that decide its numbers."""

    @property
    def users_code(self) -> Mapping[str, object]:
        """The user's functions, by what they are for."""

    @property
    def origin(self) -> Origin:
        """The code that computes its replicates now."""

    def config(self, identity: Identity, reps: int) -> dict[str, Any]:
        """What to store with results that have this identity and this many replicates."""

    def prepare(
        self, conditions: Sequence[Point], workers: int, lazily: bool = False, untried: Collection[str] = ()
    ) -> Sequence[Job]:
        """Refuses what cannot run. A condition may be a stored one that is not on its grid.

        If `lazily`, it may leave the work and the refusal until a job is run. It calls no `untried` estimator.
        It calls the user's code only as the `current_guard` allows, and each call is a `step`.
        """
