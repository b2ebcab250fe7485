"""Streams, failures and users' own code."""

import dataclasses
import json
import logging
import os

import matplotlib
import numpy as np
import pytest
import xarray as xr
from helpers import analyse, assert_same_bits, shift, small_study, status_names

import simstudy
from simstudy import Estimator, InputError, Population, RunError, designs
from simstudy.runs import replaying

pytestmark = pytest.mark.slow

STUDIES = {
    "sincos": ["n=150"],
    "latent_class": ["n=60", "scenario.observed_ill=0.98", "scenario.observed_well=0.99"],
    "missing_covariates": ["case=ii", "n=120", "population=redrawn"],
    "kenya": [],
    "rerandomization": [
        "n=60",
        "design.acceptance=0.05",
        "options.variance=li_ding_design",
        "estimators.best=min_variance",
    ],
    "overlap_binary": ["case=h", "n=[50,90]"],
    "cluster": ["n=150", "population=redrawn"],
    "stratified": [
        "n=90",
        "estimators.mp={method:lin,missing:mp}",
        "estimators.b={method:lin,variance:bootstrap,draws:20}",
    ],
    "treatment_dependent_missingness": ["n=60"],
    "post_stratification": ["n=90"],
}


@pytest.mark.parametrize("name", STUDIES)
def test_workers_and_block_size_change_no_bit(name):
    overrides = [*STUDIES[name], "reps=20"]
    whole = simstudy.run(name, overrides, workers=1, block_size=20)
    for workers, block_size in ((1, 1), (1, 7), (2, 3)):
        assert_same_bits(whole, simstudy.run(name, overrides, workers=workers, block_size=block_size))


def test_a_replicate_ignores_reps_other_conditions_other_estimators_and_spelling():
    grid = simstudy.run(small_study(n=[30, 40], params={"effect": [0, 0.3]}))
    alone = small_study(reps=14, estimators={"ow": "ow", "lin": "lin"}, design=designs.Complete(p=0.5))
    assert_same_bits(
        grid.sel(n=40, effect=0.3, rep=13, estimator="lin"), simstudy.run(alone).sel(rep=13, estimator="lin")
    )
    assert_same_bits(grid.sel(n=30, effect=0), simstudy.run(small_study(n=3e1, params={"effect": 0.0})))
    assert not (simstudy.run(small_study(seed=2)).estimate == grid.sel(n=40, effect=0.3).estimate).any()


def test_designs_are_compared_on_the_same_units():
    first, second = (
        simstudy.replay(simstudy.run(small_study(design=design)), 3)
        for design in (designs.Complete(), designs.Bernoulli(0.3))
    )
    assert first[["x1", "x2"]].equals(second[["x1", "x2"]])
    assert not first.z.equals(second.z)


def test_truth_is_the_superpopulations_or_the_units_own():
    def varied(rng, n, with_means=True):
        return Population(rng.normal(size=(n, 2)), rng.normal(size=n), means=(0, 0) if with_means else None)

    truths = simstudy.run(small_study(scenario=varied, params={"with_means": [True, False]})).truth.isel(
        estimator=0, estimand=0
    )
    assert (truths.sel(with_means=True) == 0).all()
    assert len(np.unique(truths.sel(with_means=False))) == 20
    fixed = simstudy.run(small_study(scenario=varied, population="fixed", populations=3))
    assert len(np.unique(fixed.truth)) == 3
    assert simstudy.replay(fixed, 0, population=1).x1.equals(simstudy.replay(fixed, 9, population=1).x1)


def test_replay_gives_the_trial_behind_an_estimate(tmp_path):
    simstudy.run("sincos", ["n=200", "reps=20"], output=tmp_path)
    replaying._recent.clear()
    ds = simstudy.load(tmp_path)
    options = {"estimator": "dr", "variance": "sandwich", "missingness_model": "covariates"}
    result = analyse(simstudy.replay(ds, rep=17, p=0.2), ["x"], **options)
    stored = ds.sel(rep=17, p=0.2, estimator="dr")
    assert (result.estimate, result.se) == (stored.estimate.item(), stored.se.item())
    with pytest.raises(InputError, match="needs a value of p"):
        simstudy.replay(ds, rep=17)


def test_replay_of_a_users_scenario_needs_the_same_study(tmp_path):
    trial = simstudy.replay(simstudy.run(small_study(), output=tmp_path), 5)
    replaying._recent.clear()
    ds = simstudy.load(tmp_path)
    with pytest.raises(InputError, match="pass its Study as study="):
        simstudy.replay(ds, 5)
    with pytest.raises(InputError, match="seed was 1"):
        simstudy.replay(ds, 5, study=small_study(seed=2))
    assert simstudy.replay(ds, 5, study=small_study()).equals(trial)


