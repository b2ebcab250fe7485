"""Trials with outcomes by visit, and R's results for them."""

import json
import warnings
from functools import cache

import numpy as np
import pandas as pd
from helpers import REFERENCE

import simstudy

R = json.loads((REFERENCE / "visits.json").read_text())


@cache
def _trials():
    return pd.read_csv(REFERENCE / "visits.csv")


def long_trial(name="dropout"):
    return _trials().query("trial == @name").drop(columns="trial").reset_index(drop=True)


def by_visit(data, outcome="y", covariates=("base",), **options):
    """All the rows of `estimate`, whose warnings are in its notes."""
    options = {"treatment": "arm", "id": "id", "visit": "week", "covariates": list(covariates)} | options
    with warnings.catch_warnings(action="ignore", category=simstudy.AnalysisWarning):
        return simstudy.estimate(data, outcome=outcome, **options)


def wide_trial(name="dropout", outcome="y"):
    long = long_trial(name)
    units = long.drop_duplicates("id")
    return simstudy.Trial(long.pivot(index="id", columns="week", values=outcome).to_numpy(), units.arm, units.base)


def assert_same_table(first, second, rtol=1e-7, numbers=("estimate", "se", "lower", "upper", "p_value")):
    numbers = list(numbers)
    assert np.isfinite(first[numbers]).all(axis=None)
    np.testing.assert_allclose(first[numbers], second[numbers], rtol=rtol)


def rejections(ds):
    return ((ds.lower > 0) | (ds.upper < 0)).mean("rep").squeeze()
