"""Cuts the replicates still to be run into blocks."""

from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from simstudy.arrays import Array
from simstudy.batching.boundaries import batch_of
from simstudy.store.block import spans

# Long enough to hide the cost of sending and saving a block; short enough to lose little and to keep workers level.
BLOCK_SECONDS = 0.5
# The tasks of small conditions are sent together, up to about this long.
BUNDLE_SECONDS, LARGEST_BUNDLE = 0.1, 100
FIRST_BLOCK = 4
LARGEST_BLOCK = 20_000

# By the index of a job, marks by replicate and estimator.
Round = Mapping[int, Array]


class Task(NamedTuple):
    job: int
    start: int
    stop: int
    estimators: Sequence[str] | None


class Schedule:
    """Gives the tasks of one round, sized from the speed seen so far. Results do not depend on the sizes."""

    def __init__(
        self, rounds: Iterable[Round], estimators: Sequence[str], units: Sequence[int], block_size: int | None
    ) -> None:
        """`units` has each job's size."""
        self._rounds, self._estimators = iter(rounds), estimators
        self._units, self._most_units, self._block_size = units, max(units, default=0), block_size
        self._tasks: deque[Task] = deque()
        # Of the rounds so far.
        self.replicates = 0
        self._seconds, self._seconds_before = 0.0, 0.0
        self._seconds_a_unit: float | None = None
        self._last_size = self._units_left = 0
        self._batch_sizes: dict[int, int] = {}

    def has_more(self) -> bool:
        """Begins the next round if this one has no tasks left. So call it only when no task is under way."""
        while not self._tasks and (wanted := next(self._rounds, None)) is not None:
            self._tasks += (Task(job, *span) for job in wanted for span in spans(wanted[job], self._estimators))
            self.replicates += sum(task.stop - task.start for task in self._tasks)
            self._units_left = sum((task.stop - task.start) * self._units[task.job] for task in self._tasks)
            self._seconds_before = self._seconds
        return bool(self._tasks)

    @property
    def next_task(self) -> Task:
        return self._tasks[0]

    def take(self, bundled: bool) -> list[Task]:
        """The next task, or several short ones if `bundled`. None are left when the round has been handed out."""
        tasks: list[Task] = []
        seconds, most = 0.0, LARGEST_BUNDLE if bundled and self._seconds_a_unit else 1
        while self._tasks and len(tasks) < most and seconds < BUNDLE_SECONDS:
            task = self._tasks.popleft()
            stop = min(task.start + self._block_size if self._block_size else self._stop(task), task.stop)
            tasks.append(task._replace(stop=stop))
            seconds += (self._seconds_a_unit or 0) * self._units[task.job] * (stop - task.start)
            if stop < task.stop:
                self._tasks.appendleft(task._replace(start=stop))
                break
        return tasks

    def put_back(self, tasks: Sequence[Task]) -> None:
        self._tasks.extendleft(reversed(tasks))

    def record(self, job: int, replicates: int, seconds: float, batch_size: int = 1) -> None:
        self._batch_sizes[job] = max(self._batch_sizes.get(job, 1), batch_size)
        self._seconds += seconds
        self._seconds_a_unit = seconds / (replicates * self._units[job])
        self._units_left -= replicates * self._units[job]
        self._last_size = max(self._last_size, replicates)

    def seconds_left(self) -> float:
        """0 until enough has been timed to judge by: a large block, or else many small ones.

        Later rounds are taken to match the earlier.
        """
        rate = self._seconds_a_unit or 0.0
        if rate * self._last_size * self._most_units <= 0.05 and self._seconds <= 1:
            return 0.0
        return rate * self._units_left + self._seconds_before

    def _stop(self, task: Task) -> int:
        return batch_of(task.start + self._size(task.job) - 1, self._batch_sizes.get(task.job, 1)).stop

    def _size(self, job: int) -> int:
        if self._seconds_a_unit is None:
            return FIRST_BLOCK
        fitting = BLOCK_SECONDS / max(self._seconds_a_unit * self._units[job], 1e-9)
        return int(np.clip(fitting, 1, min(LARGEST_BLOCK, 16 * self._last_size)))
