"""The working tree's time and memory over those of a commit. Each is run from a copy, in new processes, in turns."""

import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from timing import FIRST_REPLICATE, Usage, reproduction, watched

ROOT = Path(__file__).parents[1]
# Each folder, and where it goes in an installed package.
FOLDERS = {"simstudy": "simstudy", "conf": "simstudy/conf", "scenarios": "simstudy/scenarios", "scripts": "scripts"}
STUDIES = {
    "overlap_continuous": ["case=base", "n=200", "reps=30000"],
    "latent_class": ["reps=6000"],
    "missing_covariates": ["case=iii", "reps=1500"],
    "morris_survival": ["n=500", "scenario.gamma=1.5", "scenario.n_covariates=5", "estimators=[cox]", "reps=15000"],
}
# The first run loads the kernels.
STORED_RUN = "import simstudy, timing; print(min(timing.stored_run(simstudy.study({!r}, {!r})) for _ in range(3)))"


def against(commit: str) -> pd.DataFrame:
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(["git", "archive", commit, *FOLDERS], cwd=ROOT, capture_output=True)
        if archive.returncode:
            raise SystemExit(f"against={commit}: {archive.stderr.decode().strip()}")
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        paths = [_installed(ROOT, Path(folder, "ours")), _installed(Path(folder), Path(folder, "theirs"))]

        def row(work: str, measure: Callable[..., Usage], rounds: int) -> list[str]:
            used = [[measure(PYTHONPATH=path)[:3] for path in paths] for _ in range(rounds)]
            ours, theirs = np.min(used, axis=0)
            return [work, *(f"{each:.2f}" for each in (ours[0], theirs[0], *ours / theirs))]

        first = ("-c", FIRST_REPLICATE.format("sincos", []))
        for path in paths:
            watched("-c", "import simstudy.kernels as kernels; kernels.compile_kernels()", PYTHONPATH=path)
        rows = [row(name, partial(_stored_run, name), 3) for name in STUDIES]
        rows.append(row("sincos's first replicate, with compiling", partial(_uncompiled, *first), 3))
        rows.append(row("the same, compiled", partial(watched, *first), 5))
        rows.append(row("reproduce", reproduction, 1))
    return pd.DataFrame(rows, columns=["work", "seconds", commit, "time", "largest process", "all processes"])


def _installed(source: Path, target: Path) -> str:
    for name, place in FOLDERS.items():
        shutil.copytree(source / name, target / place, ignore=shutil.ignore_patterns("__pycache__"))
    subprocess.run([sys.executable, "-m", "compileall", "-q", target], check=True)  # as pip does
    return f"{target}:{target / 'scripts'}"


def _stored_run(name: str, **environment: str) -> Usage:
    used = watched("-c", STORED_RUN.format(name, STUDIES[name]), **environment)
    return used._replace(seconds=float(used.printed.split()[-1]))


def _uncompiled(*arguments: str, **environment: str) -> Usage:
    with tempfile.TemporaryDirectory() as cache:
        return watched(*arguments, NUMBA_CACHE_DIR=cache, **environment)
