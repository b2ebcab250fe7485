"""The score interval and test for risks, against a direct maximization of the likelihood and against exact rates."""

import numpy as np
import pandas as pd
import pytest
from helpers import case, clean, estimated, random_trial, small_study
from pytest import approx
from scipy import optimize, stats
from scipy.special import expit, logit, xlogy
from statsmodels.stats.proportion import confint_proportions_2indep, proportion_confint

import simstudy
from simstudy import InputError, Population

# By estimand, the treated arm's risk at the control's risk and the estimand's value.
TREATED_RISK = {
    "difference": lambda risk, value: risk + value,
    "log_rr": lambda risk, value: risk * np.exp(value),
    "log_or": lambda risk, value: expit(logit(risk) + value),
}
TABLES = [(3, 40, 9, 50), (1, 25, 1, 30), (58, 60, 49, 60), (20, 45, 61, 90)]


def table(*counts):
    """From the events and the size of the control arm, and then of the treated one."""
    arms = list(zip(counts[::2], counts[1::2]))
    y = np.concatenate([np.arange(size) < events for events, size in arms])
    return pd.DataFrame({"y": 1 * y, "arm": np.repeat([0, 1], counts[1::2])})


def score_statistic(counts, estimand, value):
    events, sizes = np.array(counts[::2]), np.array(counts[1::2])

    def risks(control):
        return np.array([control, TREATED_RISK[estimand](control, value)])

    def deviance(control):
        return -(xlogy(events, risks(control)) + xlogy(sizes - events, 1 - risks(control))).sum()

    grid = np.linspace(0, 1, 100_001)[1:-1]
    allowed = grid[(risks(grid)[1] > 0) & (risks(grid)[1] < 1)]
    best = risks(optimize.minimize_scalar(deviance, bounds=allowed[[0, -1]], options={"xatol": 1e-12}).x)
    return ((events - sizes * best) ** 2 / (sizes * best * (1 - best))).sum() * (1 - 1 / sizes.sum())


@pytest.mark.parametrize("estimand", TREATED_RISK)
@pytest.mark.parametrize("counts", TABLES)
@pytest.mark.slow
def test_the_limits_and_p_values_are_miettinen_and_nurminens(counts, estimand):
    row = clean(table(*counts), estimand=estimand)
    assert row.variance == "score"
    for limit in (row.lower, row.upper):
        assert score_statistic(counts, estimand, limit) == approx(stats.chi2.ppf(0.95, 1), rel=1e-5)
    for margin in (0, -0.05):
        expected = stats.chi2.sf(score_statistic(counts, estimand, margin), 1)
        assert clean(table(*counts), estimand=estimand, margin=margin).p_value == approx(expected, rel=1e-5, abs=1e-6)


@pytest.mark.parametrize("counts", TABLES)
def test_the_ratios_limits_match_statsmodels(counts):
    expected = confint_proportions_2indep(*counts[2:], *counts[:2], method="score", compare="ratio")
    row = clean(table(*counts), estimand="log_rr")
    assert np.exp([row.lower, row.upper]) == approx(expected, rel=1e-5)


@pytest.mark.parametrize("estimand", ["difference", "log_rr"])
@pytest.mark.parametrize("counts", [(97, 100, 100, 100), (100, 100, 98, 100), (24, 30, 30, 30), (10, 10, 10, 10)])
def test_an_arm_may_have_only_events(counts, estimand):
    row = clean(table(*counts), estimand=estimand)
    for limit in (row.lower, row.upper):
        assert score_statistic(counts, estimand, limit) == approx(stats.chi2.ppf(0.95, 1), rel=2e-3)
    expected = stats.chi2.sf(score_statistic(counts, estimand, -0.05), 1)
    assert clean(table(*counts), estimand=estimand, margin=-0.05).p_value == approx(expected, abs=1e-3)


@pytest.mark.parametrize("estimator", [None, "lin", "fisher", "ipw", "aipw"])
@pytest.mark.slow
def test_rounding_in_a_risk_of_0_or_1_does_not_close_the_interval(estimator):
    for seed in range(8):
        trial = random_trial(seed, 200, 2).rename(columns={"z": "arm"})
        events = 1 * ((trial.arm == trial.arm[0]) & (trial.index < 12))
        for y in (events, 1 - events):
            row = estimated(trial.assign(y=y), covariates=["x1", "x2"], estimator=estimator)[0]
            assert row.lower + 0.02 < row.estimate < row.upper - 0.02


def test_a_ratio_with_no_events_in_an_arm_is_undefined_for_that_reason_alone():
    row, warned = estimated(table(20, 500, 0, 500), estimand="log_rr")
    assert (np.isnan(row.estimate), warned.count("Warning"), "estimand=difference" in warned) == (True, 1, True)


