"""Hands out a schedule's tasks, to this process or to its workers."""

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache, partial

from simstudy.errors import print_note
from simstudy.parallel.guard import current_guard
from simstudy.parallel.job import Job
from simstudy.parallel.schedule import Schedule
from simstudy.parallel.supervision import Supervisor
from simstudy.parallel.worker import Call, Timed, run_block, run_task
from simstudy.users_code.pickling import pack

# Starting workers takes about a second, so less work than this is quicker without them.
WORTH_WORKERS = 2.0
MOST_NOTES = 3


class Dispatch:
    def __init__(self, jobs: Sequence[Job], schedule: Schedule) -> None:
        self.jobs, self.schedule, self.guard = jobs, schedule, current_guard()
        self.labels = {index: job.label for index, job in enumerate(jobs)}
        self._packed, self._notes_left = lru_cache(maxsize=2)(self._pack), MOST_NOTES

    def modestly(self, workers: int, until_long: bool) -> Iterator[Timed]:
        """Here, or in these few workers if the guard isolates. If `until_long`, only until more would pay."""
        guard, schedule = self.guard, self.schedule
        guard.compare(self.jobs[schedule.next_task.job], schedule.next_task)

        def goes_on() -> bool:
            may_move = until_long and not guard.differs_in_workers
            return not (may_move and schedule.seconds_left() > WORTH_WORKERS)

        if guard.isolates:
            yield from self.among(workers, goes_on)
        while goes_on() and schedule.has_more():
            yield from (run_block(self.jobs[task.job], task) for task in schedule.take(bundled=False))

    def among(self, workers: int, goes_on: Callable[[], bool] = lambda: True) -> Iterator[Timed]:
        terms = self.guard.terms._replace(workers=workers)
        supervisor = Supervisor(terms, self.labels, self.schedule.put_back, self.note)
        while goes_on() and self.schedule.has_more():
            # joblib has at least two workers, so a single one is had by sending one call at a time.
            yield from supervisor.blocks(self.calls(goes_on), at_once=2 * workers if workers > 1 else 1)

    def calls(self, goes_on: Callable[[], bool] = lambda: True) -> Iterator[Call]:
        """Those of the round that is under way. Each is sized when it is taken."""
        while goes_on() and (tasks := self.schedule.take(bundled=True)):
            yield Call(self._packed(*dict.fromkeys(task.job for task in tasks)), tasks, self.guard.losses)

    def note(self, text: str) -> None:
        if self._notes_left:
            print_note(text)
            self._notes_left -= 1

    def _pack(self, *indices: int) -> bytes:
        return pack(partial(run_task, {index: self.jobs[index] for index in indices}))
