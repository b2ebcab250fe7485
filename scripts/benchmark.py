"""Times simstudy beside the alternatives, and prints Markdown tables for docs/performance.md.

Usage: python scripts/benchmark.py [alternatives] [growth] [saving] [workers] [startup] [reproduce]
Contenders take turns and each keeps its best time, so that a busy machine affects all alike.
"""

import os
import platform
import shutil
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import alternatives
import numpy as np
import pandas as pd
import psutil
import xarray as xr
from threadpoolctl import threadpool_limits

import simstudy
from simstudy.engine.backends import Backend
from simstudy.engine.checkpoints import Checkpoints
from simstudy.engine.options import RunOptions
from simstudy.engine.runner import run_experiment
from simstudy.experiments.source import Source
from simstudy.experiments.study_experiment import StudyExperiment
from simstudy.io.writing import markdown

ROUNDS = 3
OVERLAP = ("overlap_continuous", ["case=base", "n=200"])
Timer = Callable[[], float]


def seconds(work: Callable[[], object], repeats: int = 1) -> float:
    began = time.perf_counter()
    for _ in range(repeats):
        work()
    return (time.perf_counter() - began) / repeats


def best(timers: dict[str, Timer], rounds: int = ROUNDS) -> dict[str, float]:
    times = np.array([[timer() for timer in timers.values()] for _ in range(rounds)])
    return dict(zip(timers, times.min(axis=0)))


def stored_run(study: simstudy.Study, workers: int = 1) -> float:
    """Seconds to draw, assign, estimate and store, without figures."""
    with tempfile.TemporaryDirectory() as folder:
        options = RunOptions(backend=Backend(workers=workers), folder=Path(folder), progress=False)
        return seconds(lambda: run_experiment(StudyExperiment(study), options))


def loop(replicate: Callable[[], object]) -> Timer:
    replicate()
    return partial(seconds, replicate, max(int(0.5 / seconds(replicate, 3)), 3))


