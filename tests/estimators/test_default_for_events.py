"""The default analysis of event times, with ties, uneven strata, competing events and margins.

The stored values are those of R's survival: `coxph`, and `summary` of `survfit`, with the arms' variances added.
"""

import numpy as np
import pandas as pd
import pytest
from default_for_events import KINDS, shuffled, timed_trial
from helpers import case, clean, design_trial, estimated, is_nominal, same_result
from pasting import refusal
from scipy import stats

import simstudy
from simstudy import Estimator, Population, Study, designs
from simstudy.estimators.registry import BUILT_IN
from simstudy.estimators.requirements import EVENT_TIMES

TIMES = {"outcome": "time", "event": "status"}
UNEVEN, COMPETING = case("uneven_strata"), case("competing")
REPS = 3000


@pytest.mark.parametrize(
    ("data", "options", "method", "estimate", "se"),
    [
        ("heavy_ties.csv", {}, "cox", -0.66352295206, 0.04969857187),
        ("heavy_ties.csv", {"estimator": "logrank_pooled"}, "logrank_pooled", -0.66352295206, 0.04969857187),
        ("near_ties.csv", {}, "logrank", -0.74352461790, None),
        ("near_ties.csv", {"horizon": 0.2}, "km", 0.2, 0.005**0.5),
        (COMPETING, {"competing": 2, "horizon": 6}, "km", -0.13, 0.04417578522),
        (COMPETING, {"competing": 2, "horizon": 18}, "km", -0.25, 0.04809885654),
        (
            COMPETING.assign(time=np.ceil(COMPETING.time / 3)),
            {"competing": 2, "horizon": 4},
            "km",
            -0.195,
            0.04773232657,
        ),
        (COMPETING, {"competing": 2, "estimator": "cox"}, "cox", -0.10504454725, 0.15569006067),
        (UNEVEN, {"propensities": "p"}, "cox_weighted", 0.03617928033, 0.07889976739),
        (UNEVEN, {"propensities": "p", "horizon": 0.5}, "km", 0.00042776433, 0.03823460041),
        (UNEVEN, {"strata": "risk", "horizon": 0.5}, "km_stratified", 0.01271388402, None),
        (UNEVEN, {"strata": "risk", "variance": "model"}, "cox_stratified", 0.03334408928, 0.07914662171),
        (
            UNEVEN.assign(time=np.ceil(5 * UNEVEN.time)),
            {"propensities": "p", "estimator": "cox_weighted", "covariates": ["y"]},
            "cox_weighted",
            0.06509096151,
            0.07920135706,
        ),
    ],
)
def test_results_are_rs(data, options, method, estimate, se):
    row = clean(data, **TIMES, **options)
    assert (row.estimator, row.estimate) == (method, pytest.approx(estimate, rel=1e-6))
    assert se is None or row.se == pytest.approx(se, rel=1e-6)


def test_the_incidence_under_censoring_is_rs():
    censored = COMPETING.assign(status=COMPETING.status * (COMPETING.index % 3 > 0), time=COMPETING.time.round())
    row = clean(censored, **TIMES, competing=2, horizon=10)
    assert (row.estimate, row.se) == pytest.approx((-0.12921429080, 0.04860373846), rel=1e-8)


def test_a_named_log_rank_test_keeps_breslows_ties():
    row, warned = estimated("heavy_ties.csv", **TIMES, estimator="logrank")
    assert (row.estimate, "use cox" in warned) == (pytest.approx(-0.521409918865), True)


@pytest.mark.parametrize("design", [{"strata": "risk"}, {"propensities": "p"}])
@pytest.mark.parametrize("method", ["cox", "logrank", "logrank_pooled", "weibull", "exponential"])
def test_a_method_that_pools_uneven_strata_is_refused(design, method):
    assert "would be biased" in refusal(UNEVEN, **TIMES, **design, estimator=method)


def test_uncensored_stratified_curves_are_post_stratified_proportions():
    data = UNEVEN.assign(status=1, y=1.0 * (UNEVEN.time > 0.5))
    expected = clean(data, strata="risk", estimator="post_stratified", variance="sandwich")
    row = clean(data, **TIMES, strata="risk", horizon=0.5)
    assert (row.estimate, row.se) == (pytest.approx(expected.estimate), pytest.approx(expected.se, rel=0.01))


