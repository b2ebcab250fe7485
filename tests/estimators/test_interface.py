"""Methods, wrappers and functions from outside the package go through one interface, in `run` and in `estimate`."""

import dataclasses
import json
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from extensions.capped_wrapper import Capped
from extensions.rate_method import RATE
from extensions.trimmed_method import TRIMMED, trimmed_means
from helpers import analyse, assert_same_bits, is_nominal, random_trial, shift, small_study, status_names
from pytest import approx
from scipy import stats

import simstudy
from simstudy import AnalysisWarning, Estimator, InputError, Population, Trial, designs
from simstudy.estimators import registry
from simstudy.estimators.registry import register_method
from simstudy.store.netcdf import save

pytestmark = pytest.mark.usefixtures("without_figures")
DATA, X, NUMBERS = random_trial(1), ["x1", "x2"], ["estimate", "se", "lower", "upper", "p_value"]
WITH_GAPS = DATA.assign(y=DATA.y.where(DATA.x1 < 1))


@pytest.fixture(autouse=True)
def registered():
    register_method(TRIMMED)
    register_method(RATE)
    yield
    del registry.METHODS[TRIMMED.name], registry.METHODS[RATE.name]


def run(estimators, **changes):
    return simstudy.run(small_study(estimators=estimators, **changes), workers=1)


def trimmed(data, trim):
    return np.diff([stats.trim_mean(data.y[data.z == arm].dropna(), trim) for arm in (0, 1)]).item()


def welch(trial):
    test = stats.ttest_ind(trial.y[trial.z == 1], trial.y[trial.z == 0], equal_var=False)
    difference = trial.y[trial.z == 1].mean() - trial.y[trial.z == 0].mean()
    return {"estimate": difference, "se": difference / test.statistic, "df": test.df}


def difference(trial):
    return trial.y[trial.z == 1].mean() - trial.y[trial.z == 0].mean()


@pytest.mark.slow
def test_a_method_has_an_option_of_its_own(folder):
    assert analyse(DATA, estimator="trimmed", draws=5).estimate == approx(trimmed(DATA, 0.1))
    assert analyse(DATA, estimator="trimmed", draws=5, trim=0.3).estimate == approx(trimmed(DATA, 0.3))
    study = small_study(estimators={"a": Estimator("trimmed", trim=[0, 0.3], draws=5)})
    ds = simstudy.run(study, workers=2, output="out")
    for trim in (0, 0.3):
        assert ds.estimate.sel(estimator=f"a[{trim}]", rep=2).item() == approx(trimmed(simstudy.replay(ds, 2), trim))
    assert json.loads(ds.config)["estimators"]["a[0.3]"] == {"method": "trimmed", "draws": 5, "trim": 0.3}
    with pytest.raises(InputError, match=r"trim was 0\.3 and is now 0\.2"):
        simstudy.run(small_study(estimators={"a[0.3]": Estimator("trimmed", trim=0.2, draws=5)}), output="out")

    overrides = [
        "n=50",
        "design.p=0.5",
        "reps=1",
        "+estimators.a={method:trimmed,draws:5,trim:0.2,missing_outcomes:drop}",
    ]
    ds = simstudy.run("sincos", overrides)
    assert ds.estimate.sel(estimator="a").item() == approx(trimmed(simstudy.replay(ds, 0), 0.2))


def test_an_option_is_refused_by_the_methods_that_lack_it():
    with pytest.raises(InputError, match="did you mean 'trim'"):
        Estimator("trimmed", trm=0.2)
    with pytest.raises(InputError, match="trim is for estimator trimmed"):
        analyse(DATA, estimator="lin", trim=0.2)


