"""What runs in a worker process."""

import os
import pickle
import signal
import threading
import time
from functools import cache, lru_cache

import numpy as np
import psutil
from threadpoolctl import ThreadpoolController

from simstudy.engine.block import Block
from simstudy.engine.experiment import Job
from simstudy.engine.provenance import current_versions
from simstudy.engine.schedule import Task
from simstudy.errors import RunError


def run_packed(packed: bytes, build: str, task: Task) -> tuple[int, Block, float]:
    if build != current_versions()["build"]:
        raise RunError("a worker has another version of simstudy: install the same one everywhere, and restart it")
    return run_block(_unpack(packed), task)


def run_block(job: Job, task: Task) -> tuple[int, Block, float]:
    """With one BLAS thread, wherever it runs: more would crowd the other workers and could change the rounding."""
    job = job if task.estimators is None else job.only(task.estimators)
    job.warm_up()
    with _thread_pools().limit(limits=1):
        began = time.perf_counter()
        block = job.run(task.start, task.stop)
        seconds = time.perf_counter() - began
    block.versions = current_versions()
    return task.job, block, seconds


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
    # Once it has freed a block this large, glibc keeps freed memory instead of asking the system anew for each batch.
    np.empty(32_000_000, np.uint8)
    return ThreadpoolController()