def trial_arrays(ds: xr.Dataset, rep: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    values = simstudy.replay(ds, rep).to_numpy(float)
    return values[:, 0], values[:, 1], values[:, 2:]


def check(study: simstudy.Study, analyse: Callable[..., alternatives.Result]) -> None:
    ds = simstudy.run(replace(study, reps=10), workers=1, progress=False).isel(estimand=0)
    for rep in range(10):
        estimates, errors = analyse(*trial_arrays(ds, rep))
        identified = ds["status"].values[rep] != ds["status"].flag_meanings.split().index("not_identified")
        for name, theirs in (("estimate", estimates), ("se", errors)):
            compared = identified[: len(theirs)] & np.isfinite(theirs)
            ours = ds[name].values[rep, : len(theirs)]
            np.testing.assert_allclose(np.array(theirs)[compared], ours[compared], rtol=1e-5, atol=1e-7)


def drawing(study: simstudy.Study, p: float) -> Callable[[], tuple[np.ndarray, ...]]:
    """A replicate's data, from the study's NumPy scenario and one generator."""
    rng, condition = np.random.default_rng(1), study.condition(next(iter(study.grid)))
    scenario = partial(condition.scenario, rng, condition.n, **condition.params)
    population, arms = Source(condition).population(0), (np.arange(condition.size) < p * condition.size) * 1.0

    def draw() -> tuple[np.ndarray, ...]:
        units = population if condition.fixed else scenario()
        z = rng.permutation(arms) if condition.fixed else (rng.random(condition.n) < p) * 1.0
        y = np.where(z == 1, units.outcomes[:, 1], units.outcomes[:, 0])
        return y if units.observed is None else np.where(units.observed, y, np.nan), z, units.covariates

    return draw


def in_r(study: simstudy.Study) -> Timer | None:
    if (
        not shutil.which("Rscript")
        or subprocess.run(["Rscript", "-e", "library(estimatr)"], capture_output=True).returncode
    ):
        return None
    ds = simstudy.run(replace(study, reps=1))

    def timer() -> float:
        with tempfile.TemporaryDirectory() as folder:
            simstudy.replay(ds, 0).to_csv(file := Path(folder, "trial.csv"), index=False)
            script, one_thread = Path(__file__).with_name("overlap.R"), os.environ | {"OPENBLAS_NUM_THREADS": "1"}
            *estimates, each = map(float, subprocess.check_output(["Rscript", script, file], env=one_thread).split())
        np.testing.assert_allclose(estimates, ds["estimate"].values.ravel(), atol=1e-7)
        return each

    return timer


def contest(label: str, study: simstudy.Study, others: dict[str, Timer]) -> dict[str, str]:
    times = best({"simstudy": lambda: stored_run(study) / study.reps} | others)
    ours = times.pop("simstudy")
    ratios = {
        name: f"{ours / taken:.1f}" if name == "over the floor" else f"{taken / ours:.1f}"
        for name, taken in times.items()
    }
    return {"work": label, "ms a replicate": f"{1000 * ours:.3f}"} | ratios


def against_alternatives() -> pd.DataFrame:
    rows = []
    works = [("overlap_continuous, n = 200", *OVERLAP, 30_000, 0.5), ("latent_class", "latent_class", [], 6000, 0.2)]
    works += [
        (f"missing_covariates, case {case}", "missing_covariates", [f"case={case}"], reps, 0.2)
        for case, reps in (("i", 25_000), ("iii", 1500))
    ]
    for label, name, overrides, reps, p in works:
        study = simstudy.study(name, [*overrides, f"reps={reps}"])
        draw, others = drawing(study, p), {}
        for library, lean in (("statsmodels", False), ("lean NumPy", True)):
            analyse: Any = partial(
                alternatives.latent_class if name == "latent_class" else alternatives.overlap, lean=lean
            )
            if name == "missing_covariates":
                analyse = partial(
                    lambda prepared, y, z, x: prepared(y, z), alternatives.missing_covariates(draw()[2], lean)
                )
            check(study, analyse)
            others[library] = loop(partial(lambda analyse, draw: analyse(*draw()), analyse, draw))
        if name == OVERLAP[0] and (timer := in_r(study)):
            others["R"] = timer
        rows.append(
            contest(label, study, others | ({} if study.population == "fixed" else {"over the floor": loop(draw)}))
        )

    study, rng = simstudy.study("rerandomization", ["scenario.rho=0", "reps=20000"]), np.random.default_rng(1)
    check(study, lambda y, z, x: alternatives.li_ding(y, z, x[:, 1:]))
    y, z, x = drawing(study, 0.5)()

    def replicate() -> None:
        arms = alternatives.permutation_loop(rng, x[:, 0].copy(), 0.001)
        alternatives.li_ding(y - z + arms, arms, x[:, 1:])

    def same_candidates() -> float:  # the number of candidates is geometric, so every round takes the same stream
        rng.bit_generator.state = np.random.default_rng(1).bit_generator.state
        return seconds(replicate, 300)

    rows.append(contest("rerandomization, n = 1,000, acceptance 0.001", study, {"lean NumPy": same_candidates}))
    return pd.DataFrame(rows).fillna("")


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


def watched(*arguments: str, **environment: str) -> tuple[float, float]:
    """The seconds that a command takes in a new process, and the most memory that any of its processes holds."""
    with tempfile.TemporaryDirectory() as folder:
        began, peak = time.perf_counter(), 0
        quiet: dict[str, Any] = {"stdout": subprocess.DEVNULL, "cwd": folder}
        process = psutil.Popen([sys.executable, *arguments], env=os.environ | environment, **quiet)
        while process.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, *(member.memory_info().rss for member in (process, *process.children())))
            time.sleep(0.05)
        if process.returncode:
            raise SystemExit(f"{' '.join(arguments)} failed")
        return time.perf_counter() - began, peak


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
    first = ("-c", "import os, simstudy; simstudy.run('sincos', ['reps=1']); os._exit(0)")
    with tempfile.TemporaryDirectory() as cache:
        times = {"first replicate, with compiling": watched(*first, NUMBA_CACHE_DIR=cache)[0]}
    commands = {
        "first replicate, compiled": first,
        "simstudy list": ("-m", "simstudy", "list"),
        "simstudy --help": ("-m", "simstudy", "--help"),
    }
    times |= best({label: partial(lambda words: watched(*words)[0], words) for label, words in commands.items()}, 3)
    return pd.DataFrame({"from a new process": list(times), "seconds": [f"{taken:.1f}" for taken in times.values()]})


def reproduce() -> pd.DataFrame:
    data = os.environ.get("SIMSTUDY_DATA")
    total, peak = watched(
        "-m", "simstudy", "reproduce", "progress=false", *([f"data={Path(data).resolve()}"] if data else [])
    )
    return pd.DataFrame(
        {
            "with the data files": ["yes" if data else "no"],
            "seconds": f"{total:.0f}",
            "largest process, MB": f"{peak / 1e6:.0f}",
        }
    )


PARTS = {
    "alternatives": against_alternatives,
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