@pytest.mark.parametrize(
    ("data", "options", "needed"),
    [
        (WITH_GAPS, {}, "every outcome, or missing_outcomes=drop"),
        (random_trial(1, arms=3), {}, "two arms"),
        (
            DATA.assign(site=DATA.index // 2),
            {"cluster": "site", "variance": "bootstrap"},
            "units that are not clustered",
        ),
        (DATA.assign(y=abs(DATA.y), died=1), {"event": "died"}, "an outcome that is not censored"),
    ],
)
def test_what_a_method_does_not_declare_is_refused(data, options, needed):
    with pytest.raises(InputError, match=f"estimator trimmed needs {needed}"):
        analyse(data, estimator="trimmed", **options)


def test_its_missing_outcomes_can_be_dropped_and_are_then_said_to_be():
    result = analyse(WITH_GAPS, estimator="trimmed", missing_outcomes="drop", draws=5)
    assert (result.estimate, result.n) == (approx(trimmed(WITH_GAPS, 0.1)), WITH_GAPS.y.count())
    assert "such rows were dropped" in result.notes


@pytest.mark.slow
def test_a_method_that_raises_fails_in_those_replicates_alone():
    def fragile(analysis):
        if (analysis.batch.y[analysis.segments.starts[:-1]] > 1).any():
            raise ValueError("too large")
        return trimmed_means(analysis)

    estimators = {"a": Estimator("trimmed", draws=40), "lin": "lin"}
    whole = run(estimators)
    failing = np.array([simstudy.replay(whole, rep).y[0] > 1 for rep in range(20)])
    register_method(dataclasses.replace(TRIMMED, fit=fragile))
    ds = run(estimators)
    assert 0 < failing.sum() < 20
    np.testing.assert_array_equal(status_names(ds)[:, 0, 0] == "error", failing)
    np.testing.assert_array_equal(ds.estimate[~failing], whole.estimate[~failing])
    assert_same_bits(ds.sel(estimator="lin"), whole.sel(estimator="lin"))
    assert [(each["estimator"], each["rep"], each["message"]) for each in json.loads(ds.errors)] == [
        ("a", failing.argmax(), "ValueError: too large")
    ]
    with pytest.raises(InputError, match=r"failed \(ValueError: too large\)"):
        analyse(DATA.assign(y=DATA.y + 99), estimator="trimmed")


def capped(rng, n):
    population = shift(rng, n)
    return dataclasses.replace(population, outcomes=np.minimum(population.outcomes, 1))


@pytest.mark.parametrize(
    "inner",
    ["auto", Estimator("ow", estimand="mean"), Estimator("trimmed", draws=9), welch, Capped("lin", 2)],
    ids=["auto", "options", "outside method", "function", "wrapper"],
)
@pytest.mark.slow
def test_a_wrapper_goes_around_any_estimator(inner):
    wrapped = simstudy.run(small_study(estimators={"a": Capped(inner, 1)}), workers=2)
    assert_same_bits(wrapped, run({"a": inner}, scenario=capped))
    found, expected = (
        analyse(DATA, X, estimator=Capped(inner, 1)),
        analyse(DATA.assign(y=DATA.y.clip(upper=1)), X, estimator=inner),
    )
    assert list(found[NUMBERS]) == list(expected[NUMBERS])


def test_a_wrapper_follows_the_studys_level_and_design_and_is_refused_what_its_estimator_is():
    def in_clusters(scenario, rng, n):
        return dataclasses.replace(scenario(rng, n), clusters=np.arange(n) // 2)

    settings = {"hypothesis": {"alpha": 0.2}, "design": designs.Cluster()}
    wrapped = run({"a": Capped("lin", 1)}, scenario=partial(in_clusters, shift), **settings)
    assert_same_bits(wrapped, run({"a": "lin"}, scenario=partial(in_clusters, capped), **settings))
    usual = run({"a": Capped(Estimator("lin", level=0.5), 1)}, hypothesis={"alpha": 0.05})
    assert_same_bits(usual, run({"a": "lin"}, scenario=capped))
    with pytest.raises(InputError, match="needs event times"):
        run({"a": Capped("cox", 1)})
    with pytest.raises(InputError, match="a wrapped function returns its own limits"):
        run({"a": Capped(lambda trial: (0, 1, -2, 2), 1)}, hypothesis={"alpha": 0.2})
    simstudy.testing.check_estimator(Capped("lin", 1e9), outcome="continuous", reps=200)


def test_a_wrapper_comes_from_a_config(folder):
    Path("study").mkdir()
    Path("study/mine.yaml").write_text(
        "# @package _global_\nscenario: {_target_: helpers.shift}\nn: 40\nreps: 20\nseed: 1\n"
        "estimators: {a: {_target_: extensions.capped_wrapper.Capped, estimator: lin, most: 1}}\n"
    )
    assert_same_bits(simstudy.run("mine", config_dir=".", workers=1), run({"a": "lin"}, scenario=capped))


def followed(rng, n, observed=False):
    exposure = rng.uniform(0.2, 3, n)
    counts, columns = rng.poisson(exposure[:, None] * [1, 2]), {"exposure": exposure}
    if observed:
        return Trial(counts[np.arange(n), z := np.arange(n) % 2], z, columns=columns)
    return Population(counts, strata=np.arange(n) % 2, means=(1, 2), columns=columns, observed=rng.random(n) < 0.9)


def rate_difference(trial):
    return np.diff(np.bincount(trial.z, trial.y) / np.bincount(trial.z, trial.columns["exposure"])).item()


@pytest.mark.parametrize("observed", [False, True])
def test_a_further_column_reaches_a_method_and_a_function(observed):
    options = {"missing_outcomes": "drop", "variance": "bootstrap", "draws": 20}
    estimators = {"method": Estimator("rate", **options), "function": Estimator(rate_difference, **options)}
    ds = run(estimators, scenario=followed, params={"observed": observed})
    for name in ("estimate", "se"):  # so the column follows its units when they are dropped and resampled
        np.testing.assert_allclose(ds[name].sel(estimator="method"), ds[name].sel(estimator="function"))
    data = simstudy.replay(ds, 4)
    for estimator in estimators.values():
        found = analyse(data, estimator=estimator, columns=["exposure"])
        assert found.estimate == approx(ds.estimate.sel(rep=4, estimator="method").item())
    with pytest.raises(InputError, match="needs the column 'exposure': give it in columns"):
        analyse(data, estimator="rate", missing_outcomes="drop")


def test_a_further_column_is_split_with_the_strata():
    estimators = {"a": Estimator("rate", missing_outcomes="drop")}
    ds = run(estimators, scenario=followed, design=designs.Stratified(), n=400, reps=500)
    assert is_nominal(simstudy.performance(ds).coverage.item(), 500, 0.95)


@pytest.mark.parametrize(
    ("columns", "cause"), [(np.ones(4), "must map each name"), ({"t": np.ones(3)}, r"column 't' needs shape \(4,\)")]
)
def test_bad_columns_are_refused(columns, cause):
    with pytest.raises(InputError, match=cause):
        Population(np.zeros((4, 2)), columns=columns)


@pytest.mark.parametrize("method", ["auto", "lin", "ow"])
def test_an_estimator_called_on_a_trial_gives_the_numbers_of_estimate(method):
    strata = np.array(["north", "south"])[DATA.index // 60]
    result = Estimator(method)(Trial(DATA.y, DATA.z, DATA[X], strata=strata))
    expected = analyse(DATA.assign(site=strata), X, estimator=method, strata="site")
    assert result == approx(dict(expected[[*NUMBERS, "status"]]))


def test_a_function_may_return_what_an_estimator_gives():
    def three_arms(rng, n):
        return Population(rng.normal(size=(n, 3)), rng.normal(size=n))

    ds = run({"a": "lin", "b": lambda trial: Estimator("lin")(trial)}, scenario=three_arms, n=90)
    assert_same_bits(*(ds.drop_vars("p_value").sel(estimator=label) for label in "ab"))


def test_estimate_takes_an_estimator_whose_options_give_way_to_its_own():
    stated = Estimator("lin", covariates=X, variance="hc0", level=0.8)
    assert analyse(DATA, X, estimator="lin", variance="hc0", level=0.8).equals(
        simstudy.estimate(DATA, outcome="y", treatment="z", estimator=stated).iloc[0]
    )
    assert analyse(DATA, X, estimator=stated, variance="hc3").variance == "hc3"


@pytest.mark.parametrize(("margin", "alternative"), [(0, "two-sided"), (0.5, "greater")])
def test_estimate_takes_a_function(margin, alternative):
    result = analyse(DATA, estimator=welch, margin=margin, alternative=alternative, level=0.9)
    groups = DATA.y[DATA.z == 1] - margin, DATA.y[DATA.z == 0]
    assert result.p_value == approx(stats.ttest_ind(*groups, equal_var=False, alternative=alternative).pvalue)
    limits = stats.ttest_ind(*groups, equal_var=False).confidence_interval(0.9)
    assert (result.lower - margin, result.upper - margin) == approx(limits)
    assert (result.estimator, result.status, result.contrast) == ("welch", "ok", "1 - 0")


@pytest.mark.parametrize(
    ("data", "options", "cause"),
    [
        (DATA.assign(site=DATA.index // 2), {"cluster": "site"}, r"never reads trial\.clusters"),
        (DATA.assign(y=abs(DATA.y), died=DATA.index % 3 > 0), {"event": "died"}, r"never reads trial\.event"),
        (
            DATA.assign(p=0.3 + 0.4 * DATA.z * (DATA.x1 > 0) + 0.2 * (DATA.x1 <= 0)),
            {"propensities": "p"},
            "propensities",
        ),
        (DATA.assign(site=(DATA.z + (DATA.x1 > 1)) % 2), {"strata": "site"}, r"never reads trial\.strata"),
        (DATA, {"variance": "hc2"}, "leave out variance"),
        (DATA, {"randomization_test": 10}, "names a method"),
        (DATA, {"estimator": lambda trial: 1 / 0}, "ZeroDivisionError"),
        (DATA, {"estimator": lambda trial: (2.1, 0.04)}, "two unnamed numbers"),
        (DATA, {"estimator": Capped(lambda trial: (2.1, 0.04), 1)}, "two unnamed numbers"),
        (DATA, {"estimator": lambda trial: (0, 1, -2, 2), "level": 0.9}, "returns its own limits"),
    ],
)
def test_a_function_that_would_be_wrong_on_real_data_is_refused(data, options, cause):
    with pytest.raises(InputError, match=cause):
        analyse(data, **{"estimator": welch} | options)


def test_a_functions_warnings_and_lack_of_a_result_are_passed_on():
    with pytest.warns(AnalysisWarning, match="status undefined: .* give missing_outcomes=drop"):
        analyse(WITH_GAPS, estimator=difference)
    assert analyse(WITH_GAPS, estimator=difference, missing_outcomes="drop").estimate == approx(trimmed(WITH_GAPS, 0))
    with pytest.warns(AnalysisWarning, match="warned: UserWarning: mind"):
        analyse(DATA, estimator=lambda trial: warnings.warn("mind", stacklevel=1) or 1.0)


def test_a_function_is_bootstrapped_as_a_method_is_and_each_replicate_has_its_own_resamples():
    options = {"variance": "bootstrap", "draws": 200}
    estimators = {"function": Estimator(difference, **options), "method": Estimator("unadjusted", **options)}
    ds = run(estimators | {"formula": "unadjusted"})
    np.testing.assert_allclose(ds.se.sel(estimator="function"), ds.se.sel(estimator="method"))
    ratios = (ds.se.sel(estimator="method") / ds.se.sel(estimator="formula")).values
    assert abs(ratios.mean() - 1) < 4 * np.sqrt(1 / (2 * 200) / 20)

    same_data = run(estimators, scenario=lambda rng: Trial(DATA.y, DATA.z), n=None, population="fixed")
    assert len(np.unique(same_data.se.sel(estimator="method"))) == 20
    in_clusters = DATA.loc[DATA.index.repeat(3)].assign(site=lambda data: data.index)
    assert analyse(in_clusters, estimator=difference, cluster="site", **options).se == approx(
        analyse(DATA, estimator=difference, **options).se
    )


@pytest.mark.slow
def test_the_recheck_compares_a_bootstraps_se(folder):
    study = small_study(estimators={"a": Estimator("lin", variance="bootstrap", draws=10)})
    ds = simstudy.run(study, output="out", workers=1)
    simstudy.run(study, output="out", workers=1, block_size=3, recheck="all")
    save(ds.assign(se=ds.se * 1.001), Path("out/replicates.nc"))
    with pytest.raises(InputError, match="the se of estimator a"):
        simstudy.run(study, output="out", workers=1)


def test_a_level_that_is_given_wins_over_the_estimators_even_if_it_is_the_usual_one():
    data = pd.DataFrame({"y": [1, 2, 3, 10, 0, 1, 2, 5], "arm": [1] * 4 + [0] * 4})
    roles, narrow = {"outcome": "y", "treatment": "arm"}, Estimator("lin", level=0.9)
    usual = simstudy.estimate(data, **roles, estimator="lin").upper[0]
    assert simstudy.estimate(data, **roles, estimator=narrow, level=0.95).upper[0] == usual
    assert simstudy.estimate(data, **roles, estimator=narrow).upper[0] < usual


def test_a_direct_call_refuses_an_unnamed_pair_and_values_that_are_no_numbers():
    with pytest.raises(InputError, match="ambiguous"):
        Estimator(lambda trial: (2.1, 0.04))(simstudy.Trial(y=[1, 2, 3, 4], z=[0, 1, 0, 1]))
    with pytest.raises(InputError, match="must be numbers"):
        Estimator("lin")(simstudy.Trial(y=[1, 2, 3, 4], z=list("abab")))
