"""Starts a worker's process."""

import multiprocessing
import multiprocessing.resource_tracker
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from multiprocessing.process import BaseProcess

from joblib.externals.loky.backend import get_context, resource_tracker

from simstudy.parallel.worker import Surroundings, Ties, Work, serve

LIBRARIES = ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA", "NUMEXPR")
ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in LIBRARIES}
ONE_THREAD |= {"VECLIB_MAXIMUM_THREADS": "1", "JE_ARROW_MALLOC_CONF": "background_thread:false"}

_starting = threading.Lock()


def forked(ties: Ties, work: Work) -> BaseProcess:
    process = multiprocessing.get_context("fork").Process(target=serve, args=(ties, work, None), daemon=True)
    # Python warns of any other thread, but `can_fork` has looked at them.
    with _able_to_start(), warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        process.start()
    return process


def spawned(ties: Ties, first_work: bytes | None) -> BaseProcess:
    """Unlike multiprocessing's own, loky's processes do not run the user's script again."""
    process = get_context("loky").Process(target=serve, args=(ties, None, first_work), env=ONE_THREAD, daemon=True)
    with _starting:
        if os.name == "posix":  # if these helpers started along with the worker, they would unblock Ctrl-C
            resource_tracker.ensure_running()
            multiprocessing.resource_tracker.ensure_running()
        with _able_to_start():
            process.start()
    return process


def surroundings() -> Surroundings:
    folder = None
    with suppress(OSError):
        folder = os.getcwd()
    return Surroundings(folder, dict(os.environ) | ONE_THREAD, list(sys.path))


@contextmanager
def _able_to_start() -> Iterator[None]:
    """Lets even a daemon, as Dask's workers are, start a process; and has that ignore Ctrl-C from its first moment."""
    this = multiprocessing.current_process()
    was_daemon, this.daemon = this.daemon, False
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT}) if os.name == "posix" else None
    try:
        yield
    finally:
        this.daemon = was_daemon
        if mask is not None:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
