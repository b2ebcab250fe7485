"""Estimators with no reference row, against independent computations."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from helpers import D, analyse, random_trial, reference_trial, same_result
from scipy import optimize, stats
from scipy.special import entr, expit

import simstudy
from simstudy.theory import RerandomizedLimit

X = ["x1", "x2"]


def logistic_fit(design, events, weights):
    return sm.GLM(events, design, sm.families.Binomial(), var_weights=weights).fit(tol=1e-13).params


def by_numerical_influence(estimator, n, clusters=None):
    """The infinitesimal jackknife, which equals the stacked sandwich: derivatives in each unit's weight."""
    groups = np.eye(n) if clusters is None else (clusters == np.unique(clusters)[:, None]) * 1.0
    slopes = [(estimator(1 + 1e-5 * group) - estimator(1 - 1e-5 * group)) / 2e-5 for group in groups]
    return pd.Series({"estimate": estimator(np.ones(n)), "se": np.linalg.norm(slopes)})


TILTS = {
    "ipw": np.ones_like,
    "ow": lambda e: e * (1 - e),
    "att": lambda e: e,
    "entropy": lambda e: entr(e) + entr(1 - e),
}


@pytest.mark.parametrize("clustered", [False, True])
@pytest.mark.parametrize("method", TILTS)
@pytest.mark.slow
def test_balancing_weights_match_their_definition_and_numerical_influence(method, clustered):
    trial = random_trial(1, 50).assign(site=np.arange(50) % 12)
    x, y, z = sm.add_constant(trial[X].to_numpy()), trial.y.to_numpy(), trial.z.to_numpy()

    def estimator(weights):
        e = expit(x @ logistic_fit(x, z, weights))
        tilted = weights * TILTS[method](e)
        return np.average(y, weights=tilted * z / e) - np.average(y, weights=tilted * (1 - z) / (1 - e))

    expected = by_numerical_influence(estimator, 50, trial.site.to_numpy() if clustered else None)
    same_result(
        analyse(trial, X, estimator=method, variance="sandwich", cluster="site" if clustered else None), expected, 1e-5
    )


@pytest.mark.parametrize("lost", [0, 0.25])
@pytest.mark.parametrize("method", ["lin", "fisher", "gcomp", "aipw"])
@pytest.mark.slow
def test_outcome_model_sandwiches_match_numerical_influence(method, lost):
    trial, rng = random_trial(2, 90), np.random.default_rng(2)
    x, z, seen = sm.add_constant(trial[X].to_numpy()), trial.z.to_numpy(), (rng.random(90) >= lost) * 1.0
    y = (rng.random(90) < expit(x[:, 1] + z / 2)) * 1.0

    def terms(arm, form=method):
        return np.column_stack([x, arm * np.ones(90) if form == "fisher" else (arm * x.T).T])

    def estimator(weights):
        used = weights * seen / (expit(terms(z, "") @ logistic_fit(terms(z, ""), seen, weights)) if lost else 1)
        linear = method in ("lin", "fisher")
        slopes = sm.WLS(y, terms(z), used).fit().params if linear else logistic_fit(terms(z), y, used)
        e, means = expit(x @ logistic_fit(x, z, weights)), []
        for arm in (0, 1):
            predicted = terms(arm) @ slopes if linear else expit(terms(arm) @ slopes)
            rest = np.average(y - predicted, weights=used * (z == arm) / (e if arm else 1 - e))
            means.append(np.average(predicted, weights=weights) + rest * (method == "aipw"))
        return np.log(means[1] / means[0])

    result = analyse(
        trial.assign(y=np.where(seen, y, np.nan)), X, estimator=method, variance="sandwich", estimand="log_rr"
    )
    same_result(result, by_numerical_influence(estimator, 90), 1e-5)


def test_many_arms_are_one_regression_centred_over_all_units():
    trial = random_trial(3, 150, arms=3)
    centred, arms = (trial[X] - trial[X].mean()).to_numpy(), np.eye(3)[trial.z]
    fit = sm.OLS(trial.y.to_numpy(), np.hstack([arms, *(centred * arms[:, [arm]] for arm in range(3))])).fit(
        cov_type="HC2", use_t=True
    )
    contrasts = np.array([[-1, 1, 0], [-1, 0, 1], [0, -1, 1], [0, 1, 0], [-1, 0.5, 0.5]])
    wanted = ["difference", "difference[2-1]", "mean[1]", {"both": contrasts[4].tolist()}]
    table = simstudy.estimate(trial, outcome="y", treatment="z", covariates=X, estimand=wanted)
    expected = fit.t_test(np.hstack([contrasts, np.zeros((5, 6))]))
    assert list(table.arm) == [1, 2, "2 vs 1", 1, "both"]
    np.testing.assert_allclose(table[["lower", "upper"]], expected.conf_int(), rtol=1e-9)
    np.testing.assert_allclose(table.p_value, expected.pvalue, rtol=1e-7)


