"""Marks each call of the user's code where another process can read it, even once this one has died.

Run as a script, it is the witness of a process that runs such code itself. So it imports only the standard library.
"""

import mmap
import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

Result = TypeVar("Result")
ESTIMATOR = "estimator "
# Before the part of a step that handles many replicates, from its own on.
BATCH = "a batch of "


class Step(NamedTuple):
    """One call. `part` is such as "the scenario" or "estimator lin"."""

    part: str
    condition: str
    rep: int

    @property
    def place(self) -> str:
        return f"replicate {self.rep} of {self.condition}"


class LostStep(Exception):
    """Raised in place of an estimator's call that is known to kill its process, or to pass the timeout."""

    def __init__(self, cause: str, status: str) -> None:
        super().__init__(cause, status)
        self.cause, self.status = cause, status


Losses = Mapping[Step, LostStep]


class Marker:
    """A file in shared memory that holds the step under way."""

    SIZE = 2**15
    # The names follow three numbers: the step's serial number, which is 0 between steps; its replicate; their length.
    NAMES = 24

    def __init__(self, descriptor: int) -> None:
        self._memory, self._count = mmap.mmap(descriptor, self.SIZE), 0
        self._header = memoryview(self._memory).cast("q")

    @classmethod
    @contextmanager
    def in_file(cls, path: Path) -> Iterator["Marker"]:
        """The file is removed afterwards, unless this process dies."""
        path.write_bytes(bytes(cls.SIZE))
        try:
            with path.open("rb+") as file, closing(cls(file.fileno())) as marker:
                yield marker
        finally:
            path.unlink(missing_ok=True)

    def write(self, names: bytes, rep: int) -> None:
        header, length = self._header, len(names)
        self._memory[self.NAMES : self.NAMES + length] = names
        header[1], header[2] = rep, length
        header[0] = self._count = self._count + 1

    def clear(self) -> None:
        self._header[0] = 0

    def read(self) -> Step | None:
        return read_mark(self._memory[:])[1]

    def close(self) -> None:
        self._header.release()
        self._memory.close()


def read_mark(content: bytes) -> tuple[int, Step | None]:
    """The serial number and the step, from the content of a Marker's file."""
    serial, rep, length = memoryview(content)[: Marker.NAMES].cast("q").tolist()
    part, _, condition = content[Marker.NAMES : Marker.NAMES + length].decode(errors="replace").partition("\0")
    return serial, Step(part, condition, rep) if serial else None


@lru_cache(maxsize=256)
def _encoded(part: str, condition: str) -> bytes:
    return "\0".join(name.replace("\0", " ")[:4000] for name in (part, condition)).encode(errors="replace")


@dataclass(slots=True)
class _State:
    """`in_use` is the marker of the step under way. Meanwhile `marker` is None."""

    marker: Marker | None = None
    losses: Mapping[tuple[bytes, int], LostStep] | None = None
    in_use: Marker | None = None
    seconds_paused: float = 0.0


class _Thread(threading.local):
    """It has one attribute, since each use of one costs as much as several of a plain object's."""

    def __init__(self) -> None:
        self.state = _State()


_thread = _Thread()


def step(part: str, condition: str, rep: int, function: Callable[..., Result], *arguments: Any) -> Result:
    """Calls the user's code. If that runs a study of its own, all of it counts as this step."""
    state = _thread.state
    if (marker := state.marker) is None:
        return function(*arguments)
    names = _encoded(part, condition)
    if state.losses and (loss := state.losses.get((names, rep))):
        raise loss
    marker.write(names, rep)
    state.marker, state.in_use = None, marker
    try:
        return function(*arguments)
    finally:
        state.marker, state.in_use = marker, None
        marker.clear()


def is_in_step() -> bool:
    return _thread.state.in_use is not None


@contextmanager
def paused() -> Iterator[None]:
    """For work that is done only once. It counts neither towards a step's timeout nor on the `clock`."""
    state, began = _thread.state, time.perf_counter()
    current = (marker := state.in_use) and marker.read()
    if marker and current:
        marker.clear()
    try:
        yield
    finally:
        state.seconds_paused += time.perf_counter() - began
        if marker and current:
            marker.write(_encoded(current.part, current.condition), current.rep)


def clock() -> float:
    """In seconds. It stands still while this thread is `paused`."""
    return time.perf_counter() - _thread.state.seconds_paused


@contextmanager
def marking(marker: Marker, losses: Losses) -> Iterator[None]:
    state = _thread.state
    before = state.marker, state.losses
    state.marker = marker
    state.losses = {(_encoded(lost.part, lost.condition), lost.rep): loss for lost, loss in losses.items()}
    try:
        yield
    finally:
        state.marker, state.losses = before


@contextmanager
def witnessed() -> Iterator[None]:
    """If this process dies in a step, a small one beside it says in which."""
    with ExitStack() as stack:
        with suppress(OSError):  # the run does not need it
            file = stack.enter_context(tempfile.TemporaryFile(buffering=0))
            file.write(bytes(Marker.SIZE))
            command = [sys.executable, "-I", "-S", __file__]
            witness = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=file, start_new_session=True)
            stack.enter_context(witness)
            stack.callback(witness.kill)
            stack.callback((marker := Marker(file.fileno())).close)
            stack.enter_context(marking(marker, {}))
        yield


if __name__ == "__main__":
    os.read(0, 1)  # returns when the process at the other end of the pipe is gone
    if last := Marker(1).read():
        sys.exit(
            f"simstudy: error: the process ended while {last.part} was running in {last.place}. If that was a crash, "
            "give the run a timeout, so that your code runs in a worker"
        )
