"""ANCOVA and the small-sample variances, against statsmodels, closed forms and dense matrices."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from helpers import analyse, case, clean, estimated, random_trial, same_result
from pytest import approx
from scipy import stats

X = ["x1", "x2", "x3"]


@pytest.mark.parametrize("estimator", [None, "unadjusted", "lin"])
def test_pairs_give_the_paired_t(estimator):
    row = clean("pairs.csv", strata="pair", estimator=estimator)
    assert (row.estimate, row.se, row.lower, row.upper) == approx((0.764167, 0.337760, 0.020762, 1.507571), abs=1e-6)


def test_a_broken_pair_is_left_out_and_named():
    pairs = case("pairs")
    row, warned = estimated(pairs.assign(y=pairs.y.mask(pairs.index == 0)), strata="pair")
    same_result(row, clean(pairs[2:], strata="pair"))
    assert "stratum 1 has no outcome in some arm" in warned


def test_blocks_of_three_arms_give_the_two_way_analysis_of_variance_or_the_paired_t():
    trial = random_trial(1, n=30).assign(z=np.arange(30) % 3, block=np.arange(30) // 3)
    paired = stats.ttest_rel(trial.y[1::3], trial.y[::3])
    row = analyse(trial, strata="block")
    assert row.p_value == approx(paired.pvalue)


@pytest.mark.parametrize("variance", [0.04, 25])
def test_two_samples_get_the_wider_of_students_and_welchs_intervals(variance):
    trial = random_trial(2, n=40).assign(z=(np.arange(40) < 10) * 1)
    trial["y"] *= np.where(trial.z, 1, np.sqrt(variance))
    small, large = trial.y[:10], trial.y[10:]
    student = stats.ttest_ind(small, large).confidence_interval()
    dof = (1 / 10 + 1 / 30) ** 2 / (1 / 10**2 / 9 + 1 / 30**2 / 29)
    welch = stats.t.ppf(0.975, dof) * np.sqrt(small.var() / 10 + large.var() / 30)
    assert (welch > (student.high - student.low) / 2) == (variance < 1)
    for estimator in ("unadjusted", "ancova"):
        row = analyse(trial, estimator=estimator, variance="conservative")
        assert row.upper - row.estimate == approx(max(welch, (student.high - student.low) / 2))


def test_without_a_design_it_is_fishers_and_the_shrunk_one_lies_between():
    trial = random_trial(3, n=24)
    plain, fisher = (analyse(trial, X, estimator=name, variance="conservative") for name in ("unadjusted", "fisher"))
    same_result(analyse(trial, X, estimator="ancova"), fisher)
    factor = np.sqrt(0.1 * (24 - 2 - 3 - 1) / 3)
    assert analyse(trial, X, estimator="shrunk_ancova").estimate == approx(
        factor * fisher.estimate + (1 - factor) * plain.estimate
    )


def test_matched_sets_get_the_wider_of_the_paired_and_the_two_way_interval():
    wider = []
    for seed in range(10):
        trial = random_trial(seed, n=100).assign(site=np.arange(100) // 5, z=(np.arange(100) % 5 == 0) * 1)
        means = trial.groupby(["z", "site"]).y.mean()
        paired = stats.ttest_rel(means[1], means[0]).confidence_interval().high
        two_way = smf.ols("y ~ z + C(site)", trial).fit().conf_int()[1]["z"]
        assert analyse(trial, strata="site", estimator="ancova").upper == approx(max(paired, two_way))
        wider.append(two_way > paired)
    assert any(wider)


def mixed_strata():
    sizes = [(1, 1), (1, 1), (2, 1), (1, 3), (3, 3), (4, 2), (2, 5)]
    layout = [(site, arm) for site, pair in enumerate(sizes) for arm in (0, 1) for _ in range(pair[arm])]
    site, z = np.transpose(layout)
    return random_trial(4, n=len(z)).assign(site=site, z=z)


def test_mixed_strata_count_by_their_sizes():
    trial = mixed_strata()
    differences = trial.groupby(["site", "z"]).y.mean().unstack().diff(axis=1)[1]
    assert analyse(trial, strata="site").estimate == approx(
        np.average(differences, weights=trial.groupby("site").size())
    )


@pytest.mark.parametrize("estimator", ["ancova", "shrunk_ancova"])
def test_the_weighted_fit_and_its_variance_match_dense_matrices(estimator):
    trial = mixed_strata().assign(chance=lambda data: 0.3 + 0.4 * (data.x3 > 0))
    n, cell = len(trial), [trial.site, trial.z]
    inverse = 1 / trial.chance.where(trial.z == 1, 1 - trial.chance)
    w = inverse / inverse.groupby(cell).transform("sum") * trial.groupby("site").y.transform("size")
    w = (w * trial.groupby("z").y.transform("size") / n).to_numpy()
    factor = 1 if estimator == "ancova" else np.sqrt(0.1 * (n - 7 - 1 - 3 - 1) / 3)
    loadings, hat = 0, 0
    for formula, part in (("y ~ z + C(site) + x1 + x2 + x3", factor), ("y ~ z + C(site)", 1 - factor)):
        model = smf.wls(formula, trial, weights=w)
        solved = np.linalg.solve(model.exog.T * w @ model.exog, model.exog.T * w)
        loadings, hat = loadings + part * solved[model.exog_names.index("z")], hat + part * model.exog @ solved
    groups = pd.get_dummies(np.where(trial.site < 4, -1 - trial.site, trial.index)).to_numpy(float).T * loadings
    lengths, scores = (groups**2).sum(axis=1), groups @ (np.eye(n) - hat)
    retained, squares, sizes = (scores**2).sum(axis=1) / lengths, (scores @ trial.y) ** 2, abs(groups).sum(axis=1) ** 2
    capped = np.minimum(retained, 1)
    robust = np.sqrt((squares / retained).sum()) * stats.t.ppf(0.975, sizes.sum() ** 2 / (sizes**2 / capped).sum())
    kept = ((np.eye(n) - hat) ** 2).sum(axis=1)
    noise = ((trial.y - hat @ trial.y) ** 2).sum() / kept.sum()
    pooled = np.sqrt(lengths.sum() * noise) * stats.t.ppf(0.975, np.minimum(kept, 1).sum())
    row = analyse(trial, X, estimator=estimator, strata="site", propensities="chance")
    assert (row.estimate, row.upper - row.estimate) == approx((loadings @ trial.y, max(robust, pooled)))


def test_a_covariate_that_is_constant_within_strata_changes_nothing():
    trial = mixed_strata().assign(level=lambda data: np.sqrt(data.site + 0.1))
    options = {"estimator": "ancova", "strata": "site"}
    same_result(analyse(trial, ["x1", "level"], **options), analyse(trial, ["x1"], **options))


@pytest.mark.parametrize(
    ("estimator", "coefficients"), [("unadjusted", 2), ("lin", 8), ("gcomp", 8), ("ipw", 5), ("aipw", 11)]
)
def test_the_scaled_sandwich_has_its_factor_and_a_t_reference(estimator, coefficients):
    trial = random_trial(5, n=80).assign(y=lambda data: (data.index % 3 == 0) * 1)
    plain, scaled = (analyse(trial, X, estimator=estimator, variance=name) for name in ("sandwich", "sandwich_t"))
    assert scaled.se == approx(plain.se * np.sqrt(80 / (80 - coefficients)))
    assert scaled.upper - scaled.estimate == approx(scaled.se * stats.t.ppf(0.975, 80 - coefficients))


@pytest.mark.parametrize("variance", ["sandwich_t", "conservative"])
def test_equal_clusters_give_the_t_test_of_their_means(variance):
    means = case("clinics").groupby(["arm", "clinic"]).y.mean()
    row = clean("clinics.csv", cluster="clinic", estimator="unadjusted", variance=variance)
    assert row.p_value == approx(stats.ttest_ind(means[1], means[0]).pvalue)


def test_unequal_clusters_give_the_se_of_cr2():
    trial = case("clinics").query("index % 10 < clinic + 2")
    options = {"cluster": "clinic", "estimator": "unadjusted"}
    same_result(clean(trial, variance="sandwich_t", **options), clean(trial, variance="cr2", **options))
