"""Batched functions give what plain ones give, however the work is divided."""

import json
import os
import signal
import warnings
from collections import namedtuple
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
import pytest
from batched_studies import SENSITIVE, SENSITIVE_TRIAL, assert_alike, draw, mean, population, study_of
from general_studies import run
from helpers import assert_same_bits, status_names

import simstudy
from simstudy import Estimator, InputError, Population, RunError, Study, Trial, batched, designs
from simstudy.batching.boundaries import batch_of, batches, full_size
from simstudy.parallel.schedule import Schedule

each_mix = pytest.mark.parametrize(
    ("for_scenario", "for_estimator"),
    [(batched, batched), (batched, lambda f: f), (lambda f: f, batched)],
    ids=["both", "scenario", "estimator"],
)


@each_mix
def test_any_mix_gives_the_results_of_the_plain_functions(for_scenario, for_estimator):
    def bootstrap(y, rng):
        means = rng.choice(y, size=(20, y.shape[-1])).mean(-1)
        return y.mean(-1), means.std(-1)

    def study(scenario, mark):
        estimators = {"mean": mark(mean), "median": np.median, "bootstrap": mark(bootstrap)}
        return study_of(scenario, estimators=estimators, n=[12, 17], params={"mean": [0, 1]}, truth=lambda mean: mean)

    assert_alike(run(study(for_scenario(draw), for_estimator)), run(study(draw, lambda f: f)))


Pair = namedtuple("Pair", "x y")


@dataclass(frozen=True)
class Record:
    x: np.ndarray
    y: np.ndarray


@each_mix
@pytest.mark.parametrize("n", [9, 17])
@pytest.mark.parametrize(
    ("pack", "unpack"),
    [
        (lambda x, y: (x, y), tuple),
        (lambda x, y: [x, y], tuple),
        (Pair, lambda data: (data.x, data.y)),
        (Record, lambda data: (data.x, data.y)),
        (
            lambda x, y: {"x": x, "more": {"y": y, "name": "a", "none": None}},
            lambda data: (data["x"], data["more"]["y"]),
        ),
    ],
)
def test_data_of_any_form_may_have_a_part_that_all_replicates_share(for_scenario, for_estimator, pack, unpack, n):
    def scenario(rng, n):
        return pack(x := np.linspace(0, 1, n), rng.normal(x))

    def slope(data):
        x, y = unpack(data)
        return np.vecdot(x, y) / np.vecdot(x, x)

    assert_alike(run(study_of(for_scenario(scenario), for_estimator(slope), n=n)), run(study_of(scenario, slope, n=n)))


def test_tables_of_varying_size_reach_a_batched_estimator_as_dicts_of_arrays():
    def scenario(rng, n):
        return pd.DataFrame({"y": rng.normal(size=n + rng.integers(3))})

    def estimator(data):
        return mean(np.asarray(data["y"]))

    assert_alike(run(study_of(scenario, batched(estimator))), run(study_of(scenario, estimator)))


@pytest.mark.parametrize(
    "estimator",
    [
        lambda y: np.stack([y.mean(-1), y.var(-1)], axis=-1),
        lambda y: {"estimate": [y.mean(-1), y.var(-1)], "se": (y.std(-1), 2.0), "note": "text"},
        lambda y: {"estimate": {"b": y.var(-1), "a": y.mean(-1)}, "count": (y > 0).sum(-1)},
        lambda y: {"p_value": (y > 0).mean(-1)},
    ],
)
def test_several_estimands_may_be_returned_in_any_form(estimator):
    truth = {"a": 1, "b": 1}
    assert_alike(
        run(study_of(batched(draw), batched(estimator), truth=truth)), run(study_of(draw, estimator, truth=truth))
    )


def test_a_truth_that_reads_the_data_and_a_fixed_population_work_too():
    for changes in ({"truth": lambda data: data[0]}, {"population": "fixed"}):
        assert_alike(run(study_of(batched(draw), batched(mean), **changes)), run(study_of(**changes)))


@pytest.mark.parametrize("seed", [lambda rep: rep + 1, 7])
def test_rs_streams_serve_batched_functions(seed):
    def scenario(rng, n):
        return rng.rnorm(n)

    changes = {"stream": simstudy.RStream(seed=seed), "n": [5, 6], "reps": 25}
    assert_alike(run(study_of(batched(scenario), batched(mean), **changes)), run(study_of(scenario, **changes)))


def observed_trial(rng, n):
    z, x = rng.binomial(1, 0.5, n), rng.normal(size=n)
    return Trial(z + x + rng.normal(size=n), z, x, clusters=rng.integers(50, size=n))


