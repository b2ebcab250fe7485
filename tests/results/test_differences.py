"""Paired differences and further measures, against closed forms and their spread over repeated studies."""

import json

import numpy as np
import pytest
import xarray as xr

import simstudy
from simstudy import AnalysisWarning, InputError
from simstudy.plot.figures import figures
from simstudy.results.definitions import FURTHER, MEASURES


def results(studies=1, reps=400, failing=0.0, seed=0):
    """Two estimators whose errors are skewed, and correlated by about 0.9."""
    rng, shape = np.random.default_rng(seed), (studies, reps, 2)
    estimate = 2 + rng.gamma(9, 1 / 3, (studies, reps, 1)) - 3 + [0.2, 0.6] * rng.normal(size=shape) + [0, 0.3]
    estimate[rng.random(shape) < [0, failing]] = np.nan
    dims, se = ("study", "rep", "estimator"), np.sqrt(rng.chisquare(20, shape) / 20) * [1, 0.9]
    return xr.Dataset({"estimate": (dims, estimate), "se": (dims, se), "truth": 2.0}, {"estimator": ["old", "new"]})


@pytest.fixture(scope="module")
def survival():
    return simstudy.run("delayed_effect", ["n=150", "scenario.delay=[0,6]", "reps=150", "estimators=[logrank,cox,km]"])


def test_each_is_the_measure_less_the_references():
    ds = results(failing=0.1)
    measured, found = simstudy.performance(ds, "new"), simstudy.differences(ds, "new")
    assert list(found) == list(measured)
    for name in MEASURES:
        np.testing.assert_allclose(found[name], measured[name] - measured[name].sel(estimator="new"), atol=1e-12)
        assert found[f"{name}_mcse"].sel(estimator="new") == 0
    xr.testing.assert_equal(found.n_failed, measured.n_failed)


def test_the_error_of_a_mean_is_that_of_the_paired_differences():
    ds = results().squeeze()
    error, found = ds.estimate - 2, simstudy.differences(ds).sel(estimator="new")
    for name, terms in {"bias": error, "mse": error**2, "coverage": 1.0 * (abs(error) < 1.959964 * ds.se)}.items():
        assert found[f"{name}_mcse"].item() == pytest.approx(terms.diff("estimator").std(ddof=1).item() / 20)


@pytest.mark.parametrize("failing", [0, 0.2])
def test_the_errors_are_the_spread_over_repeated_studies(failing):
    ds = results(studies := 600, failing=failing)
    paired, own = (function(ds).sel(estimator="new") for function in (simstudy.differences, simstudy.performance))
    for found, names in ((paired, MEASURES), (own, FURTHER)):
        for name in names:
            ratio = np.sqrt((found[f"{name}_mcse"] ** 2).mean()) / found[name].std()
            assert ratio.item() == pytest.approx(1, abs=4 / np.sqrt(2 * studies)), name


def test_the_further_measures_are_what_papers_print():
    ds = results(reps=401, failing=0.1)
    found, error = simstudy.performance(ds), ds.estimate - 2
    np.testing.assert_allclose(found.median_bias, error.median("rep"))
    np.testing.assert_allclose(found.mean_se, ds.se.where(error.notnull()).mean("rep"))
    np.testing.assert_allclose(found.mse_ratio, (mse := (error**2).mean("rep")) / mse.sel(estimator="old"))


def test_a_setting_keeps_its_name_where_a_further_measure_has_it():
    study = simstudy.Study(
        scenario=lambda rng, mean_se: rng.normal(0, mean_se, 3), params={"mean_se": [1, 2]}, estimators={"a": np.mean}
    )
    measured = simstudy.performance(simstudy.run(study, ["reps=5"], workers=1))
    assert measured.mean_se.values.tolist() == [1, 2] and "mean_se__mcse" in measured


def test_power_is_compared_across_estimands_and_nothing_else_is(survival):
    found = simstudy.differences(survival, "logrank").sel(estimator="km", estimand="rmst_difference")
    km = survival.sel(estimator="km", estimand="rmst_difference")
    by_km = (km.lower > 0) | (km.upper < 0)
    gains = 1.0 * by_km - (survival.p_value.sel(estimator="logrank", estimand="log_hr") <= 0.05)
    np.testing.assert_allclose(found.power, gains.mean("rep"), atol=1e-12)
    np.testing.assert_allclose(found.power_mcse, gains.std("rep", ddof=1) / np.sqrt(150))
    assert found.bias.isnull().all() and found.coverage.isnull().all()


def test_a_reference_with_several_tests_is_not_guessed_at(survival):
    with pytest.warns(AnalysisWarning, match="survival_difference, rmst_difference"):
        assert simstudy.differences(survival, "km").power.sel(estimator="cox").isnull().all()
    chosen = simstudy.differences(survival.drop_sel(estimand="survival_difference"), "km")
    assert chosen.power.sel(estimator="cox", estimand="log_hr").notnull().all()


