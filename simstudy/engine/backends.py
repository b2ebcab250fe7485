"""Where blocks run: in this process, on this machine's cores, or on a Dask cluster."""

import logging
import os
import signal
import sys
import threading
import warnings
from collections.abc import Generator, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import ExitStack, closing, contextmanager, nullcontext
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal, get_args

import joblib
from tqdm import tqdm

from simstudy.engine import worker
from simstudy.engine.block import Block
from simstudy.engine.experiment import Job
from simstudy.engine.provenance import current_versions
from simstudy.engine.schedule import Round, Schedule
from simstudy.engine.users_code import pack
from simstudy.errors import InputError, RunError, check_choice, check_range, one_line, whole_number

BackendName = Literal["local", "dask"]
# Starting workers takes about a second, so less work than this is quicker without them.
WORTH_WORKERS = 2.0


@dataclass(frozen=True)
class Backend:
    """`workers` defaults to all cores. `timeout` is how many seconds to wait for a Dask scheduler and its workers."""

    name: BackendName = "local"
    workers: int | None = None
    address: str | None = None
    timeout: float = 10
    block_size: int | None = None

    def __post_init__(self) -> None:
        check_choice("backend", self.name, get_args(BackendName))
        check_range("backend.timeout", self.timeout, 0)
        for key in ("workers", "block_size"):
            if getattr(self, key) is not None and (key, getattr(self, key)) != ("workers", -1):
                object.__setattr__(self, key, whole_number(key, getattr(self, key), 1))
        if self.address and self.name != "dask":
            raise InputError("backend.address is a Dask scheduler's: add backend=dask")

    @property
    def processes(self) -> int:
        return joblib.cpu_count() if self.workers in (None, -1) else int(self.workers or 1)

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
        in_process = reluctantly or (self.name == "local" and (self.workers is None or self.processes == 1))
        bar = _progress(title, max(total, schedule.replicates), schedule.replicates)
        with bar, closing(self._timed(jobs, schedule, in_process)) as blocks:
            for index, block, seconds in blocks:
                schedule.record(index, block.stop - block.start, seconds)
                yield index, block
                bar.total = max(total, schedule.replicates)
                bar.update(block.stop - block.start)

    def _timed(
        self, jobs: Sequence[Job], schedule: Schedule, in_process: bool
    ) -> Generator[tuple[int, Block, float], None, None]:
        while in_process and schedule.has_more():
            task = next(iter(schedule))
            yield worker.run_block(jobs[task.job], task)
            if (self.processes > 1 or self.name == "dask") and schedule.seconds_left() > WORTH_WORKERS:
                break
        if not schedule.has_more():
            return
        packed, build = lru_cache(maxsize=2)(lambda index: _packed(jobs[index])), current_versions()["build"]
        packed(0)
        with self._local() if self.name == "local" else self._dask(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", message=".*tasks .*(cancelled|not used)", module="joblib")
            while schedule.has_more():
                calls = (joblib.delayed(worker.run_packed)(packed(task.job), build, task) for task in schedule)
                with _deaf_to_ctrl_c() if self.name == "local" else nullcontext():
                    finished = joblib.Parallel(return_as="generator_unordered", batch_size=1)(calls)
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
            target = self.address or stack.enter_context(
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


def _progress(title: str | None, total: int, left: int) -> tqdm:
    watched = sys.stderr.isatty() or "ipykernel" in sys.modules
    pace = {"delay": 0.3, "mininterval": 0.2} if watched else {"delay": 5, "mininterval": 10}
    return tqdm(desc=title, total=total, initial=total - left, unit="rep", disable=title is None, **pace)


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
        return pack(job)
    except Exception as error:
        raise InputError(f"the study cannot be sent to workers ({one_line(error)}): set workers=1") from error
