"""The default analysis follows the design and the covariates, is the same in a study, and keeps its error rates."""

import cloudpickle
import numpy as np
import pytest
import statsmodels.formula.api as smf
from helpers import CASES, analyse, assert_same_bits, open_trial, random_trial, same_result, small_study
from scipy.special import expit

import simstudy
from simstudy import InputError, Population, designs
from simstudy.io.data.trial_data import read_trial
from simstudy.scenarios.from_data import as_observed
from simstudy.simulation.preparation import prepare

pytestmark = pytest.mark.slow

STUDY = simstudy.study("default_analysis")
BOTH = "estimators=[unadjusted,auto]"
OPEN_TRIALS = "ankle_flossing covid_thermotherapy teaching weight_loss postpartum_bleeding knee_ablation"
OPEN_TRIALS += " heart_failure_exercise tdcs_endurance peer_support bacteriuria"


def covariates_of(trial):
    return [name for name in trial if name.startswith("x")]


@pytest.mark.parametrize(
    ("n", "count", "treated", "lost", "chosen"),
    [
        (20, 2, 10, 0, ("shrunk_ancova", "skew_corrected")),
        (100, 4, 48, 0, ("lin", "hc2")),
        (120, 3, 24, 0, ("lin", "skew_corrected")),
        (60, 6, 15, 0, ("shrunk_ancova", "skew_corrected")),
        (120, 8, 20, 0, ("ancova", "skew_corrected")),
        (44, 8, 22, 0, ("shrunk_ancova", "skew_corrected")),
        (20, 10, 10, 0, ("unadjusted", "skew_corrected")),
        (120, 7, 60, 7, ("lin", "hc2")),
        (400, 3, 200, 60, ("ipw", "sandwich")),
        (400, 1, 50, 40, ("fisher", "skew_corrected")),
    ],
)
def test_the_choice_follows_the_covariates_and_not_the_effect(n, count, treated, lost, chosen):
    trial = random_trial(1, n, count).assign(z=(np.arange(n) < treated) * 1)
    absent = np.isin(np.arange(n), np.linspace(0, n - 1, lost).astype(int))
    for y in (trial.y, np.exp(trial.x1), trial.y + 100 * trial.z):
        data = trial.assign(y=np.where(absent, np.nan, y))
        row = analyse(data, covariates_of(data))
        assert (row.estimator, row.variance) == chosen
        assert f"so {row.estimator} was used" in row.notes
        handling = "weight" if row.estimator in ("ipw", "fisher") else "drop"
        same_result(
            row,
            analyse(
                data, covariates_of(data), estimator=row.estimator, variance=row.variance, missing_outcomes=handling
            ),
        )


def test_a_skewed_outcome_needs_larger_arms_to_count_as_even():
    trial = random_trial(1, 300, 2).assign(z=(np.arange(300) < 100) * 1)
    assert analyse(trial.assign(y=trial.x1 + 50 * trial.z), ["x2"]).variance == "hc2"
    assert analyse(trial.assign(y=np.exp(2 * trial.x1)), ["x2"]).variance == "skew_corrected"


TROUBLES = {
    "an outlier": lambda data: data.x2.mask(data.index == 0, 100.5),
    "a level of one row": lambda data: data.index == 0,
    "a level of one arm": lambda data: data.index.isin(data.index[data.z == 1][:4]),
    "a near copy": lambda data: (88.4 * data.x1).round(1) + 100 * (data.index == 0),
}


@pytest.mark.parametrize("trouble", TROUBLES)
def test_one_row_of_high_leverage_rules_out_slopes_by_arm_in_a_large_trial(trouble):
    trial = random_trial(4, 1500, 2)
    assert analyse(trial, ["x1", "x2"]).estimator == "lin"
    trial["x2"] = TROUBLES[trouble](trial)
    row = analyse(trial, ["x1", "x2"])
    assert (row.estimator, row.status, "too much leverage" in row.notes) == ("ancova", "ok", True)
    assert row.estimate == pytest.approx(smf.ols("y ~ z + x1 + x2", trial).fit().params["z"])


def test_many_columns_rule_them_out_though_no_row_stands_out():
    signs = np.random.default_rng(0).choice([-1, 1], size=(400, 45))
    trial = random_trial(4, 400, 2).assign(**{f"x{column}": signs[:, column] for column in range(45)})
    assert analyse(trial, covariates_of(trial)[:25]).estimator == "lin"
    assert analyse(trial, covariates_of(trial)).estimator == "shrunk_ancova"


def test_the_choice_is_free_of_the_covariates_units_and_order():
    for seed in range(20):
        trial = random_trial(seed, 44)
        mixed = trial.assign(x1=1e4 + 50 * trial.x3, x2=trial.x1 - trial.x2, x3=trial.x2 / 1000)
        same_result(analyse(trial, ["x1", "x2", "x3"]), analyse(mixed, ["x1", "x2", "x3"]), rel=1e-6)


def test_what_is_named_is_kept():
    trial = random_trial(2, 30, 6, missing=0.01)
    lossy, x = trial.assign(y=trial.y.mask(trial.index < 3)), covariates_of(trial)
    assert analyse(trial, x, variance="hc3").estimator == "lin"
    assert analyse(lossy, x, missing_outcomes="weight").estimator == "ipw"
    assert analyse(lossy, x, missingness_model="additive").estimator == "ipw"


def test_one_missing_value_leaves_the_default_free_of_the_covariates_zero():
    trial = random_trial(3, 60).assign(x1=lambda data: data.x1.mask(data.index == 0))
    moved = trial.assign(x1=trial.x1 + 100)
    same_result(analyse(moved, ["x1"]), analyse(trial, ["x1"], estimator="fisher", variance="skew_corrected"))
    assert "not_identified" in analyse(moved, ["x1"], estimator="lin").status
    with pytest.raises(InputError, match="not identified"):
        analyse(moved, ["x1"], variance="hc3")


