"""Times simstudy beside the alternatives, and prints Markdown tables for docs/performance.md.

Usage: python scripts/benchmark.py [alternatives] [functions] [growth] [saving] [workers] [startup] [reproduce]
"""

import io
import os
import platform
import subprocess
import sys
import tarfile
import tempfile
import tracemalloc
import warnings
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
from contests import OVERLAP, built_in, users_functions
from threadpoolctl import threadpool_limits
from timing import best, seconds, stored_run, watched

import simstudy
from simstudy.engine.checkpoints import Checkpoints
from simstudy.io.writing import markdown

RELEASE = "893d45d"
FIRST_REPLICATE = "import os, simstudy; simstudy.run({!r}, ['reps=1', *{!r}]); os._exit(0)"
FIRST_STUDIES = {"sincos": [], "missing_covariates": ["case=i"]}


def wide(rng: np.random.Generator, n: int, covariates: int = 10) -> simstudy.Population:
    x = rng.standard_normal((covariates, n)).T
    return simstudy.Population(x[:, :1] + rng.standard_normal((n, 2)), x, means=(0, 0))


def growth() -> pd.DataFrame:
    base = simstudy.Study(scenario=wide, n=1000, reps=1000, estimators=simstudy.study(*OVERLAP).estimators)
    studies = {
        "1,000 replicates, 1,000 units, 10 covariates": base,
        "10 times the replicates": replace(base, reps=10_000),
        "10 times the units": replace(base, n=10_000),
        "4 times the covariates": replace(base, params={"covariates": 40}),
    }
    times, peaks = best({label: partial(stored_run, study) for label, study in studies.items()}, 3), {}
    for label, study in studies.items():
        tracemalloc.start()
        stored_run(study)
        peaks[label] = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    first = next(iter(studies))
    rows = [(label, f"{times[label] / times[first]:.1f}", f"{peaks[label] / peaks[first]:.2f}") for label in studies]
    return pd.DataFrame(rows, columns=["job", "time", "peak memory allocated"])


def saving() -> pd.DataFrame:
    spent, save = [], Checkpoints.save
    Checkpoints.save = lambda *arguments: spent.append(seconds(partial(save, *arguments)))  # type: ignore[method-assign]
    total = stored_run(simstudy.study("overlap_binary", ["case=a", "n=[50,100,200]", "reps=10000"]))
    Checkpoints.save = save  # type: ignore[method-assign]
    return pd.DataFrame({"blocks saved": [len(spent)], "proportion of the run": f"{sum(spent) / total:.1%}"})


def workers() -> pd.DataFrame:
    """Each run has a new process. Starting the workers is counted; the parent's own imports are not."""
    study = simstudy.study(*OVERLAP)
    study = replace(study, reps=int(30 * 30_000 / stored_run(replace(study, reps=30_000))))

    script = (
        "import dataclasses, sys, benchmark, simstudy; simstudy.run('sincos', ['reps=1']);"
        f"study = dataclasses.replace(simstudy.study(*benchmark.OVERLAP), reps={study.reps});"
        "print(benchmark.stored_run(study, int(sys.argv[1])))"
    )

    def timer(count: str) -> float:
        return float(subprocess.check_output([sys.executable, "-c", script, count], cwd=Path(__file__).parent))

    one, two = best({count: partial(timer, count) for count in "12"}, 2).values()
    return pd.DataFrame({"one worker, s": [f"{one:.1f}"], "two workers, s": f"{two:.1f}", "ratio": f"{one / two:.2f}"})


@contextmanager
def versions() -> Iterator[dict[str, dict[str, str]]]:
    """The environment variables that select this checkout and, if git has it, the release. Neither is compiled yet."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        found = {"this checkout": {"NUMBA_CACHE_DIR": str(folder / "cache")}}
        command = ["git", "archive", RELEASE, "simstudy", "conf", "scenarios"]
        with suppress(OSError, subprocess.CalledProcessError):
            archive = subprocess.run(command, cwd=Path(__file__).parent.parent, capture_output=True, check=True).stdout
            with tarfile.open(fileobj=io.BytesIO(archive)) as files:
                files.extractall(folder, filter="data")
            for package in ("conf", "scenarios"):
                (folder / package).rename(folder / "simstudy" / package)
            found["version 0.1"] = found["this checkout"] | {"PYTHONPATH": name}
        yield found


def startup() -> pd.DataFrame:
    table: dict[str, dict[str, float]] = defaultdict(dict)
    for study, overrides in FIRST_STUDIES.items():
        command = ("-c", FIRST_REPLICATE.format(study, overrides))
        with versions() as environments:
            for version, environment in environments.items():
                first, *later = (watched(*command, **environment).seconds for _ in range(4))
                table[version] |= {f"{study}, with compiling": first, f"{study}, compiled": min(later)}
    with versions() as environments:
        for (version, environment), word in product(environments.items(), ("list", "--help")):
            times = [watched("-m", "simstudy", word, **environment).seconds for _ in range(3)]
            table[version][f"simstudy {word}"] = min(times)
    return pd.DataFrame(table).map("{:.1f}".format).reset_index(names="seconds from a new process")


def reproduce() -> pd.DataFrame:
    data, rows = os.environ.get("SIMSTUDY_DATA"), []
    command = ["-m", "simstudy", "reproduce", "progress=false", *([f"data={Path(data).resolve()}"] if data else [])]
    with versions() as environments:
        for version, environment in environments.items():
            watched("-c", "import simstudy.kernels; simstudy.kernels.compile_kernels()", **environment)
            used = watched(*command, **environment)
            rows.append([version, used.scorecard_rows, *map(round, (used.seconds, used.disk / 1e6, used.memory / 1e6))])
    label = f"{'with' if data else 'without'} the data files"
    return pd.DataFrame(rows, columns=[label, "items", "seconds", "MB on disk", "MB in the largest process"])


PARTS = {
    "alternatives": built_in,
    "functions": users_functions,
    "growth": growth,
    "saving": saving,
    "workers": workers,
    "startup": startup,
    "reproduce": reproduce,
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(PARTS):
        raise SystemExit(f"unknown part {unknown.pop()!r}. Allowed: {', '.join(PARTS)}")
    print(
        f"{platform.machine()}, {psutil.cpu_count()} cores, Python {platform.python_version()}, NumPy {np.__version__}"
    )
    simstudy.run("sincos", ["reps=1"])
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        for part in sys.argv[1:] or PARTS:
            print(f"\n{part}\n\n{markdown(PARTS[part]())}", end="", flush=True)
