"""A worker process, as the process that starts and watches it sees it."""

import os
import signal
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from typing import Any
from weakref import WeakSet

import psutil

from simstudy.errors import RunError, print_note
from simstudy.parallel.launching import forked, spawned, surroundings
from simstudy.parallel.worker import Exit, Reply, Request, Ties, Work
from simstudy.steps import Losses, Marker, Step

TICK_SECONDS = 0.05
# Without a timeout, a step that has taken this long is named once.
LONG_STEP_SECONDS = 60

_idle: list["Worker"] = []
_cancelled: set[str] = set()
_named: set[str] = set()
_parents_ends: "WeakSet[Connection]" = WeakSet()


def _forget_workers() -> None:
    """In a fork, which must neither use its parent's workers nor keep them from seeing that the parent has ended."""
    _idle.clear()
    for end in list(_parents_ends):
        end.close()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_workers)


@dataclass(frozen=True)
class Order:
    """A packed `Work`, the name of the `run` that it belongs to, and the seconds that a step may take."""

    packed: bytes
    run: str
    timeout: float | None


@dataclass(eq=False)
class Death(Exception):
    """A worker's. `step` is None if it was not in the user's code."""

    step: Step | None
    cause: str
    timed_out: bool = False


class WorkersTraceback(Exception):
    """The cause of an error that was raised in a worker."""


def cancel(run: str) -> None:
    """Ends the calls of this run that any thread of this process is waiting for."""
    _cancelled.add(run)


@contextmanager
def borrowed_worker() -> Iterator["Worker"]:
    """Workers are kept between runs, because one takes seconds to start."""
    try:
        worker = _idle.pop()
    except IndexError:
        worker = Worker()
    try:
        yield worker
    finally:
        _idle.append(worker)


class Worker:
    """Starts its process when it is first called, and again after each death. With `inherited` work, it is a fork."""

    def __init__(self, inherited: Work | None = None) -> None:
        self._inherited = inherited
        self._process: Any = None
        # Of the process that answers, which may be a copy of the one that was started.
        self._pid: int | None = None
        self._last: Order | None = None
        self._run, self._died_in_step = "", False
        # Files of the user's that it has imported may go stale, and a new run should not start in a copy.
        self._is_for_one_run = False

    def call(self, order: Order, argument: object, losses: Losses) -> Any:
        """Returns what the work does, or raises its error or the worker's `Death`."""
        if order.run != self._run:
            if self._is_for_one_run:
                self.close()
            self._run, self._died_in_step = order.run, False
        if self._process and not self._process.is_alive():
            self.close()
        try:
            reply = self._exchange(order, argument, losses)
        except Death:
            raise
        except BaseException:  # such as Ctrl-C; the reply must not be taken for that of the next call
            self.close()
            raise
        self._last = order
        self._is_for_one_run |= reply.has_users_modules
        if reply.error:
            raise reply.error from WorkersTraceback(f"\n{reply.trace}")
        return reply.value

    def _exchange(self, order: Order, argument: object, losses: Losses) -> Reply:
        if self._process is None:
            self._start(order)
        if self._pid is None:
            self._pid = self._receive(order)
        last = self._last
        changed = None if self._inherited or (last and last.run == order.run) else surroundings()
        packed = None if last and last.packed == order.packed else order.packed
        with suppress(OSError):  # it has died, as the wait for its reply will show
            self._connection.send(Request(changed, packed, argument, losses))
        return self._receive(order)

    def _receive(self, order: Order) -> Any:
        overdue = self._wait(order)
        try:
            message = self._connection.recv() if self._connection.poll(5 if overdue else 0) else None
        except (EOFError, OSError):
            message = None
        if message is not None and not overdue and not isinstance(message, Exit):
            return message
        step, self._last, self._pid = overdue or self._marker.read(), None, None
        if isinstance(message, Exit):
            code = message.code
            with suppress(OSError):
                self._connection.send(order.packed)
        else:
            self._process.join(1)
            code = self._process.exitcode
            self.close()
            self._died_in_step |= step is not None
        raise Death(step, f"took more than timeout={order.timeout:g} s" if overdue else _cause(code), bool(overdue))

    def _wait(self, order: Order) -> Step | None:
        """Until there is a message or the process has ended. Returns the step if it had to be ended for its time."""
        serial, seconds, before = 0, 0.0, time.monotonic()
        while not self._connection.poll(TICK_SECONDS) and self._process.is_alive():
            if order.run in _cancelled:
                raise CancelledError
            now, step, current = time.monotonic(), self._marker.read(), self._marker.serial
            # The time for which a job is suspended does not count.
            seconds = seconds + min(now - before, 10 * TICK_SECONDS) if current == serial != 0 else 0.0
            serial, before = current, now
            if step and self._pid and order.timeout and seconds > order.timeout:
                _kill(self._pid)
                return step
            if step and not order.timeout and seconds > LONG_STEP_SECONDS and order.run not in _named:
                _named.add(order.run)
                print_note(f"{step.part} has been in {step.place} for {seconds:.0f} s. If it is stuck, set a timeout")
        return None

    def _start(self, order: Order) -> None:
        try:
            with tempfile.NamedTemporaryFile(prefix="simstudy-", delete=False) as file:
                file.write(Marker.BLANK)
                file.flush()
                self._marker, self._marker_file = Marker(file.fileno()), file.name
            (self._connection, connection), (lifeline, self._lifeline) = Pipe(), Pipe(duplex=False)
            _parents_ends.update((self._connection, self._lifeline))
            with connection, lifeline:
                ties, first_work = Ties(connection, lifeline, file.name), order.packed if self._died_in_step else None
                self._process = forked(ties, self._inherited) if self._inherited else spawned(ties, first_work)
        except OSError as error:
            raise RunError(f"cannot start a worker ({error}): lower workers, or check the folder TMPDIR") from error
        self._pid, self._is_for_one_run = None, self._died_in_step

    def close(self) -> None:
        process, self._process, self._last = self._process, None, None
        if process:
            if process.is_alive():
                _kill(process.pid)
            process.join(5)
            for each in (self._connection, self._lifeline, self._marker):
                each.close()
            with suppress(OSError):
                os.unlink(self._marker_file)


def _kill(pid: int) -> None:
    with suppress(psutil.Error):
        process = psutil.Process(pid)
        process.suspend()  # or it could go on when its children die
        for child in process.children(recursive=True):  # such as an R session that an estimator has started
            with suppress(psutil.Error):
                child.kill()
        process.kill()


def _cause(code: int | None) -> str:
    if code is None or code >= 0:
        return f"ended its process with exit code {code}"
    name = next((each.name for each in signal.Signals if each == -code), f"signal {-code}")
    return f"crashed with {name}" if name != "SIGKILL" else "was killed with SIGKILL, perhaps for lack of memory"