def test_a_chosen_fill_and_the_bias_removing_fill_equal_filling_by_hand():
    trial = random_trial(4, 200, missing=0.3)
    same_result(analyse(trial, X, missing="imp", fill={"x1": 3}), analyse(trial.fillna({"x1": 3, "x2": 0}), X))
    fills = (
        trial.fillna(0).groupby("z")[X].mean().diff().iloc[1] / trial[X].notna().groupby(trial.z).mean().diff().iloc[1]
    )
    same_result(analyse(trial, X, missing="imp_debiased"), analyse(trial.fillna(fills), X))


def test_small_patterns_use_their_means_and_a_pattern_without_an_arm_falls_back():
    trial = random_trial(5, 60).sort_values("z", ignore_index=True)
    small = trial.assign(x2=trial.x2.mask(trial.index.isin([0, 1, 59])))
    parts = analyse(small.dropna(subset="x2"), X).estimate, small.y[59] - small.y[:2].mean()
    result = analyse(small, X, missing="mp")
    assert result.estimate == pytest.approx(np.dot(parts, [57 / 60, 3 / 60]))
    assert "small_pattern" in result.status
    lacking = trial.assign(x2=trial.x2.mask(trial.index < 3))
    same_result(
        result := analyse(lacking, X, estimator="fisher", missing="mp"), analyse(lacking, X, estimator="fisher")
    )
    assert result.status == "fallback_used"


def li_ding_by_hand(trial, adjusted, w, x):
    arms, n = [trial.z == arm for arm in (0, 1)], len(trial)

    def variance(values, columns):
        gap = np.subtract(*(np.cov(adjusted[arm], trial.loc[arm, columns].T)[0, 1:] for arm in arms))
        return sum(arm.var(ddof=1) * n / len(arm) for arm in values) - gap @ np.linalg.solve(trial[columns].cov(), gap)

    total = variance([adjusted[arm] for arm in arms], w)
    explained = [sm.OLS(adjusted[arm], sm.add_constant(trial.loc[arm, x])).fit().fittedvalues for arm in arms]
    return total, variance(explained, x) / total


@pytest.mark.parametrize("method", ["unadjusted", "lin"])
def test_li_and_dings_variance_and_interval_match_equations_20_to_22(method):
    trial = random_trial(6, 150).query("z == 0 or index % 3 > 0")
    slopes = [sm.OLS(arm.y, sm.add_constant(arm[X])).fit().params[X] for _, arm in trial.groupby("z")]
    adjusted = trial.y - (method == "lin") * ((trial[X] - trial[X].mean()) * np.array(slopes)[trial.z]).sum(axis=1)
    total, r2 = li_ding_by_hand(trial, adjusted, X, ["x2"])
    scale, law = np.sqrt(total / len(trial)), RerandomizedLimit(max(r2, 0), 1, 0.05)
    assert analyse(trial, X, estimator=method, variance="li_ding").se == pytest.approx(scale)
    known = analyse(trial, X, estimator=method, variance="li_ding_design", balanced=["x2"], acceptance=0.05)
    assert (known.se, known.upper - known.estimate) == pytest.approx(
        (scale * np.sqrt(law.var()), scale * law.ppf(0.975))
    )
    assert known.p_value == pytest.approx(2 * law.cdf(-abs(known.estimate) / scale), abs=1e-12)


def test_minimum_variance_adjustment_minimises_equation_a12():
    trial = random_trial(7, 200).assign(x2=lambda data: data.x1 + data.x2)
    slopes = np.mean([sm.OLS(arm.y, sm.add_constant(arm[X])).fit().params[X] for _, arm in trial.groupby("z")], axis=0)
    left = RerandomizedLimit(1.0, 1, 0.2).var()

    def variance(gamma):
        split = sm.OLS(trial[X] @ slopes - gamma * trial.x2, sm.add_constant(trial.x1)).fit()
        return split.resid.var() + left * split.fittedvalues.var()

    gaps = trial.groupby("z").mean().diff().iloc[1]
    options = {
        "estimators": {"best": simstudy.Estimator("min_variance", covariates=["x2"], balanced=["x1"], acceptance=0.2)}
    }
    population = simstudy.Population(trial[["y", "y"]], trial[X], propensities=np.eye(2)[trial.z])
    ds = simstudy.run(
        simstudy.Study(
            scenario=lambda rng, n: population, n=200, reps=1, design=simstudy.designs.Bernoulli(), **options
        )
    )
    assert ds.estimate.item() == pytest.approx(gaps.y - optimize.minimize_scalar(variance).x * gaps.x2, abs=1e-7)


