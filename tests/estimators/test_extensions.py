"""A method, a variance or a design is one file and one line of registration, and the engine runs any Experiment."""

import dataclasses
from itertools import product
from pathlib import Path

import numpy as np
import pytest
import statsmodels.formula.api as smf
from extensions.carried_forward_method import LOCF
from extensions.classical_variance import CLASSICAL
from extensions.median_method import MEDIAN
from helpers import analyse, assert_same_bits, random_trial, small_study
from with_visits import by_visit, long_trial

import simstudy
from simstudy import Estimator, InputError
from simstudy.engine.options import RunOptions
from simstudy.engine.runner import run_experiment
from simstudy.engine.stopping import Stopping
from simstudy.estimators import registry
from simstudy.estimators.estimands import MEAN
from simstudy.estimators.registry import register_method, register_variance
from simstudy.estimators.requirements import EVENT_TIMES
from simstudy.grid.axes import Axis, Grid
from simstudy.parallel.backends import Backend
from simstudy.random.streams import generator, stream_key
from simstudy.results.hypothesis import USUAL
from simstudy.store.block import Block
from simstudy.store.identity import Identity
from simstudy.store.provenance import Origin


@pytest.fixture(autouse=True)
def restored_registry(monkeypatch):
    monkeypatch.setattr(registry, "_added_variances", {})
    yield
    for method in (MEDIAN, LOCF):
        registry.METHODS.pop(method.name, None)


def test_a_method_for_visits():
    register_method(LOCF)

    long = long_trial()
    table = by_visit(long, covariates=[], estimator="locf", draws=50)
    means = long.groupby("id").y.ffill().groupby([long.week, long.arm]).mean().unstack()
    np.testing.assert_allclose(table.estimate, means[1] - means[0])
    assert (table.se > 0).all() and "mixed model" not in table.notes[0]


