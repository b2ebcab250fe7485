"""One of R's generators that runs on through a script's loops, and yet can give any replicate in any process."""

import copy
import threading
import uuid
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

from simstudy.random.r_random import RRandom

# The generator is kept at every so many draws, which bounds the work of going back. Each copy takes 5 kB.
DRAWS_BETWEEN_COPIES = 200


@dataclass(frozen=True)
class Loop:
    """The replicates of one condition. `draw` takes the generator and the replicate.

    If the stream restarts here, `start` gives the generator for a replicate.
    """

    draw: Callable[[RRandom, int], object]
    start: Callable[[int], RRandom] | None


@dataclass(frozen=True, eq=False)
class RunningStream:
    """`loops` are in the order of the script, each with `reps` draws. The first has a start.

    How many numbers a draw takes is known only by making it, so a process reaches a replicate by making those before
    it. What it has learnt is kept under `name`, for all the jobs that it is sent.
    """

    loops: Sequence[Loop]
    reps: int
    name: uuid.UUID = field(default_factory=uuid.uuid4)

    def draw(self, loop: int, rep: int) -> object:
        target, progress = loop * self.reps + rep, _progress(self.name)
        with progress.lock:
            place, rng = self._nearest(target, progress)
            progress.place = None  # a draw that fails leaves the generator anywhere
            if place < target:
                with warnings.catch_warnings(action="ignore"):  # each is counted when its own replicate is run
                    for earlier in range(place, target):
                        self._step(earlier, rng, progress)
            data = self._step(target, rng, progress)
            progress.place, progress.rng = target + 1, rng
            return data

    def _nearest(self, target: int, progress: "_Progress") -> tuple[int, RRandom]:
        """The last place, up to the target, at which the generator is known; and a generator that stands there."""
        for place in range(target, -1, -1):
            loop, rep = divmod(place, self.reps)
            if rep == 0 and (start := self.loops[loop].start):
                return place, start(0)
            if place == progress.place:
                return place, progress.rng
            if place in progress.copies:
                return place, copy.copy(progress.copies[place])
        raise AssertionError("the first loop has a start")

    def _step(self, place: int, rng: RRandom, progress: "_Progress") -> object:
        if place % DRAWS_BETWEEN_COPIES == 0 and place not in progress.copies:
            progress.copies[place] = copy.copy(rng)
        loop, rep = divmod(place, self.reps)
        return self.loops[loop].draw(rng, rep)


class _Progress:
    """How far this process has got with a stream: `rng` stands before the draw at `place`."""

    rng: RRandom

    def __init__(self) -> None:
        self.place: int | None = None
        self.copies: dict[int, RRandom] = {}
        self.lock = threading.Lock()  # a Dask worker may have several threads


@lru_cache(maxsize=256)  # each condition that is under way may have a stream of its own
def _progress(name: uuid.UUID) -> _Progress:
    return _Progress()
