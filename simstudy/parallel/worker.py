"""What runs in a worker process."""

import faulthandler
import multiprocessing
import os
import pickle
import signal
import sys
import threading
import traceback
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, lru_cache
from multiprocessing.connection import Connection
from typing import Any, NamedTuple, Protocol

import numpy as np
import psutil
from threadpoolctl import ThreadpoolController

from simstudy.errors import RunError, one_line
from simstudy.parallel.job import Job
from simstudy.parallel.schedule import Task
from simstudy.steps import Losses, Marker, clock, marking
from simstudy.store.block import Block
from simstudy.store.provenance import current_versions
from simstudy.users_code.modules import is_users_module
from simstudy.users_code.pickling import CannotSend

IDLE_SECONDS = 300


class Work(Protocol):
    """What a worker is sent, once for any number of calls."""

    def warm_up(self) -> None: ...

    def __call__(self, argument: Any, /) -> Any: ...


class Timed(NamedTuple):
    job: int
    block: Block
    seconds: float


@dataclass(frozen=True)
class Jobs:
    by_index: Mapping[int, Job]

    def warm_up(self) -> None:
        for job in self.by_index.values():
            job.warm_up()

    def __call__(self, task: Task) -> Timed:
        return run_block(self.by_index[task.job], task)


def run_block(job: Job, task: Task) -> Timed:
    """With one BLAS thread, wherever it runs: more would crowd the other workers and could change the rounding."""
    job = job if task.estimators is None else job.only(task.estimators)
    job.warm_up()
    with _thread_pools().limit(limits=1):
        began = clock()
        block = job.run(task.start, task.stop)
        seconds = clock() - began
    block.versions = current_versions()
    return Timed(task.job, block, seconds)


class Surroundings(NamedTuple):
    """Those of the process that sends the work, which may have changed since the worker started."""

    folder: str | None
    environment: dict[str, str]
    path: list[str]

    def adopt(self) -> None:
        with suppress(OSError, TypeError):
            os.chdir(self.folder)  # type: ignore[arg-type]
        for name in os.environ.keys() - self.environment.keys():
            del os.environ[name]
        os.environ.update(self.environment)
        sys.path[:] = self.path


class Request(NamedTuple):
    """The first two are None where they are as in the request before."""

    surroundings: Surroundings | None
    packed: bytes | None
    argument: object
    losses: Losses


class Reply(NamedTuple):
    """`trace` is the traceback of the `error`."""

    value: Any
    error: BaseException | None
    trace: str
    has_users_modules: bool


class Exit(NamedTuple):
    """Sent for a copy that has died."""

    code: int


@dataclass(frozen=True)
class Ties:
    """To the parent. The `lifeline` carries nothing, and closes when the parent ends."""

    connection: Connection
    lifeline: Connection
    marker_file: str


def serve(ties: Ties, inherited: Work | None, first_work: bytes | None) -> None:
    """Answers requests until the parent ends. A fork has `inherited` its work.

    With `first_work`, it expects to die, and prepares to recover quickly.
    """
    _settle_in(connection := ties.connection)
    with suppress(OSError, EOFError):  # the parent has gone
        with open(ties.marker_file, "rb+") as file:
            marker = Marker(file.fileno())
        with suppress(OSError):
            os.unlink(ties.marker_file)
        if first_work:
            _fork_copies(connection, marker, first_work)
        np.random.seed()  # noqa: NPY002  # or every fork would repeat the same numbers
        _end_with_parent(ties)
        connection.send(os.getpid())
        packed = b""
        while connection.poll(IDLE_SECONDS):
            request: Request = connection.recv()
            if request.surroundings:
                request.surroundings.adopt()
            connection.send(_answer(inherited, packed := request.packed or packed, request, marker))
    os._exit(0)


def _settle_in(connection: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    multiprocessing.current_process().daemon = False  # the user's code may start processes
    if sys.platform != "win32":
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))  # a core file for each crash could fill the disk
    faulthandler.disable()  # the parent names a crash
    with suppress(OSError):
        os.set_inheritable(connection.fileno(), False)
        sys.stdin = open(0, closefd=False)  # noqa: SIM115  # for breakpoint()


def _fork_copies(connection: Connection, marker: Marker, packed: bytes) -> None:
    """Returns in a copy of this process, and again in a new one whenever the last has died in the user's code.

    A copy is ready in milliseconds, where a new worker takes seconds. It is safe to make only of a single thread.
    """
    if sys.platform != "linux":
        return
    while True:
        with suppress(Exception):  # the request will show it
            _unpack(packed).warm_up()
        if psutil.Process().num_threads() > 1 or not (copy := os.fork()):
            return
        code = os.waitstatus_to_exitcode(os.waitpid(copy, 0)[1])
        if not marker.serial:  # it may have been in the middle of a message, so this process ends in the same way
            if code < 0:
                signal.raise_signal(-code)
            os._exit(code)
        connection.send(Exit(code))
        packed = connection.recv()  # once the parent has read the marker
        marker.clear()


def _end_with_parent(ties: Ties) -> None:
    if sys.platform == "linux":  # by a signal, since a thread would not run while the user's code is stuck in C
        import fcntl

        fcntl.fcntl(ties.lifeline, fcntl.F_SETOWN, os.getpid())
        fcntl.fcntl(ties.lifeline, fcntl.F_SETSIG, signal.SIGKILL)
        fcntl.fcntl(ties.lifeline, fcntl.F_SETFL, os.O_ASYNC)
        return

    def follow() -> None:
        with suppress(OSError):
            ties.lifeline.poll(None)
        os._exit(1)

    threading.Thread(target=follow, daemon=True).start()


def _answer(inherited: Work | None, packed: bytes, request: Request, marker: Marker) -> Reply:
    value, error, trace = None, None, ""
    try:
        with marking(marker, request.losses):
            value = (inherited or _unpack(packed))(request.argument)
    except BaseException as raised:
        error, trace = raised, traceback.format_exc()
        try:
            pickle.loads(pickle.dumps(error))
        except Exception:
            error = RunError(f"a worker failed ({one_line(raised)}): run again to resume")
    for stream in (sys.stdout, sys.stderr):
        with suppress(Exception):
            stream.flush()
    return Reply(value, error, trace, not inherited and _has_users_modules(len(sys.modules)))


@lru_cache(maxsize=1)
def _has_users_modules(count: int) -> bool:
    """Whether it has imported a file of the user's. It looks again only when the `count` of modules has changed."""
    return any(map(is_users_module, list(sys.modules.values())))


@lru_cache(maxsize=2)
def _unpack(packed: bytes) -> Work:
    try:
        return pickle.loads(packed)
    except Exception as error:
        raise CannotSend.of(error) from error


@cache
def _thread_pools() -> ThreadpoolController:
    # Once it has freed a block this large, glibc keeps freed memory instead of asking the system anew for each batch.
    np.empty(32_000_000, np.uint8)
    return ThreadpoolController()