def test_with_three_arms_each_test_is_compared_with_that_of_the_same_arms():
    def units(rng, n):
        return simstudy.Population(times := rng.exponential([1, 1, 3], (n, 3)), events=times > 0)

    estimators = {"cox": "cox", "km": simstudy.Estimator("km", horizon=1)}
    ds = simstudy.run(simstudy.Study(scenario=units, n=90, estimators=estimators, reps=50), workers=1)
    power, found = simstudy.performance(ds).power, simstudy.differences(ds).power.sel(estimator="km").dropna("estimand")
    expected = (
        power.sel(estimator="km").dropna("estimand").values - power.sel(estimator="cox").dropna("estimand").values
    )
    np.testing.assert_allclose(found, expected, atol=1e-12)
    assert [len(axes.lines) for axes in simstudy.plot.curve(ds.expand_dims(a=[1]), "power").axes] == [2, 2]


def test_a_measure_of_ones_own_has_the_jackknifes_error():
    ds = results(3, reps=1000)
    mine = {"absolute": lambda ds: abs(ds.estimate - ds.truth).mean("rep")}
    groups = abs(ds.estimate - 2).coarsen(rep=10).mean()
    found = simstudy.performance(ds, measures=mine)
    np.testing.assert_allclose(found.absolute, groups.mean("rep"))
    np.testing.assert_allclose(found.absolute_mcse, groups.std("rep", ddof=1) / 10)
    paired = simstudy.differences(ds, measures=mine).sel(estimator=["new"])
    np.testing.assert_allclose(paired.absolute_mcse, groups.diff("estimator").std("rep", ddof=1) / 10)
    assert simstudy.table(found, "absolute", digits=2).absolute[0] == f"{found.absolute[0, 0]:.2f} (0.02)"
    assert simstudy.plot.lollipop(found, "absolute", study=0).axes[0].get_xlabel() == "absolute"


def test_a_measure_of_ones_own_does_not_count_the_replicates_that_were_never_run():
    def mean(y):
        return {"estimate": y.mean(), "se": 1.0}

    study = simstudy.Study(
        scenario=lambda rng, n: rng.normal(size=n), n=[1, 100], truth=0, estimators={"a": mean}, mcse={"bias": 0.035}
    )
    ds = simstudy.run(study, workers=1)
    found = simstudy.performance(ds, measures={"covers": lambda ds: ((ds.lower < 0) & (ds.upper > 0)).mean("rep")})
    assert found.n_used.min() < found.n_used.max()
    np.testing.assert_allclose(found.covers, found.coverage)


@pytest.mark.parametrize(
    ("measures", "message"),
    [
        ({"bias": np.mean}, "cannot be called 'bias'"),
        ({"study": np.mean}, "cannot be called"),
        (["bias"], "must map names to functions"),
        ({"a": lambda ds: ds.estimate}, "has the dimension rep"),
        ({"a": lambda ds: ds.df.mean("rep")}, "the measure a failed .*df"),
        ({"a": lambda ds: ds.mean("rep")}, "not Dataset"),
        ({"a": lambda ds: ds.estimate.mean()}, "not by estimator"),
    ],
)
def test_a_bad_measure_is_refused(measures, message):
    with pytest.raises(InputError, match=message):
        simstudy.differences(results(reps=20), measures=measures)


def test_tests_of_different_estimands_share_a_panel_of_power(survival):
    (axes,) = simstudy.plot.curve(survival, "power", labels={"km": "KM"}).axes
    names = [text.get_text() for text in axes.figure.legends[0].texts]
    assert names == ["logrank", "cox", "KM, survival difference", "KM, RMST difference"]
    power = simstudy.performance(survival).power.sel(estimator="km", estimand="rmst_difference")
    np.testing.assert_allclose(axes.lines[-1].get_ydata(), power)
    assert len(simstudy.plot.curve(survival, "power", col="estimand").axes) == 3


def test_the_plot_shows_the_differences_about_zero(survival):
    (axes,) = simstudy.plot.differences(survival, "power", "logrank").axes
    expected = simstudy.differences(survival, "logrank").power.sel(estimator="cox", estimand="log_hr")
    np.testing.assert_allclose(axes.lines[0].get_ydata(), expected)
    assert (len(axes.lines), list(axes.lines[-1].get_ydata())) == (4, [0, 0])
    assert simstudy.plot.differences(survival, "power", delay=6).axes[0].get_xlabel() == "power less that of logrank"
    with pytest.raises(InputError, match="need the replicates"):
        simstudy.plot.differences(simstudy.performance(survival))


def test_what_cannot_be_compared_is_not_drawn_and_a_table_names_the_reference(survival):
    (axes,) = simstudy.plot.differences(survival).axes
    assert [text.get_text() for text in axes.figure.legends[0].texts] == ["cox"]
    assert {*simstudy.table(simstudy.differences(survival), "power")["less that of"]} == {"logrank"}


@pytest.mark.parametrize(("estimators", "drawn"), [("lin,ipw", "gains"), ("ipw,dr", "violin"), ("lin", "violin")])
def test_a_listed_figure_of_differences_is_left_out_without_its_pair(estimators, drawn):
    overrides = ["n=100", "reps=10", f"estimators=[{estimators}]"]
    ds = simstudy.run("sincos", overrides, workers=1)
    config = json.loads(ds.attrs["config"]) | {"figures": {"gains": {"kind": "differences", "reference": "lin"}}}
    assert [name for name, _ in figures(ds.assign_attrs(config=json.dumps(config)), None)] == [drawn]


def test_the_plot_says_when_the_reference_often_failed():
    figure = simstudy.plot.differences(results(failing=0.2).squeeze(), "bias", "new")
    assert "The reference failed in" in figure.get_supxlabel()
