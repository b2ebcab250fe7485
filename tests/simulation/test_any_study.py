"""Studies that are no trials: their scenarios, truths, random streams and stored results."""

import dataclasses
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from general_studies import bootstrap, general_study, normal, results_of, run, z_interval
from helpers import assert_same_bits

import simstudy
from simstudy import AnalysisWarning, Estimator, InputError, RunError, designs
from simstudy.runs import replaying


@pytest.mark.parametrize(
    ("scenario", "settings", "size"),
    [
        (lambda rng, size: np.ones(size), {"n": 1}, 1),
        (lambda rng, p=0.5, n=7: np.ones(n), {"n": 3}, 3),
        (lambda rng, p, n: np.ones(n), {"n": 3, "params": {"p": 0.1}}, 3),
        (lambda rng, *, n: np.ones(n), {"n": 3}, 3),
        (lambda rng, n=7: np.ones(n), {}, 7),
        (lambda rng, n: np.ones(n), {"params": {"n": 5}}, 5),
        (lambda rng, n: np.ones(n), {"cases": {"a": {"n": 6}}, "case": "a"}, 6),
        (lambda rng, rows=4: np.ones(rows), {}, 4),
        (lambda rng: np.ones(2), {}, 2),
    ],
)
@pytest.mark.slow
def test_n_reaches_the_parameter_that_is_meant(scenario, settings, size):
    assert (
        results_of(len, **{"scenario": scenario, "n": None, "truth": None, "population": "fixed"} | settings).estimate
        == size
    )


def test_a_parameter_named_p_keeps_its_name_because_there_is_no_design():
    ds = run(general_study(scenario=lambda rng, n, p: rng.random(n) < p, params={"p": [0.1, 0.5]}, truth=lambda p: p))
    assert set(ds.coords) == {"n", "p", "rep", "estimator", "estimand"}
    assert (list(ds.estimand.values), ds.truth.sel(p=0.1).max()) == (["value"], 0.1)


@pytest.mark.parametrize(
    "wrap", [np.array, list, pd.Series, lambda x: (x, 1), lambda x: {"x": x}, lambda x: (value for value in x)]
)
@pytest.mark.slow
def test_an_estimator_cannot_touch_the_data_of_another(wrap):
    def total(data):
        values = data["x"] if isinstance(data, dict) else data[0] if isinstance(data, tuple) else data
        result = sum(values)
        if hasattr(values, "__setitem__"):
            values[0] = 100.0
        return result

    ds = run(general_study(scenario=lambda rng, n, mean=0: wrap(rng.random(n)), estimators={"a": total, "b": total}))
    assert_same_bits(ds.sel(estimator="a"), ds.sel(estimator="b"))
    assert 0 < ds.estimate.min() < ds.estimate.max() < 10


@pytest.mark.slow
def test_a_truth_may_be_absent_constant_by_condition_or_by_replicate():
    measured = simstudy.performance(run(general_study(truth=None)))
    assert np.isnan([measured.bias, measured.coverage]).all()
    assert np.isfinite([measured.empirical_se, measured.power]).all()
    assert (run(general_study(truth=2)).truth == 2).all()
    ds = run(
        general_study(n=[5, 6], params={"mean": [1, 2]}, truth=lambda n, mean, sd, other=100: n * mean + sd + other)
    )
    assert (ds.truth == ds.n * ds["mean"] + 101).all()
    ds = run(general_study(truth=lambda data: data.mean()))
    assert (ds.truth == ds.estimate).all()


def test_several_estimands_follow_the_order_of_the_truth_or_their_labels():
    estimators = {
        "ordered": lambda data: {"estimate": [data.max(), data.min()], "steps": 3},
        "labelled": lambda data: {"estimate": pd.Series({"low": data.min(), "other": 0, "high": data.max()})},
        "bare": lambda data: np.array([data.max(), data.min()]),
        "one": Estimator(np.min, estimand="low"),
    }
    ds = run(general_study(truth={"high": 3, "low": -1}, estimators=estimators))
    assert list(ds.estimand.values) == ["high", "low"]
    assert (ds.estimate.sel(estimand="low") == ds.estimate.sel(estimator="one", estimand="low")).all()
    assert (ds.estimate.sel(estimand="high").count("rep") == [30, 30, 30, 0]).all()
    assert (ds.steps.sel(estimator="ordered") == 3).all()
    assert simstudy.performance(ds).n_failed.sum() == 0


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"truth": lambda: np.random.default_rng().random()}, "two different values .* fixed seed"),
        ({"truth": "one"}, "truth must be a number, a mapping"),
        ({"truth": lambda mean: [mean, 2]}, r"truth must be a number, .* not \[1.0, 2\]"),
        ({"truth": lambda mu: mu}, "cannot be given 'mu': it may take, by name, n, mean, sd, data"),
        ({"truth": {"a": 1}, "estimators": {"f": Estimator(np.mean, estimand="b")}}, "unknown estimand 'b'"),
        ({"estimators": {"f": Estimator(np.mean, variance="hc0")}}, "takes only estimand and level"),
        ({"estimators": {"lin": "lin"}}, "must return a simstudy.Population or a simstudy.Trial, not ndarray"),
        ({"design": designs.Bernoulli()}, "returns ndarray: leave the design out"),
        ({"scenario": lambda rng, n, mean=0: None}, "returned None"),
        ({"scenario": lambda rng, mean: 1, "params": {"mean": 1}}, "does not take n"),
        ({"scenario": lambda rng, n, mean=0: {"x": np.random.default_rng().random(n)}}, "randomness from its rng"),
    ],
)
def test_a_study_that_would_be_misread_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        run(general_study(**changes))


