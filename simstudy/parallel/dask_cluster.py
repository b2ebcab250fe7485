"""Runs blocks on a Dask cluster. Each of its workers hands them to joblib's, and so outlives a crash."""

import logging
import time
import warnings
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from itertools import islice
from queue import Empty, SimpleQueue
from typing import Any

from simstudy.errors import InputError, RunError, one_line
from simstudy.parallel.dispatch import Dispatch
from simstudy.parallel.pool import Terms, end_run
from simstudy.parallel.schedule import Task
from simstudy.parallel.supervision import Supervisor, described
from simstudy.parallel.worker import Call, Timed
from simstudy.store.provenance import current_versions

# An adaptive cluster grows while each worker has more than 5 s of tasks waiting, so it is shown about 16 s of them.
WAITING_A_WORKER = 32
MOST_BYTES_WAITING = 200_000_000
SECONDS_BETWEEN_COUNTS = 0.5


@dataclass
class Outcome:
    """The tasks that are `left` were not finished. The `blocks` that were finished before an `error` are good."""

    blocks: list[Timed] = field(default_factory=list)
    left: list[Task] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    error: Exception | None = None


def on_cluster(dispatch: Dispatch, address: str | None, workers: int, patience: float) -> Iterator[Timed]:
    """Without an `address`, it starts a cluster with so many `workers`. It may have none for `patience` seconds."""
    running: dict[Future[Outcome], tuple[str, int]] = {}
    finished: SimpleQueue[Future[Outcome]] = SimpleQueue()
    terms, task_bytes = dispatch.guard.terms, None
    with _client(address, workers, patience, terms.run) as client:
        cluster, executor = Cluster(client, patience), client.get_executor(pure=False)
        while running or dispatch.schedule.has_more():
            room = cluster.room(task_bytes)
            while len(running) < room and (calls := list(islice(dispatch.calls(), max(cluster.threads, default=1)))):
                labels = {task.job: dispatch.labels[task.job] for call in calls for task in call.arguments}
                future = executor.submit(_supervise, calls, terms, labels, current_versions()["build"])
                running[future] = described(calls[0].arguments[0], labels), sum(len(call.packed) for call in calls)
                future.add_done_callback(finished.put)
            with suppress(Empty):  # meanwhile the cluster may have grown, or lost its workers
                future = finished.get(timeout=0.5)
                replicates, task_bytes = running.pop(future)
                try:
                    outcome = future.result()
                except BaseException as error:
                    raise _failure(error, replicates) from error.__cause__
                dispatch.schedule.put_back(outcome.left)
                for note in outcome.notes:
                    dispatch.note(note)
                yield from outcome.blocks
                if outcome.error:
                    raise outcome.error


def _supervise(calls: Sequence[Call], terms: Terms, labels: Mapping[int, str], build: str) -> Outcome:
    """Runs in a Dask worker, with a process for each of its threads."""
    from distributed import get_worker

    if build != current_versions()["build"]:
        raise RunError("a worker has another version of simstudy: install the same one everywhere, and restart it")
    outcome, threads = Outcome(), get_worker().state.nthreads
    supervisor = Supervisor(terms._replace(workers=threads), labels, outcome.left.extend, outcome.notes.append)
    unsent = iter(calls)
    try:
        outcome.blocks.extend(supervisor.blocks(unsent, at_once=threads))
    except Exception as error:
        outcome.error = error
    outcome.left += [task for call in unsent for task in call.arguments]
    return outcome


class Cluster:
    """Its workers may come and go. `threads` has the number of each one's threads."""

    def __init__(self, client: Any, patience: float) -> None:
        self._client, self._patience = client, patience
        self._counted, self._had_workers = -SECONDS_BETWEEN_COUNTS, time.monotonic()
        self.threads: list[int] = []

    def room(self, task_bytes: int | None) -> int:
        """How many of Dask's tasks may be under way. `task_bytes` is the size of one, once one has returned."""
        if (now := time.monotonic()) - self._counted >= SECONDS_BETWEEN_COUNTS:
            self.threads, self._counted = self._count_threads(), now
            if self.threads:
                self._had_workers = now
            elif now - self._had_workers > self._patience:
                raise RunError(
                    f"the Dask scheduler has no workers after {self._patience:g} s: start some, or raise "
                    "backend.timeout, then run the same command"
                )
        # Even with no worker there are tasks, since those are what makes an adaptive cluster start one.
        count = max(len(self.threads), 1)
        return max(2 * count, min(WAITING_A_WORKER * count, MOST_BYTES_WAITING // task_bytes) if task_bytes else 0)

    def _count_threads(self) -> list[int]:
        try:
            return list(_within(self._client, max(self._patience, 60), self._client.nthreads).values())
        except Exception as error:
            raise RunError("the Dask scheduler no longer answers: start it again, then run the same command") from error


def _failure(error: BaseException, replicates: str) -> BaseException:
    if isinstance(error, InputError | RunError | KeyboardInterrupt):
        return error
    if type(error).__name__ == "KilledWorker":
        return RunError(f"several Dask workers died in {replicates}: give them more memory, then run again")
    return RunError(f"the Dask cluster failed in {replicates} ({one_line(error)[:200]}): run again to resume")


@contextmanager
def _client(address: str | None, workers: int, patience: float, run: str) -> Iterator[Any]:
    try:
        import distributed
    except ImportError:
        raise InputError('backend=dask needs the optional extra "dask": pip install "dask[distributed]"') from None
    with ExitStack() as stack:
        stack.enter_context(_quietly())
        target = address or stack.enter_context(_local_cluster(workers))
        try:
            client = stack.enter_context(distributed.Client(target, timeout=patience, set_as_default=False))
        except (OSError, ValueError, TypeError) as error:
            raise InputError(
                f"no Dask scheduler answers at backend.address={address}: start one, or check the address"
            ) from error
        is_cancelled = True  # Dask itself lets a task that has begun run on
        try:
            yield client
            is_cancelled = False
        finally:
            with suppress(Exception):
                _within(client, 5, lambda: client.run(end_run, run, is_cancelled, on_error="ignore"))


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