def test_a_study_has_the_analysis_of_estimate_whatever_its_blocks():
    cases = "case=[missing_n40,missing_n60,missing_n200,clusters_8,clusters_paired,strata_15]"
    overrides = [cases, "scenario.outcome=skewed", "scenario.r2=0.6", "reps=12", "estimators=[auto]"]
    ds = simstudy.run("default_analysis", overrides, workers=1)
    assert_same_bits(ds, simstudy.run("default_analysis", [*overrides, "block_size=1"], workers=1))
    for case in ds.case.values:
        for rep in range(4):
            trial, stored = simstudy.replay(ds, rep, case=case), ds.sel(case=case, rep=rep)
            groups = {
                "strata": "stratum" if "stratum" in trial else None,
                "cluster": "cluster" if "cluster" in trial else None,
            }
            row = analyse(trial, covariates_of(trial), **groups)
            assert (row.estimate, row.lower) == pytest.approx((stored.estimate.item(), stored.lower.item()))


@pytest.mark.parametrize("case", ["missing_n60", "leverage_outliers", "extreme_n40"])
def test_a_worker_makes_the_same_choices_from_its_pickled_job(case):
    study = simstudy.study("default_analysis", [f"case={case}", "scenario.r2=0.6"])
    for point in study.grid:
        job = prepare(study.condition(point))
        here, there = (each.run(0, 12).variables for each in (job, cloudpickle.loads(cloudpickle.dumps(job))))
        for name in ("estimate", "se", "lower", "upper"):
            np.testing.assert_array_equal(here[name], there[name])


def assert_valid(ds):
    """Within 2.5 Monte Carlo SEs of the limits. Returns the variance over the unadjusted."""
    measured = simstudy.performance(ds, reference="unadjusted").sel(estimator="auto")
    assert (measured.n_used > 0.97 * ds.sizes["rep"]).all()
    assert (measured.power - 2.5 * measured.power_mcse <= 0.075).all()
    assert (measured.relative_efficiency + 2.5 * measured.relative_efficiency_mcse >= 1 / 1.25).all()
    return 1 / measured.relative_efficiency


@pytest.mark.parametrize("case", list(STUDY.cases))
def test_the_error_rates_hold_on_synthetic_trials(case):
    ratios = assert_valid(simstudy.run("default_analysis", [f"case={case}", "reps=600", BOTH], workers=1))
    # It does not get there by never adjusting: the best possible is 0.4, or 0.7 if outliers spoil one of two slopes.
    assert (ratios.sel(outcome="normal", r2=0.6) < 0.75).all()


def shuffled(file, **options):
    trial = read_trial(file, **options).trial
    study = small_study(
        scenario=lambda rng, n: as_observed(trial, n),
        design=designs.Shuffled(),
        population="fixed",
        n=len(trial.y),
        reps=1000,
        estimators={label: STUDY.estimators[label] for label in ("unadjusted", "auto")},
    )
    return simstudy.run(study, workers=1)


@pytest.mark.parametrize("name", OPEN_TRIALS.split())
def test_the_error_rates_hold_on_shuffled_real_trials(name):
    file, options = open_trial(name)
    ratios = assert_valid(shuffled(file, **options))
    assert name != "ankle_flossing" or ratios.item() < 0.8


def test_the_error_rates_hold_with_one_covariate_in_two_units():
    covariates = ["creatinine", "creatinine_umol"]
    assert_valid(shuffled(CASES / "leverage.csv", outcome="y", treatment="arm", covariates=covariates))


def test_lin_has_a_valid_default_variance_where_it_extrapolates():
    overrides = ["case=leverage_outliers", "scenario.outcome=normal", "scenario.r2=0.6", "reps=600", "estimators=[lin]"]
    measured = simstudy.performance(simstudy.run("default_analysis", overrides, workers=1))
    assert measured.power - 2.5 * measured.power_mcse <= 0.075


def test_a_very_skewed_outcome_in_arms_of_32_and_8_is_not_tested_timidly():
    overrides = ["case=extreme_n40", "scenario.outcome=skewed", "scenario.r2=0", "reps=3000", "estimators=[auto]"]
    measured = simstudy.performance(simstudy.run("default_analysis", overrides, workers=1))
    assert measured.power + 2.5 * measured.power_mcse >= 0.025
    assert measured.power - 2.5 * measured.power_mcse <= 0.05


def varying_propensities(rng, n):
    x, hidden = rng.normal(size=(n, 3)), rng.normal(size=n)
    y, p = 50 + x[:, 0] + hidden + rng.normal(size=n), 0.2 + 0.6 * expit(2 * hidden)
    return Population(np.column_stack([y, y + 1]), x, propensities=np.column_stack([1 - p, p]), means=(50, 51))


def noisy_small_arm(rng, n):
    x = rng.normal(size=(n, 6))
    return Population(x[:, :1] + rng.normal(size=(n, 2)) * [1, 3] + [0, 1], x, means=(0, 1))


@pytest.mark.parametrize(
    ("scenario", "design"), [(varying_propensities, designs.Bernoulli()), (noisy_small_arm, designs.Complete(0.25))]
)
def test_intervals_cover_an_effect_under_other_designs(scenario, design):
    study = small_study(scenario=scenario, design=design, n=60, reps=3000, estimators={"auto": "auto"})
    measured = simstudy.performance(simstudy.run(study, workers=1))
    assert measured.coverage + 2.5 * measured.coverage_mcse >= 0.925
