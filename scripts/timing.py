"""How the benchmark measures."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import psutil

import simstudy
from simstudy.engine.options import RunOptions
from simstudy.engine.runner import run_experiment
from simstudy.parallel.backends import Backend
from simstudy.simulation.study_experiment import StudyExperiment, settled

Timer = Callable[[], float]
FIRST_REPLICATE = "import os, simstudy; simstudy.run({!r}, ['reps=1', *{!r}]); os._exit(0)"


def seconds(work: Callable[[], object], repeats: int = 1) -> float:
    began = time.perf_counter()
    for _ in range(repeats):
        work()
    return (time.perf_counter() - began) / repeats


def best(timers: dict[str, Timer], rounds: int) -> dict[str, float]:
    """They take turns and each keeps its best time, so that a busy machine affects all alike."""
    times = np.array([[timer() for timer in timers.values()] for _ in range(rounds)])
    return dict(zip(timers, times.min(axis=0)))


def stored_run(study: simstudy.Study, workers: int = 1) -> float:
    """Seconds to draw, assign, estimate and store, without figures."""
    with tempfile.TemporaryDirectory() as folder:
        options = RunOptions(backend=Backend(workers=workers), folder=Path(folder), progress=False)
        return seconds(lambda: run_experiment(StudyExperiment(settled(study)), options))


def loop(replicate: Callable[[], object]) -> Timer:
    replicate()
    return partial(seconds, replicate, max(int(1 / seconds(replicate, 10)), 3))


def r_has(package: str) -> bool:
    command = ["Rscript", "-e", f"library({package})"]
    return bool(shutil.which("Rscript")) and subprocess.run(command, capture_output=True).returncode == 0


def r_script(script: str, data: pd.DataFrame, expected: np.ndarray, *arguments: str, within: float = 1e-7) -> Timer:
    """The script prints its results for the data, which must be the `expected` ones, and then its seconds."""

    def timer() -> float:
        with tempfile.TemporaryDirectory() as folder:
            data.to_csv(Path(folder, "data.csv"), index=False)
            command = ["Rscript", str(Path(__file__).resolve().with_name(script)), "data.csv", *arguments]
            printed = subprocess.check_output(command, cwd=folder, env=os.environ | {"OPENBLAS_NUM_THREADS": "1"})
        *results, each = map(float, printed.split())
        np.testing.assert_allclose(results, expected.ravel(), atol=within)
        return each

    return timer


class Usage(NamedTuple):
    """In bytes: the most `memory` that any one process held, the most that all did, and the files left on `disk`."""

    seconds: float
    memory: int
    total_memory: int
    disk: int
    scorecard_rows: int
    printed: str


def watched(*arguments: str, **environment: str) -> Usage:
    """Runs Python with these arguments, in a new process and an empty folder."""
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile("w+") as log:
        began, peak, total, next_look = time.perf_counter(), 0, 0, 0.0
        command = [sys.executable, *arguments]
        process = psutil.Popen(command, env=os.environ | environment, cwd=folder, stdout=log, stderr=log)
        while process.poll() is None:
            # To look takes time from the cores that are being timed, so it is done ever less often.
            if time.perf_counter() > next_look:
                next_look = time.perf_counter() + min(0.05 * (time.perf_counter() - began), 0.5)
                with suppress(psutil.Error):
                    held = [member.memory_info().rss for member in (process, *process.children())]
                    peak, total = max(peak, *held), max(total, sum(held))
            time.sleep(0.02)
        taken = time.perf_counter() - began
        log.seek(0)
        if process.returncode:
            raise SystemExit(f"{' '.join(arguments)} failed: {log.read()[-1000:]}")
        disk = sum(file.stat().st_size for file in Path(folder).rglob("*") if file.is_file())
        rows = sum(len(pd.read_csv(file)) for file in Path(folder).glob("*/scorecard.csv"))
        return Usage(taken, peak, total, disk, rows, log.read())


def reproduction(**environment: str) -> Usage:
    """With the data files if SIMSTUDY_DATA names their folder."""
    data = [f"data={Path(folder).resolve()}"] if (folder := os.environ.get("SIMSTUDY_DATA")) else []
    return watched("-m", "simstudy", "reproduce", "progress=false", *data, **environment)