def test_a_truth_that_fails_or_changes_its_estimands_stops_the_run():
    with pytest.raises(RunError, match=r"the truth failed in replicate \d+ of n=10: ZeroDivisionError"):
        run(general_study(truth=lambda data: 1 / int(data[0] > -0.5), reps=200))
    with pytest.raises(RunError, match="must always give the same estimands"):
        run(general_study(truth=lambda data: {"a" if data[0] > 1 else "b": 1}))


def test_an_estimators_stream_is_its_own_by_replicate_and_label():
    def uniform(data, rng):
        return rng.random()

    def seeded(data, rng=7):
        return np.random.default_rng(rng).random()

    estimators = {"a": uniform, "b": partial(uniform), "first": lambda data: data[0], "seeded": seeded}
    study = general_study(scenario=lambda rng, n, mean=0: rng.random(n), n=[3, 4], estimators=estimators)
    ds = run(study)
    assert len(np.unique(ds.estimate)) == 3 * 2 * 30 + 1
    alone = run(dataclasses.replace(study, n=4, estimators={"b": uniform}))
    assert_same_bits(alone.sel(estimator="b"), ds.sel(n=4, estimator="b"))
    assert simstudy.replay(ds, 7, n=3, estimator="a") == ds.estimate.sel(n=3, rep=7, estimator="a")
    with pytest.raises(InputError, match="must be a function of yours"):
        simstudy.replay(ds, 7, n=3, estimator="c")


def test_randomness_from_elsewhere_gets_a_warning_but_a_timing_does_not(recwarn):
    results_of(lambda data: {"estimate": 1, "seconds": np.random.default_rng().random()})
    assert not recwarn
    with pytest.warns(AnalysisWarning, match="give the function a parameter rng"):
        results_of(lambda data: {"p_value": np.random.default_rng().random()})


def test_power_is_from_the_p_value_where_there_is_one():
    estimators = {
        "test": lambda data: {"p_value": 0.05 if data[0] > 1 else 0.5},
        "both": lambda data: {
            "estimate": np.inf if data[1] > 1 else 9,
            "se": 1,
            "p_value": 0.05 if data[0] > 1 else 0.5,
        },
        "interval": lambda data: {"lower": data[0] - 1, "upper": 99},
        "first": lambda data: data[0],
    }
    ds = run(general_study(estimators=estimators, reps=200))
    measured, rate = simstudy.performance(ds).squeeze(), (ds.estimate.sel(estimator="first") > 1).mean()
    np.testing.assert_array_equal(measured.power, [rate, rate, rate, np.nan])
    assert list(measured.n_failed > 0) == [False, True, False, False]
    assert measured.coverage.sel(estimator="interval") == (ds.estimate.sel(estimator="first") <= 2).mean()
    with pytest.warns(AnalysisWarning, match="the power of interval is that of its interval"):
        assert list(simstudy.performance(ds, alpha=0.01).power.squeeze()[:3]) == [0, 0, rate]


@pytest.mark.slow
def test_extra_variables_are_stored_read_by_xarray_exported_and_rechecked(folder):
    def with_extras(data, offset=0):
        return {"estimate": data.mean(), "n": len(data) + offset, "converged": True, "method": "exact", "status": 2}

    ds = run(general_study(estimators={"a": with_extras, "b": bootstrap}), output="out")
    with xr.open_dataset("out/replicates.nc") as plain:
        assert list(plain.data_vars)[5:] == ["p_value", "converged", "largest", "n_", "status_", "status"]
        assert_same_bits(plain, ds)
        assert plain.attrs["format_version"] == 1
    simstudy.export(ds, "all.csv")
    assert pd.read_csv("all.csv").query("estimator == 'a'")[["n", "n_", "converged"]].eq([10, 10, 1]).all(axis=None)
    run(general_study(estimators={"a": with_extras, "b": bootstrap}, reps=31), output="out")
    with pytest.raises(InputError, match=r"the n_ of estimator a .* is stored as 10, but is now 11"):
        run(general_study(estimators={"a": partial(with_extras, offset=1), "b": bootstrap}), output="out")


