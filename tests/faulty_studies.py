"""Studies whose own code crashes or hangs in known replicates."""

import ctypes
import os
import re
import resource
import signal
import time
from functools import partial

import numpy as np

import simstudy

LIMIT = 0.85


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


def faulty_uniform(rng, n, fault="none", limit=LIMIT):
    data = uniform(rng, n)
    first(data, fault, limit)
    return data


def faulty_study(fault="none", limit=LIMIT, **changes):
    estimators = {"before": np.mean, "faulty": partial(first, fault=fault, limit=limit), "after": np.median}
    return simstudy.Study(**{"scenario": uniform, "n": 5, "truth": 0.5, "estimators": estimators, "reps": 20} | changes)
