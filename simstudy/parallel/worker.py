"""What runs in a worker process."""

import os
import pickle
import sys
import time
import traceback
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import cache, lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import cloudpickle
import numpy as np
from threadpoolctl import ThreadpoolController

from simstudy.errors import RunError, one_line
from simstudy.parallel.job import Job
from simstudy.parallel.schedule import Task
from simstudy.steps import Losses, Marker, clock, marking
from simstudy.store.block import Block
from simstudy.store.provenance import current_versions
from simstudy.users_code.modules import is_users_module
from simstudy.users_code.pickling import CannotSend

# Arguments that prove slower than was thought are handed back after this long, so that what is done gets saved.
LONGEST_SECONDS = 2.0
ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA", "NUMEXPR")}


class Timed(NamedTuple):
    job: int
    block: Block
    seconds: float


class Call(NamedTuple):
    """A pickled function, to be applied to each argument. A step among the `losses` fails without being taken."""

    packed: bytes
    arguments: Sequence[Any]
    losses: Losses


class Reply(NamedTuple):
    """The `values` of a call's first arguments, and any `error` that the next gave, with its traceback."""

    number: int
    values: list[Any]
    error: BaseException | None
    trace: str
    pid: int
    has_users_modules: bool


class Surroundings(NamedTuple):
    """The parent's working folder, environment and import paths, which may have changed since the worker started."""

    folder: str | None
    environment: dict[str, str]
    path: list[str]
    errstate: dict[str, Any]

    @classmethod
    def here(cls, errstate: dict[str, Any]) -> "Surroundings":
        folder = None
        with suppress(OSError):
            folder = os.getcwd()
        return cls(folder, dict(os.environ) | ONE_THREAD, list(sys.path), errstate)

    def adopt(self) -> None:
        with suppress(OSError, TypeError):
            os.chdir(self.folder)  # type: ignore[arg-type]
        for name in os.environ.keys() - self.environment.keys():
            del os.environ[name]
        os.environ.update(self.environment)
        sys.path[:] = self.path
        np.seterr(**self.errstate)


def answer_in_file(number: int, call: Call, marks: Path, surroundings: Surroundings) -> str:
    """Writes the reply to a file beside the folder `marks`, and returns its name.

    A worker that is killed halfway through a long message leaves joblib waiting for the rest for ever. A pipe takes
    a short message in one piece.
    """
    name = f"reply-{number}"
    marks.with_name(name).write_bytes(cloudpickle.dumps(_answer(number, call, marks, surroundings)))
    return name


def _answer(number: int, call: Call, marks: Path, surroundings: Surroundings) -> Reply:
    """While it works on an argument, a file in the folder `marks` shows the step that is under way."""
    surroundings.adopt()
    values, error, trace, began = [], None, "", time.perf_counter()
    try:
        for index, argument in enumerate(call.arguments):
            with Marker.in_file(marks / f"{number}-{index}-{os.getpid()}") as marker, marking(marker, call.losses):
                values.append(_unpack(call.packed)(argument))
            if time.perf_counter() - began > LONGEST_SECONDS:
                break
    except BaseException as raised:
        error, trace = raised, traceback.format_exc()
        try:
            pickle.loads(pickle.dumps(error))
        except Exception:
            error = RunError(f"a worker failed ({one_line(raised)}): run again to resume")
    for stream in (sys.stdout, sys.stderr):
        with suppress(Exception):
            stream.flush()
    return Reply(number, values, error, trace, os.getpid(), _has_users_modules(len(sys.modules)))


def run_task(jobs: Mapping[int, Job], task: Task) -> Timed:
    return run_block(jobs[task.job], task)


def run_block(job: Job, task: Task) -> Timed:
    """With one BLAS thread, wherever it runs: more would crowd the other workers and could change the rounding."""
    job = job if task.estimators is None else job.only(task.estimators)
    with _thread_pools().limit(limits=1):
        began = clock()
        block = job.run(task.start, task.stop)
        seconds = clock() - began
    block.versions = current_versions()
    return Timed(task.job, block, seconds)


@lru_cache(maxsize=1)
def _has_users_modules(count: int) -> bool:
    """Whether it has imported a file of the user's. It looks again only when the `count` of modules has changed."""
    return any(map(is_users_module, list(sys.modules.values())))


@lru_cache(maxsize=2)
def _unpack(packed: bytes) -> Callable[[Any], Any]:
    try:
        return pickle.loads(packed)
    except Exception as error:
        raise CannotSend.of(error) from error


@cache
def _thread_pools() -> ThreadpoolController:
    # Once it has freed a block this large, glibc keeps freed memory instead of asking the system anew for each batch.
    np.empty(32_000_000, np.uint8)
    return ThreadpoolController()