@pytest.mark.parametrize(
    ("stored", "now", "named"),
    [
        (
            {"estimators": {"t": lambda data: {"p_value": 0.5}}},
            {"estimators": {"t": lambda data: {"p_value": 0.4}}},
            "p_value",
        ),
        ({"truth": 1}, {"truth": 2}, "truth"),
    ],
)
@pytest.mark.slow
def test_a_changed_p_value_or_truth_is_found_by_the_recheck(folder, without_figures, stored, now, named):
    run(general_study(**stored), output="out")
    with pytest.raises(InputError, match=f"the {named} of estimator"):
        run(general_study(**now), output="out")


def test_replay_gives_the_data_as_they_were_drawn(folder, without_figures):
    def table(rng, n, mean=0):
        return pd.DataFrame({"x": normal(rng, n)})

    study = general_study(scenario=table, n=[5, 8], estimators={"z": lambda data: z_interval(data.x)})
    run(study, output="out")
    replaying._recent.clear()
    ds = simstudy.load("out")
    assert simstudy.replay(ds, 3, n=8, study=study).x.mean() == ds.estimate.sel(n=8, rep=3)
    with pytest.raises(InputError, match="no longer gives these results"):
        simstudy.replay(ds, 3, n=8, study=dataclasses.replace(study, scenario=lambda rng, n, mean=0: table(rng, n) + 1))


@pytest.mark.parametrize(
    ("function", "measure", "drawn"),
    [
        (z_interval, "bias", ["measures", "violin"]),
        (lambda data: {"p_value": float(data[0] % 1)}, "power", ["measures"]),
        (lambda data: {"lower": data.min(), "upper": data.max()}, "coverage", ["measures"]),
    ],
)
@pytest.mark.slow
def test_every_plot_takes_estimates_tests_and_intervals(folder, function, measure, drawn):
    ds = run(general_study(estimators={"f": function}, n=[5, 10]), output="out")
    assert sorted(path.stem for path in Path("out").glob("*.png")) == drawn
    names = ("violin", "histogram", "intervals", "zip_plot", "curve", "lollipop", "nested_loop")
    figures = {name: getattr(simstudy.plot, name)(ds) for name in names}
    assert figures["lollipop"].axes[0].get_xlabel() == measure
    assert np.isfinite(figures["curve"].axes[0].lines[0].get_ydata()).all()
    assert (figures["violin"].get_supylabel() == "p-value") == (measure == "power")
    assert ("%" in figures["zip_plot"].axes[0].texts[0].get_text()) == (measure != "power")


@pytest.mark.parametrize(("limit", "shift"), [("lower", -1), ("upper", 1)])
def test_one_sided_intervals_are_drawn_to_the_edge(limit, shift):
    ds = run(general_study(estimators={"f": lambda data: {"estimate": data[0], limit: data[0] + shift}}))
    zipped, single = simstudy.plot.zip_plot(ds).axes[0], simstudy.plot.intervals(ds).axes[0]
    assert zipped.texts[0].get_text() == f"{simstudy.performance(ds).coverage.item():.1%}"
    for axes in (zipped, single):
        ends = np.array(axes.collections[0].get_segments())[..., 0]
        assert (ends[:, int(limit == "lower")] == axes.get_xlim()[limit == "lower"]).all()


def test_without_a_truth_a_lollipop_shows_the_spread():
    assert simstudy.plot.lollipop(run(general_study(truth=None))).axes[0].get_xlabel() == "empirical SE"


def test_a_size_that_goes_to_another_kind_of_parameter_gets_a_warning():
    with pytest.warns(AnalysisWarning, match="n is passed to the scenario's sd"):
        run(general_study(scenario=lambda rng, sd=1.0: rng.normal(0, sd, 10), truth=0))


def test_a_zip_plot_counts_intervals_of_no_width():
    ds = run(general_study(estimators={"f": lambda data: (data[0], 100 * (data[1] > 1))}))
    assert simstudy.plot.zip_plot(ds).axes[0].texts[0].get_text() == f"{simstudy.performance(ds).coverage.item():.1%}"


@pytest.mark.slow
def test_joined_runs_of_different_lengths_are_measured_rightly_and_never_replayed_wrongly():
    long, short = run(general_study()), run(general_study(reps=10, seed=1))
    joined = xr.concat([long, short], "run", join="outer")
    measured = simstudy.performance(joined)
    assert measured.n_failed.sum() == 0
    assert measured.isel(run=1).bias.item() == pytest.approx(simstudy.performance(short).bias.item())
    by_size = xr.concat([long, run(general_study(n=20))], "n")
    for ds, rep, message in (
        (joined, 3, "a dimension run"),
        (joined.isel(run=1), 3, "no longer gives these results"),
        (joined.isel(run=1), 20, "only padding"),
        (by_size.sel(n=20), 3, "n=20, which their run did not have"),
        (xr.concat([long, short], "rep"), 3, "rep=3 more than once"),
    ):
        with pytest.raises(InputError, match=message):
            simstudy.replay(ds, rep)
    np.testing.assert_array_equal(simstudy.replay(joined.isel(run=0), 20), simstudy.replay(long, 20))
