"""Seeded work, written against the released interface alone, whose results no later version may change."""

import dataclasses
import functools
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

import simstudy
from simstudy import Estimator, Population, Study, designs

HERE = Path(__file__).parent
METHODS = (
    *("unadjusted", "fisher", "lin", "ipw", "ow", "att", "entropy", "dr", "aipw", "gcomp", "cluster_totals"),
    *("min_variance", "post_stratified", "known_ipw", "known_ipw_contrast", "plug_in", "plug_in_stratified"),
)
VARIANCES = (
    *(None, "hc0", "hc1", "hc2", "hc3", "cr0", "cr2", "sandwich", "li_ding", "li_ding_design", "zeng"),
    *("zeng_published", "delta_hc1", "delta_hc1_published", "plug_in", "plug_in_published", "bootstrap"),
)
# By method, the variances that were defaults in the release, and are so no longer.
OLD_DEFAULTS = dict.fromkeys([*METHODS[3:10], *METHODS[12:15]], "sandwich") | {"min_variance": "li_ding_design"}
LIN = Estimator("lin", variance="sandwich")
STRATEGIES = ("cc", "ccov", "imp", "imp_mean", "imp_debiased", "mim", "mim_interactions", "cim", "mc", "mp")
STUDIES = {
    "cluster": [],
    "kenya": [],
    "latent_class": [],
    "missing_covariates": [],
    "opt_reanalysis": ["options.draws=50"],
    "overlap_binary": ["n=[50,200]"],
    "overlap_continuous": ["n=[50,200]"],
    "post_stratification": [],
    "rerandomization": [],
    "rerandomization_coverage": [],
    "sincos": [],
    "stratified": [],
    "treatment_dependent_missingness": [],
}
STUDIES_OF_DATA = ("kenya_reanalysis", "opportunity_knocks")


def trial(rng, n, binary=False, arms=2, dropout=0.0, incomplete=0.0):
    x = rng.normal(size=(n, 2))
    outcomes = x @ [[1.0], [0.5]] + rng.normal(size=(n, arms)) + 0.3 * np.arange(arms) * (1 + x[:, :1])
    x[rng.random(n) < incomplete, 1] = np.nan
    return Population(
        outcomes > 0 if binary else outcomes,
        x,
        observed=rng.random(n) > dropout if dropout else None,
        strata=np.arange(n) * 2 // n,
        clusters=np.arange(n) // 4,
        means=None if binary else 0.3 * np.arange(arms),
    )


def transformed(rng, n, setting=None):
    """Its numbers show which random stream a value of `setting` gets."""
    return trial(rng, n)


def linked(rng, n, link=lambda x: x):
    population = trial(rng, n)
    return Population(link(population.outcomes), population.covariates)


def median_difference(trial):
    if trial.y[0] > 1.5:
        raise ValueError("too large")
    return np.median(trial.y[trial.z == 1]) - np.median(trial.y[trial.z == 0]), 0.3


@dataclasses.dataclass
class AlternatingClusters:
    """A user's design. The release read its attributes, and later versions ask for its `Randomization`."""

    by_cluster = True

    def sampler(self, population):
        return lambda rng: (population.clusters + rng.integers(2)) % 2

    def propensities(self, population):
        return np.full(population.outcomes.shape, 0.5)

    def describe_randomization(self):
        return designs.Randomization(by_cluster=True, propensities=self.propensities)


@dataclasses.dataclass(frozen=True)
class CompleteWithinStrata(designs.Complete):
    by_stratum = True


class Constants:
    slope = 2.0


SETTINGS = {
    "complete": (designs.Complete(), {}),
    "binary": (designs.Bernoulli(0.4), {"binary": True}),
    "dropout": (designs.Complete(), {"binary": True, "dropout": 0.2}),
    "three_arms": (designs.Complete(shares=[2, 1, 1]), {"binary": True, "arms": 3}),
    "stratified": (designs.Stratified(), {"binary": True}),
    "cluster": (designs.Cluster(), {"binary": True}),
    "rerandomized": (designs.Rerandomized(acceptance=0.1, covariates=["x1"]), {}),
    "users_design": (AlternatingClusters(), {}),
    "users_subclass": (CompleteWithinStrata(), {}),
}
PARAMETERS = {
    "function": np.cos,
    "users_function": median_difference,
    "mapping": {"a": (1, 2.5), "b": None},
    "path": Path("data.csv"),
    "small_array": np.eye(3),
}
FOLDERS = {
    "built_in": lambda: simstudy.study("sincos", ["n=100", "reps=30"]),
    "users": lambda: Study(
        scenario=trial, n=[40, 60], reps=30, seed=3, estimators={"lin": LIN, "median": median_difference}
    ),
    "pilot": lambda: Study(
        scenario=simstudy.Pilot(reference_trial("cont_small"), outcome="y", covariates=["x1"]),
        params={"effect": 0.5},
        n=40,
        reps=30,
        estimators={"lin": Estimator("lin", variance="bootstrap", draws=20)},
    ),
    "default_lambda": lambda: Study(
        scenario=linked, n=40, reps=30, estimators={"lin": Estimator("lin", variance="hc2")}
    ),
    "lambdas": lambda: Study(
        scenario=linked, params={"link": [lambda x: 2 * x, lambda x: x**3]}, n=40, reps=30, estimators={"lin": "lin"}
    ),
}


