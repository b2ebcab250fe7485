"""Trials with the user's own assignment, estimands and designs."""

import json
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from general_studies import run
from helpers import analyse, assert_same_bits, small_study, status_names
from scipy.special import logit

import simstudy
from simstudy import AnalysisWarning, Estimator, InputError, Population, RunError, Trial
from simstudy.designs import Randomization


def observed(rng, n, lost=0.0, grouped=None):
    x, groups = rng.normal(size=n), np.arange(n) // 6
    z = (groups if grouped == "clusters" else np.arange(n)) % 2 == 1
    y = np.where(rng.random(n) < lost, np.nan, z + x + rng.normal(size=n))
    labels = {grouped: np.array(list("abcdefghij"))[groups // (1 if grouped == "clusters" else 5)]} if grouped else {}
    return Trial(y, z, pd.DataFrame({"age": x}), **labels)


@pytest.mark.parametrize(
    ("params", "options"),
    [
        ({}, {}),
        ({"lost": 0.01}, {}),
        ({"grouped": "strata"}, {"strata": "stratum"}),
        ({"grouped": "clusters"}, {"cluster": "cluster"}),
    ],
)
@pytest.mark.parametrize("method", ["lin", "auto"])
@pytest.mark.slow
def test_a_built_in_estimator_analyses_an_observed_trial_as_estimate_does(params, options, method):
    study = small_study(scenario=observed, params=params, n=60, truth=1, estimators={"a": method}, reps=8)
    ds = run(study)
    assert_same_bits(ds, run(study, workers=2, block_size=1))
    trials = [simstudy.replay(ds, rep) for rep in range(8)]
    assert len({trial.y.hasnans for trial in trials}) == 1 + ("lost" in params)
    expected = pd.DataFrame([analyse(trial, ["age"], estimator=method, **options) for trial in trials])
    np.testing.assert_allclose([ds.estimate.squeeze(), ds.se.squeeze()], expected[["estimate", "se"]].T, rtol=1e-9)
    assert (list(ds.estimand.values), ds.truth.min(), "p" in ds.coords) == (["difference"], 1, False)


def test_a_method_that_needs_every_outcome_fails_only_where_one_is_missing():
    estimators = {"a": "ancova", "missing": lambda trial: np.isnan(trial.y).any()}
    ds = run(small_study(scenario=observed, params={"lost": 0.003}, estimators=estimators, reps=60))
    missing = ds.estimate.sel(estimator="missing") == 1
    assert missing.any()
    np.testing.assert_array_equal(status_names(ds.sel(estimator="a")) == "error", missing)
    assert "needs every outcome" in json.loads(ds.errors)[0]["message"]


def test_known_propensities_remove_the_confounding():
    def confounded(rng, n):
        x = rng.normal(size=n)
        p = np.where(x > 0, 0.8, 0.2)
        z = rng.random(n) < p
        return Trial(z + x + rng.normal(size=n), z, x, propensities=p)

    estimators = {"plain": "unadjusted", "weighted": Estimator("known_ipw", covariates=[])}
    measured = simstudy.performance(
        run(small_study(scenario=confounded, n=200, truth=1, estimators=estimators, reps=500))
    )
    assert (abs(measured.bias.squeeze() - [1.2 * np.sqrt(2 / np.pi), 0]) < 4 * measured.bias_mcse.squeeze()).all()


def test_an_observed_trials_function_takes_the_truths_names_and_the_truth_its_data():
    def truth(data):
        return {"treated": data.y[data.z == 1].mean(), "age": data.x.mean()}

    ds = run(small_study(scenario=observed, truth=truth, estimators={"f": lambda trial: {"estimate": truth(trial)}}))
    assert (list(ds.estimand.values), len(np.unique(ds.truth))) == (["treated", "age"], 40)
    np.testing.assert_allclose(ds.estimate, ds.truth)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"scenario": lambda rng, n: Trial(np.ones(n), np.ones(3))}, "each need a value for every unit"),
        ({"scenario": lambda rng, n: Trial(np.ones(n), np.arange(n) % 2 - 0.5)}, "must number the arms"),
        ({"scenario": lambda rng, n: Trial(np.ones(n), np.arange(n) % 2 / 2)}, "must number the arms"),
        ({"scenario": lambda rng, n: Trial(np.ones(n), np.arange(n) % 2 + 1)}, "z starts at 1"),
        ({"scenario": lambda rng, n: Trial([1], [0], pd.DataFrame({"age": [1], "sex": "f"}))}, "recode sex"),
        ({"scenario": lambda rng, n: Trial(np.ones(n), ["a", "b"] * 20)}, "must be numbers"),
        ({"scenario": lambda rng, n: Trial(np.full(n, np.inf), np.arange(n) % 2)}, "y must be finite"),
        ({"scenario": lambda rng, n: Trial(np.ones(n), np.arange(n) % 2, np.ones(3))}, "a row for each of the 40"),
        ({"scenario": observed, "truth": {"ate": 1}}, "truth gives ate, but the estimators estimate difference"),
        ({"scenario": observed, "design": simstudy.designs.Bernoulli()}, "returns Trial: leave the design out"),
        ({"truth": {"median": 1}, "estimators": {"f": lambda trial: 1}}, r'Estimator\(function, estimand="median"\)'),
        ({"truth": 1, "estimators": {"a": Estimator("lin", estimand="mean")}}, "truth gives difference"),
        ({"estimators": {"f": Estimator(len, estimand="median")}}, 'needs its value, as in truth={"median"'),
    ],
)
@pytest.mark.slow
def test_a_trial_that_would_be_misread_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        run(small_study(**changes))


