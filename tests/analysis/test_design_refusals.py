"""An analysis that contradicts what the call says of the design is refused, and the remedy gives the right answer."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from helpers import case, clean, estimated, random_trial
from pytest import approx

from simstudy import InputError


def test_varying_propensities_are_weighted_for_and_never_ignored():
    row = clean("uneven_strata.csv", propensities="p")
    assert abs(row.estimate) < 2 * row.se
    for options in ({"estimator": "lin"}, {"estimator": "unadjusted"}, {"variance": "hc3"}):
        with pytest.raises(InputError, match="ignores them"):
            estimated("uneven_strata.csv", propensities="p", **options)


def test_a_covariate_that_set_the_allocation_is_offered_as_strata():
    with pytest.raises(InputError, match="give it as strata"):
        estimated("uneven_strata.csv", covariates=["risk"])
    row = clean("uneven_strata.csv", strata="risk")
    assert abs(row.estimate) < 2 * row.se


def test_propensities_that_did_not_draw_the_arms_are_refused():
    with pytest.raises(InputError, match="fit the propensities far better"):
        estimated("uneven_strata.csv", propensities="q")
    data = case("uneven_strata").assign(own=lambda data: data.p.where(data.arm == 1, 1 - data.p), half=0.5)
    with pytest.raises(InputError, match="not of the arm that it got"):
        estimated(data, propensities="own")
    with pytest.raises(InputError, match="not drawn with these propensities"):
        estimated(data.query("p > 0.5"), propensities="half")


@pytest.mark.slow
def test_true_propensities_are_not_refused_for_units_or_for_clusters():
    rng = np.random.default_rng(0)
    for _ in range(30):
        chance = rng.uniform(0.2, 0.8, 40)
        data = pd.DataFrame({"chance": chance, "arm": 1 * (rng.random(40) < chance), "school": range(40)})
        assert estimated(data.assign(y=rng.normal(size=40)), propensities="chance")[0].se > 0
        pupils = pd.concat([data] * 25).assign(y=rng.normal(size=1000))
        assert estimated(pupils, propensities="chance", cluster="school")[0].se > 0


def test_clusters_that_each_arm_numbers_anew_are_refused_where_their_sizes_show_it():
    rng, sizes = np.random.default_rng(0), [60, 8, 30, 12, 10, 50, 9, 45]
    data = pd.DataFrame({"arm": np.repeat([0] * 4 + [1] * 4, sizes), "clinic": np.repeat([1, 2, 3, 4] * 2, sizes)})
    data["y"] = rng.normal(size=len(data))
    with pytest.raises(InputError, match="numbers its own clusters"):
        estimated(data, cluster="clinic")
    clean(data, cluster=["arm", "clinic"])
    eyes = pd.DataFrame({"arm": [0, 1] * 30, "patient": np.arange(60) // 2, "y": rng.normal(size=60)})
    assert estimated(eyes, cluster="patient")[0].se > 0


def test_missingness_covariates_need_not_be_covariates():
    data = random_trial(2, 400).rename(columns={"z": "arm"})
    seen = np.random.default_rng(2).random(400) < np.where(data.x2 > data.x2.median(), 0.9, 0.6)
    data["y"] = data.y.where(seen)
    means = []
    for _, arm in data.groupby("arm"):
        chance = sm.Logit(arm.y.notna(), sm.add_constant(arm.x2)).fit(disp=0).predict()
        means.append((arm.y / chance).sum() / (arm.y.notna() / chance).sum())
    row = clean(data, estimator="unadjusted", missingness_covariates=["x2"])
    assert row.estimate == approx(means[1] - means[0])
    adjusted = [clean(data, covariates=names, missingness_covariates=["x2"]) for names in (["x1"], ["x1", "x2"])]
    assert adjusted[0].estimate != approx(adjusted[1].estimate)
