"""The papers' identities, on random trials."""

from itertools import combinations

import numpy as np
import pytest
import statsmodels.api as sm
from helpers import analyse, random_trial, same_result
from hypothesis import assume, given
from hypothesis import strategies as st

seeds = st.integers(0, 10**6)
X = ["x1", "x2", "x3"]
methods = st.sampled_from(["fisher", "lin", "ipw", "ow", "att", "entropy", "aipw", "dr"])


@given(seeds, methods, st.floats(-50, 50))
@pytest.mark.slow
def test_indicators_make_the_fill_value_irrelevant(seed, method, fill):
    trial = random_trial(seed, 200, missing=0.25)
    by_hand = trial.fillna(fill).assign(**{f"m{name}": trial[name].isna() * 1.0 for name in X})
    same_result(analyse(trial, X, estimator=method, fill=fill), analyse(by_hand, by_hand.columns[2:], estimator=method))


@given(seeds, st.sampled_from(["hc0", "hc2", "sandwich"]))
def test_patterns_equal_indicators_with_one_covariate(seed, variance):
    trial = random_trial(seed, missing=0.3)
    same_result(*(analyse(trial, ["x1"], missing=missing, variance=variance) for missing in ("mp", "mim")))


@given(seeds, st.floats(-5, 5), st.sampled_from(["hc0", "sandwich"]))
@pytest.mark.slow
def test_patterns_equal_the_aggregate_regression_of_proposition_5(seed, fill, variance):
    trial = random_trial(seed, 600, missing=0.4)
    by_pattern = analyse(trial, X, missing="mp", variance=variance)
    assume(by_pattern.status == "ok")
    aggregate, filled = trial[["y", "z"]].copy(), trial[X].fillna(fill).assign(one=1.0)
    for chosen in (subset for size in range(4) for subset in combinations(X, size)):
        for name in filled:
            aggregate[f"{name}{chosen}"] = filled[name] * trial[list(chosen)].isna().all(axis=1)
    same_result(by_pattern, analyse(aggregate, aggregate.columns[2:], variance=variance))


@given(seeds)
def test_second_order_interactions_equal_patterns_with_two_covariates(seed):
    trial = random_trial(seed, 300, missing=0.4)
    same_result(*(analyse(trial, X[:2], missing=missing) for missing in ("mim_interactions", "mp")))


@given(seeds)
def test_weighted_lin_has_the_doubly_robust_form_of_proposition_s2(seed):
    trial = random_trial(seed, 200)
    seen, x = np.random.default_rng(seed).random(200) < 0.7, sm.add_constant(trial[X].to_numpy())
    chance = sm.Logit(seen * 1.0, np.hstack([x, x * trial[["z"]].to_numpy()])).fit(disp=0).predict()
    means = []
    for arm in (0, 1):
        weights = seen * (trial.z == arm) / chance
        predicted = sm.WLS(trial.y, x, weights).fit().predict(x)
        means.append(np.mean(predicted + weights / 0.5 * (trial.y - predicted)))
    assert analyse(trial.assign(y=trial.y.where(seen)), X, estimator="lin").estimate == pytest.approx(
        means[1] - means[0]
    )


@given(seeds, st.sampled_from(X))
def test_overlap_weights_balance_each_covariate_exactly(seed, name):
    trial = random_trial(seed, 80)
    assert abs(analyse(trial.assign(y=trial[name]), X, estimator="ow").estimate) < 1e-8


@given(seeds, methods, st.sampled_from(["cc", "ccov", "imp", "imp_mean", "mim", "cim", "mc", "mim_interactions"]))
@pytest.mark.slow
def test_row_order_is_irrelevant(seed, method, missing):
    trial = random_trial(seed, 400, missing=0.3).assign(x1=random_trial(seed, 400).x1)
    same_result(
        *(analyse(rows, X, estimator=method, missing=missing) for rows in (trial, trial.sample(frac=1, random_state=1)))
    )


@given(seeds, methods, st.integers(-8, 8), st.floats(-1000, 1000))
def test_a_covariates_units_are_irrelevant(seed, method, power, origin):
    trial = random_trial(seed, 200, missing=0.2)
    same_result(
        analyse(trial, X, estimator=method),
        analyse(trial.assign(x2=(trial.x2 + origin) * 10.0**power), X, estimator=method),
    )