def test_the_pooled_test_is_that_of_a_regression_of_the_log_rank_scores():
    data = design_trial("surv_simple").sort_values("y").drop_duplicates("y")
    scores = data.event - (data.event / np.arange(len(data), 0, -1)).cumsum()
    x = np.column_stack([np.ones(len(data)), data.x1])
    residuals = scores - x @ np.linalg.lstsq(x, scores)[0]
    statistic = residuals @ data.z / np.sqrt(data.z.var(ddof=0) * residuals @ residuals)
    row = clean(data, treatment="z", event="event", covariates=["x1"], estimator="logrank_pooled")
    assert stats.norm.isf(row.p_value / 2) == pytest.approx(abs(statistic), rel=0.02)
    assert row.p_value >= 2 * stats.norm.sf(abs(statistic)) * (1 - 1e-9)


def test_the_pooled_estimate_under_ties_is_from_rs_martingale_residuals():
    """The root of `coxph`'s score, less the part that `lm` explains of its residuals."""
    data = design_trial("surv_ties").assign(y=lambda data: np.ceil(data.y / 4))
    row = clean(data, treatment="z", event="event", covariates=["x1"], estimator="logrank_pooled")
    assert row.estimate == pytest.approx(-0.2651664739, rel=1e-7)


def as_frame(population):
    columns = {"time": population.outcomes[:, 0], "status": population.events[:, 0]}
    data = pd.DataFrame(population.covariates, columns=population.names)
    return data.assign(**columns, arm=population.propensities.argmax(axis=1))


@pytest.mark.parametrize(
    ("n", "events", "options", "expected", "adjusts"),
    [
        (100, 90, {}, ("logrank", "score"), True),
        (100, 70, {}, ("logrank_pooled", "score"), True),
        (400, 360, {"allocation": (2, 1)}, ("logrank_pooled", "score"), True),
        (400, 360, {"rare_levels": 1}, ("logrank_pooled", "score"), True),
        (400, 360, {"visits": 3}, ("logrank_pooled", "score"), True),
        (30, 30, {}, ("logrank_pooled", "score_corrected"), True),
        (28, 28, {}, ("logrank", "score_corrected"), False),
        (400, 18, {}, ("logrank_pooled", "score_corrected"), True),
        (400, 17, {}, ("logrank", "score_corrected"), False),
    ],
)
def test_the_rule(n, events, options, expected, adjusts):
    population = timed_trial(np.random.default_rng(1), n, events, covariates=2, **options)
    row, _ = estimated(as_frame(population), **TIMES, covariates=population.names)
    assert ((row.estimator, row.variance), "No covariate was adjusted for" not in row.notes) == (expected, adjusts)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("n", "events", "allocation"), [(20, 20, (3, 1)), (80, 76, (3, 1)), (200, 120, (1, 1))])
@pytest.mark.slow
def test_shuffled_arms_are_seldom_rejected_and_covariates_gain(kind, n, events, allocation):
    options = KINDS[kind] | {"covariates": 2, "r2": 0.8, "allocation": allocation}
    rates = shuffled(timed_trial(np.random.default_rng(1), n, events, **options), REPS)
    assert max(rates["test"], rates["interval"]) <= 0.075
    assert rates["variance"] <= (1.25 if n == 20 or kind == "outliers" else 0.85)


def test_a_small_arm_that_expects_under_one_event_is_seldom_rejected():
    population = timed_trial(np.random.default_rng(1), 100, 4, covariates=0, allocation=(19, 1))
    assert shuffled(population, REPS)["test"] <= 0.075 < shuffled(population, REPS, variance="score")["test"]


def test_small_curves_are_seldom_found_to_differ():
    population = timed_trial(np.random.default_rng(1), 20, 20, covariates=0, allocation=(3, 1))
    for horizon in np.quantile(population.outcomes, [0.3, 0.5, 0.6]):
        assert shuffled(population, REPS, horizon=horizon)["interval"] <= 0.075


def awkward(rng, n, effect=0.0, visits=False, propensities=False, competing=False, clusters=False, strata=False):
    """The log hazard ratio is `effect` at every time, if there are no visits."""
    x, noise = rng.normal(size=(2, n))
    times = -np.log(stats.norm.cdf(0.8 * x + 0.6 * noise))[:, None] / np.exp([0, effect])
    others = rng.exponential(2, size=(n, 1)) if competing else np.inf
    seen = np.minimum(np.minimum(times, others), rng.uniform(0.5, 3, size=(n, 1)))
    return Population(
        np.ceil(2 * seen) if visits else seen,
        x,
        events=seen == times,
        competing=seen == others if competing else None,
        strata=x > 0 if strata else None,
        clusters=np.arange(n) // 4 if clusters else None,
        propensities=np.where(x[:, None] > 0, [0.3, 0.7], [0.7, 0.3]) if propensities else None,
    )


