"""The Experiment interface: all that the engine knows of what it runs."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, Protocol

from simstudy.engine.stopping import Stopping
from simstudy.grid.axes import Point
from simstudy.parallel.job import Job
from simstudy.store.identity import Identity
from simstudy.store.provenance import Origin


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