def reference_trial(name):
    return pd.read_csv(HERE.parent / "reference" / "data" / f"{name}.csv")


def numbers(ds):
    return np.array([ds[name].values for name in ("estimate", "se", "lower", "upper", "truth", "status")])


def run(study, overrides=()):
    return numbers(simstudy.run(study, overrides, workers=1, progress=False))


def of_study(name, overrides):
    return {name: run(name, [*overrides, "reps=1" if "reanalysis" in name else "reps=2"])}


def of_estimators(setting, estimators, **params):
    """A refusal is recorded by its absence."""
    design, stated = SETTINGS[setting]
    found = {}
    for label, estimator in estimators.items():
        study = Study(scenario=trial, params=stated | params, design=design, n=96, reps=2, estimators={"a": estimator})
        try:
            found[label] = run(study)
        except simstudy.InputError:
            continue
    return found


def old_default(method, setting):
    """None where it is still the default."""
    if method.startswith("plug_in") and setting in ("cluster", "users_design"):
        return "bootstrap"
    stated = SETTINGS[setting][1]
    for_superpopulation = method == "lin" and not stated.get("binary") and setting != "users_design"
    needs_sandwich = for_superpopulation or (stated.get("dropout") and method in METHODS[:3])
    if needs_sandwich:
        return "sandwich"
    is_now_scored = method in METHODS[:3] and setting in ("binary", "three_arms", "stratified")
    return "hc2" if is_now_scored else OLD_DEFAULTS.get(method)


def of_pairings(setting):
    estimands = ["difference", "log_rr", "log_or"] if setting in ("binary", "stratified") else "difference"
    estimators = {
        f"{method} {variance}": Estimator(
            method,
            variance=variance or old_default(method, setting),
            draws=10,
            estimand="mean" if method.startswith("plug_in") else estimands,
        )
        for method, variance in product(METHODS, VARIANCES)
        if (method, variance) != ("min_variance", "sandwich")  # which it has gained since
    }
    return of_estimators(setting, estimators)


def of_strategies(setting):
    estimators = {
        f"{method} {missing}": Estimator(method, missing=missing, variance=old_default(method, setting) or "hc2")
        for method, missing in product(("unadjusted", "fisher", "lin", "ipw", "post_stratified"), STRATEGIES)
    }
    return of_estimators(setting, estimators, incomplete=0.06)


def of_parameters(values):
    return {
        name: run(Study(scenario=transformed, params={"setting": value}, n=20, reps=1, estimators={"lin": LIN}))
        for name, value in values.items()
    }


def of_real_trials():
    analyses = {
        "default": ("misout_miscov", {}),
        "strata": ("strata", {"strata": "stratum", "randomization_test": 50}),
        "clusters": ("cluster", {"cluster": "cluster", "variance": "bootstrap", "draws": 50}),
        "known_design": ("cont_large", {"variance": "li_ding_design", "design": designs.Rerandomized(acceptance=0.1)}),
        "redrawn": ("cont_small", {"randomization_test": 50, "design": designs.Bernoulli(), "seed": 4}),
    }
    return {
        name: simstudy.estimate(reference_trial(data), outcome="y", treatment="z", covariates=["x1", "x2"], **options)
        .select_dtypes("number")
        .to_numpy(float)
        for name, (data, options) in analyses.items()
    }


def of_theory():
    studies = {
        "missing_covariates": ["case=ii"],
        "rerandomization": ["estimators.best=min_variance", "estimators.fisher=fisher"],
        "sincos": ["design.p=0.2", "estimators.ow=ow"],
        "post_stratification": [],
    }
    return {
        name: simstudy.theory.limits(simstudy.study(name, overrides)).asymptotic_sd.values
        for name, overrides in studies.items()
    }


def of_sample_size():
    study = Study(scenario=trial, n=100, estimators={"lin": LIN})
    return {"table": simstudy.sample_size(study, reps=200, workers=1).table.drop(columns="note").to_numpy(float)}


GROUPS = {
    **{f"study {name}": functools.partial(of_study, name, overrides) for name, overrides in STUDIES.items()},
    **{f"pairings {setting}": functools.partial(of_pairings, setting) for setting in SETTINGS},
    **{f"strategies {name}": functools.partial(of_strategies, name) for name in ("complete", "dropout", "stratified")},
    "parameters": functools.partial(of_parameters, PARAMETERS),
    "real trials": of_real_trials,
    "theory": of_theory,
    "sample size": of_sample_size,
}
