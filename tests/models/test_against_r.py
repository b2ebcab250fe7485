"""The public fits against R's lm, glm, coxph and sandwich, and against statsmodels."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

from simstudy import Estimator, Trial, models

REFERENCE = Path(__file__).parents[1] / "reference"
DATA = pd.read_csv(REFERENCE / "models.csv")
CASES = json.loads((REFERENCE / "models.json").read_text())
CLOSE = {"rtol": 1e-8, "atol": 1e-10}


def fit_of(case, data=DATA, variance="model"):
    options = {"variance": variance, "weights": case["weights"], "clusters": "ward" if "cr" in variance else None}
    if case["model"] in ("ols", "cox"):
        return getattr(models, case["model"])(case["formula"], data, **options)
    return models.glm(case["formula"], data, family=case["model"], **options)


each_case = pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case['model']} {case['formula']}")


@each_case
def test_a_fit_agrees_with_r(case):
    fit, expected = fit_of(case), np.array(case["estimate"], float)
    kept = ~np.isnan(expected)
    # R stops somewhere on the way to infinity.
    finite = np.array([name != "rare" for name in fit.names])
    assert_allclose(fit.estimate, np.where(finite, expected, np.nan), **CLOSE)
    assert fit.n == case["n"]
    assert fit.status == ("separation" if not finite.all() else "ok" if kept.all() else "not_identified")
    assert_allclose(fit.predict()[case["rows"]], case["fitted"], rtol=1e-8, atol=1e-8)
    assert_allclose(fit.covariance[0, kept], np.where(finite[kept], case["first_row"], np.nan), **CLOSE)
    for variance, se in case["se"].items():
        ours = fit_of(case, variance=variance).se
        assert_allclose(ours[kept], np.where(finite[kept], se, np.nan), **CLOSE, err_msg=variance)
        assert np.isnan(ours[~kept]).all()


@each_case
def test_with_leading_axes_each_data_set_is_fitted_by_itself(case):
    rng = np.random.default_rng(1)
    tables = [DATA.iloc[rng.integers(len(DATA), size=len(DATA))] for _ in range(6)]
    stacked = {name: np.stack([each[name].to_numpy() for each in tables]).reshape(2, 3, -1) for name in DATA}
    for variance in case["se"]:
        together, alone = fit_of(case, stacked, variance), [fit_of(case, each, variance) for each in tables]
        for name in ("estimate", "se", "df", "n"):
            values = getattr(together, name)
            assert_allclose(values, np.reshape([getattr(each, name) for each in alone], values.shape), rtol=1e-7)
    assert together.status.ravel().tolist() == [each.status for each in alone]
    assert_allclose(together.predict().reshape(6, -1), [each.predict() for each in alone], rtol=1e-7, atol=1e-8)


X = np.column_stack([np.ones(len(DATA)), DATA[["z", "age", "gappy"]]])
COMPLETE = DATA[DATA["gappy"].notna()]


def assert_agrees(fit, theirs):
    assert_allclose(fit.estimate, theirs.params, **CLOSE)
    assert_allclose(fit.covariance, theirs.cov_params(), **CLOSE)
    assert_allclose(fit.p_value, theirs.pvalues, **CLOSE)
    assert_allclose(np.transpose(fit.interval(0.9)), theirs.conf_int(0.1), **CLOSE)


@pytest.mark.parametrize("variance", ["model", "hc0", "hc1", "hc2", "hc3", "cr1"])
def test_least_squares_agrees_with_statsmodels(variance):
    fit = models.ols(
        DATA["y"], X, weights=DATA["w"], variance=variance, clusters=DATA["ward"] if "cr" in variance else None
    )
    options = {"cov_type": {"model": "nonrobust", "cr1": "cluster"}.get(variance, variance.upper()), "use_t": True}
    if variance == "cr1":
        options["cov_kwds"] = {"groups": COMPLETE["ward"]}
    assert_agrees(fit, sm.WLS(DATA["y"], X, weights=DATA["w"], missing="drop").fit(**options))


@pytest.mark.parametrize("variance", ["model", "hc0"])
@pytest.mark.parametrize(("family", "outcome"), [("binomial", "ill"), ("poisson", "count")])
def test_a_generalized_linear_model_agrees_with_statsmodels(family, outcome, variance):
    fit = models.glm(DATA[outcome], X, family=family, offset=np.log(DATA["years"]), variance=variance)
    model = sm.GLM(
        COMPLETE[outcome], X[COMPLETE.index], getattr(sm.families, family.title())(), np.log(COMPLETE["years"])
    )
    theirs = model.fit(model.fit().params, cov_type="nonrobust" if variance == "model" else "HC0", tol=1e-13)
    assert_agrees(fit, theirs)
    assert_allclose(fit.predict(X[:5], offset=np.zeros(5)), theirs.predict(X[:5], offset=np.zeros(5)), **CLOSE)


def test_coxs_model_agrees_with_statsmodels():
    fit = models.cox(DATA["time"], DATA["event"], X[:, 1:], strata=DATA["sex"])
    time, event, sex = (COMPLETE[name].to_numpy() for name in ("time", "event", "sex"))
    assert_agrees(fit, sm.PHReg(time, X[COMPLETE.index, 1:], event, strata=sex, ties="efron").fit())


def test_cr2_has_the_degrees_of_freedom_of_the_built_in_estimator():
    trial = Trial(DATA["y"], DATA["ward"] % 2, DATA[["age"]], clusters=DATA["ward"].to_numpy())
    fit, built_in = (
        models.ols("y ~ z + age", trial, variance="cr2", clusters="clusters"),
        Estimator("fisher", variance="cr2")(trial),
    )
    assert_allclose([limit[1] for limit in fit.interval()], [built_in["lower"], built_in["upper"]], rtol=1e-9)
