"""Multiple imputation, against R's mice and against closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import status_names
from scipy.special import expit, logit
from with_visits import R, assert_same_table, by_visit, long_trial, rejections, wide_trial

import simstudy
from simstudy import Estimator, InputError, designs
from simstudy.estimators.estimates import DF, Estimates
from simstudy.estimators.imputation.regressions import drawn_regression
from simstudy.estimators.imputation.rubin import pooled
from simstudy.scenarios.standard import visits

IMPUTE = {"estimator": "fisher", "missing_outcomes": "impute"}


def last_week(name="dropout"):
    return long_trial(name).query("week == 8")


@pytest.mark.parametrize("case", R["mice"], ids=lambda case: f"{case['trial']}-{case['outcome']}-{len(case['weeks'])}")
def test_it_agrees_with_mice_within_the_monte_carlo_error(case):
    long, m = long_trial(case["trial"]).query("week in @case['weeks']"), case["m"]
    options = {"visit": None} if len(case["weeks"]) == 1 else {}
    last = Estimator(
        "fisher",
        missing_outcomes="impute",
        missing="multiple",
        variance="hc2",
        imputations=m,
        **({} if options else {"visit": -1}),
    )
    row = by_visit(long, case["outcome"], case["covariates"], estimator=last, **options).iloc[0]
    assert row.estimate == pytest.approx(case["estimate"], abs=4 * np.sqrt(2 * case["between"] / m))
    # A variance from m draws has a relative error of sqrt(2 / m), or rather more for heavy tails.
    assert row.se**2 == pytest.approx(case["total"], abs=5 * np.sqrt(4 / m) * case["between"])
    assert row.imputation_mcse == pytest.approx(np.sqrt(case["between"] / m), rel=5 * np.sqrt(1 / m))


@pytest.mark.parametrize("case", R["rubin"])
def test_rubins_rules_are_those_of_mice(case):
    each, complete = Estimates.blank(5, 1), float(case["complete"])
    each.estimate[:, 0], each.se[:, 0], each.variable(DF)[:] = case["qhat"], np.sqrt(case["u"]), complete
    result = pooled(each, 0.95, 0.0)
    found = [result.estimate.item(), result.se.item() ** 2, result.extras[DF].item()]
    assert found == pytest.approx([case["qbar"], case["t"], case["df"]], rel=1e-8)


def test_a_t_interval_is_pooled_into_a_t_interval():
    from scipy import stats

    row = by_visit(long_trial(), **IMPUTE, variance="hc2", level=0.9, margin=0.2).iloc[-1]
    assert [row.lower, row.upper] == pytest.approx(stats.t.interval(0.9, row.df, row.estimate, row.se))
    assert row.p_value == pytest.approx(2 * stats.t.sf(abs(row.estimate - 0.2) / row.se, row.df))


def test_one_missing_outcome_keeps_the_score_intervals_reach():
    y, z = np.repeat([0.0, 1, 0], [30, 3, 87]), np.repeat([1, 0], [30, 90])
    complete = Estimator("auto")(simstudy.Trial(y, z))
    imputed = Estimator("auto", missing_outcomes="impute")(simstudy.Trial(np.append(y[:-1], np.nan), z))
    assert [imputed["lower"], imputed["upper"]] == pytest.approx([complete["lower"], complete["upper"]], abs=0.005)
    assert imputed["upper"] > imputed["estimate"] + 3 * imputed["se"]


def test_the_normal_draws_have_the_posteriors_moments():
    rng, count = np.random.default_rng(0), 40_000
    x = np.vstack([np.ones(14), rng.normal(size=(2, 14))])
    y, is_fitted = rng.normal(size=14), np.arange(14) > 1
    drawn = drawn_regression(x[:, None].repeat(count, axis=1), np.tile(y, (count, 1)), is_fitted, False, rng)
    slopes, (squares,), *_ = np.linalg.lstsq(x.T[2:], y[2:], rcond=None)
    variance = squares / (12 - 3 - 2)  # the mean of a scaled inverse chi-squared
    assert np.mean(drawn.sd**2) == pytest.approx(variance, rel=0.02)
    np.testing.assert_allclose(drawn.coefficients.mean(axis=0), slopes, atol=0.01)
    np.testing.assert_allclose(np.cov(drawn.coefficients.T), variance * np.linalg.inv(x[:, 2:] @ x.T[2:]), atol=0.006)


def conditional_means(trial, assumption):
    """Carpenter, Roger and Kenward's joint normal distributions, at the maximum likelihood."""
    y, x, fits = trial.by_visit, np.column_stack([np.ones(len(trial.z)), trial.x]), []
    for arm in (0, 1):
        slopes, lags, variances = np.zeros((4, 2)), np.eye(4), np.zeros(4)
        for visit in range(4):
            rows = (trial.z == arm) & ~np.isnan(y[:, visit])
            found, (squares,), *_ = np.linalg.lstsq(np.hstack([x, y[:, :visit]])[rows], y[rows, visit], rcond=None)
            slopes[visit], lags[visit, :visit], variances[visit] = found[:2], -found[2:], squares / rows.sum()
        inverse = np.linalg.inv(lags)
        fits.append((x @ (inverse @ slopes).T, inverse * variances @ inverse.T))
    last = y[:, -1].copy()
    for unit in np.flatnonzero(np.isnan(last)):
        seen, own = ~np.isnan(y[unit]), fits[trial.z[unit]]
        means, covariance = own if assumption == "mar" else fits[0]
        before = (own[0] if assumption == "jump_to_reference" else means)[unit, seen]
        last[unit] = means[unit, -1] + covariance[-1, seen] @ np.linalg.solve(
            covariance[seen][:, seen], y[unit, seen] - before
        )
    return last


