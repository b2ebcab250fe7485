"""Methods for event times, and for counts and binary outcomes by likelihood: what the reference results leave open."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from helpers import analyse, assert_same_bits, design_trial, estimated, is_nominal, same_result, status_names
from scipy import stats
from statsmodels.duration.hazard_regression import PHReg

import simstudy
from simstudy import Estimator, InputError, Population, Study, Trial
from simstudy.designs import Blocks, Minimization
from simstudy.scenarios import delayed_effect
from simstudy.scenarios.morris_survival import morris_survival

TRIAL = design_trial("surv_ties")
METHODS = {
    "cox": Estimator("cox", variance="robust"),
    "cox_stratified": Estimator("cox_stratified"),
    "logrank": Estimator("logrank"),
    "logrank_stratified": Estimator("logrank_stratified"),
    "km": Estimator("km", horizon=6, estimand="rmst_difference"),
    "weibull": Estimator("weibull"),
    "exponential": Estimator("exponential"),
}


def timed(data=TRIAL, **options):
    return estimated(data, treatment="z", event=options.pop("event", "event"), **options)


def options_of(name, horizon=6):
    options = {"estimator": name, "variance": METHODS[name].variance, "strata": "s1" if "strat" in name else None}
    return options | ({"horizon": horizon, "estimand": "rmst_difference"} if name == "km" else {"covariates": ["x1"]})


@pytest.mark.parametrize("name", METHODS)
def test_the_order_of_rows_and_the_units_of_time_and_covariates_change_nothing(name):
    first, warnings = timed(**options_of(name))
    changed = TRIAL.sample(frac=1, random_state=1).assign(
        y=lambda data: data.y * 86400e3, x1=lambda data: 1e6 - data.x1
    )
    second, _ = timed(changed, **options_of(name, 6 * 86400e3))
    scale = 86400e3 if name == "km" else 1
    assert (second.estimate, second.se) == pytest.approx((scale * first.estimate, scale * first.se), rel=1e-7)
    assert (warnings, first.estimand) == ("", "rmst_difference" if name == "km" else "log_hr")


def test_a_studys_replicates_are_analysed_as_real_trials_whatever_their_neighbours():
    study = Study(scenario=delayed_effect.delayed_effect, n=90, design=Blocks(), estimators=METHODS, reps=9)
    ds = simstudy.run(study, workers=1)
    assert_same_bits(ds, simstudy.run(study, workers=2, block_size=2))
    trial = simstudy.replay(ds, 4).rename(columns={"stratum": "s1"})
    for name in METHODS:
        row = timed(trial, **options_of(name))[0]
        stored = ds.sel(rep=4, estimator=name, estimand=row.estimand)
        assert (row.estimate, row.se) == pytest.approx((stored.estimate.item(), stored.se.item()))
        assert stored.p_value.item() == pytest.approx(row.p_value if "logrank" in name else np.nan, nan_ok=True)


def test_the_log_rank_test_is_scipys_and_the_exponential_model_has_its_closed_form():
    samples = [stats.CensoredData.right_censored(arm.y, arm.event == 0) for _, arm in TRIAL.groupby("z")]
    assert timed(estimator="logrank")[0].p_value == pytest.approx(stats.logrank(*samples).pvalue)
    with_zero = TRIAL.assign(y=TRIAL.y.where(TRIAL.index > 5, 0))
    totals, row = with_zero.groupby("z")[["event", "y"]].sum(), timed(with_zero, estimator="exponential")[0]
    assert (row.estimate, row.se**2) == pytest.approx(
        (np.log(totals.event / totals.y).diff()[1], (1 / totals.event).sum())
    )
    row, warnings = timed(with_zero, estimator="weibull")
    assert (row.status.startswith("undefined"), "event at time 0" in warnings) == (True, True)


def test_with_no_censoring_km_gives_means_and_proportions():
    trial = TRIAL.assign(event=1)
    for estimand, values in (("rmst_difference", trial.y.clip(upper=9)), ("survival_difference", 1.0 * (trial.y > 9))):
        expected = analyse(trial.assign(y=values), estimator="unadjusted", variance="hc0")
        same_result(timed(trial, estimator="km", horizon=9, estimand=estimand)[0], expected)


def test_clusters_sum_their_scores():
    trial = design_trial("surv_simple").assign(clinic=lambda data: data.groupby("z").cumcount() // 5 * 2 + data.z)
    fit = PHReg(trial.y, trial[["z", "x1"]], trial.event, ties="efron").fit()
    doubled = timed(pd.concat([trial] * 2).assign(unit=lambda data: data.index), cluster="unit", covariates=["x1"])[0]
    single = timed(trial, estimator="cox", variance="robust", covariates=["x1"])[0]
    assert single.estimate == pytest.approx(fit.params[0])
    # Copies carry no further information. They are tied, which moves the estimate a little.
    assert (doubled.estimator, doubled.se) == ("cox", pytest.approx(single.se, rel=0.01))


APART = pd.DataFrame({"y": np.arange(1.0, 21), "z": [0] * 10 + [1] * 10, "event": 1})


@pytest.mark.parametrize("options", [{"estimator": "cox"}, {"estimator": "cox", "variance": "robust"}, {}])
def test_an_infinite_hazard_ratio_is_a_status_with_no_estimate(options):
    row, warnings = timed(APART, **options)
    assert (row.status, np.isnan([row.estimate, row.se]).all()) == ("separation", True)
    assert "no finite maximum" in warnings
    assert row.p_value < 1e-3 if row.estimator == "logrank" else np.isnan(row.p_value)


@pytest.mark.parametrize("name", ["cox", "weibull", "exponential"])
def test_a_category_with_no_events_leaves_the_limit_of_the_fit(name):
    spared = (TRIAL.event == 0) & (TRIAL.index % 4 == 0)
    row, _ = timed(TRIAL.assign(spared=spared), estimator=name, covariates=["x1", "spared"])
    same_result(row, timed(TRIAL[~spared], estimator=name, covariates=["x1"])[0], rel=1e-6)
    assert row.status == "separation"


def test_a_covariate_that_orders_the_times_is_separation_and_a_strong_one_is_not():
    rng = np.random.default_rng(1)
    trial = design_trial("surv_simple")
    assert timed(trial.assign(x=trial.y), estimator="cox", covariates=["x"])[0].status.startswith("separation")
    trial = trial.assign(x=np.log(trial.y) + 0.1 * rng.normal(size=len(trial)))
    row, fit = (
        timed(trial, estimator="cox", covariates=["x"])[0],
        PHReg(trial.y, trial[["z", "x"]], trial.event, ties="efron").fit(),
    )
    assert (row.status, row.estimate) == ("ok", pytest.approx(fit.params[0]))


@pytest.mark.parametrize(("code", "status"), [(-500, "ok"), (-999, "separation"), (-9999, "separation")])
def test_a_cox_fit_that_an_outlier_stops_short_of_its_maximum_has_no_estimate(code, status):
    """The unit that fails last, with next to no hazard, adds nothing to the likelihood."""
    rng = np.random.default_rng(1)
    z, x = rng.integers(0, 2, 200), rng.standard_normal(200)
    trial = pd.DataFrame({"y": rng.exponential(np.exp(z / 2 - x)), "z": z, "x": x, "event": 1}).sort_values("y")
    others = trial.iloc[:-1]
    expected = PHReg(others.y, others[["z", "x"]], others.event).fit().params[0] if status == "ok" else np.nan
    row, _ = timed(trial.assign(x=[*others.x, code]), estimator="cox", covariates=["x"], valid_values=[code])
    assert (row.status, row.estimate) == (status, pytest.approx(expected, nan_ok=True))


def test_redundant_columns_are_dropped_and_one_that_is_the_arm_is_not_identified():
    early = TRIAL.assign(y=TRIAL.y.where(TRIAL.index > 0, 0.01), event=TRIAL.event * (TRIAL.index > 0))
    early = early.assign(unseen=1.0 * (early.index == 0), copy=2 * early.x1, arm_again=early.z)
    options = {"estimator": "cox_stratified", "strata": "s1"}
    row = timed(early, covariates=["x1", "copy", "s1", "unseen"], **options)[0]
    same_result(row, timed(early, covariates=["x1"], **options)[0])
    assert row.status == "ok"
    row, warnings = timed(early, covariates=["arm_again"], **options)
    assert (np.isnan(row.estimate), "not_identified" in row.status, "not identified" in warnings) == (True, True, True)


@pytest.mark.slow
def test_a_study_counts_an_arm_with_no_events_as_a_failure_of_that_replicate():
    estimators = {name: name for name in ("cox", "logrank", "weibull", "exponential")}
    study = Study(
        scenario=morris_survival, params={"rate": 0.03}, n=24, estimators=estimators, reps=60, truth={"log_hr": -0.5}
    )
    ds = simstudy.run(study).squeeze("estimand")
    events = np.array([simstudy.replay(ds, rep, study=study).groupby("z").event.sum().min() for rep in range(60)])
    assert 5 < (events == 0).sum() < 55
    assert (ds.estimate.isnull().values == (events == 0)[:, None]).all()
    assert "ok" not in status_names(ds)[events == 0]


def test_one_arm_with_no_events_leaves_the_other_comparison():
    def scenario(rng, n):
        return Population(rng.exponential(size=(n, 3)), events=np.tile([True, True, False], (n, 1)))

    ds = simstudy.run(Study(scenario=scenario, n=60, estimators={name: name for name in ("cox", "logrank")}, reps=3))
    assert ds.se.notnull().mean(["rep", "estimator"]).values.tolist() == [1, 0]


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"y": TRIAL.y.where(TRIAL.index != 4, -2)}, {}, "time 'y' is negative in row 4: correct that"),
        ({"event": TRIAL.event + 1}, {}, "event 'event' has 1, 2, and no level .* give positive=2"),
        ({"event": TRIAL.event.map({0: "alive", 1: "dead"})}, {}, "give positive='dead'"),
        ({"event": TRIAL.event.where(TRIAL.index != 4)}, {}, "event 'event' is missing in row 4"),
        ({"event": TRIAL.event * TRIAL.z}, {}, "arm 0 has no events"),
        ({}, {"estimator": "km", "horizon": 500}, "horizon=500 lies beyond the follow-up of arm"),
        ({}, {"estimator": "km", "horizon": 0.5}, "lies before the first event"),
        ({}, {"estimator": "km", "horizon": -1}, "horizon must be a number above 0"),
        ({}, {"estimator": "km"}, "estimator km needs horizon"),
        ({}, {"estimator": "cox", "horizon": 5}, "horizon is for estimator km"),
        ({}, {"estimator": "cox", "estimand": "difference"}, "These apply here: log_hr"),
        ({}, {"estimator": "cox", "missing": "mp"}, "without strata or patterns. So do all"),
        ({"y": TRIAL.y.where(TRIAL.index > 2)}, {"missing_outcomes": "weight"}, "needs every outcome"),
        ({}, {"estimator": "cox_stratified"}, "needs strata"),
        ({}, {"estimator": "lin"}, "not censored. These apply here: cox, logrank, logrank_pooled, km"),
        ({}, {"estimator": "cox", "event": None}, "needs event times: give event"),
        ({}, {"covariates": ["event"]}, "give it one role"),
    ],
)
def test_bad_input_is_refused(changes, options, message):
    with pytest.raises(InputError, match=message):
        timed(TRIAL.assign(**changes), **options)


def test_events_may_be_words_or_zeros_and_rows_with_no_time_are_dropped():
    expected = timed(estimator="cox")[0]
    worded = TRIAL.assign(event=TRIAL.event.map({0: "alive", 1: "dead"}), CNSR=1 - TRIAL.event)
    same_result(timed(worded, estimator="cox", positive="dead")[0], expected)
    same_result(timed(worded, estimator="cox", event="CNSR", positive=0)[0], expected)
    holed = TRIAL.assign(y=TRIAL.y.where(TRIAL.index > 2))
    same_result(timed(holed, estimator="cox")[0], timed(TRIAL[3:], estimator="cox")[0])


@pytest.mark.parametrize(
    ("returned", "message"),
    [
        (lambda y: Population(np.column_stack([y, -y]), events=y > 0), "make them 0 or more"),
        (lambda y: Population(np.column_stack([y, y]), events=y), "events must be 1 or True"),
        (lambda y: Trial(y, np.arange(len(y)) % 2, event=np.full(len(y), 2)), "events must be 1 or True"),
        (
            lambda y: Population(np.column_stack([y, y]).clip(max=1), events=y < 1),
            "horizon=6 lies beyond the follow-up",
        ),
    ],
)
def test_a_scenario_with_bad_times_is_refused(returned, message):
    with pytest.raises(InputError, match=message):
        simstudy.run(
            Study(scenario=lambda rng, n: returned(rng.exponential(size=n)), n=40, estimators={"km": METHODS["km"]})
        )


@pytest.mark.parametrize("design", [Blocks(), Minimization()])
@pytest.mark.slow
def test_the_default_log_rank_test_has_its_level_and_the_plain_one_is_conservative(design):
    estimators = {"auto": "auto", "plain": Estimator("logrank", covariates=[])}
    params = {"effect": 0, "prognostic": 1}
    study = Study(
        scenario=delayed_effect.delayed_effect, params=params, n=200, design=design, estimators=estimators, reps=4000
    )
    rates = simstudy.performance(simstudy.run(study, workers=1)).power.squeeze().to_series()
    assert is_nominal(rates["auto"], 4000)
    assert rates["plain"] < 0.035


@pytest.mark.slow
def test_the_truth_follows_each_estimators_horizon():
    ds = simstudy.run(
        "delayed_effect", ["scenario.delay=4", "estimators=[km]", "estimators.km.horizon=[3,10,17]"], workers=1
    )
    measured = simstudy.performance(ds)
    assert (abs(measured.bias) < 4 * measured.bias_mcse).all()
    assert (np.sign(ds.truth.sel(rep=0).diff("estimator")) == 1).all()
    with pytest.raises(InputError, match="estimated at several horizons"):
        simstudy.run("delayed_effect", ["~truth", "+truth={rmst_difference:1}", "estimators.km.horizon=[3,10]"])


def test_an_estimators_horizon_replaces_the_truths_default_and_is_not_confused_with_the_scenarios():
    def scenario(rng, n, horizon=30):
        return delayed_effect.delayed_effect(rng, n)

    def truth_of(scenario, estimator):
        def truth(horizon=12):
            return {"log_hr": horizon, "survival_difference": horizon}

        study = Study(scenario=scenario, n=100, truth=truth, estimators={"only": estimator}, reps=2)
        return np.unique(simstudy.run(study, workers=1).truth).item()

    assert truth_of(delayed_effect.delayed_effect, Estimator("km", horizon=6)) == 6
    assert truth_of(delayed_effect.delayed_effect, "cox") == 12
    assert truth_of(scenario, "cox") == 30
    with pytest.raises(InputError, match="horizon, which is also a parameter of the scenario"):
        truth_of(scenario, Estimator("km", horizon=6))


def test_the_scenario_censors_by_accrual_and_dropout_and_delays_its_effect():
    population = delayed_effect.delayed_effect(np.random.default_rng(1), 100_000, median=1e9, dropout=0.02)
    # Follow-up is uniform from 18 to 30, unless it ends first by dropout.
    assert (population.outcomes[:, 0] > 24).mean() == pytest.approx(0.5 * np.exp(-0.48), abs=4 * 0.5 / np.sqrt(1e5))
    control, treated = delayed_effect.delayed_effect(np.random.default_rng(1), 1000).outcomes.T
    assert (control == treated)[control <= 3].all()
    assert (treated > control).any()


def test_a_poisson_model_is_statsmodels_and_tells_separation():
    trial, options = design_trial("count_blocks"), {"estimator": "gcomp_additive", "outcome_model": "poisson"}
    large = trial.assign(y=(1e6 * trial.y + 1e5 * np.exp(trial.x1)).round())
    fit = sm.GLM(large.y, sm.add_constant(large[["z", "x1"]]), sm.families.Poisson()).fit(cov_type="HC0", tol=1e-12)
    row = analyse(large, ["x1"], estimand="log_rr", variance="delta_hc0", **options)
    assert (row.status, row.estimate, row.se) == ("ok", pytest.approx(fit.params.z), pytest.approx(fit.bse.z))
    spared = (trial.y == 0) & (trial.index % 2 == 0)
    row = analyse(trial.assign(spared=spared), ["spared"], estimand="log_rr", **options)
    expected = np.log(trial[~spared].groupby("z").y.mean()).diff()[1]
    assert (row.status, row.estimate) == ("separation", pytest.approx(expected))
    with pytest.raises(InputError, match="never negative"):
        analyse(trial.assign(y=trial.y - 1), **options)
    assert "had no effect" in estimated(trial, treatment="z", estimator="lin", outcome_model="poisson")[1]


def test_an_odds_ratio_that_runs_away_has_no_estimate():
    trial = design_trial("bin_simple")
    row = analyse(trial.assign(y=trial.y * trial.z), ["x1"], estimator="logistic", variance="hc0")
    assert (row.estimand, row.status, np.isnan([row.estimate, row.p_value]).all()) == (
        "conditional_log_or",
        "separation",
        True,
    )


def test_mantel_haenszel_gives_no_weight_to_a_stratum_of_one_arm_and_warns_of_pairs():
    trial, options = design_trial("bin_blocks"), {"estimator": "mantel_haenszel", "treatment": "z", "variance": "sato"}
    row, warnings = estimated(trial.query("x4 != 'low_west' or z == 0"), strata="x4", **options)
    same_result(row, estimated(trial.query("x4 != 'low_west'"), strata="x4", **options)[0])
    assert "'low_west' has no outcome in some arm" in warnings
    paired = trial.assign(pair=trial.groupby("z").cumcount()).query("pair < 150")
    assert not estimated(paired, strata="pair", **options)[1]
    assert "give variance=sato" in estimated(paired, strata="pair", **options | {"variance": None})[1]


def at_visits(rng, n):
    times = rng.exponential(size=(n, 1)) / np.exp([0, 0.25])
    return Population(np.minimum(np.ceil(times), 3), events=times <= 3)


def test_heavy_ties_get_a_warning_for_the_log_rank_estimate():
    with pytest.warns(simstudy.AnalysisWarning, match="such ties pull the hazard ratio of logrank"):
        ds = simstudy.run(Study(scenario=at_visits, n=400, estimators={"logrank": "logrank"}, reps=2))
    trial = simstudy.replay(ds, 0)
    assert ("use cox" in timed(trial, estimator="logrank")[1], timed(trial)[1]) == (True, "")


def test_a_truth_that_names_no_estimand_gets_a_warning():
    with pytest.warns(simstudy.AnalysisWarning, match="estimates log_hr, which truth does not give"):
        simstudy.run(Study(scenario=morris_survival, n=50, estimators={"cox": "cox"}, truth={"loghr": 0}, reps=2))


@pytest.mark.slow
def test_an_added_estimator_leaves_the_others_their_own_horizons_truths(tmp_path, without_figures):
    def scenario(rng, n):
        return simstudy.Population(rng.exponential(size=(n, 2)), events=np.ones((n, 2), bool))

    def run(horizons, **options):
        km = {f"km{time}": simstudy.Estimator("km", estimand="rmst_difference", horizon=time) for time in horizons}
        study = simstudy.Study(
            scenario=scenario, n=60, reps=3, estimators=km, truth=lambda horizon: {"rmst_difference": horizon}
        )
        return simstudy.run(study, workers=1, **options).truth.isel(rep=0).values.ravel().tolist()

    run([0.5, 1], output=tmp_path)
    assert run([0.5, 1, 0.7], output=tmp_path) == [0.5, 1, 0.7]
