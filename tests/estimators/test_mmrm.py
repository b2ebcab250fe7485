"""The mixed model for repeated measures, against R's mmrm and against closed forms."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import status_names
from with_visits import R, assert_same_table, by_visit, long_trial, rejections, wide_trial

import simstudy
from simstudy import Estimator, InputError, designs
from simstudy.scenarios.standard import visits


@pytest.mark.parametrize(
    "case", R["mmrm"], ids=lambda case: f"{case['trial']}-{len(case['covariates'])}-{case['variance']}"
)
def test_it_agrees_with_r(case):
    table = by_visit(
        long_trial(case["trial"]), covariates=case["covariates"], estimator="mmrm", variance=case["variance"]
    )
    assert set(table.status) == {"ok"}
    for name in ("estimate", "se", "df"):
        np.testing.assert_allclose(table[name], case[name], rtol=2e-5, err_msg=name)


@pytest.mark.parametrize("variance", ["kenward_roger", "satterthwaite", "robust"])
def test_with_complete_data_it_is_least_squares_at_each_visit(variance):
    long = long_trial().groupby("id").filter(lambda unit: unit.y.notna().all())
    table = by_visit(long, estimator="mmrm", variance=variance).set_index("visit")
    for week, rows in long.groupby("week"):
        fit = simstudy.models.ols("y ~ arm + base", rows, variance="hc2" if variance == "robust" else "model")["arm"]
        assert table.loc[week, ["estimate", "se"]].tolist() == pytest.approx([fit["estimate"], fit["se"]], rel=1e-7)
        assert variance == "robust" or table.df[week] == pytest.approx(len(rows) - 3)


def test_with_dropout_its_means_follow_from_each_visits_regression_on_the_earlier_ones():
    trial = wide_trial()
    columns = np.column_stack([np.ones(len(trial.z)), trial.z, trial.x - trial.x.mean(), trial.by_visit])
    means = np.array([[1.0, 0, 0], [1, 1, 0]])
    for visit in range(4):
        seen = ~np.isnan(trial.by_visit[:, visit])
        slopes = np.linalg.lstsq(columns[seen, : 3 + visit], trial.by_visit[seen, visit], rcond=None)[0]
        means = np.column_stack([means, means @ slopes])
        found = Estimator("mmrm", visit=visit, estimand="mean")(trial)["estimate"]
        assert list(found.values()) == pytest.approx(means[:, -1], rel=1e-8)


def test_the_outcomes_units_may_differ_by_visit():
    long = long_trial("gaps")
    scales = long.week.map({2: 1e-6, 4: 1.0, 6: 1e7, 8: 1.0})
    plain, scaled = (by_visit(each, estimator="mmrm") for each in (long, long.assign(y=(long.y + 1e5) * scales)))
    assert_same_table(plain[plain.visit == 8], scaled[scaled.visit == 8], rtol=1e-6)


def test_dropping_missing_outcomes_keeps_the_units_that_dropped_out():
    assert Estimator("mmrm", missing_outcomes="drop")(wide_trial()) == Estimator("mmrm")(wide_trial())


def test_strata_get_a_level_at_each_visit():
    stratified = by_visit(long_trial("gaps"), strata="site", estimator="mmrm")
    assert_same_table(stratified, by_visit(long_trial("gaps"), covariates=["base", "site"], estimator="mmrm"))


def test_a_fit_that_does_not_converge_is_a_status():
    long = long_trial()
    first = long[long.week == 2].set_index("id").y
    long.loc[long.week == 4, "y"] = 2 * long.id.map(first)
    table = by_visit(long, estimator="mmrm")
    assert set(table.status) == {"no_convergence"} and table[["estimate", "se", "df"]].isna().all(axis=None)
    assert "did not converge" in table.notes[0]


def test_in_a_study_such_fits_are_counted_and_leave_the_others_alone():
    study = simstudy.Study(scenario=visits, n=12, estimators={"mmrm": "mmrm"}, reps=100)
    ds = simstudy.run(study).squeeze()
    names = status_names(ds)
    assert {"ok", "no_convergence"} <= set(names) and "undefined" not in names
    assert np.isnan(ds.estimate[names == "no_convergence"]).all()
    rep = int(np.flatnonzero(names == "ok")[-1])
    long = simstudy.replay(simstudy.run(study), rep)
    last = by_visit(long, covariates=["baseline"], treatment="z", visit="visit", estimator="mmrm").iloc[-1]
    assert [last.estimate, last.se, last.df] == [ds[name][rep].item() for name in ("estimate", "se", "df")]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d.assign(y=d.y.mask(d.week == 2, d.base)), "visit 2 is constant or follows from the covariates"),
        (lambda d: d[(d.week < 8) | (d.id.isin(d.dropna(subset="y").id.tail(3)))], "visit 8 has only 3 outcomes"),
        (lambda d: d[(d.week > 4) | (d.week == 2 + 2 * (d.id > 60))], "both of the visits 2 and 4"),
    ],
)
def test_visits_that_cannot_be_fitted_are_refused(change, message):
    with pytest.raises(InputError, match=message):
        by_visit(change(long_trial()))


def test_it_is_refused_without_visits_with_clusters_and_beyond_its_limits():
    long = long_trial()
    with pytest.raises(InputError, match="needs outcomes by visit"):
        by_visit(long[long.week == 8], visit=None, estimator="mmrm")
    with pytest.raises(InputError, match="not clustered"):
        by_visit(long.assign(ward=long.id % 20), cluster="ward", estimator="mmrm")
    rng = np.random.default_rng(0)
    with pytest.raises(InputError, match="20 visits at most"):
        Estimator("mmrm")(simstudy.Trial(rng.normal(size=(50, 21)), np.arange(50) % 2))
    with pytest.raises(InputError, match="1,000 coefficients at most"):
        Estimator("mmrm")(simstudy.Trial(rng.normal(size=(300, 5)), np.arange(300) % 2, rng.normal(size=(300, 200))))


def test_a_randomization_test_refits_it():
    table = by_visit(long_trial(), estimator="mmrm", randomization_test=400)
    np.testing.assert_allclose(table.randomization_p_value, table.p_value, atol=0.08)
    with pytest.raises(InputError, match="mmrm has several"):
        by_visit(long_trial(), estimator="mmrm", randomization_test=20, randomization_interval=True)


def unequal_spread(rng, n):
    population = visits(rng, n, effect=0, mechanism="mcar")
    return replace(population, outcomes=population.outcomes * np.array([[1], [2]]))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scenario", "params", "p", "reps"),
    [
        (unequal_spread, {}, 0.25, 2000),
        (visits, {"effect": 0, "dropout": 0.5, "selection": 0.9, "control_selection": -0.9}, 0.5, 6000),
    ],
)
def test_the_default_variance_holds_its_level_where_kenward_and_rogers_does_not(scenario, params, p, reps):
    estimators = {"default": "mmrm", "named": Estimator("mmrm", variance="kenward_roger")}
    study = simstudy.Study(
        scenario=scenario, params=params, n=200, design=designs.Complete(p), estimators=estimators, reps=reps
    )
    default, named = rejections(simstudy.run(study)).values
    assert default < 0.05 + 3 * np.sqrt(0.05 * 0.95 / reps) < named


def test_the_default_variance_does_not_depend_on_the_effect():
    long = long_trial("gaps")
    plain, shifted = (by_visit(long.assign(y=long.y + shift * (long.arm == 1) * long.week)) for shift in (0, 5))
    pd.testing.assert_frame_equal(plain[["variance", "se", "df"]], shifted[["variance", "se", "df"]], rtol=1e-6)