def test_known_propensity_estimators_match_their_formulas():
    trial = random_trial(8, 300, arms=3)
    chances = np.exp(np.outer(np.tanh(trial.x1), [-0.5, 0, 0.5]))
    trial[["p0", "p1", "p2"]] = chances = chances / chances.sum(axis=1)[:, None]
    trial["z"] = np.random.default_rng(8).multinomial(1, chances).argmax(axis=1)
    inverse, x, y = np.eye(3)[trial.z] / chances, trial[X].to_numpy(), trial.y.to_numpy()
    options = {"propensities": ["p0", "p1", "p2"], "estimand": "mean[1]", "variance": "sandwich"}

    def mean_of(terms):
        return pd.Series({"estimate": terms.mean(), "se": terms.std() / np.sqrt(300)})

    same_result(analyse(trial, estimator="known_ipw", **options), mean_of(inverse[:, 1] * y))
    slope = sm.WLS(y, x, inverse[:, 1] * (1 / chances[:, 1] - 1)).fit().params
    same_result(
        analyse(trial, X, estimator="known_ipw", **options),
        mean_of(inverse[:, 1] * y - (inverse[:, 1] - 1) * (x @ slope)),
    )

    def terms(slopes):
        return (inverse * y[:, None] - (inverse - 1) * (x @ slopes.reshape(2, 3))) @ [-1, 0.5, 0.5]

    best = optimize.least_squares(
        lambda slopes: terms(slopes) - terms(slopes).mean(), np.zeros(6), xtol=1e-14, ftol=1e-14
    ).x
    options["estimand"] = {"both": [-1, 0.5, 0.5]}
    same_result(analyse(trial, X, estimator="known_ipw_contrast", **options), mean_of(terms(best)), 1e-5)


def test_post_stratified_means_match_definition_3_16():
    trial = random_trial(9, 300, arms=3).assign(s=np.arange(300) % 4, p=1 / 3)
    arm, shares = trial[trial.z == 2], trial.s.value_counts(normalize=True)
    within = arm[["y", *X]] - arm.groupby("s")[["y", *X]].transform("mean")
    imbalance, plain = (
        shares @ (arm.groupby("s")[X].mean() - trial.groupby("s")[X].mean()),
        shares @ arm.groupby("s").y.mean(),
    )
    options = {"strata": "s", "estimand": "mean[2]", "variance": "sandwich"}
    assert analyse(trial, estimator="post_stratified", **options).estimate == pytest.approx(plain)
    same_result(analyse(trial, estimator="post_stratified", **options), analyse(trial, **options))
    adjusted = analyse(trial, X, estimator="post_stratified", **options)
    assert adjusted.estimate == pytest.approx(plain - imbalance @ sm.OLS(within.y, within[X]).fit().params)


@pytest.mark.parametrize(
    ("method", "variance", "expected"), [("plug_in", "plug_in", 5), ("plug_in_stratified", "plug_in_published", 21)]
)
@pytest.mark.slow
def test_plug_in_variances_reach_their_closed_forms(method, variance, expected):
    overrides = [
        "case=constant",
        "scenario.heterogeneity=0",
        "scenario.level=0",
        "options.estimand='mean[0]'",
        "reps=100",
    ]
    ds = simstudy.run(
        "post_stratification", [*overrides, f"estimators=[{method}]", f"options.variance={variance}", "n=5000"]
    )
    scaled = 5000 * ds.se**2
    assert scaled.mean() == pytest.approx(expected, abs=4 * scaled.std().item() / 10 + 0.02)


@pytest.mark.parametrize(
    ("dataset", "options", "variance"),
    [
        ("cont_large", {}, "sandwich"),
        ("strata", {"strata": "stratum"}, "hc2"),
        ("cluster", {"cluster": "cluster"}, "cr2"),
    ],
)
@pytest.mark.slow
def test_the_bootstrap_is_seeded_and_near_the_sandwich_of_its_design(dataset, options, variance):
    trial, options = reference_trial(dataset), options | {"estimator": "unadjusted"}
    first, again, other = (
        analyse(trial, variance="bootstrap", draws=4000, seed=seed, **options).se for seed in (1, 1, 2)
    )
    assert first == again != other
    assert first == pytest.approx(analyse(trial, variance=variance, **options).se, rel=4 / np.sqrt(2 * 4000))