def difference(trial):
    treated, control = (np.where(trial.z == arm, trial.y, np.nan) for arm in (1, 0))
    codes = trial.clusters if trial.strata is None else trial.strata
    return {
        "estimate": np.nanmean(treated, -1) - np.nanmean(control, -1),
        "codes": codes.sum(-1),
        "x": trial.x[..., 3, 0],
    }


@each_mix
@pytest.mark.parametrize(
    ("scenario", "design"),
    [
        (population, designs.Bernoulli()),
        (population, designs.Complete()),
        (population, designs.Rerandomized(acceptance=0.3)),
        (population, designs.Minimization()),
        (observed_trial, None),
    ],
)
def test_a_trial_gives_the_results_of_the_plain_functions(for_scenario, for_estimator, scenario, design):
    def study(scenario, function):
        estimators = {
            "own": function,
            "complete": Estimator(function, missing_outcomes="drop"),
            "bootstrap": Estimator(function, variance="bootstrap", draws=8),
            "built_in": Estimator(
                "unadjusted", missing_outcomes="drop", use_strata=False, variance="hc2", use_clusters=False
            ),
        }
        return Study(
            scenario=scenario, n=40, design=design, estimators=estimators, reps=40, truth=None if design else 1
        )

    with warnings.catch_warnings(action="ignore"):
        assert_alike(run(study(for_scenario(scenario), for_estimator(difference))), run(study(scenario, difference)))


def test_a_batched_function_analyses_a_real_trial_and_must_read_its_design():
    data = pd.DataFrame({"y": np.arange(12.0) ** 2, "arm": [0, 1] * 6, "site": np.arange(12) % 6})

    @batched
    def estimator(trial):
        return simstudy.models.ols("y ~ z", trial, variance="hc2")["z"]

    ours, built_in = (
        simstudy.estimate(data, outcome="y", treatment="arm", estimator=each) for each in (estimator, "unadjusted")
    )
    np.testing.assert_allclose(ours[["estimate", "se"]], built_in[["estimate", "se"]])
    with pytest.raises(InputError, match=r"never reads trial\.clusters"):
        simstudy.estimate(data, outcome="y", treatment="arm", cluster="site", estimator=estimator)


def test_a_sample_size_is_that_of_the_plain_scenario():
    def scenario(rng, n, effect=0.8):
        control = rng.normal(size=n)
        return Population(np.stack([control, control + effect], axis=-1), means=(0, effect))

    plain, ours = (
        simstudy.sample_size(Study(scenario=each, n=20, estimators={"u": "unadjusted"}, reps=300), workers=1)
        for each in (scenario, batched(scenario))
    )
    assert str(plain) == str(ours)


@pytest.mark.parametrize("study", [SENSITIVE, SENSITIVE_TRIAL], ids=["general", "trial"])
def test_block_size_resuming_and_other_estimators_change_no_bit(study, tmp_path, without_figures):
    whole = run(study)
    for size in (1, 7, 64):
        assert_same_bits(whole, run(study, block_size=size))
    for reps in (5, 41, 150):
        resumed = run(replace(study, reps=reps), output=tmp_path)
        assert_same_bits(whole.isel(rep=slice(reps)), resumed)
    alone = run(replace(study, estimators={"f": study.estimators["f"]}))
    np.testing.assert_array_equal(alone["estimate"].squeeze(), whole["estimate"].sel(estimator="f").squeeze())


def test_replay_gives_the_bits_that_the_estimators_had():
    ds = run(SENSITIVE)
    assert simstudy.replay(ds, 99, study=SENSITIVE).sum() == ds["estimate"].sel(estimator="plain", rep=99).item()


@pytest.mark.slow
def test_workers_change_no_bit():
    assert_same_bits(run(SENSITIVE), run(SENSITIVE, workers=2, block_size=23))


@pytest.mark.parametrize("length", [2, 3, 17, 34, 68])
def test_a_shared_vector_as_long_as_a_batch_is_not_dealt_out_to_its_replicates(length):
    def scenario(rng, n):
        events = rng.binomial(1, np.linspace(0.001, 0.04, length), size=length)
        if length < 17 and (rng.random() < np.array(0.2)).any():
            warnings.warn("so the batch is divided", stacklevel=1)
        return events

    changes = {"estimator": lambda y: y.sum(), "reps": 1000 if length < 17 else 140}
    assert_alike(run(study_of(batched(scenario), **changes)), run(study_of(scenario, **changes)))