def test_each_assumption_gives_its_conditional_means():
    trial, found = wide_trial(), {}
    for assumption in ("mar", "copy_reference", "jump_to_reference"):
        last = conditional_means(trial, assumption)
        result = Estimator("unadjusted", missing_outcomes="impute", assumption=assumption, imputations=4000)(trial)
        found[assumption], error = result["estimate"], result["imputation_mcse"]
        assert found[assumption] == pytest.approx(last[trial.z == 1].mean() - last[trial.z == 0].mean(), abs=4 * error)
    assert np.diff(sorted(found.values())).min() > 8 * error


def test_a_shift_moves_an_arms_mean_by_its_proportion_of_dropouts():
    long = long_trial().replace({"arm": {0: "placebo", 1: "drug"}})
    table = by_visit(long, estimator="unadjusted", delta={"drug": [0, 2], "Placebo": [0, -1]})
    missing = long.y.isna().groupby([long.week, long.arm]).mean()
    for week, rows in table.groupby("visit"):
        moved = rows.delta_drug * missing[week, "drug"] - rows.delta_placebo * missing[week, "placebo"]
        np.testing.assert_allclose(rows.estimate - rows.estimate.iloc[0], moved, atol=1e-10)
    assert len(table) == 16 and table.visit.is_monotonic_increasing


def test_a_binary_outcome_is_shifted_on_the_log_odds():
    y, z = np.tile(np.repeat([1.0, 0, np.nan], [150, 350, 500]), 2), np.repeat([0, 1], 1000)
    result = Estimator("unadjusted", missing_outcomes="impute", delta=1.5, imputations=400)(simstudy.Trial(y, z))
    assert result["estimate"] == pytest.approx((expit(logit(0.3) + 1.5) - 0.3) / 2, abs=4 * result["imputation_mcse"])


def test_the_seed_decides_the_result_and_the_order_of_the_rows_does_not():
    long, options = (
        long_trial("gaps"),
        IMPUTE | {"missing": "multiple", "covariates": ["age", "grade"], "imputations": 5},
    )
    first, other = (by_visit(long, seed=seed, **options) for seed in (1, 2))
    assert_same_table(first, by_visit(long.sample(frac=1, random_state=0), seed=1, **options))
    assert (first.estimate != other.estimate).all() and "Monte Carlo SE is over a tenth" in first.notes[0]


