"""Runs calls through `joblib.Parallel`, and tells which steps were under way when a worker died or took too long."""

import multiprocessing
import os
import pickle
import re
import signal
import tempfile
import threading
import time
import warnings
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, NamedTuple

from joblib import Parallel, delayed, parallel_config

from simstudy.errors import RunError, print_note
from simstudy.parallel.children import end_trees, started_by
from simstudy.parallel.lifeline import start_worker
from simstudy.parallel.worker import Call, Reply, Surroundings, answer_in_file
from simstudy.steps import Step, read_mark

TICK_SECONDS = 0.05
# Without a timeout, a step that has taken this long is named once.
LONG_STEP_SECONDS = 60
# The workers all import this as they start, and not each in turn at its first call.
PRELOADED = "simstudy.simulation.study_experiment"


class Terms(NamedTuple):
    """A run's name, the most workers that it uses, the seconds that a step may take, and NumPy's `geterr()`."""

    run: str
    workers: int
    timeout: float | None
    errstate: dict[str, Any]


class Mark(NamedTuple):
    """The argument at `index` of call `number` was under way in a process. `step` is None outside the user's code."""

    number: int
    index_in_call: int
    pid: int
    serial: int
    step: Step | None
    is_overdue: bool = False


@dataclass(eq=False)
class Death(Exception):
    """One worker's death ends them all, so any of the `marks` may be that of the fatal step."""

    cause: str
    marks: list[Mark]


@dataclass
class _Workers:
    """joblib keeps its workers between runs, and starts new ones when it is given another lifeline.

    is_stale: one has imported a file of the user's, which may be edited before the next run.
    """

    lifeline: tuple[Connection, Connection] = field(default_factory=lambda: multiprocessing.Pipe(duplex=False))
    pids: set[int] = field(default_factory=set)
    is_stale: bool = False
    preloaded: str = PRELOADED


_workers: list[_Workers] = []
# joblib has one pool, so the runs of several threads take turns with it.
_turn = threading.RLock()
_cancelled: set[str] = set()
_named: set[str] = set()


def replies(calls: Iterable[Call], terms: Terms, at_once: int) -> Generator[Reply, None, None]:
    """In the order in which they finish. The calls are numbered from 0, and at most `at_once` are sent ahead."""
    with _turn, ExitStack() as stack:
        if terms.run in _cancelled:
            raise CancelledError
        try:
            folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="simstudy-", ignore_cleanup_errors=True))
            (marks := Path(folder, "marks")).mkdir()
            _workers[:] = _workers or [_Workers()]
        except OSError as error:
            raise RunError(f"cannot start a worker ({error}): check the folder TMPDIR") from error
        workers, surroundings = _workers[0], Surroundings.here(terms.errstate)
        overdue = stack.enter_context(_watching(marks, terms))
        work = (delayed(answer_in_file)(number, call, marks, surroundings) for number, call in enumerate(calls))
        try:
            with _in_parallel(work, workers, terms.workers, at_once) as answered:
                for name in answered:
                    reply = _take_reply(marks.with_name(name))
                    workers.pids.add(reply.pid)
                    workers.is_stale |= reply.has_users_modules
                    yield reply
        except BrokenExecutor as error:
            discard_workers()
            _workers.append(_Workers(preloaded="simstudy"))  # the next may die too, so they import only what they need
            if terms.run in _cancelled:
                raise CancelledError from None
            if overdue:
                raise Death(f"took more than timeout={terms.timeout:g} s", overdue) from None
            raise Death(_cause(error), _read_marks(marks)) from None
        except OSError as error:
            raise RunError(f"a worker cannot hand over its results ({error}): check the folder TMPDIR") from error


def end_run(run: str, is_cancelled: bool = False) -> None:
    """Ends the processes that a run's code started. Its workers stay for the next run, if they are as new."""
    if is_cancelled:
        _cancelled.add(run)
    if _workers and _turn.acquire(blocking=False):
        try:
            if (started := started_by(_workers[0].pids)) or _workers[0].is_stale:
                end_trees(started)
                discard_workers()
        finally:
            _turn.release()


def discard_workers() -> None:
    while _workers:
        for end in _workers.pop().lifeline:
            end.close()


if hasattr(os, "register_at_fork"):  # a fork must not keep its parent's workers alive
    os.register_at_fork(after_in_child=discard_workers)


@contextmanager
def _in_parallel(work: Iterable[object], workers: _Workers, count: int, at_once: int) -> Iterator[Iterator[str]]:
    # joblib would run the calls in this process if it had one worker, were nested, or were in a daemon, as Dask's are.
    this = multiprocessing.current_process()
    was_daemon, this.daemon = this.daemon, False
    start = {"initializer": start_worker, "initargs": (workers.lifeline[0], workers.preloaded)}
    try:
        with parallel_config("loky", nesting_level=0, inner_max_num_threads=1, max_nbytes=None, **start):
            parallel = Parallel(max(count, 2), return_as="generator_unordered", batch_size=1, pre_dispatch=at_once)
        try:
            answered = parallel(work)
        except OSError as error:
            raise RunError(f"cannot start a worker ({error}): lower workers") from error
        try:
            yield answered
        finally:
            with warnings.catch_warnings(action="ignore"):  # that calls are cancelled
                answered.close()
    finally:
        this.daemon = was_daemon


@contextmanager
def _watching(marks: Path, terms: Terms) -> Iterator[list[Mark]]:
    """Ends the workers once a step passes the timeout, and then adds its mark to the list that it yields."""
    overdue: list[Mark] = []
    is_over = threading.Event()

    def watch() -> None:
        seconds: dict[Mark, float] = {}
        before = time.monotonic()
        while not is_over.wait(TICK_SECONDS) and not overdue:
            # The time for which a job is suspended does not count.
            passed, before = min(time.monotonic() - before, 10 * TICK_SECONDS), time.monotonic()
            seconds = {mark: seconds.get(mark, -passed) + passed for mark in _read_marks(marks)}
            for mark, taken in seconds.items():
                if (step := mark.step) and terms.timeout and taken > terms.timeout:
                    overdue.append(mark._replace(is_overdue=True))
                elif step and not terms.timeout and taken > LONG_STEP_SECONDS and terms.run not in _named:
                    _named.add(terms.run)
                    print_note(f"{step.part} has been in {step.place} for {taken:.0f} s. If it is stuck, set a timeout")
            end_trees([mark.pid for mark in (seconds if terms.run in _cancelled else overdue)])

    (watcher := threading.Thread(target=watch, daemon=True)).start()
    try:
        yield overdue
    finally:
        is_over.set()
        watcher.join()


def _take_reply(path: Path) -> Reply:
    reply: Reply = pickle.loads(path.read_bytes())
    path.unlink()
    return reply


def _read_marks(folder: Path) -> list[Mark]:
    marks = []
    for path in folder.glob("*"):
        with suppress(OSError, ValueError):  # it has just been removed, or is just being made
            number, index, pid = map(int, path.name.split("-"))
            marks.append(Mark(number, index, pid, *read_mark(path.read_bytes())))
    return marks


def _cause(error: BaseException) -> str:
    """joblib's message gives the exit code, as in SIGSEGV(-11)."""
    if not (found := re.search(r"\((-?\d+)\)", str(error))):
        return "ended its process"
    if (code := int(found[1])) >= 0:
        return f"ended its process with exit code {code}"
    name = next((each.name for each in signal.Signals if each == -code), f"signal {-code}")
    return f"crashed with {name}" if name != "SIGKILL" else "was killed with SIGKILL, perhaps for lack of memory"
