"""The quick kernels give what the careful ones do, and leave the hard data sets to them."""

import importlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simstudy.estimators import models
from simstudy.estimators.risk_sets import SortedTimes, latest_first
from simstudy.kernels.fits import fitted
from simstudy.trial.segments import Segments

MODELS = ("least_squares", "logistic", "cox")
TROUBLES = ("none", "near_copy", "copy", "zeros", "rare_level", "strong", "weights", "ties")


def fit(model, seed, covariates, trouble, sizes):
    rng, segments = np.random.default_rng(seed), Segments(sizes)
    x = rng.normal(size=(covariates + 2, n := sum(sizes)))
    x[0] = 1
    changes = {"near_copy": x[1] + 1e-3 * rng.normal(size=n), "copy": x[1], "zeros": 0, "rare_level": x[-1] > 1.8}
    x[-1] = changes.get(trouble, x[-1])
    signal = x[1] * (8 if trouble == "strong" else 0.5)
    weights = rng.integers(model == "cox", 3, n) * 0.7 if trouble == "weights" else np.ones(n)
    terms = models.Terms(x, ("",) * len(x), segments)
    if model == "least_squares":
        return models.linear("", terms, signal + rng.normal(size=n), weights)
    if model == "logistic":
        return models.logistic("", terms, 1.0 * (rng.logistic(size=n) < signal), weights)
    times = rng.exponential(np.exp(signal)).round(1 if trouble == "ties" else 30)
    strata = rng.integers(2, size=n) if seed % 2 else None
    in_order = SortedTimes.of(*latest_first(times, segments), 1.0 * (rng.random(n) < 0.7), strata, segments)
    return models.proportional_hazards("", models.Terms(x[1:], terms.labels[1:], segments), in_order, weights)


def by_both_paths(model, *arguments):
    """The usual fit, the careful one, and the number of data sets that the quick kernel left."""
    module, left = importlib.import_module(f"simstudy.kernels.{model}"), []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(module, "fitted", lambda quick, *rest: fitted(lambda *a: left.append(quick(*a)) or 1, *rest))
        usual = fit(model, *arguments)
        patch.setattr(module, "fitted", lambda _, *rest: fitted(None, *rest))
        return usual, fit(model, *arguments), *left


@pytest.mark.parametrize("model", MODELS)
@settings(max_examples=150)
@given(st.integers(0, 999), st.integers(0, 9), st.sampled_from(TROUBLES), st.lists(st.integers(1, 90), min_size=4))
def test_both_paths_give_the_same_fit(model, seed, covariates, trouble, sizes):
    usual, careful, _ = by_both_paths(model, seed, covariates, trouble, sizes)
    for name in ("status", "ranks", "kept"):
        np.testing.assert_array_equal(getattr(usual, name), getattr(careful, name))
    np.testing.assert_allclose(usual.coefficients, careful.coefficients, rtol=1e-7, atol=1e-8)
    np.testing.assert_allclose(usual.residuals, careful.residuals, atol=1e-8)
    ones = np.ones((1, usual.kept.shape[1]))
    np.testing.assert_allclose(usual.solve(ones), careful.solve(ones), rtol=1e-6, atol=1e-8)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(("trouble", "hard"), [("none", 0), ("zeros", 0), ("weights", 0), ("near_copy", 20)])
def test_only_hard_data_sets_are_left(model, trouble, hard):
    assert by_both_paths(model, 1, 3, trouble, [200] * 20)[2] == hard