def test_the_monte_carlo_error_is_the_spread_over_seeds():
    results = [
        Estimator("fisher", missing_outcomes="impute", imputations=20, seed=seed)(wide_trial()) for seed in range(200)
    ]
    reported = np.sqrt(np.mean([each["imputation_mcse"] ** 2 for each in results]))
    assert np.std([each["estimate"] for each in results]) == pytest.approx(reported, rel=4 / np.sqrt(2 * 200))


def test_with_nothing_to_impute_the_analysis_stands():
    complete = last_week().dropna(subset="y")
    table = by_visit(complete, visit=None, **IMPUTE, missing="multiple")
    assert_same_table(table, by_visit(complete, visit=None, estimator="fisher"), rtol=0)
    assert table.imputation_mcse.item() == 0 and table.df.item() == len(complete) - 3


def test_it_wraps_a_function_which_gets_completed_trials():
    seen = []

    def ancova(trial):
        seen.append(trial)
        return simstudy.models.ols(trial.y, np.column_stack([np.ones(len(trial.z)), trial.z, trial.x]), variance="hc2")[
            1
        ]

    options = {"missing_outcomes": "impute", "missing": "multiple", "imputations": 6, "covariates": ["age", "grade"]}
    own = by_visit(long_trial(), estimator=ancova, **options)
    assert_same_table(own, by_visit(long_trial(), estimator="fisher", variance="hc2", **options))
    given = wide_trial().by_visit
    for trial in seen:
        assert np.isfinite(trial.x).all() and np.isin(trial.x[:, 1:].sum(axis=1), (0, 1)).all()
        np.testing.assert_array_equal(np.where(np.isnan(given), np.nan, trial.by_visit), given)


def test_imputing_only_the_covariates_leaves_the_outcomes_missing():
    def counts(trial):
        return {"estimate": np.isnan(trial.y).sum(), "se": 1.0 + np.isnan(trial.x).sum()}

    row = by_visit(last_week(), covariates=["age"], visit=None, estimator=counts, missing="multiple").iloc[0]
    assert (row.estimate, row.se) == (last_week().y.isna().sum(), 1)


def test_a_covariate_of_a_cox_model_is_imputed_with_the_event_times():
    rng, n = np.random.default_rng(0), 6000
    x, z = rng.normal(size=n), np.arange(n) % 2
    times = rng.exponential(size=n) / np.exp(x + z)
    full = simstudy.Trial(np.minimum(times, 1), z, x, event=times < 1)
    gappy = replace(full, x=np.where(rng.random((n, 1)) < 0.6, np.nan, full.x))
    complete, indicators, imputed = (
        Estimator("cox", missing=missing, imputations=10)(trial)["estimate"]
        for missing, trial in (("mim", full), ("mim", gappy), ("multiple", gappy))
    )
    assert abs(imputed - complete) < abs(indicators - complete) / 2


def test_gaps_and_covariates_are_imputed_from_the_later_visits_too():
    def correlations(trial):
        return {"estimate": np.corrcoef(trial.x[:, 0], trial.y)[0, 1], "gap": np.corrcoef(trial.by_visit.T)[0, 1]}

    rng, n = np.random.default_rng(0), 4000
    values = 0.8**0.5 * rng.normal(size=(n, 1)) + 0.2**0.5 * rng.normal(size=(n, 3))
    values[:, :2][rng.random((n, 2)) < expit(values[:, 2:])] = np.nan
    trial = simstudy.Trial(values[:, 1:], np.arange(n) % 2, values[:, 0])
    found = Estimator(correlations, missing="multiple", missing_outcomes="impute", imputations=10)(trial)
    assert [found["estimate"], found["gap"]] == pytest.approx([0.8, 0.8], abs=0.03)


@pytest.mark.parametrize("size", [1000, 5])
def test_strata_enter_the_imputation_by_their_levels_or_their_allocation(size):
    rng, strata = np.random.default_rng(0), np.arange(2000) // size
    z = (np.arange(2000) % 5 < np.where(strata % 2, 4, 1)).astype(int)
    y = np.where(rng.random(2000) < 0.5, np.nan, 5 * (strata % 2) + rng.normal(size=2000))
    found = Estimator("ancova", missing_outcomes="impute", imputations=10)(simstudy.Trial(y, z, strata=strata))
    assert abs(found["estimate"]) < 4 * found["se"] < 0.5