def test_failed_fits_are_counted_and_never_redrawn():
    ds = simstudy.run(small_study(n=6, design=designs.Bernoulli(0.2), reps=2000))
    measured, chance = simstudy.performance(ds).sel(estimator="plain"), 0.8**6 + 0.2**6
    assert measured.n_failed.item() == (status_names(ds.sel(estimator="plain")) == "empty_arm").sum()
    assert measured.n_failed.item() / 2000 == pytest.approx(chance, abs=4 * np.sqrt(chance * (1 - chance) / 2000))
    assert measured.n_with_se < measured.n_used == 2000 - measured.n_failed


@pytest.mark.parametrize("workers", [1, 2])
def test_a_users_estimator_fails_alone_and_its_message_is_kept(workers):
    def fragile(trial):
        first, trial.y[:] = trial.y[0], 0
        if first > 0:
            raise ValueError("too large")
        return first, np.nan

    ds = simstudy.run(small_study(estimators={"own": fragile, "lin": "lin"}), workers=workers)
    firsts = np.array([simstudy.replay(ds, rep).y[0] for rep in range(20)])
    np.testing.assert_array_equal(ds.estimate.sel(estimator="own").values.ravel(), np.where(firsts > 0, np.nan, firsts))
    assert_same_bits(ds.sel(estimator="lin"), simstudy.run(small_study()).sel(estimator="lin"))
    assert json.loads(ds.errors) == [
        {"estimator": "own", "condition": "n=40", "rep": (firsts > 0).argmax(), "message": "ValueError: too large"}
    ]


@pytest.mark.parametrize("workers", [1, 2])
def test_an_error_in_a_scenario_names_the_condition_and_replicate(workers):
    def fragile(rng, n, limit=1.0):
        if rng.random() > limit:
            raise KeyError("gone")
        return shift(rng, n)

    with pytest.raises(
        RunError, match=r"replicate \d+ of n=40 limit=0.9|replicate \d+ of n=40 scenario.limit=0.9: KeyError"
    ):
        simstudy.run(small_study(scenario=fragile, params={"limit": [1, 0.9]}, reps=200), workers=workers)


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        (lambda rng, n: np.zeros((n, 2)), "must return a simstudy.Population"),
        (lambda rng, n: Population(np.zeros(n)), "a column an arm"),
        (lambda rng, n: Population(np.full((n, 2), np.nan)), "observed="),
        (lambda rng, n: Population(np.zeros((n, 2)), np.zeros(3)), "a row for each of the 40 units"),
        (lambda rng, n: shift(np.random.default_rng(), n), "take all randomness from its rng"),
    ],
)
def test_unusable_scenarios_are_refused(scenario, message):
    with pytest.raises(InputError, match=message):
        simstudy.run(small_study(scenario=scenario))


def test_a_users_design_needs_only_a_sampler():
    @dataclasses.dataclass
    class Alternating:
        period: int = 2

        def sampler(self, population):
            return lambda rng: (np.arange(len(population)) % self.period == 0) * 1

    ds = simstudy.run(small_study(design=Alternating([2, 4])), workers=2)
    assert simstudy.replay(ds, 0, period=4).z.sum() == 10


def test_estimands_that_an_estimator_lacks_are_no_failures():
    ds = simstudy.run(small_study(estimators={"a": Estimator("lin", estimand="mean"), "b": "lin"}))
    assert list(ds.estimand.values) == ["mean[0]", "mean[1]", "difference"]
    means = ds.estimate.sel(estimator="a")
    np.testing.assert_allclose(means[:, 1] - means[:, 0], ds.estimate.sel(estimator="b", estimand="difference"))
    assert simstudy.performance(ds).n_failed.sum() == 0


def test_an_awkward_config_comes_back_exactly(tmp_path):
    def anything(rng, n, **settings):
        return shift(rng, n)

    params = {"nothing": None, "flag": True, "nested": {"a": {"b": 1.5}}, "single": [3]}
    simstudy.run(small_study(scenario=anything, params=params, seed=2**100), output=tmp_path)
    with xr.open_dataset(tmp_path / "replicates.nc") as stored:
        config = json.loads(stored.attrs["config"])
        assert (config["seed"], stored.attrs["seed"]) == (2**100, str(2**100))
    assert json.dumps({name: config["scenario"][name] for name in params}) == json.dumps(params)


def test_the_api_leaves_the_session_as_it_was(folder):
    def state():
        return (
            os.getcwd(),
            os.listdir(),
            list(logging.root.handlers),
            logging.root.level,
            dict(matplotlib.rcParams.copy()),
        )

    matplotlib.get_backend()
    before = state()
    for _ in range(2):
        simstudy.plot.violin(simstudy.run("sincos", ["n=100", "reps=10"]))
    assert state() == before


def test_a_bound_on_memory_is_refused_at_once_with_the_size():
    for changes in ({"reps": 10**13}, {"n": 10**12}):
        with pytest.raises(InputError, match=r"would need [\d,.]+ GB"):
            simstudy.run(small_study(**changes))
