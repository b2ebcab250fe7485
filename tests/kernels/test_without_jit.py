"""NUMBA_DISABLE_JIT=1, under which a debugger can step into the kernels."""

import os
import pickle
import subprocess
import sys

import pytest
import xarray as xr
from helpers import ROOT

import simstudy
from simstudy.kernels import jit

pytestmark = pytest.mark.slow

RUNS = [
    ("sincos", ["n=80"]),
    ("rerandomization", ["n=100", "design.acceptance=0.1"]),
    ("cluster", ["n=150", "estimators.small={method:lin,variance:cr2}"]),
    ("adaptive_designs", ["n=80"]),
    ("morris_survival", ["n=80", "estimators.robust={method:cox,variance:robust}"]),
    ("morris_survival", ["n=80", "scenario.n_covariates=3", "estimators=[cox]", "scenario.rate=0.01"]),
    ("missing_covariates", ["case=i"]),
    ("latent_class", ["n=150"]),
    ("overlap_continuous", ["case=base", "n=[20,80]"]),
    ("overlap_binary", ["case=a", "n=150"]),
    ("delayed_effect", ["n=80"]),
    ("multiple_imputation", ["n=60", "scenario.mechanism=mar", "scenario.gaps=0.1", "estimators=[mmrm]"]),
    ("overlap_continuous", ["case=base", "n=40", "design=pairs", "estimators=[unadjusted]"]),
]
SCRIPT = """
import pickle, sys, warnings
import simstudy
from simstudy.kernels import jit

names, called = {(function.__module__, function.__name__) for function in jit._signatures}, set()
sys.setprofile(lambda frame, event, _: frame.f_globals.get("__name__", "").startswith("simstudy.kernels")
    and frame.f_code.co_filename != jit.__file__ and called.add((frame.f_globals["__name__"], frame.f_code.co_name)))
warnings.simplefilter("error", RuntimeWarning)
results = [simstudy.run(name, [*overrides, "reps=2"], workers=1) for name, overrides in pickle.load(sys.stdin.buffer)]
sys.path[:0] = sys.argv[1:]
from r_calls import check_call, recorded
for line in recorded():
    if "digest" not in line[3]:
        check_call(*line)
pickle.dump((results, names & called), sys.stdout.buffer)
"""


def test_every_kernel_runs_as_python_and_gives_the_compiled_results():
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    command = [sys.executable, "-c", SCRIPT, str(ROOT / "tests"), str(ROOT / "tests" / "random")]
    ended = subprocess.run(command, input=pickle.dumps(RUNS), env=environment, capture_output=True, timeout=300)
    assert (ended.returncode, b"Compiling" in ended.stderr) == (0, False), ended.stderr.decode()
    results, called = pickle.loads(ended.stdout)
    assert called == {(function.__module__, function.__name__) for function in jit._signatures}
    for (name, overrides), ds in zip(RUNS, results):
        xr.testing.assert_allclose(ds, simstudy.run(name, [*overrides, "reps=2"]), rtol=1e-7, atol=1e-10)
