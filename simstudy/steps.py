"""Marks each call of the user's code where another process can read it, even once this one has died.

Run as a script, it is the witness of a process that runs such code itself. So it imports only the standard library.
"""

import mmap
import os
import struct
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from functools import lru_cache
from typing import Any, NamedTuple, TypeVar

Result = TypeVar("Result")
ESTIMATOR = "estimator "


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

    # The step's serial number, which is 0 between steps; its replicate; and the length of its names.
    HEADER = struct.Struct("qqq")
    BLANK = bytes(2**16)

    def __init__(self, descriptor: int) -> None:
        self._memory, self._count = mmap.mmap(descriptor, len(self.BLANK)), 0

    def write(self, part: str, condition: str, rep: int) -> None:
        names, start = _encoded(part, condition), self.HEADER.size
        self._count += 1
        self._memory[start : start + len(names)] = names
        self.HEADER.pack_into(self._memory, 0, self._count, rep, len(names))

    def clear(self) -> None:
        self.HEADER.pack_into(self._memory, 0, 0, 0, 0)

    @property
    def serial(self) -> int:
        return self.HEADER.unpack_from(self._memory)[0]

    def read(self) -> Step | None:
        (serial, rep, length), start = self.HEADER.unpack_from(self._memory), self.HEADER.size
        part, _, condition = self._memory[start : start + length].decode(errors="replace").partition("\0")
        return Step(part, condition, rep) if serial else None

    def close(self) -> None:
        self._memory.close()


@lru_cache(maxsize=256)
def _encoded(part: str, condition: str) -> bytes:
    return "\0".join(name.replace("\0", " ")[:8000] for name in (part, condition)).encode(errors="replace")


class _State(threading.local):
    marker: Marker | None = None
    losses: Mapping[tuple[bytes, int], LostStep] = {}
    # The marker of the step under way. Meanwhile `marker` is None.
    in_use: Marker | None = None


_state = _State()


def step(part: str, condition: str, rep: int, function: Callable[..., Result], *arguments: Any) -> Result:
    """Calls the user's code. If that runs a study of its own, all of it counts as this step."""
    state = _state
    if (marker := state.marker) is None:
        return function(*arguments)
    if state.losses and (loss := state.losses.get((_encoded(part, condition), rep))):
        raise loss
    marker.write(part, condition, rep)
    state.marker, state.in_use = None, marker
    try:
        return function(*arguments)
    finally:
        state.marker, state.in_use = marker, None
        marker.clear()


def is_in_step() -> bool:
    return _state.in_use is not None


@contextmanager
def paused() -> Iterator[None]:
    """For work of simstudy's own within a step, which must not count towards its timeout."""
    if (marker := _state.in_use) is None or (current := marker.read()) is None:
        yield
        return
    marker.clear()
    try:
        yield
    finally:
        marker.write(*current)


@contextmanager
def marking(marker: Marker, losses: Losses) -> Iterator[None]:
    before = _state.marker, _state.losses
    _state.marker = marker
    _state.losses = {(_encoded(lost.part, lost.condition), lost.rep): loss for lost, loss in losses.items()}
    try:
        yield
    finally:
        _state.marker, _state.losses = before


@contextmanager
def witnessed() -> Iterator[None]:
    """If this process dies in a step, a small one beside it says in which."""
    with ExitStack() as stack:
        with suppress(OSError):  # the run does not need it
            file = stack.enter_context(tempfile.TemporaryFile(buffering=0))
            file.write(Marker.BLANK)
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