def test_a_method():
    register_method(MEDIAN)

    trial, options = random_trial(1, arms=3), {"estimand": "median_difference[2-1]", "draws": 50}
    result, medians = analyse(trial, estimator="median", **options), trial.groupby("z").y.median()
    assert (result.estimate, result.variance, result.status) == (medians[2] - medians[1], "bootstrap", "ok")
    with pytest.raises(InputError, match=r"to estimator median\. These apply here: median_difference"):
        analyse(trial, estimator="median", estimand="difference")
    in_clusters = {"data": trial.assign(site=trial.index // 4), "cluster": "site", "estimator": "median", **options}
    with pytest.raises(InputError, match=r"median has no default variance for clusters.* give variance=bootstrap"):
        analyse(**in_clusters)
    assert analyse(**in_clusters, variance="bootstrap").se > 0
    assert analyse(trial, estimator="median", draws=20).estimand == "median_difference[1-0]"
    with pytest.raises(InputError, match="unknown estimand"):
        analyse(trial, estimator="lin", estimand="median_difference")

    study = small_study(estimators={"a": Estimator("median", estimand="median_difference", draws=20), "b": "lin"})
    ds = simstudy.run(study, workers=2)
    assert_same_bits(ds, simstudy.run(study, workers=1))
    assert ds.se.sel(estimator="a", estimand="median_difference").notnull().all()
    assert ds.truth.sel(estimand="median_difference").isnull().all()  # the arm means do not give it


def test_a_variance():
    register_variance(CLASSICAL, "fisher")

    trial = random_trial(2)
    result, fit = analyse(trial, ["x1"], estimator="fisher", variance="classical"), smf.ols("y ~ z + x1", trial).fit()
    assert (result.se, result.lower, result.p_value) == pytest.approx(
        (fit.bse["z"], fit.conf_int().loc["z", 0], fit.pvalues["z"]), rel=1e-9
    )
    assert analyse(trial, ["x1"], estimator="fisher").variance == "hc2"
    with pytest.raises(InputError, match="classical does not apply with clusters"):
        analyse(trial.assign(site=trial.index // 4), estimator="fisher", variance="classical", cluster="site")

    overrides = ["n=200", "reps=10", "estimators=[fisher_mim,lin_mim]", "estimators.fisher_mim.variance=classical"]
    ds = simstudy.run("stratified", overrides, workers=2)
    assert_same_bits(ds, simstudy.run("stratified", overrides, workers=1))
    assert (ds.se != simstudy.run("stratified", overrides[:3]).se).all("rep").values.ravel().tolist() == [True, False]


def test_a_design(folder):
    Path("mine/design").mkdir(parents=True)
    Path("mine/design/coins.yaml").write_text("_target_: extensions.coin_per_cluster.CoinPerCluster")

    ds = simstudy.run("cluster", ["design=coins", "design.p=0.4", "n=600", "reps=5"], config_dir="mine", workers=2)
    trial, stored = simstudy.replay(ds, 3), ds.sel(rep=3, estimator="lin_mim")
    assert trial.groupby("cluster").z.nunique().max() == 1
    result = analyse(trial, ["x1", "x2"], cluster="cluster")
    assert (result.variance, result.se) == ("cr2", stored.se.item())


@pytest.mark.slow
def test_every_pairing_that_is_not_offered_is_an_error():
    register_variance(CLASSICAL, "fisher")
    trial = random_trial(3).assign(site=lambda data: data.index // 4, y=lambda data: (data.y > 3) * 1, chance=0.5)
    refused = 0
    for method, variance in product(registry.BUILT_IN, registry.variance_names()):
        if variance not in registry.variances_of(method):
            groups = {"cluster": "site"} if method.on_cluster_totals else {"strata": "site"}
            options = {"estimand": "mean" if MEAN in method.scales else method.scales[0].name, **groups}
            options |= {"event": "died"} if EVENT_TIMES in method.needs else {}
            options |= {"id": "unit", "visit": "week"} if method.uses_all_visits else {}
            data = trial.assign(died=1, unit=trial.index, week=1)
            with pytest.raises(InputError, match=f"variance {variance} does not apply to estimator {method.name}"):
                analyse(data, estimator=method.name, variance=variance, propensities="chance", **options)
            refused += 1
    assert refused == 35 * 42 - 222  # methods times variances, less the pairings on offer


def test_a_variance_offered_for_the_wrong_kind_of_fit_is_an_error():
    register_variance(CLASSICAL, "gcomp")
    with pytest.raises(InputError, match="classical does not apply to estimator gcomp"):
        analyse(random_trial(4).assign(y=lambda data: (data.y > 3) * 1), estimator="gcomp", variance="classical")


def test_built_in_names_cannot_be_taken():
    with pytest.raises(InputError, match="lin is a built-in method"):
        register_method(dataclasses.replace(MEDIAN, name="lin"))
    with pytest.raises(InputError, match="has a variance hc2 already"):
        register_variance(dataclasses.replace(CLASSICAL, name="hc2"), "lin")


@dataclasses.dataclass
class SampleMean:
    """A Job with no trial in it."""

    size: int
    label, estimands = "the study", ("mean",)

    def run(self, start, stop):
        block = Block.blank(start, stop, ["z"], self.estimands)
        samples = np.array(
            [generator(stream_key(str(self.size)), rep).normal(size=self.size) for rep in range(start, stop)]
        )
        block.variables["largest"] = samples.max(axis=1)[:, None, None]
        block.variables["estimate"][:, 0, 0], block.variables["truth"][:], block.status[:] = samples.mean(axis=1), 0, 0
        return block


@dataclasses.dataclass
class SampleMeans:
    reps: int
    name, estimators, users_code, origin = "means", ("z",), {}, Origin({})
    stopping = Stopping({}, USUAL, ())
    identity = Identity(Grid([Axis("size", (4, 25), pinned=False)]), settings={})

    def config(self, identity, reps):
        return {"seed": 0}

    def prepare(self, conditions, workers, lazily=False, untried=()):
        return [SampleMean(condition["size"]) for condition in conditions]


@pytest.mark.slow
def test_the_engine_runs_stores_and_extends_an_experiment_that_is_no_trial(tmp_path):
    for reps in (500, 2000):
        run_experiment(SampleMeans(reps), RunOptions(folder=tmp_path, backend=Backend(workers=2)))
    ds = simstudy.load(tmp_path)
    assert_same_bits(ds, run_experiment(SampleMeans(2000), RunOptions(backend=Backend(workers=1))))
    measured = simstudy.performance(ds)
    assert (abs(measured.empirical_se - ds["size"] ** -0.5) < 4 * measured.empirical_se_mcse).all()
    assert (ds.largest > ds.estimate).all()
