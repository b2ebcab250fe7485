"""Small studies that are no trials."""

import warnings

import numpy as np

import simstudy


def normal(rng, n, mean=1.0, sd=1.0):
    return rng.normal(mean, sd, n)


def z_interval(data):
    return data.mean(), data.std(ddof=1) / np.sqrt(len(data))


def bootstrap(data, rng):
    """It is random, has an extra variable, and sometimes warns or fails."""
    if data[0] > 2.5:
        raise ValueError("too large")
    if data[0] < 0:
        warnings.warn(f"below {round(data[0] * 4)}", stacklevel=1)
    means = rng.choice(data, (20, len(data))).mean(axis=1)
    return {"estimate": data.mean(), "se": means.std(), "p_value": (means < 1).mean(), "largest": means.max()}


def general_study(**changes):
    settings = {"scenario": normal, "n": 10, "truth": lambda mean: mean, "estimators": {"z": z_interval}, "reps": 30}
    return simstudy.Study(**settings | changes)


def run(study, **options):
    return simstudy.run(study, **{"workers": 1, "progress": False} | options)


def results_of(function, **changes):
    """Those of one function, in the first replicate."""
    return run(general_study(estimators={"f": function}, reps=3, **changes)).isel(rep=0, estimator=0)