def rare_events(rng, n):
    y = (rng.random((n, 1, 3)) < 0.05).repeat(2, axis=1)
    observed = np.logical_and.accumulate(rng.random((n, 2, 3)) > [[0, 0.05, 0.05], [0, 0.25, 0.25]], axis=2)
    means = np.full((2, 3), 0.05)
    return simstudy.Population(y, rng.normal(size=(n, 2)), observed=observed, means=means, strata=np.arange(n) % 15)


def test_rare_events_with_many_predictors_do_not_bias_the_default_and_hardly_the_imputation():
    """A normal draw of all the coefficients has a bias of 0.06 here, and a beta draw of the risk leaves 0.01."""
    estimators = {"auto": "auto", "imputed": Estimator("auto", missing_outcomes="impute", imputations=4)}
    study = simstudy.Study(scenario=rare_events, n=300, design=designs.Stratified(), estimators=estimators, reps=150)
    ds = simstudy.run(study).squeeze()
    (default, imputed), error = ds.estimate.mean("rep").values, ds.estimate.std("rep").max().item() / np.sqrt(150)
    assert abs(default) < 4 * error and imputed < 0.01 + 4 * error < 0.03
    rare = long_trial().assign(ill=lambda d: d.ill * (d.id % 10 == 0))
    with pytest.raises(InputError, match=r"lean towards a half: .* give missing_outcomes=impute"):
        by_visit(rare, "ill", estimator="lin")
    table = by_visit(rare, "ill", estimator="lin", missing_outcomes="impute")
    assert "has fewer events, or fewer non-events, than its imputation has predictors" in table.notes[0]


@pytest.mark.parametrize(("intercept", "n"), [(-1, 1500), (-7, 600)])
def test_the_logistic_draws_have_the_posteriors_mean_risk(intercept, n):
    rng, count = np.random.default_rng(0), 3000
    x = np.vstack([np.ones(n), rng.normal(size=(5, n))])
    y = 1.0 * (rng.random(n) < expit(intercept + 2 * x[1]))
    drawn = drawn_regression(x[:, None].repeat(count, axis=1), np.tile(y, (count, 1)), np.True_, True, rng).coefficients
    fitted, risks = expit(simstudy.models.glm(y, x.T, family="binomial").estimate @ x), expit(drawn @ x).mean(axis=1)
    se = np.sqrt(fitted @ (1 - fitted)) / n
    assert (risks.mean(), risks.std()) == pytest.approx((y.mean(), se), abs=0.4 * se)


def test_counts_keep_their_ratio_though_imputed_ones_may_be_negative():
    long = long_trial().eval("y = floor(exp((y - 10) / 2))")
    assert np.isfinite(by_visit(long, estimator="lin", estimand="log_rr").se).all()


def test_a_function_needs_limits_or_an_se():
    def limits(trial):
        found = Estimator("unadjusted", variance="sandwich")(trial)
        return {name: found[name] for name in ("estimate", "lower", "upper")}

    table = by_visit(long_trial(), estimator=limits, missing_outcomes="impute")
    assert_same_table(
        table, by_visit(long_trial(), estimator="unadjusted", variance="sandwich"), numbers=["lower", "upper"]
    )
    table = by_visit(
        long_trial(), estimator=lambda trial: {"p_value": expit(trial.y.mean() - 10)}, missing_outcomes="impute"
    )
    assert table.status.tolist() == ["ok", *["undefined"] * 3] and "need an estimate and its SE" in table.notes[0]


def confounded(rng, n, by_strata):
    high = np.arange(n) % 2
    y = 3 * high + rng.normal(size=n)
    chances = np.column_stack([0.8 - 0.6 * high, 0.2 + 0.6 * high])
    fields = {"strata": high} if by_strata else {}
    observed = rng.random((n, 1, 2)).repeat(2, axis=1) < np.array([1, 0.6])
    outcomes = np.tile((y + rng.normal(size=(2, n))).T[:, None], (1, 2, 1))
    outcomes[:, 1] += 2 * high[:, None]
    return simstudy.Population(
        outcomes, observed=observed, propensities=chances, means=[[1.5] * 2, [2.5] * 2], **fields
    )