def test_a_categorical_does_not_lose_its_levels_in_silence():
    def scenario(rng, n):
        return pd.DataFrame({"y": rng.normal(size=n), "dose": pd.Categorical(np.arange(n) % 3)})

    with pytest.raises(InputError, match="Categorical would lose its levels"):
        run(study_of(scenario, batched(lambda data: data["y"].mean(-1))))


def faulty(y):
    if (y[..., 0] > 2.5).any():
        raise ValueError("too large")
    if (y[..., 1] < -0.5).any():
        warnings.warn("too small", stacklevel=1)
    return {"estimate": np.where(y[..., 2] > 2.5, np.nan, y.mean(-1)), "se": y[..., 3] + 0.5}


@pytest.mark.parametrize("block_size", [None, 9])
def test_a_failure_or_a_warning_is_that_of_its_replicate_alone(block_size):
    def scenario(rng, n):
        return (y := draw(rng, n)) + 0 * np.isnan(np.sqrt(y[..., :1] + 1))

    ds = run(study_of(batched(scenario), batched(faulty), reps=300), block_size=block_size)
    assert_alike(ds, run(study_of(scenario, faulty, reps=300)))
    assert set(np.ravel(status_names(ds))) == {"ok", "error", "undefined"}
    assert {each["estimator"] for each in json.loads(ds.attrs["warnings"])} == {None, "f"}


@each_mix
def test_a_scenario_that_fails_is_named_with_its_replicate_and_only_if_the_run_has_that(for_scenario, for_estimator):
    fatal = simstudy.replay(run(study_of()), 25, study=study_of())[0]

    def scenario(rng, n, mean=1.0):
        if ((y := draw(rng, n))[..., 0] == fatal).any():
            raise ValueError("no")
        return y

    study = study_of(for_scenario(scenario), for_estimator(mean))
    assert_alike(run(replace(study, reps=25)), run(study_of(reps=25)))
    with pytest.raises(RunError, match=r"failed in replicate 25 of n=12: ValueError: no \(test_batched_studies.py"):
        run(study)


@pytest.mark.slow
def test_a_crash_is_that_of_its_replicate_alone():
    ds = run(study_of(reps=30))
    fatal = ds["largest"].sel(rep=22).item()

    @batched
    def estimator(y):
        if (y == fatal).any():
            os.kill(os.getpid(), signal.SIGKILL)
        return mean(y)

    crashed = run(study_of(batched(draw), estimator, reps=30), workers=2)
    assert np.flatnonzero(np.ravel(status_names(crashed)) != "ok").tolist() == [22]
    np.testing.assert_allclose(crashed["estimate"].drop_sel(rep=22), ds["estimate"].drop_sel(rep=22))


def test_an_estimator_that_edits_its_data_touches_no_other():
    @batched
    def editing(y):
        y[:] = 0
        return y[:, 0]

    ds = run(study_of(batched(draw), estimators={"editing": editing, "f": batched(mean), "plain": mean}))
    for label in ("f", "plain"):
        np.testing.assert_allclose(ds["estimate"].sel(estimator=label), run(study_of())["estimate"].sel(estimator="f"))


def test_the_functions_are_called_for_batches_and_large_draws_divide_them():
    def counted(y, rng, size):
        rng.random(size)
        calls.append(len(y))
        return y.mean(-1)

    for size, largest in ((1, 544), (100_000, 68)):
        run(study_of(batched(draw), partial(batched(counted), size=size), reps=1000, n=5 + len(calls := [])))
        assert max(calls) == largest and len(calls) < 250


def test_batches_cover_the_replicates_and_shrink_for_large_data():
    assert [len(each) for each in batches(0, 1500, full_size(100))] == [17, 17, 34, 68, 136, 272, 544, 544]
    assert [rep for each in batches(0, 300, 68) for rep in each] == list(range(340))
    assert (full_size(10_000), batch_of(77, full_size(10**6))) == (34, range(77, 78))


def test_the_blocks_of_a_slow_batched_function_end_with_its_batches():
    schedule = Schedule([{0: np.ones((300, 1), bool)}], ["f"], [1], None)
    stops = []
    while schedule.has_more():
        (task,) = schedule.take(bundled=False)
        schedule.record(0, task.stop - task.start, 60.0, batch_size=68)
        stops.append(task.stop)
    assert stops == [4, 17, 34, 68, 136, 204, 272, 300]


def test_only_a_function_can_be_batched_and_it_can_still_be_called():
    with pytest.raises(InputError, match="marks a function, not Estimator"):
        batched(Estimator("lin"))
    assert batched(mean)(np.arange(3.0)) == mean(np.arange(3.0))
