"""Studies whose own code crashes or hangs in known replicates."""

import ctypes
import itertools
import os
import re
import resource
import select
import signal
import time
from functools import partial
from multiprocessing import parent_process
from multiprocessing.connection import Connection

import numpy as np

import simstudy

LIMIT = 0.85
CALLS = itertools.count()


def segfault():
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    ctypes.string_at(0)


FAULTS = {
    "segfault": segfault,
    "exit": lambda: os._exit(3),
    "memory": lambda: os.kill(os.getpid(), signal.SIGKILL),  # as the kernel does
    "sleep": lambda: time.sleep(600),
    "spin": lambda: re.match("(a+)+b", "a" * 60),  # in C, without letting another thread run
    "raise": lambda: 1 / 0,
    "none": lambda: None,
}


def uniform(rng, n):
    return rng.random(n)


def first(data, fault="none", limit=LIMIT):
    if (value := float(getattr(data, "y", data)[0])) > limit:
        FAULTS[fault]()
    return value, 1.0


def dying_as_it_sends(data, once):
    """One worker is killed as it sends a block, after the bytes that a pipe takes in one piece."""

    def send(connection, message):
        os.write(connection.fileno(), message[: select.PIPE_BUF])
        FAULTS["memory"]()

    if next(CALLS) == 500 and parent_process() and not os.path.exists(once):
        open(once, "w").close()
        Connection._send = send
    return first(data)


def faulty_uniform(rng, n, fault="none", limit=LIMIT):
    data = uniform(rng, n)
    first(data, fault, limit)
    return data


def faulty_study(fault="none", limit=LIMIT, **changes):
    estimators = {"before": np.mean, "faulty": partial(first, fault=fault, limit=limit), "after": np.median}
    return simstudy.Study(**{"scenario": uniform, "n": 5, "truth": 0.5, "estimators": estimators, "reps": 20} | changes)