def performance(n, design, estimator, truth, **params):
    study = Study(
        scenario=awkward, n=n, design=design, params=params, estimators={"a": estimator}, truth=truth, reps=REPS
    )
    return simstudy.performance(simstudy.run(study, workers=1))


@pytest.mark.parametrize("p", [0.25, 0.75])
@pytest.mark.slow
def test_pooled_slopes_cover_a_large_effect_in_uneven_arms(p):
    measured = performance(400, designs.Complete(p=p), "auto", {"log_hr": -0.9}, effect=-0.9)
    assert is_nominal(measured.coverage.item(), REPS, 0.95)


@pytest.mark.parametrize(
    ("design", "params"),
    [
        (designs.Bernoulli(), {"propensities": True}),
        (designs.Stratified(), {"strata": True}),
        (designs.Stratified(), {"strata": True, "propensities": True, "competing": True}),
        (designs.Pairs(), {"competing": True}),
    ],
)
@pytest.mark.slow
def test_curves_keep_their_level_under_each_design(design, params):
    assert is_nominal(performance(300, design, Estimator("auto", horizon=1), None, **params).power.item(), REPS)


@pytest.mark.parametrize(
    ("n", "design", "params", "options"),
    [
        (30, designs.Bernoulli(), {}, {}),
        (60, designs.Bernoulli(), {}, {}),
        (60, designs.Complete(), {"visits": True}, {}),
        (20, designs.Complete(), {"visits": True}, {}),
        (80, designs.Bernoulli(), {"propensities": True}, {"propensities": "propensity_1"}),
        (80, designs.Stratified(), {"strata": True}, {"strata": "stratum"}),
        (80, designs.Cluster(), {"clusters": True}, {"cluster": "cluster"}),
        (80, designs.Stratified(), {"strata": True}, {"strata": "stratum", "horizon": 0.5}),
        (80, designs.Complete(), {"competing": True}, {"horizon": 0.5, "competing": 2}),
    ],
)
@pytest.mark.slow
def test_auto_is_what_estimate_gives(n, design, params, options):
    estimator = Estimator("auto", horizon=options.get("horizon"))
    study = Study(scenario=awkward, n=n, design=design, params=params, estimators={"auto": estimator}, reps=8)
    ds = simstudy.run(study, workers=1)
    numbers = [name for name in ("estimate", "se", "lower", "upper", "p_value") if name in ds]
    for rep in range(8):
        data = simstudy.replay(ds, rep, study=study)
        row, _ = estimated(data, treatment="z", event="event", covariates=["x1"], **options)
        assert row[numbers].tolist() == pytest.approx([ds[each].values[rep].item() for each in numbers], rel=1e-9)


METHODS = [method.name for method in BUILT_IN if EVENT_TIMES in method.needs]


@pytest.mark.parametrize("rows", [40, 340])
@pytest.mark.parametrize("method", ["auto", *METHODS])
@pytest.mark.slow
def test_a_margin_is_rejected_where_the_interval_excludes_it(method, rows):
    data = design_trial("surv_ties")[:rows].assign(p=lambda data: data.z.mean() + 0.05 * np.sign(data.x1))
    options = {"treatment": "z", "event": "event", "estimator": method, "covariates": ["x1"]}
    options |= {"strata": "s1"} if "stratified" in method else {"propensities": "p"} if "weighted" in method else {}
    options |= {"horizon": 4, "covariates": []} if method.startswith("km") else {}
    usual, _ = estimated(data, **options)

    def p_value(margin, alternative):
        stated = {"margin_ratio": np.exp(margin)} if usual.estimand == "log_hr" else {"margin": margin}
        row, _ = estimated(data, **options, **stated, alternative=alternative)
        same_result(row, usual)
        return row.p_value

    assert [p_value(usual.lower, "greater"), p_value(usual.upper, "less")] == pytest.approx([0.025, 0.025])
    assert [p_value(usual.lower, "two-sided"), p_value(usual.upper, "two-sided")] == pytest.approx([0.05, 0.05])
    towards, away = ("less", "greater") if usual.estimate < 0 else ("greater", "less")
    assert [p_value(0, towards), p_value(0, away)] == pytest.approx([usual.p_value / 2, 1 - usual.p_value / 2])


def test_thin_curves_are_warned_of():
    data = case("plain_times")
    spared = data.assign(status=data.status * (data.arm == "placebo"))
    assert "give horizon" in refusal(spared, **TIMES)
    assert "has only 0 events up to the horizon" in estimated(spared, **TIMES, horizon=12)[1]
    last = data.groupby("arm").time.max().min()
    assert "at risk at the horizon" in estimated(data, **TIMES, horizon=last)[1]
