"""Prints the manual's table of the type I errors of each method's default variance, in small and awkward trials."""

import dataclasses
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

import simstudy
from simstudy import Estimator, Population, Study
from simstudy.designs import Bernoulli, Blocks, Cluster, Complete, Minimization, Stratified
from simstudy.designs.design import Design
from simstudy.io.output.tables import markdown

REPS = 8000
METHODS: dict[str, dict[str, Any]] = {
    **{name: {} for name in ("unadjusted", "fisher", "lin", "ancova", "cluster_totals", "post_stratified")},
    **{name: {} for name in ("ipw", "ow", "att", "entropy", "aipw", "dr", "known_ipw", "known_ipw_contrast")},
    **{name: {} for name in ("gcomp", "gcomp_additive", "logistic", "mantel_haenszel")},
    "fixed_slopes": {"slopes": {"x1": 0.5}},
    "min_variance": {"balanced": ["x1"], "acceptance": 1.0},
    **{name: {} for name in ("logrank", "cox", "weibull", "exponential")},
    "km": {"horizon": 0.5},
    "auto": {},
}
TRIALS: dict[str, tuple[int, Design, dict[str, Any]]] = {
    "20 units, 2 covariates": (20, Complete(), {"k": 2, "slope": 0.0}),
    "30 units, 5 covariates": (30, Complete(), {"k": 5, "slope": 0.0}),
    "40 units, 8 covariates": (40, Complete(), {"k": 8, "slope": 0.0}),
    "100 units, 10 covariates": (100, Bernoulli(), {"k": 10}),
    "lognormal covariates": (40, Complete(), {"lognormal": True}),
    "a lognormal outcome": (40, Complete(), {"outcome": "lognormal"}),
    "a binary outcome": (40, Complete(), {"outcome": "binary"}),
    "a binary outcome in arms of 45 and 15": (60, Complete(p=0.25), {"outcome": "binary"}),
    "a binary outcome and 20 covariates": (100, Complete(), {"outcome": "binary", "k": 20, "slope": 0.0}),
    "event times": (40, Complete(), {"outcome": "time", "slope": 0.0}),
    "event times and 5 covariates": (30, Complete(), {"outcome": "time", "k": 5}),
    "event times in arms of 45 and 15": (60, Complete(p=0.25), {"outcome": "time"}),
    "arms of 45 and 15": (60, Complete(p=0.25), {}),
    "arms of 30 and 10, with no means": (40, Complete(p=0.25), {"k": 5, "states_means": False}),
    "lognormal covariates, with no means": (30, Complete(), {"k": 5, "lognormal": True, "states_means": False}),
    "missing outcomes": (60, Complete(), {"missing": 0.2}),
    "blocks in 3 strata": (40, Blocks(size=4), {}),
    "blocks in 10 strata": (60, Blocks(size=4), {"strata": 10}),
    "minimization": (40, Minimization(), {}),
    "3 strata": (90, Stratified(), {"k": 2}),
    "16 clusters": (96, Cluster(), {"k": 2, "cluster_size": 6}),
}


def no_effect(
    rng: np.random.Generator,
    n: int,
    k: int = 3,
    slope: float = 1.0,
    lognormal: bool = False,
    outcome: str = "normal",
    missing: float = 0.0,
    strata: int = 3,
    cluster_size: int = 1,
    states_means: bool = True,
) -> Population:
    """The outcome depends on the first covariate. Clusters account for half of the variance of both."""
    clusters = np.arange(n) // cluster_size
    normal = (rng.normal(size=(n, k + 1)) + rng.normal(size=(n, k + 1))[clusters]) / np.sqrt(2)
    x, noise = np.exp(normal[:, 1:]) if lognormal else normal[:, 1:], normal[:, 0]
    y = slope * x[:, 0] + (np.exp(noise) if outcome == "lognormal" else noise)
    y = {"binary": y > 0.3, "time": rng.exponential(size=n)}.get(outcome, y)
    return Population(
        np.column_stack([y, y]),
        x,
        means=(0, 0) if states_means else None,
        factors={"stratum": np.arange(n) % strata if strata == 3 else rng.integers(strata, size=n)},
        clusters=clusters if cluster_size > 1 else None,
        observed=rng.random(n) > missing if missing else None,
        events=rng.random(n) > 0.2 if outcome == "time" else None,
    )


def type_1_errors(trial: str, reps: int = REPS) -> pd.Series:
    """Of the methods that apply to it, over the replicates that have an interval."""
    n, design, params = TRIALS[trial]
    study = Study(scenario=no_effect, n=n, design=design, params=params, estimators={"auto": "auto"})
    estimators: dict[str, Estimator] = {}
    for method, options in METHODS.items():
        with suppress(simstudy.InputError):
            estimator = {method: Estimator(method, **options)}
            simstudy.run(dataclasses.replace(study, estimators=estimator, reps=1), workers=1)
            estimators |= estimator
    ds = simstudy.run(dataclasses.replace(study, estimators=estimators, reps=reps), workers=1)
    return simstudy.performance(ds).power.max("estimand").to_series()


if __name__ == "__main__":
    rates = pd.DataFrame({trial: type_1_errors(trial) for trial in TRIALS}).reindex(list(METHODS))
    lowest, highest = (extreme.map("{:.1%}".format) for extreme in (rates.min(axis=1), rates.max(axis=1)))
    summary = {"trials": rates.count(axis=1), "lowest": lowest, "highest": highest, "with": rates.idxmax(axis=1)}
    print(markdown(pd.DataFrame(summary).rename_axis("method").reset_index()))