def test_a_few_events_show_no_gain_from_covariates():
    data = table(2, 100, 3, 100).assign(x=lambda data: data.y + np.resize([0.3, -0.3], 200))
    adjusted, plain = clean(data, covariates=["x"]), clean(data)
    assert adjusted.se < 0.95 * plain.se
    assert adjusted.upper - adjusted.lower > 0.97 * (plain.upper - plain.lower)


def test_an_example_that_the_r_package_ratesci_gives():
    row = clean(table(0, 29, 5, 56))
    assert (row.lower, row.upper) == approx((-0.0326, 0.1933), abs=5e-5)


def test_high_risks_do_not_pass_a_five_point_margin():
    row = clean("high_risks.csv", margin=-0.05, alternative="greater")
    assert (row.lower, row.upper, row.p_value) == approx((-0.05266, 0.05266, 0.03044), abs=5e-6)


def test_an_arm_with_no_events_gets_the_score_test_and_wilsons_interval():
    assert clean("no_events.csv").p_value == approx(0.0796, abs=5e-5)
    for arm in (0, 1):
        row = clean("no_events.csv", estimand=f"mean[{arm}]")
        outcomes = case("no_events").set_index("arm").y[row.arm]
        assert (row.lower, row.upper) == approx(proportion_confint(outcomes.sum(), len(outcomes), method="wilson"))


def test_a_trial_with_no_events_at_all_has_an_interval():
    row = clean(table(0, 50, 0, 50))
    wilson = proportion_confint(0, 50 * 99 / 100, method="wilson")[1]
    assert (row.estimate, row.lower, row.upper, row.p_value) == approx((0, -wilson, wilson, 1))


@pytest.mark.parametrize("estimator", [None, "lin", "fisher", "ancova", "ipw", "ow", "aipw", "gcomp"])
@pytest.mark.slow
def test_no_risks_limit_lies_outside_0_to_1(estimator):
    for seed in range(5):
        trial = random_trial(seed, 80, 2).assign(y=lambda data: 1 * (data.x1 > data.x1.quantile(0.95)))
        for y in (trial.y, 1 - trial.y):
            options = {"covariates": ["x1", "x2"], "estimator": estimator, "estimand": ["mean[0]", "mean[1]"]}
            found = simstudy.estimate(trial.assign(y=y), outcome="y", treatment="z", **options).dropna(subset="se")
            assert ((found.lower >= 0) & (found.lower <= found.estimate) & (found.upper <= 1)).all()


def test_nor_does_it_for_a_method_with_no_score_interval():
    row = estimated(
        table(1, 30, 5, 30).assign(half=0.5), estimator="known_ipw", propensities="half", estimand="mean[0]"
    )[0]
    assert row.estimate - 2 * row.se < row.lower == 0


def test_covariates_and_clusters_change_the_interval_as_they_do_the_se():
    trial = random_trial(1, 4000, 2).rename(columns={"z": "arm"}).assign(y=lambda data: 1 * (data.y > data.y.median()))
    adjusted = clean(trial, covariates=["x1", "x2"])
    assert adjusted.se < 0.9 * clean(trial).se
    assert adjusted.upper - adjusted.lower == approx(2 * 1.96 * adjusted.se, rel=0.005)
    once = table(6, 150, 15, 150).assign(unit=range(300))
    copied, plain = clean(pd.concat([once] * 3), cluster="unit"), clean(once)
    assert (copied.lower, copied.upper) == approx((plain.lower, plain.upper), abs=0.02 * plain.se)


def test_a_named_method_takes_it_where_events_are_few_and_a_named_variance_is_kept():
    few, many = table(*TABLES[0]), table(40, 100, 50, 100)
    assert [clean(data, estimator="unadjusted").variance for data in (few, many)] == ["score", "hc2"]
    assert clean(many, estimator="unadjusted", variance="score").lower == clean(many).lower
    assert clean(many, variance="hc2").variance == "hc2"
    with pytest.raises(InputError, match="variance score does not apply"):
        clean("plain.csv", estimator="lin", variance="score")


def test_one_event_in_a_small_arm_does_not_decide_the_default():
    data = table(0, 32, 1, 8)
    assert clean(data, variance="score").p_value < 0.05 < clean(data).p_value
    assert "corrected for skewness" in clean(data).notes


def rare_events(rng, n, risks):
    x = rng.normal(size=(n, 2))
    return Population(0.6 * x[:, :1] + 0.8 * rng.normal(size=(n, 1)) < stats.norm.ppf(risks), x, means=risks)


@pytest.mark.parametrize("risks", [(0.02, 0.05), (0.98, 0.93)])
@pytest.mark.slow
def test_the_adjusted_interval_covers_an_effect_on_rare_and_common_events(risks):
    study = small_study(
        scenario=lambda rng, n: rare_events(rng, n, risks), n=150, reps=2000, estimators={"auto": "auto"}
    )
    measured = simstudy.performance(simstudy.run(study, workers=1))
    assert measured.n_used == 2000
    assert measured.coverage + 2.5 * measured.coverage_mcse >= 0.94