@pytest.mark.parametrize("scheme", ["complete", "strata", "clusters", "rerandomized"])
@pytest.mark.slow
def test_the_randomization_test_matches_enumeration(scheme):
    trial = pd.DataFrame(
        {"z": np.arange(12) // 2 % 2, "x": np.sin(np.arange(12)), "s": np.arange(12) % 2, "c": np.arange(12) // 2}
    )
    trial["y"] = np.random.default_rng(1).normal(size=12) + trial.z
    every = np.array([np.isin(range(12), chosen) for chosen in combinations(range(12), 6)], int)
    allowed, options = {
        "complete": (np.ones(len(every), bool), {}),
        "strata": (every[:, ::2].sum(axis=1) == trial.z[::2].sum(), {"strata": "s"}),
        "clusters": ((every[:, ::2] == every[:, 1::2]).all(axis=1), {"cluster": "c"}),
        "rerandomized": (
            (every @ (trial.x - trial.x.mean())) ** 2 / 3 / trial.x.var() <= stats.chi2.ppf(0.3, 1),
            {"design": simstudy.designs.Rerandomized(acceptance=0.3)},
        ),
    }[scheme]

    def statistic(z):
        groups = {"strata": [np.arange(0, 12, 2), np.arange(1, 12, 2)], "clusters": [np.arange(0, 12, 2)]}.get(
            scheme, [np.arange(12)]
        )
        y = trial.groupby("c").y.transform("mean").to_numpy() if scheme == "clusters" else trial.y.to_numpy()
        arms = [[y[rows][z[rows] == arm] for arm in (0, 1)] for rows in groups]
        return abs(sum(b.mean() - a.mean() for a, b in arms)) / np.sqrt(
            sum(a.var(ddof=1) / len(a) for pair in arms for a in pair)
        )

    exact = np.mean([statistic(z) >= statistic(trial.z.to_numpy()) - 1e-9 for z in every[allowed]])
    result = analyse(trial, ["x"], estimator="unadjusted", randomization_test=8000, **options)
    assert result.randomization_p_value == pytest.approx(exact, abs=4 * np.sqrt(exact * (1 - exact) / 8000) + 1 / 8000)


def test_a_constant_outcome_has_no_effect_and_no_error():
    result = analyse(D.assign(y=0.1, x=np.arange(8) % 3), ["x"])
    assert (result.estimate, result.se) == (0, 0)


def test_the_bootstrap_does_not_shrink_in_small_strata():
    trial = random_trial(10, 80).sort_values("z").assign(s=np.arange(80) % 20)
    resampled, exact = (
        analyse(trial, strata="s", variance=variance, draws=4000).se for variance in ("bootstrap", "hc2")
    )
    assert resampled == pytest.approx(exact, rel=4 / np.sqrt(2 * 4000))


@pytest.mark.parametrize(
    "options",
    [{"estimator": "lin"}, {"estimator": "ancova", "level": 0.8}, {"estimator": "ow", "estimand": "difference[0-1]"}],
)
def test_the_randomization_interval_ends_where_the_test_starts_to_reject(options):
    trial, sign = random_trial(3, 40, missing=0.1), -1 if "estimand" in options else 1
    options = {"randomization_test": 199, "missing": "imp", **options}
    result, alpha = analyse(trial, ["x1"], randomization_interval=True, **options), 1 - options.get("level", 0.95)
    for limit, outwards in ((result.randomization_lower, -1), (result.randomization_upper, 1)):
        inside, outside = (
            analyse(trial.assign(y=trial.y - sign * effect * trial.z), ["x1"], **options).randomization_p_value
            for effect in limit + outwards * result.se * np.array([-0.003, 0.003])
        )
        assert inside > alpha + 1e-9 > outside


def test_the_randomization_interval_is_unbounded_if_no_effect_can_be_rejected():
    for trial, draws in ((random_trial(3, 40), 18), (D.iloc[1:7], 500)):
        result = analyse(trial, estimator="unadjusted", randomization_test=draws, randomization_interval=True)
        assert (result.randomization_lower, result.randomization_upper) == (-np.inf, np.inf)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"randomization_test": 0}, "give randomization_test"),
        ({"estimand": "log_or"}, "difference of two arms"),
        ({"estimator": "gcomp"}, "logistic model"),
    ],
)
def test_the_randomization_interval_is_refused_where_a_constant_effect_means_nothing(options, message):
    trial = random_trial(3, 80).assign(y=lambda data: data.y > 3)
    with pytest.raises(simstudy.InputError, match=message):
        analyse(trial, ["x1"], **{"randomization_test": 20, "randomization_interval": True} | options)
