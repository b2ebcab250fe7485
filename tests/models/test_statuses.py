"""A fit that fails or separates is never a silent number."""

import numpy as np
import pytest
from general_studies import run
from helpers import is_nominal, status_names
from numpy.testing import assert_allclose
from scipy.special import expit, logit

import simstudy
from simstudy import AnalysisWarning, Study, batched, models

Z = np.arange(12) % 2
AGE = np.arange(12.0)


@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
@pytest.mark.parametrize("weight", [1e-6, 1, 1e6])
def test_what_runs_away_has_no_estimate_whatever_the_scales(scale, weight):
    weights, x = np.full(12, weight), np.column_stack([np.ones(12), scale * Z])
    with pytest.warns(AnalysisWarning, match="status separation: its likelihood has no finite maximum"):
        fits = {
            "complete": models.glm(AGE > 5, np.column_stack([np.ones(12), scale * AGE]), "binomial", weights=weights),
            "binomial": models.glm((AGE < 3) * (1 - Z), x, "binomial", weights=weights),
            "poisson": models.glm(AGE * (1 - Z), x, "poisson", weights=weights),
            "no counts": models.glm(0 * AGE, x, "poisson", weights=weights),
            "no events": models.glm(0 * AGE, x, "binomial", weights=weights),
            "cox": models.cox(AGE, 1 - Z, scale * Z, weights=weights),
        }
    intercepts = {"binomial": logit(1 / 3), "poisson": np.log(5)}
    for name, fit in fits.items():
        assert fit.status == "separation"
        assert_allclose(fit.estimate, [intercepts.get(name, np.nan), np.nan][: len(fit.names)], err_msg=name)
        assert np.isnan(fit.se).tolist() == np.isnan(fit.estimate).tolist()
    assert_allclose(fits["binomial"].predict(), (1 - Z) / 3, atol=1e-8)


@pytest.mark.parametrize(
    ("fit", "status", "has_estimate"),
    [
        (lambda: models.ols(np.full(12, np.nan), AGE), "undefined", False),
        (lambda: models.glm(Z, AGE, "binomial", weights=0 * AGE, variance="hc3"), "undefined", False),
        (lambda: models.glm(np.full(12, np.nan), AGE, "poisson"), "undefined", False),
        (lambda: models.cox(np.full(12, np.nan), Z, AGE, variance="cr0", clusters=Z), "undefined", False),
        (lambda: models.ols([1, 3.3], [[1, 0.1], [1, 0.7]]), "no_se", True),
        (lambda: models.ols([1, 3.3], [[1, 0.1], [1, 0.7]], variance="hc0"), "no_se", True),
        (lambda: models.ols(AGE, Z, variance="cr0", clusters=0 * Z), "no_se", True),
    ],
)
def test_too_few_data_give_a_status_and_no_standard_error(fit, status, has_estimate):
    with pytest.warns(AnalysisWarning, match=f"status {status}"):
        fit = fit()
    assert fit.status.startswith(status)
    assert np.isnan(fit.se).all() and np.isfinite(fit.estimate).all() == has_estimate


def test_a_prediction_that_the_data_do_not_determine_is_not_silent():
    fit = models.ols("age ~ z + same", {"age": AGE, "z": Z, "same": Z})
    assert_allclose(fit.predict(z=1, same=1), 6)
    with pytest.warns(AnalysisWarning, match="depend on which aliased columns"):
        fit.predict(z=1)


def sparse(rng, n):
    z, x = rng.binomial(1, 0.5, n), rng.binomial(1, 0.15, n)
    return {"y": rng.binomial(1, expit(z - 1.0)), "z": z, "x": x}


def logistic(data):
    return models.glm("y ~ z", data, family="binomial")


def checked(data):
    return 0.0 if (fit := logistic(data)).status != "ok" else fit["z"]


USES = {
    "mapping": lambda data: logistic(data)["z"],
    "array": lambda data: logistic(data).estimate[..., 1],
    "prediction": lambda data: logistic(data).predict(z=1).mean(-1),
}


@pytest.mark.parametrize("mark", [batched, lambda f: f], ids=["batched", "plain"])
def test_a_replicate_has_the_status_of_the_fits_that_it_uses(mark):
    def in_a_loop(data):
        return np.array([logistic({"y": y, "z": z}).estimate[1] for y, z in zip(data["y"], data["z"])])

    estimators = {name: mark(use) for name, use in USES.items()} | {"loop": batched(in_a_loop), "checked": checked}
    study = Study(scenario=mark(sparse), n=16, truth=1, estimators=estimators, reps=200)
    ds = run(study).squeeze()
    tables = [simstudy.replay(ds, rep, study=study) for rep in range(200)]
    has_empty_cell = np.array([len(set(zip(each["y"], each["z"]))) < 4 for each in tables])
    assert 10 < has_empty_cell.sum() < 100
    for name in (*USES, "loop"):
        own = ds.sel(estimator=name)
        assert status_names(own).tolist() == np.where(has_empty_cell, "separation", "ok").tolist()
        assert np.isnan(own["estimate"]).values.tolist() == (has_empty_cell & (name != "prediction")).tolist()
    assert set(status_names(ds.sel(estimator="checked"))) == {"ok"}
    assert simstudy.performance(ds)["n_failed"].sel(estimator="mapping") == has_empty_cell.sum()
    assert ds.attrs["warnings"] == "[]"


def test_only_a_coefficient_that_depends_on_the_dropped_column_is_not_identified():
    def scenario(rng, n):
        return {"y": rng.normal(size=n), "z": Z, "age": AGE, "other": 1 - Z}

    estimators = {
        name: lambda data, name=name: models.ols("y ~ z + age + other", data)[name] for name in ("z", "age", "other")
    }
    ds = run(Study(scenario=scenario, n=12, estimators=estimators, reps=2)).squeeze().isel(rep=0)
    assert status_names(ds).tolist() == ["not_identified", "ok", "not_identified"]
    assert np.isnan(ds["estimate"]).values.tolist() == [False, False, True]


@pytest.mark.parametrize("mark", [batched, lambda f: f], ids=["batched", "plain"])
def test_a_scenarios_fit_gives_a_counted_warning(mark):
    def scenario(rng, n):
        return logistic(sparse(rng, n)).predict()

    ds = run(Study(scenario=mark(scenario), n=16, estimators={"mean": np.mean}, reps=60))
    assert "status separation" in ds.attrs["warnings"]


def test_the_default_intervals_cover():
    @batched
    def scenario(rng, n):
        x, time = rng.normal(size=n), rng.exponential(size=n)
        counts = {"ill": rng.binomial(1, expit(0.5 * x)), "count": rng.poisson(np.exp(0.5 * x))}
        return counts | {"x": x, "y": rng.normal(0.5 * x), "time": time / np.exp(0.5 * x)}

    estimators = {
        "ols": lambda data: models.ols("y ~ x", data)["x"],
        "logistic": lambda data: models.glm("ill ~ x", data, "binomial")["x"],
        "poisson": lambda data: models.glm("count ~ x", data, "poisson")["x"],
        "cox": lambda data: models.cox("Surv(time, time > 0) ~ x", data)["x"],
    }
    ds = run(
        Study(
            scenario=scenario,
            n=200,
            truth=0.5,
            estimators={name: batched(f) for name, f in estimators.items()},
            reps=2000,
        )
    )
    assert all(is_nominal(1 - rate, 2000) for rate in simstudy.performance(ds)["coverage"].values.ravel())
