"""A fit that fails or separates is never a silent number."""

import warnings

import numpy as np
import pytest
from general_studies import run
from helpers import is_nominal, status_names
from numpy.testing import assert_allclose
from scipy.optimize import linprog
from scipy.special import expit, logit

import simstudy
from simstudy import AnalysisWarning, Study, batched, models

Z = np.arange(12) % 2
AGE = np.arange(12.0)


@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
@pytest.mark.parametrize("weight", [1e-6, 1, 1e6])
def test_what_runs_away_has_no_estimate_whatever_the_scales(scale, weight):
    weighted, x = {"weights": np.full(12, weight), "variance": "model"}, np.column_stack([np.ones(12), scale * Z])
    with pytest.warns(AnalysisWarning, match="status separation: its likelihood has no finite maximum"):
        fits = {
            "complete": models.glm(AGE > 5, np.column_stack([np.ones(12), scale * AGE]), "binomial", **weighted),
            "binomial": models.glm((AGE < 3) * (1 - Z), x, "binomial", **weighted),
            "poisson": models.glm(AGE * (1 - Z), x, "poisson", **weighted),
            "no counts": models.glm(0 * AGE, x, "poisson", **weighted),
            "no events": models.glm(0 * AGE, x, "binomial", **weighted),
            "cox": models.cox(AGE, 1 - Z, scale * Z, **weighted),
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
        (lambda: models.ols("y ~ z", {"y": AGE**0.5, "z": Z}, variance="cr2", clusters="z"), "no_se", True),
        (lambda: models.glm("y ~ z", {"y": AGE, "z": Z}, "poisson", variance="cr1", clusters="z"), "no_se", True),
    ],
)
def test_too_few_data_give_a_status_and_no_standard_error(fit, status, has_estimate):
    with pytest.warns(AnalysisWarning, match=f"status {status}"):
        fit = fit()
    assert fit.status.startswith(status)
    assert np.isnan(fit.se).all() and np.isfinite(fit.estimate).all() == has_estimate


def test_just_the_coefficients_that_a_linear_program_finds_unbounded_have_no_estimate():
    rng, separated, withheld = np.random.default_rng(0), 0, 0
    for _ in range(500):
        n = rng.integers(12, 60)
        x = np.column_stack([np.ones(n), np.arange(n) % 2, np.arange(n) < 3, np.exp(rng.normal(size=n)) - 1])
        y = rng.binomial(1, expit(x @ [-1, 1, 1, rng.choice([0.5, 3])]))
        # The most units that some direction fits better, while it fits none worse.
        limits = np.hstack([x * (1 - 2 * y)[:, None], np.eye(n)])
        gains = linprog(np.repeat([0, -1], [4, n]), limits, np.zeros(n), bounds=[(None, None)] * 4 + [(0, 1)] * n).x[4:]
        with warnings.catch_warnings(action="ignore"):
            fit = models.glm(y, x, "binomial")
        if not (gains > 0.5).any() and abs(fit.predict(link=True)[:3]).min() > 35:
            continue  # the likelihood has a maximum, but is flat there to the last bit
        assert (fit.status == "separation") == (gains > 0.5).any()
        if fit.status == "separation":
            rest, has_estimate = x[gains < 0.5], np.isfinite(fit.estimate)
            is_identified = np.isclose((np.linalg.pinv(rest) @ rest).diagonal(), 1, atol=1e-9)
            assert not (has_estimate & ~is_identified).any()
            if has_estimate.any():
                limit = models.glm(y[gains < 0.5], rest, "binomial").estimate
                assert_allclose(fit.estimate[has_estimate], limit[has_estimate], rtol=1e-6, atol=1e-7)
            separated, withheld = separated + 1, withheld + (is_identified & ~has_estimate).any()
    assert separated > 150 and not withheld


def test_coxs_model_with_no_event_is_not_identified():
    assert models.cox(AGE, 0 * Z, Z).status == "not_identified"


def test_replicates_that_lack_a_level_are_fitted_as_they_are_alone():
    def scenario(rng, n):
        site = rng.choice(3, n, p=[0.06, 0.47, 0.47])
        return {"y": rng.normal(site), "z": np.arange(n) % 2, "site": site}

    uses = {
        "sum": lambda data: models.ols("y ~ z * C(site, Sum)", data)["z"],
        "last": lambda data: models.ols("y ~ C(site)", data)[-1],
    }
    plain, ours = (
        run(Study(scenario=scenario, n=40, estimators={name: mark(use) for name, use in uses.items()}, reps=70))
        for mark in (lambda f: f, batched)
    )
    assert_allclose(ours["estimate"], plain["estimate"])
    assert (ours["status"] == plain["status"]).all()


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
