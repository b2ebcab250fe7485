"""Where blocks run: in this process, on this machine's cores, or on a Dask cluster."""

import sys
from collections.abc import Generator, Iterable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import AbstractContextManager, closing, suppress
from dataclasses import dataclass
from functools import cached_property, lru_cache
from queue import Empty, SimpleQueue
from typing import Literal, get_args

import joblib
from tqdm import tqdm

from simstudy.engine import pools
from simstudy.engine.block import Block
from simstudy.engine.experiment import Job
from simstudy.engine.guard import Isolation, current_guard, guarding
from simstudy.engine.processes import Order, Worker
from simstudy.engine.provenance import current_versions
from simstudy.engine.schedule import Round, Schedule, Task
from simstudy.engine.supervision import Outcome, described, run_tasks, supervise
from simstudy.engine.worker import Jobs, Timed, run_block
from simstudy.errors import InputError, check_choice, check_positive, check_range, remark, whole_number

BackendName = Literal["local", "dask"]
# Starting workers takes about a second, so less work than this is quicker without them.
WORTH_WORKERS = 2.0
MOST_NOTES = 3


@dataclass(frozen=True)
class Backend:
    """`workers` defaults to all cores.

    timeout: the seconds to wait for a Dask scheduler, and for it to have a worker.
    step_timeout: the seconds that one call of the user's code may take.
    has_caller: whether a program asked for the run, which expects `workers=1` to run its functions in its own process.
    """

    name: BackendName = "local"
    workers: int | None = None
    address: str | None = None
    timeout: float = 10
    block_size: int | None = None
    step_timeout: float | None = None
    has_caller: bool = True

    def __post_init__(self) -> None:
        check_choice("backend", self.name, get_args(BackendName))
        check_range("backend.timeout", self.timeout, 0)
        if self.step_timeout is not None:
            check_positive("timeout, in seconds,", self.step_timeout)
        for key in ("workers", "block_size"):
            if getattr(self, key) is not None and (key, getattr(self, key)) != ("workers", -1):
                object.__setattr__(self, key, whole_number(key, getattr(self, key), 1))
        if self.address and self.name != "dask":
            raise InputError("backend.address is a Dask scheduler's: add backend=dask")

    @cached_property
    def processes(self) -> int:
        return joblib.cpu_count() if self.workers in (None, -1) else int(self.workers or 1)

    def guarding(self, code: Iterable[object]) -> AbstractContextManager[None]:
        """To be entered around all that runs this code."""
        isolation: Isolation = "if_possible"
        if self._starts_alone:
            isolation = "if_same" if not self.has_caller else "never" if self.workers == 1 else "if_unnoticed"
        return guarding(code, isolation, self.step_timeout)

    def run(
        self,
        jobs: Sequence[Job],
        estimators: Sequence[str],
        rounds: Iterable[Round],
        title: str | None,
        total: int = 0,
        reluctantly: bool = False,
    ) -> Generator[tuple[int, Block], None, None]:
        """Yields each block of what the `rounds` mark, with its job's index, as it finishes.

        A round is asked for only when the last has been yielded. With a `title` it shows its progress towards `total`.
        If `reluctantly`, even workers that were asked for start only once the work proves long.
        """
        schedule = Schedule(rounds, estimators, [job.size for job in jobs], self.block_size)
        if not schedule.has_more():
            return
        jobs[0].warm_up()  # here, so that workers find what it caches
        bar = _progress(title, max(total, schedule.replicates), schedule.replicates)
        with bar, closing(self._timed(_Dispatch(jobs, schedule), reluctantly or self._starts_alone)) as blocks:
            for index, block, seconds in blocks:
                schedule.record(index, block.stop - block.start, seconds)
                yield index, block
                bar.total = max(total, schedule.replicates)
                bar.update(block.stop - block.start)

    @property
    def _starts_alone(self) -> bool:
        return self.name == "local" and (self.workers is None or self.processes == 1)

    def _timed(self, dispatch: "_Dispatch", starts_alone: bool) -> Generator[Timed, None, None]:
        schedule, run = dispatch.schedule, dispatch.guard.run
        if starts_alone:
            yield from dispatch.alone(until_long=self.processes > 1 or self.name == "dask")
        if schedule.has_more():
            dask = pools.cluster(self.address, self.processes, self.timeout, run)
            with dask if self.name == "dask" else pools.threads(self.processes, run) as pool:
                yield from dispatch.among(pool)


class _Dispatch:
    """Hands out a schedule's tasks, and takes in what comes of them."""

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
            remark(note)
            self._notes_left -= 1
        yield from outcome.blocks
        if outcome.error:
            raise outcome.error


def _progress(title: str | None, total: int, left: int) -> tqdm:
    watched = sys.stderr.isatty() or "ipykernel" in sys.modules
    pace = {"delay": 0.3, "mininterval": 0.2} if watched else {"delay": 5, "mininterval": 10}
    return tqdm(desc=title, total=total, initial=total - left, unit="rep", disable=title is None, **pace)