@pytest.mark.parametrize("design", [designs.Stratified(), designs.Bernoulli()])
def test_where_allocations_vary_the_default_imputes_with_the_design(design):
    params = {"by_strata": isinstance(design, designs.Stratified)}
    estimators = {
        "auto": Estimator("auto", imputations=5),
        "named": Estimator("auto", missing_outcomes="impute", imputations=5),
    }
    ds = simstudy.run(
        simstudy.Study(scenario=confounded, params=params, n=400, design=design, estimators=estimators, reps=60)
    )
    default, named = ds.estimate.squeeze().transpose("estimator", "rep").values
    np.testing.assert_array_equal(default, named)
    assert default.mean() == pytest.approx(1, abs=4 * default.std() / np.sqrt(60))


def test_an_arm_with_too_few_outcomes_is_a_status_in_a_study_and_a_refusal_in_estimate():
    estimators = {"imputed": Estimator("fisher", missing_outcomes="impute", imputations=2)}
    ds = simstudy.run(simstudy.Study(scenario=visits, n=22, estimators=estimators, reps=30))
    assert set(status_names(ds).ravel()) == {"ok", "not_identified"}
    assert (ds.estimate.isnull().values == (status_names(ds) != "ok")).all()
    with pytest.raises(InputError, match=r"arm \d has only \d outcomes at visit \d, which is too few"):
        by_visit(long_trial("small"), covariates=["base", "site"], **IMPUTE)


def test_a_wrapped_estimator_keeps_its_level():
    wrapped = Estimator(Estimator("fisher", level=0.8), missing_outcomes="impute")(wide_trial())
    assert wrapped == Estimator("fisher", level=0.8, missing_outcomes="impute")(wide_trial())


def test_a_level_with_no_outcome_is_refused_by_default_and_flagged_if_imputation_is_named():
    for options in ({"estimator": "fisher"}, {"variance": "hc2"}):
        with pytest.raises(InputError, match="imputed as if in another"):
            by_visit(long_trial("aliased"), covariates=["site"], **options)
    table = by_visit(long_trial("aliased"), covariates=["site"], **IMPUTE)
    assert table.status.tolist() == ["ok", "ok", "not_identified"] and "imputed as if in another" in table.notes[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cluster": "site"}, "takes the units to be independent"),
        ({"imputations": 1}, "imputations must be a whole number, 2 or more"),
        ({"imputations": 10**9}, "too many to finish"),
        ({"assumption": "j2r"}, "unknown assumption"),
        ({"delta": {"drug": 1}}, "unknown arm in delta"),
        ({"delta": {1: "much"}}, "delta must be a number"),
        ({"delta": {1: []}}, "delta must give from 1 to"),
        ({"delta": {1: 1}, "missing_outcomes": "drop"}, "delta is for imputed outcomes"),
        ({"assumption": "copy_reference", "estimator": "mmrm", "missing_outcomes": None}, "is for imputed outcomes"),
        ({"outcome": "ill", "assumption": "jump_to_reference"}, "give assumption=copy_reference"),
        ({"estimator": "gcomp", "outcome_model": "poisson"}, "may be negative"),
        ({"randomization_test": 10}, "imputes none"),
    ],
)
def test_what_cannot_be_imputed_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        by_visit(long_trial(), **IMPUTE | options)


def test_a_reference_is_not_guessed():
    with pytest.raises(InputError, match="give control"):
        by_visit(long_trial().replace({"arm": {0: "A", 1: "B"}}), assumption="jump_to_reference")


@pytest.mark.slow
@pytest.mark.parametrize("n", [60, 400])
def test_under_dropout_at_random_both_methods_hold_their_level(n):
    estimators = {
        "mmrm": Estimator("mmrm", variance="kenward_roger"),
        "imputed": Estimator("fisher", missing_outcomes="impute", imputations=10),
        "complete": Estimator("fisher", missing_outcomes="drop"),
    }
    study = simstudy.Study(scenario=visits, params={"effect": 0}, n=n, estimators=estimators, reps=2000)
    *valid, complete = rejections(simstudy.run(study)).values
    assert max(valid) <= 0.065 < complete