def test_an_arm_that_the_first_replicate_lacked_stops_the_run():
    drawn = run(small_study(scenario=lambda rng, n: rng.random(), estimators={"u": float})).estimate.values.ravel()
    with pytest.raises(RunError, match=r"replicate 1 .* has an arm 2"):
        run(
            small_study(
                scenario=lambda rng, n: Trial(np.ones(n), np.arange(n) % (2 if rng.random() == drawn[0] else 3))
            )
        )


def test_a_function_is_scored_against_its_own_estimand():
    def binary(rng, n):
        return Population(rng.random((n, 1)) < [0.3, 0.6], means=(0.3, 0.6))

    def log_odds_ratio(trial):
        return logit(trial.y[trial.z == 1].mean()) - logit(trial.y[trial.z == 0].mean())

    estimators = {
        "mine": Estimator(log_odds_ratio, estimand="log_or"),
        "median": Estimator(lambda trial: 1, estimand="median"),
        "built_in": Estimator("unadjusted", estimand=["difference", "log_or"]),
    }
    ds = run(small_study(scenario=binary, n=200, estimators=estimators, truth={"median": 1}))
    assert ds.truth.max(("rep", "estimator")).to_series().to_dict() == pytest.approx(
        {"log_or": np.log(3.5), "median": 1, "difference": 0.3}
    )
    np.testing.assert_allclose(*ds.estimate.sel(estimator=["mine", "built_in"], estimand="log_or").T)


def test_a_stated_truth_holds_over_the_arm_means():
    assert (run(small_study(truth=7)).truth == 7).all()
    ds = run(small_study(truth=lambda data: data.covariates[0, 0]))
    assert ds.truth.isel(rep=5).max() == simstudy.replay(ds, 5).x1[0]


@dataclass
class Groups:
    size: int = 5

    def sampler(self, population):
        return lambda rng: rng.permutation(np.arange(len(population) // self.size) % 2).repeat(self.size)


class DeclaredGroups(Groups):
    def describe_randomization(self):
        return Randomization(by_cluster=True)


def clustered(rng, n):
    clusters = np.arange(n) // 5
    return Population((rng.normal(size=n)[clusters] + rng.normal(size=n))[:, None] + [0, 0], clusters=clusters)


@pytest.mark.slow
def test_a_design_that_assigns_clusters_can_say_so_and_is_refused_if_it_does_not(recwarn):
    def level(design, estimator="unadjusted", reps=2000):
        study = small_study(scenario=clustered, n=200, design=design, estimators={"a": estimator}, reps=reps)
        return simstudy.performance(run(study)).power

    assert level(DeclaredGroups()).item() == pytest.approx(0.05, abs=4 * np.sqrt(0.05 * 0.95 / 2000))
    level(Groups(size=1), reps=2)
    level(Groups(), Estimator("unadjusted", use_clusters=True), reps=2)
    assert not recwarn
    designs, cause = {"units": Groups(size=1), "clusters": Groups()}, r"Groups assigns whole clusters .*by_cluster=True"
    with pytest.raises(InputError, match=cause):
        level(designs)
    with pytest.warns(AnalysisWarning, match=cause):
        assert level(designs, Estimator("unadjusted", variance="hc2")).sel(design="clusters") > 0.15


def test_a_functions_contrasts_are_in_the_order_of_the_truth():
    truth = {"difference[2-0]": 2, "difference[1-0]": 1}
    study = small_study(
        scenario=lambda rng, n: Trial(rng.random(n), np.arange(n) % 3),
        truth=truth,
        estimators={"f": lambda trial: {"estimate": [2, 1]}},
    )
    assert abs(simstudy.performance(run(study)).bias).max() == 0


def test_a_three_arm_trials_square_array_has_a_row_for_each_field():
    study = small_study(
        scenario=lambda rng, n: Population(rng.random((n, 3))),
        estimators={"f": lambda trial: np.array([[1, 2], [3, 4]])},
    )
    assert run(study).se.isel(rep=0, estimator=0).values.tolist() == [3, 4]


def test_a_method_that_the_truth_leaves_out_gets_a_warning():
    with pytest.warns(AnalysisWarning, match="lin estimates difference, which truth does not give"):
        run(small_study(scenario=observed, truth={"ate": 1}, estimators={"lin": "lin", "f": lambda trial: 1}))
