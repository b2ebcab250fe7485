"""Times simstudy beside the alternatives, and prints Markdown tables for docs/performance.md.

Usage: python scripts/benchmark.py [alternatives] [visits] [functions] [models] [steps] [growth] [pairs] [saving]
       [workers] [startup] [reproduce] [against=COMMIT]
"""

import os
import platform
import subprocess
import sys
import tempfile
import tracemalloc
import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
from against import against
from contests import OVERLAP, built_in, with_visits
from own_code import regressions, steps, users_functions
from threadpoolctl import threadpool_limits
from timing import FIRST_REPLICATE, best, reproduction, seconds, stored_run, watched

import simstudy
from simstudy.io.output.tables import markdown
from simstudy.kernels import compile_kernels
from simstudy.store.checkpoints import Checkpoints

SHORT_RUN = (
    "import simstudy; estimators = dict(mean=lambda y: (y.mean(), y.std() / 10));"
    "simstudy.run(simstudy.Study(scenario=lambda rng: rng.normal(size=100), estimators=estimators), workers={})"
)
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


def pairs() -> pd.DataFrame:
    """Seconds to match the units."""
    design, rng, sizes = simstudy.designs.Pairs(), np.random.default_rng(1), (1000, 10_000, 100_000)
    rows = []
    for covariates in (2, 5, 10):
        times = best(
            {f"{n:,} units": partial(seconds, partial(design.pairs, wide(rng, n, covariates))) for n in sizes}, 3
        )
        rows.append({"covariates": str(covariates)} | {label: f"{taken:.2g}" for label, taken in times.items()})
    return pd.DataFrame(rows)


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


def startup() -> pd.DataFrame:
    rows: dict[str, float] = {}
    for study, overrides in FIRST_STUDIES.items():
        with tempfile.TemporaryDirectory() as cache:
            command = ("-c", FIRST_REPLICATE.format(study, overrides))
            first, *later = (watched(*command, NUMBA_CACHE_DIR=cache).seconds for _ in range(4))
        rows |= {f"{study}, with compiling": first, f"{study}, compiled": min(later)}
    for label, workers in (("in workers, as by default", None), ("with workers=1", 1)):
        rows[f"a short run of your functions, {label}"] = min(
            watched("-c", SHORT_RUN.format(workers)).seconds for _ in range(3)
        )
    for word in ("list", "--help"):
        rows[f"simstudy {word}"] = min(watched("-m", "simstudy", word).seconds for _ in range(3))
    return pd.DataFrame({"from a new process": list(rows), "seconds": map("{:.1f}".format, rows.values())})


def reproduce() -> pd.DataFrame:
    compile_kernels()
    used, label = reproduction(), f"items, {'with' if os.environ.get('SIMSTUDY_DATA') else 'without'} the data files"
    megabytes = (round(each / 1e6) for each in (used.disk, used.memory, used.total_memory))
    row = [used.scorecard_rows, round(used.seconds), *megabytes]
    return pd.DataFrame([row], columns=[label, "seconds", "MB on disk", "MB in the largest process", "MB in all"])


PARTS = {
    "alternatives": built_in,
    "visits": with_visits,
    "functions": users_functions,
    "models": regressions,
    "steps": steps,
    "growth": growth,
    "pairs": pairs,
    "saving": saving,
    "workers": workers,
    "startup": startup,
    "reproduce": reproduce,
}

if __name__ == "__main__":
    commits = {word: word.removeprefix("against=") for word in sys.argv[1:] if word.startswith("against=")}
    if unknown := set(sys.argv[1:]) - set(PARTS) - set(commits):
        raise SystemExit(f"unknown part {unknown.pop()!r}. Allowed: {', '.join(PARTS)}, against=COMMIT")
    print(
        f"{platform.machine()}, {psutil.cpu_count()} cores, Python {platform.python_version()}, NumPy {np.__version__}"
    )
    simstudy.run("sincos", ["reps=1"])
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        for part in sys.argv[1:] or PARTS:
            table = against(commits[part]) if part in commits else PARTS[part]()
            print(f"\n{part}\n\n{markdown(table)}", end="", flush=True)
