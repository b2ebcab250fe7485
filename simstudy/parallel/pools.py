"""What supervises several workers at once: this process's threads, or a Dask cluster."""

import logging
import time
import warnings
from collections.abc import Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, Protocol

from simstudy.errors import InputError, RunError, one_line
from simstudy.parallel.processes import cancel

# An adaptive cluster grows while each thread has more than 5 s of tasks waiting, so it is shown about 16 s of them.
WAITING_A_THREAD = 32
MOST_BYTES_WAITING = 200_000_000
SECONDS_BETWEEN_COUNTS = 0.5


class Pool(Protocol):
    executor: Executor

    def room(self, task_bytes: int | None) -> int:
        """How many calls may be under way. `task_bytes` is the size of one, or None until one has returned."""

    def failure(self, error: BaseException, described: str) -> BaseException:
        """What to raise when the call for these replicates has failed."""


class Threads:
    def __init__(self, count: int) -> None:
        self.executor: Executor = ThreadPoolExecutor(count)
        self._count = count

    def room(self, task_bytes: int | None) -> int:
        return 2 * self._count

    def failure(self, error: BaseException, described: str) -> BaseException:
        return error


@contextmanager
def threads(count: int, run: str) -> Iterator[Pool]:
    pool = Threads(count)
    try:
        yield pool
    except BaseException:
        cancel(run)
        raise
    finally:
        pool.executor.shutdown(cancel_futures=True)


class Cluster:
    """Its workers may come and go. It may have none for `patience` seconds at a time."""

    def __init__(self, client: Any, patience: float) -> None:
        self.executor: Executor = client.get_executor(pure=False)
        self._client, self._patience = client, patience
        self._threads, self._counted, self._had_workers = 0, -SECONDS_BETWEEN_COUNTS, time.monotonic()

    def room(self, task_bytes: int | None) -> int:
        if (now := time.monotonic()) - self._counted >= SECONDS_BETWEEN_COUNTS:
            self._threads, self._counted = self._count_threads(), now
            if self._threads:
                self._had_workers = now
            elif now - self._had_workers > self._patience:
                raise RunError(
                    f"the Dask scheduler has no workers after {self._patience:g} s: start some, or raise "
                    "backend.timeout, then run the same command"
                )
        # Even with no worker there are tasks, since those are what makes an adaptive cluster start one.
        count = max(self._threads, 1)
        return max(2 * count, min(WAITING_A_THREAD * count, MOST_BYTES_WAITING // task_bytes) if task_bytes else 0)

    def failure(self, error: BaseException, described: str) -> BaseException:
        if isinstance(error, InputError | RunError | KeyboardInterrupt):
            return error
        if type(error).__name__ == "KilledWorker":
            return RunError(f"several Dask workers died in {described}: give them more memory, then run again")
        return RunError(f"the Dask cluster failed in {described} ({one_line(error)[:200]}): run again to resume")

    def _count_threads(self) -> int:
        try:
            return sum(_within(self._client, max(self._patience, 60), self._client.nthreads).values())
        except Exception as error:
            raise RunError("the Dask scheduler no longer answers: start it again, then run the same command") from error


@contextmanager
def cluster(address: str | None, count: int, patience: float, run: str) -> Iterator[Pool]:
    """Without an `address`, it starts a cluster that supervises `count` workers."""
    try:
        import distributed
    except ImportError:
        raise InputError('backend=dask needs the optional extra "dask": pip install "dask[distributed]"') from None
    with ExitStack() as stack:
        stack.enter_context(_quietly())
        target = address or stack.enter_context(_local_cluster(count))
        try:
            client = stack.enter_context(distributed.Client(target, timeout=patience, set_as_default=False))
        except (OSError, ValueError, TypeError) as error:
            raise InputError(
                f"no Dask scheduler answers at backend.address={address}: start one, or check the address"
            ) from error
        try:
            yield Cluster(client, patience)
        except BaseException:
            with suppress(Exception):  # Dask itself lets a task that has begun run on
                _within(client, 5, lambda: client.run(cancel, run, on_error="ignore"))
            raise


def _local_cluster(count: int) -> Any:
    """In this process, since Dask's own processes would run the user's script again. Every port is on loopback."""
    import distributed

    return distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=count,
        processes=False,
        memory_limit=0,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address=None,
        worker_dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        silence_logs=logging.CRITICAL,
    )


def _within(client: Any, seconds: float, request: Any) -> Any:
    """A client's requests have no time limit of their own."""
    return client.sync(request, callback_timeout=seconds)


@contextmanager
def _quietly() -> Iterator[None]:
    """Dask logs pages of tracebacks where the run says the same in a line."""
    logger = logging.getLogger("distributed")
    level = logger.level
    logger.setLevel(logging.CRITICAL + 1)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", message="Sending large graph")
            yield
    finally:
        logger.setLevel(level)
