import os
import subprocess
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import simstudy

ROOT = Path(__file__).parents[1]
REFERENCE = ROOT / "tests" / "reference"
CASES = ROOT / "tests" / "cases"
COMMAND = [sys.executable, "-m", "simstudy"]
D = pd.DataFrame({"z": [1, 1, 1, 1, 0, 0, 0, 0], "y": [1, 2, 3, 10, 0, 1, 2, 5]})


def reference_trial(name):
    return pd.read_csv(REFERENCE / "data" / f"{name}.csv")


def analyse(data, covariates=(), **options):
    """The first row of `estimate`, for a trial with columns y and z."""
    return simstudy.estimate(data, outcome="y", treatment="z", covariates=list(covariates), **options).iloc[0]


def estimated(data, outcome="y", treatment="arm", **options):
    """The first row of `estimate`, and its warnings as one text. A name is that of a file in `cases`."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        table = simstudy.estimate(
            CASES / data if isinstance(data, str) else data, outcome=outcome, treatment=treatment, **options
        )
    assert all(each.category is simstudy.AnalysisWarning for each in caught)
    issued = [f"Warning: {each.message}" for each in caught]
    assert issued == table.attrs["notes"][: len(issued)]
    assert sum(note.startswith("Warning") for note in table.attrs["notes"]) == len(issued)
    assert issued or set(table.status) == {"ok"}
    return table.iloc[0], " ".join(issued)


def clean(data, **options):
    """The first row of an analysis that must give no warning."""
    row, warned = estimated(data, **options)
    assert not warned
    return row


def case(name, **options):
    return pd.read_csv(CASES / f"{name}.csv", **options)


def open_trial(name):
    """A real trial's file, and the options that analyse it."""
    index = data_folder() / "trials" / "index.csv"
    if not index.exists():
        pytest.skip("SIMSTUDY_DATA has no folder of open trials")
    listed = pd.read_csv(index).set_index("file").loc[f"{name}.csv"]
    options = {"outcome": listed.outcome, "treatment": listed.treatment, "control": listed.control}
    options |= {"covariates": listed.covariates.split(), "categorical": ["X_education"] * (name == "bacteriuria")}
    return index.with_name(listed.name), options


def same_result(first, second, rel=1e-8):
    assert np.isfinite([first.estimate, first.se]).all()
    assert (first.estimate, first.se) == pytest.approx((second.estimate, second.se), rel=rel, abs=1e-11)


def assert_same_bits(first, second):
    assert set(first.data_vars) == set(second.data_vars)
    assert np.isfinite(first.estimate).any()
    for name in first.data_vars:
        assert first[name].dims == second[name].dims
        np.testing.assert_array_equal(first[name].values, second[name].values, err_msg=name)


def status_names(ds):
    return np.array(ds.status.flag_meanings.split())[ds.status.values]


def command(*arguments, **options):
    return subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=300, **options)


def data_folder():
    folder = os.environ.get("SIMSTUDY_DATA")
    if not folder or not list(Path(folder).glob("*.dta")):
        pytest.skip("set SIMSTUDY_DATA to the folder with the two trials' files")
    return ROOT / folder


def shift(rng, n, effect=0.3):
    x = rng.normal(size=(n, 2))
    control = x.sum(axis=1) + rng.normal(size=n)
    return simstudy.Population(np.column_stack([control, control + effect]), x, means=(0, effect))


def small_study(**changes):
    settings = {"scenario": shift, "n": 40, "estimators": {"plain": "unadjusted", "lin": "lin"}, "reps": 20, "seed": 1}
    return simstudy.Study(**settings | changes)


def random_trial(seed, n=120, covariates=3, missing=0.0, arms=2):
    rng = np.random.default_rng(seed)
    x, z = rng.normal(size=(n, covariates)), rng.permutation(np.arange(n) % arms)
    y = 2 + x.sum(axis=1) + z * (1 + x[:, 0]) + x[:, 0] ** 2 + rng.normal(size=n)
    x[rng.random(x.shape) < missing] = np.nan
    return pd.DataFrame({"y": y, "z": z} | {f"x{j + 1}": x[:, j] for j in range(covariates)})


def snapshot(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file() and path.name != ".lock"}


def design_trial(name):
    return pd.read_csv(REFERENCE / "designs" / "data" / f"{name}.csv")


def is_nominal(rate, reps, nominal=0.05):
    """Within four Monte Carlo SEs."""
    return bool(np.all(abs(rate - nominal) < 4 * np.sqrt(nominal * (1 - nominal) / reps)))


def write_paper(study, published, numbers=None):
    """A user's paper `own`, in the config folder `mine`."""
    texts = {"study/own.yaml": f"# @package _global_\n{study}", "published/own.yaml": f"paper: Mine\n{published}"}
    for name, text in (texts | ({"published/own.csv": numbers} if numbers else {})).items():
        Path("mine", name).parent.mkdir(parents=True, exist_ok=True)
        Path("mine", name).write_text(text)


def wait_until(is_done, seconds=90):
    end = time.monotonic() + seconds
    while not is_done():
        assert time.monotonic() < end
        time.sleep(0.02)
