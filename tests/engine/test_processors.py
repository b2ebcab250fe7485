"""A cluster's shards can be gathered though its processors differ."""

import os
import subprocess
import sys

import numpy as np
import pytest
from helpers import assert_same_bits, status_names
from numpy._core._multiarray_umath import __cpu_dispatch__

import simstudy

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("without_figures", "folder")]

WITHOUT_FEATURES = {
    "NUMBA_CPU_NAME": "generic",
    "NPY_DISABLE_CPU_FEATURES": " ".join(__cpu_dispatch__),
    "OPENBLAS_CORETYPE": "Prescott",
}
EXACT = "estimators.exact={method:gcomp,variance:sandwich,logistic_rule:exact,fail_on:[]}"
RUNS = {
    "overlap_binary": ["n=[30,50]", "reps=60", "options.estimand=difference", EXACT],
    "overlap_continuous": ["case=[base,misspecified_r70]", "n=[30,200]", "reps=60"],
    "latent_class": ["n=[80,500]", "reps=20", "theory=false"],
    "missing_covariates": ["case=i", "reps=20", "theory=false"],
    "cluster": ["reps=10", "theory=false"],
    "morris_survival": ["n=[12,200]", "scenario.n_covariates=2", "reps=20"],
}
# NumPy's own powers and eigenvalues, which these take, differ in their last bits.
NOT_TO_THE_BIT = ("cluster", "morris_survival")
SCRIPT = f"""
import simstudy
for name, overrides in {RUNS!r}.items():
    simstudy.run(name, overrides, output=name, shard="1/2", workers=1)
"""


def test_shards_from_a_processor_without_vector_or_fused_instructions_pass_the_recheck(rechecked):
    ended = subprocess.run([sys.executable, "-c", SCRIPT], env=os.environ | WITHOUT_FEATURES, capture_output=True)
    assert ended.returncode == 0, ended.stderr.decode()
    for name, overrides in RUNS.items():
        rechecked.clear()
        gathered = simstudy.run(name, overrides, output=name, recheck="all", workers=1)
        assert len(rechecked) >= gathered.status[..., 0, 0].size // 2
        if name not in NOT_TO_THE_BIT:
            assert_same_bits(gathered.drop_vars("truth"), simstudy.run(name, overrides, workers=1).drop_vars("truth"))
    assert np.mean(status_names(simstudy.load("overlap_binary").sel(estimator="exact")) == "separation") > 0.2
