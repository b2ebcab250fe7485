"""Where blocks run: in this process, on this machine's cores, or on a Dask cluster."""

import sys
import threading
import uuid
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, get_args

import joblib
import numpy as np
from tqdm import tqdm

from simstudy.errors import InputError, check_choice, check_positive, check_range, whole_number
from simstudy.parallel.children import ending_new_children
from simstudy.parallel.dask_cluster import on_cluster
from simstudy.parallel.dispatch import Dispatch
from simstudy.parallel.guard import Isolation, guarding
from simstudy.parallel.job import Job
from simstudy.parallel.pool import Terms
from simstudy.parallel.schedule import Round, Schedule
from simstudy.parallel.worker import Timed
from simstudy.store.block import Block
from simstudy.users_code.modules import is_users

BackendName = Literal["local", "dask"]
# Where nobody watches, progress is first shown after so many seconds.
LOGGED_AFTER = 5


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

    @contextmanager
    def guarding(self, code: Iterable[object]) -> Iterator[None]:
        """To be entered around all that runs this code."""
        workers = 1 if self._starts_alone or self.name == "dask" else self.processes
        terms = Terms(uuid.uuid4().hex, workers, self.step_timeout, dict(np.geterr()))
        with ExitStack() as stack:
            # Beside a Dask cluster, other threads of this process may be starting its workers.
            if self.name == "local" and any(map(is_users, code := list(code))):
                stack.enter_context(ending_new_children())
            stack.enter_context(guarding(code, self._isolation, terms))
            yield

    def run(
        self,
        jobs: Sequence[Job],
        estimators: Sequence[str],
        rounds: Iterable[Round],
        title: str | None,
        total: int = 0,
        workers_if_long: bool = False,
    ) -> Generator[tuple[int, Block], None, None]:
        """Yields each block of what the `rounds` mark, with its job's index, as it finishes.

        A round is asked for only when the last has been yielded. With a `title` it shows its progress towards `total`.
        If `workers_if_long`, even workers that were asked for start only once the work proves long.
        """
        schedule = Schedule(rounds, estimators, [job.size for job in jobs], self.block_size)
        if not schedule.has_more():
            return
        bar = _progress(title, max(total, schedule.replicates), schedule.replicates)
        with bar, closing(self._timed(Dispatch(jobs, schedule), workers_if_long or self._starts_alone)) as blocks:
            for index, block, seconds in blocks:
                schedule.record(index, block.stop - block.start, seconds, block.batch_size)
                yield index, block
                bar.total = max(total, schedule.replicates)
                bar.update(block.stop - block.start)

    @property
    def _isolation(self) -> Isolation:
        if not self._starts_alone:
            return "if_possible"
        if not self.has_caller:
            return "if_same"
        return "never" if self.workers == 1 else "if_unnoticed"

    @property
    def _starts_alone(self) -> bool:
        return self.name == "local" and (self.workers is None or self.processes == 1)

    def _timed(self, dispatch: Dispatch, starts_alone: bool) -> Generator[Timed, None, None]:
        if starts_alone:
            few = min(self.processes, 2) if self._starts_alone or self.name == "dask" else self.processes
            yield from dispatch.modestly(few, until_long=self.processes > 1 or self.name == "dask")
        if self.name == "dask" and dispatch.schedule.has_more():
            yield from on_cluster(dispatch, self.address, self.processes, self.timeout)
        yield from dispatch.among(self.processes)


class _Bar(tqdm):
    """With a lock for threads. tqdm's own is shared between processes, and a worker that is ended would leak it."""

    _lock = threading.RLock()


def _progress(title: str | None, total: int, left: int) -> tqdm:
    watched = sys.stderr.isatty() or "ipykernel" in sys.modules
    pace = {"delay": 0.3, "mininterval": 0.2} if watched else {"delay": LOGGED_AFTER, "mininterval": 10}
    return _Bar(desc=title, total=total, initial=total - left, unit="rep", disable=title is None, **pace)
