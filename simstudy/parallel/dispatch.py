"""Hands out a schedule's tasks to workers, and takes in what comes of them."""

from collections.abc import Iterator, Sequence
from concurrent.futures import Future
from contextlib import closing, suppress
from functools import lru_cache
from queue import Empty, SimpleQueue

from simstudy.errors import print_note
from simstudy.parallel import pools
from simstudy.parallel.guard import current_guard
from simstudy.parallel.job import Job
from simstudy.parallel.processes import Order, Worker
from simstudy.parallel.schedule import Schedule, Task
from simstudy.parallel.supervision import Outcome, described, run_tasks, supervise
from simstudy.parallel.worker import Jobs, Timed, run_block
from simstudy.store.provenance import current_versions

# Starting workers takes about a second, so less work than this is quicker without them.
WORTH_WORKERS = 2.0
MOST_NOTES = 3


class Dispatch:
    def __init__(self, jobs: Sequence[Job], schedule: Schedule) -> None:
        self.jobs, self.schedule, self.guard = jobs, schedule, current_guard()
        self._order, self._notes_left = lru_cache(maxsize=2)(self._new_order), MOST_NOTES

    def alone(self, until_long: bool) -> Iterator[Timed]:
        """One task at a time; if `until_long`, only until what is left is worth several workers."""
        guard, schedule, forks = self.guard, self.schedule, self.guard.forks()
        # A fork's first block is slow with whatever the user's code imports or compiles.
        is_cold = forks
        with closing(Worker(Jobs(dict(enumerate(self.jobs))))) as fork:
            while schedule.has_more():
                tasks = schedule.take(bundled=guard.isolates)
                if forks:
                    yield from self._taken_in(run_tasks(fork, guard.order(), tasks, self._labels(tasks)))
                elif guard.isolates:
                    yield from self._taken_in(supervise(*self._arguments(tasks)))
                else:
                    yield from (run_block(self.jobs[task.job], task) for task in tasks)
                if until_long and not is_cold and schedule.seconds_left(not guard.is_optional) > WORTH_WORKERS:
                    return
                is_cold = False

    def among(self, pool: pools.Pool) -> Iterator[Timed]:
        running: dict[Future[Outcome], tuple[str, int]] = {}
        finished: SimpleQueue[Future[Outcome]] = SimpleQueue()
        task_bytes = None
        while running or self.schedule.has_more():
            room = pool.room(task_bytes)
            while len(running) < room and (tasks := self.schedule.take(bundled=True)):
                order, _, _, labels = arguments = self._arguments(tasks)
                future = pool.executor.submit(supervise, *arguments)
                running[future] = described(tasks[0], labels), len(order.packed)
                future.add_done_callback(finished.put)
            with suppress(Empty):  # meanwhile the pool may have grown, or lost its workers
                future = finished.get(timeout=0.5)
                replicates, task_bytes = running.pop(future)
                try:
                    outcome = future.result()
                except BaseException as error:
                    raise pool.failure(error, replicates) from error.__cause__
                yield from self._taken_in(outcome)

    def _arguments(self, tasks: Sequence[Task]) -> tuple[Order, str, Sequence[Task], dict[int, str]]:
        labels = self._labels(tasks)
        return self._order(*labels), current_versions()["build"], tasks, labels

    def _labels(self, tasks: Sequence[Task]) -> dict[int, str]:
        return {task.job: self.jobs[task.job].label for task in tasks}

    def _new_order(self, *indices: int) -> Order:
        return self.guard.order(Jobs({index: self.jobs[index] for index in indices}))

    def _taken_in(self, outcome: Outcome) -> Iterator[Timed]:
        self.schedule.put_back(outcome.left)
        for note in outcome.notes[: self._notes_left]:
            print_note(note)
            self._notes_left -= 1
        yield from outcome.blocks
        if outcome.error:
            raise outcome.error
