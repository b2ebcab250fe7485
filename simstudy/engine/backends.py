"""Where blocks run: in this process, on this machine's cores, or on a Dask cluster."""

import logging
import os
import signal
import threading
import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import joblib

from simstudy.engine import worker
from simstudy.engine.fingerprint import library_fingerprint
from simstudy.engine.schedule import Schedule
from simstudy.engine.simulate import Block, Job
from simstudy.errors import InputError, RunError, check_choice, check_range, one_line, whole_number

# Starting workers takes about a second, so less work than this is quicker without them.
WORTH_WORKERS = 2.0


@dataclass(frozen=True)
class Backend:
    """`workers` defaults to all cores. `timeout` is how many seconds to wait for a Dask scheduler and its workers."""

    name: str = "local"
    workers: int | None = None
    address: str | None = None
    timeout: float = 10
    block_size: int | None = None

    def __post_init__(self) -> None:
        check_choice("backend", self.name, ("local", "dask"))
        check_range("backend.timeout", self.timeout, 0)
        for key in ("workers", "block_size"):
            if getattr(self, key) is not None and (key, getattr(self, key)) != ("workers", -1):
                object.__setattr__(self, key, whole_number(key, getattr(self, key), 1))
        if self.address and self.name != "dask":
            raise InputError("backend.address is a Dask scheduler's: add backend=dask")

    @property
    def processes(self) -> int:
        return joblib.cpu_count() if self.workers in (None, -1) else int(self.workers or 1)

    def run(self, jobs: Sequence[Job], schedule: Schedule) -> Iterator[tuple[int, Block]]:
        for index, block, seconds in self._timed(jobs, schedule):
            schedule.record(index, block.stop - block.start, seconds)
            yield index, block

    def _timed(self, jobs: Sequence[Job], schedule: Schedule) -> Iterator[tuple[int, Block, float]]:
        if self.name == "local" and (self.workers is None or self.processes == 1):
            for index, start, stop in schedule:
                yield worker.run_block(jobs[index], index, start, stop)
                if self.processes > 1 and schedule.seconds_left() > WORTH_WORKERS:
                    break
        if not schedule:
            return
        packed, library = lru_cache(maxsize=2)(lambda index: _packed(jobs[index])), library_fingerprint()
        packed(0)
        tasks = (joblib.delayed(worker.run_packed)(packed(task[0]), library, *task) for task in schedule)
        with self._local() if self.name == "local" else self._dask(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", message=".*tasks .*(cancelled|not used)", module="joblib")
            with _deaf_to_ctrl_c() if self.name == "local" else nullcontext():
                finished = joblib.Parallel(return_as="generator_unordered", batch_size=1)(tasks)
            yield from finished

    @contextmanager
    def _local(self) -> Iterator[None]:
        start = {"initializer": worker.follow_parent, "initargs": (os.getpid(),)}
        try:
            with joblib.parallel_config("loky", n_jobs=self.processes, inner_max_num_threads=1, **start):
                yield
        except BrokenExecutor as error:
            raise RunError("a worker died, perhaps for lack of memory: run the same command to resume") from error

    @contextmanager
    def _dask(self) -> Iterator[None]:
        try:
            import distributed
        except ImportError:
            raise InputError('backend=dask needs the optional extra "dask": pip install "dask[distributed]"') from None
        with ExitStack() as stack:
            target: Any = self.address or stack.enter_context(
                distributed.LocalCluster(
                    n_workers=self.processes,
                    threads_per_worker=1,
                    host="127.0.0.1",
                    dashboard_address=None,
                    scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
                    silence_logs=logging.CRITICAL,
                )
            )
            try:
                client = stack.enter_context(distributed.Client(target, timeout=self.timeout))
            except (OSError, ValueError, TypeError) as error:
                raise InputError(
                    f"no Dask scheduler answers at backend.address={self.address}: start one, or check the address"
                ) from error
            try:
                client.wait_for_workers(1, timeout=self.timeout)
            except TimeoutError:
                raise RunError("the Dask scheduler has no workers: start some, or raise backend.timeout") from None
            try:
                with joblib.parallel_config("dask", n_jobs=-1):
                    yield
            except (InputError, RunError):
                raise
            except Exception as error:
                raise RunError(f"the Dask cluster failed ({one_line(error)[:200]}): run again to resume") from error


@contextmanager
def _deaf_to_ctrl_c() -> Iterator[None]:
    """Workers started meanwhile inherit this, so they print no traceback even while they are still importing."""
    if threading.current_thread() is not threading.main_thread() or signal.getsignal(signal.SIGINT) is None:
        yield
        return
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)


def _packed(job: Job) -> bytes:
    try:
        return worker.pack(job)
    except Exception as error:
        raise InputError(f"the study cannot be sent to workers ({one_line(error)}): set workers=1") from error
