"""A separated Poisson fit gives its limit, or no number if that is infinite."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import simstudy
from simstudy import AnalysisWarning, models

OPTIONS = {"outcome": "y", "treatment": "z", "covariates": ["age"], "outcome_model": "poisson"}


def trial(oldest_control):
    """Only the oldest treated unit, of age 5, has events. So that arm's slope runs away to infinity."""
    age = [0, 1, 2, 3, 4, 5, 0, 1, 2, 3, 4, oldest_control]
    return pd.DataFrame({"y": [0, 0, 0, 0, 0, 3, 2, 1, 3, 2, 1, 3], "z": [1] * 6 + [0] * 6, "age": age})


@pytest.mark.parametrize("estimator", ["gcomp", "aipw"])
@pytest.mark.parametrize("oldest_control", [5.05, 6, 100])
def test_an_arms_mean_that_runs_away_gives_no_estimate(estimator, oldest_control):
    with pytest.warns(AnalysisWarning):
        (row,) = simstudy.estimate(trial(oldest_control), estimator=estimator, **OPTIONS).itertuples()
    assert np.isnan(row.estimate) and "separation" in row.status
    assert "counts have no finite limit" in row.notes and "estimand=difference" not in row.notes


def test_a_finite_limit_is_kept():
    with pytest.warns(AnalysisWarning):
        result = simstudy.estimate(trial(5), estimator="gcomp", **OPTIONS)
    assert_allclose(result["estimate"], 3 / 6 - 12 / 6)


def test_a_public_fit_predicts_the_limits():
    with pytest.warns(AnalysisWarning, match="separation"):
        fit = models.glm("y ~ z * age", trial(5), "poisson")
    assert_allclose(fit.predict({"z": [1, 1, 1], "age": [3, 5, 5.05]}), [0, 3, np.nan], atol=1e-7)
