import numpy as np
import pandas as pd
import pytest
from helpers import analyse

from simstudy.analysis import randomization_test


@pytest.mark.parametrize("n", [9, 60])
@pytest.mark.parametrize(
    "options",
    [
        {"estimator": "unadjusted", "variance": "hc2"},
        {"estimator": "fisher", "variance": "hc3", "missing": "cc"},
        {"estimator": "lin", "variance": "sandwich", "missing": "imp"},
        {"estimator": "unadjusted", "variance": "sandwich_t", "strata": "site"},
    ],
    ids=str,
)
def test_three_fits_give_the_interval_that_a_fit_at_every_effect_gives(n, options, monkeypatch):
    rng = np.random.default_rng(n)
    data = pd.DataFrame({"z": np.arange(n) % 2, "x": rng.normal(size=n), "site": np.arange(n) < n // 2})
    data["y"] = 1000 + data.x + data.z + rng.exponential(size=n)
    data.loc[3, "x"] = np.nan
    covariates, interpolate, used = ["x"] * ("missing" in options), randomization_test._interpolated, []

    def limits():
        row = analyse(data, covariates, randomization_test=99, randomization_interval=True, level=0.8, **options)
        return [row.randomization_lower, row.randomization_upper]

    monkeypatch.setattr(randomization_test, "_interpolated", lambda results: used.append(1) or interpolate(results))
    interpolated = limits()
    monkeypatch.setattr(randomization_test, "_interpolated", lambda results: results)
    assert used
    assert not np.isnan(interpolated).any()
    np.testing.assert_allclose(interpolated, limits(), rtol=1e-8)
