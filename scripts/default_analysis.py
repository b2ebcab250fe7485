"""Measures the default analysis under no effect, and prints the manual's tables.

The synthetic trials are the study `default_analysis`. Real trials are listed in a CSV file beside them, with the
columns file, outcome, treatment, control and covariates (separated by spaces); their arms are shuffled.
"""

import argparse
import warnings
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import simstudy
from simstudy.errors import is_warning
from simstudy.io.data.trial_data import read_trial
from simstudy.io.output.tables import markdown
from simstudy.scenarios.from_data import as_observed
from simstudy.trial.records import Population, Trial

# Warnings come from `estimate`, which is too slow for every replicate.
WARNING_REPS = 30
KINDS = {
    "plain": "20 to 150 rows, 2 to 20 covariates",
    "missing": "missing outcomes or covariates",
    "unequal": "allocation from 2:1 to 4:1",
    "arms": "three arms",
    "clusters": "6 to 12 clusters",
    "strata": "4 to 25 strata, or pairs",
    "lognormal": "lognormal covariates",
    "leverage": "rare levels, outliers or near copies",
    "extreme": "risks of 2 to 5% or 97%, or a very skewed outcome",
}


def error_rates(ds: xr.Dataset) -> pd.DataFrame:
    """By condition and estimator, for the worst contrast: the type I error, and the variance over the unadjusted."""
    rejects = ((ds.lower > 0) | (ds.upper < 0)).where(np.isfinite(ds.se)).mean("rep")
    variance = ds.estimate.var("rep")
    ratio = variance / variance.sel(estimator="unadjusted", drop=True)
    return xr.Dataset({"error": rejects, "ratio": ratio}).max("estimand").reset_coords(drop=True).to_dataframe()


def warning_rate(trials: Iterable[pd.DataFrame], **options: Any) -> float:
    notes = [simstudy.estimate(trial, **options).attrs["notes"] for trial in trials]
    return float(np.mean([any(map(is_warning, each)) for each in notes]))


def synthetic(reps: int) -> pd.DataFrame:
    ds = simstudy.run("default_analysis", [f"reps={reps}"])
    rates = error_rates(ds).unstack("estimator")
    rates.columns = [f"{estimator} {measure}" for measure, estimator in rates.columns]
    rates = rates.reset_index()
    for row, condition in rates[["case", "outcome", "r2"]].iterrows():
        trials = [simstudy.replay(ds, rep, **condition) for rep in range(WARNING_REPS)]
        columns = trials[0].columns
        rates.loc[row, "warned"] = warning_rate(
            trials,
            outcome="y",
            treatment="z",
            covariates=[name for name in columns if name.startswith("x")],
            strata="stratum" if "stratum" in columns else None,
            cluster="cluster" if "cluster" in columns else None,
        )
    rows = []
    for kind, described in KINDS.items():
        chosen = rates[rates.case.str.startswith(kind)]
        helped, binary = chosen.query("r2 > 0 and outcome == 'normal'")["auto ratio"], chosen.outcome == "binary"
        rows.append(
            {"trials": described}
            | _worst(chosen["auto error"].max(), chosen["auto ratio"].max())
            | {"variance where covariates help": f"{helped.min():.2f} to {helped.max():.2f}"}
            | {"warned: continuous": f"{chosen.warned[~binary].mean():.0%}"}
            | {"warned: binary": f"{chosen.warned[binary].mean():.0%}"}
            | _worst(chosen["lin error"].max(), chosen["lin ratio"].max(), "lin: ")
        )
    return pd.DataFrame(rows)


def observed(trial: Trial, rng: np.random.Generator, n: int) -> Population:
    return as_observed(trial, n)


def real(index: Path, reps: int, categorical: list[str]) -> pd.DataFrame:
    rows, estimators = [], simstudy.study("default_analysis").estimators
    for listed in pd.read_csv(index).itertuples():
        file, covariates = index.parent / listed.file, listed.covariates.split()
        options = {"outcome": listed.outcome, "treatment": listed.treatment, "control": listed.control}
        options |= {
            "covariates": covariates,
            "categorical": [name for name in covariates if f"{file.stem}:{name}" in categorical],
        }
        trial = read_trial(file, **options).trial
        study = simstudy.Study(
            scenario=partial(observed, trial),
            design=simstudy.designs.Shuffled(),
            n=len(trial.y),
            population="fixed",
            estimators=estimators,
            reps=reps,
        )
        rates = error_rates(simstudy.run(study))
        data, rng = pd.read_csv(file), np.random.default_rng(0)
        shuffled = [data.assign(**{listed.treatment: rng.permutation(data[listed.treatment])}) for _ in range(100)]
        rows.append(
            {"trial": file.stem, "rows": len(trial.y), "columns": trial.x.shape[1]}
            | {"method": simstudy.estimate(shuffled[0], **options).estimator[0]}
            | _worst(rates.error["auto"], rates.ratio["auto"])
            | {"warned": f"{warning_rate(shuffled, **options):.0%}"}
            | _worst(rates.error["lin"], rates.ratio["lin"], "lin: ")
        )
    return pd.DataFrame(rows)


def _worst(error: float, ratio: float, prefix: str = "") -> dict[str, str]:
    return {
        f"{prefix}type I error": "no SE" if np.isnan(error) else f"{error:.1%}",
        f"{prefix}variance": f"{ratio:.2f}" if ratio < 100 else "over 100",
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--reps", type=int, default=4000)
    parser.add_argument("--trials", type=Path, help="the list of real trials, to measure in place of synthetic ones")
    parser.add_argument(
        "--categorical", nargs="+", default=[], metavar="TRIAL:COLUMN", help="covariates to read as categories"
    )
    flags = parser.parse_args()
    warnings.simplefilter("ignore", simstudy.AnalysisWarning)
    print(markdown(real(flags.trials, flags.reps, flags.categorical) if flags.trials else synthetic(flags.reps)))
