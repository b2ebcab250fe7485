"""What runs in a worker process, and how a job gets there."""

import dataclasses
import os
import pickle
import signal
import threading
import time
from functools import cache, lru_cache

import cloudpickle
import numpy as np
import psutil
from threadpoolctl import ThreadpoolController

from simstudy import kernels
from simstudy.engine.fingerprint import library_fingerprint, own_modules
from simstudy.engine.simulate import Block, Job
from simstudy.errors import RunError


def pack(job: Job) -> bytes:
    """The job with the user's own code inside it, so that a worker needs none of their files."""
    condition = job.condition
    registered = cloudpickle.list_registry_pickle_by_value()
    users_code = [condition.scenario, condition.design, condition.params, list(condition.estimators.values())]
    modules = [module for module in own_modules(users_code) if module.__name__ not in registered]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        return cloudpickle.dumps(dataclasses.replace(job))  # without what it has cached
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def run_packed(packed: bytes, library: str, index: int, start: int, stop: int) -> tuple[int, Block, float]:
    if library != library_fingerprint():
        raise RunError("a worker has another version of simstudy: install the same one everywhere, and restart it")
    return run_block(_unpack(packed), index, start, stop)


def run_block(job: Job, index: int, start: int, stop: int) -> tuple[int, Block, float]:
    """With one BLAS thread, wherever it runs: more would crowd the other workers and could change the rounding."""
    with _thread_pools().limit(limits=1):
        began = time.perf_counter()
        return index, job.run(start, stop), time.perf_counter() - began


def follow_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end when it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while psutil.pid_exists(parent) and (os.name == "nt" or os.getppid() == parent):
            time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@lru_cache(maxsize=2)
def _unpack(packed: bytes) -> Job:
    return pickle.loads(packed)


@cache
def _thread_pools() -> ThreadpoolController:
    """Also readies the process, once, outside the timing of any block."""
    kernels.compile_kernels()
    # Once it has freed a block this large, glibc keeps freed memory instead of asking the system anew for each batch.
    np.empty(32_000_000, np.uint8)
    return ThreadpoolController()
