"""Ties a worker's process, and all that it starts, to the life of the process that uses it.

A worker runs this first, so it imports nothing that takes long.
"""

import faulthandler
import importlib
import os
import subprocess
import sys
from contextlib import suppress
from multiprocessing.connection import Connection

from simstudy.collector import without_collecting

# Once its input closes, a guard kills its process group. A thread could not do so while the worker is stuck in C.
GUARD = "exec 3<&0; (read _ <&3; kill -KILL 0) &"


def start_worker(lifeline: Connection, module: str) -> None:
    """`lifeline` carries nothing, and closes when the parent ends or discards its workers. `module` is imported now."""
    if sys.platform != "win32":
        import resource

        os.setsid()  # a group of its own, which also leaves Ctrl-C to the parent
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))  # a core file for each crash could fill the disk
        until_death, alive = os.pipe()
        for pipe in (lifeline.fileno(), until_death):
            subprocess.run(GUARD, shell=True, stdin=pipe, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        unclosed = [alive]  # a fork of this worker must not stand in for it
        os.register_at_fork(after_in_child=lambda: os.close(unclosed.pop()) if unclosed else None)
    faulthandler.enable(os.open(os.devnull, os.O_WRONLY))  # the parent names a crash
    with suppress(OSError):
        sys.stdin = open(0, closefd=False)  # noqa: SIM115  # for breakpoint()
    with without_collecting():
        importlib.import_module(module)
