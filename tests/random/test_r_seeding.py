"""The ways in which scripts seed R's generator, against those scripts' own replicates."""

import json
from dataclasses import replace

import numpy as np
import pytest
from helpers import REFERENCE, assert_same_bits, snapshot

import simstudy
from simstudy import AnalysisWarning, InputError, RRandom, RStream, RunError

LECUYER = "L'Ecuyer-CMRG"
RECORDED = json.loads((REFERENCE / "r_seeding.json").read_text())
STREAMS = [
    ("by_replicate", RStream(seed=lambda rep, n: 500 * n + rep + 1)),
    ("by_replicate", RStream(seed="500 * n + rep + 1")),
    ("by_replicate", RStream(seed=np.arange(2501.0, 2600))),
    ("old_sample", {"seed": "rep + 1", "sample_kind": "Rounding"}),
    ("lecuyer_by_replicate", RStream(seed=range(1, 5), kind=LECUYER)),
    ("lecuyer_running_on", RStream(seed=7, kind=LECUYER)),
    ("lecuyer_running_on", RStream(seed=lambda n: n + 2, kind=LECUYER)),
    ("next_stream", RStream(seed=7, kind=LECUYER, streams="parallel")),
    ("cluster", RStream(seed=7, kind=LECUYER, streams="parallel")),
    ("mclapply", RStream(seed=lambda rep: RRandom(7, LECUYER).next_stream(rep + 1))),
    ("dorng_after_set_seed", RStream(seed=7, streams="parallel")),
    ("dorng_with_seed", RStream(seed=7, streams="parallel")),
    ("furrr_after_set_seed", RStream(seed=7, streams="future")),
    ("furrr_with_seed", RStream(seed="n + 2", kind=LECUYER, streams="future")),
    ("future_apply", RStream(seed=7, kind=LECUYER, streams="future")),
    ("future_apply_on_lecuyer", RStream(seed=7, kind=LECUYER, streams="future")),
]


def draw(rng, n, shape=2.0):
    return rng.rgamma(n, shape).sum() + rng.sample(1000, 1)


def total(data):
    return data.sum()


def study(stream="500 * n + rep + 1", **changes):
    stream = RStream(stream) if isinstance(stream, str) or callable(stream) else stream
    return simstudy.Study(
        **{"scenario": draw, "n": 5, "reps": 4, "estimators": {"sum": total}} | changes, stream=stream
    )


def values(ds):
    return ds.estimate.values.ravel().tolist()


@pytest.mark.parametrize(("script", "stream"), STREAMS)
def test_it_gives_the_scripts_replicates(script, stream):
    assert values(simstudy.run(study(stream), workers=1)) == pytest.approx(RECORDED[script], rel=1e-14)


def test_a_seed_without_rep_restarts_each_condition_and_runs_on_through_it():
    ds = simstudy.run(study(lambda n, shape: n + 10 * shape, n=[5, 3], params={"shape": [2, 1]}), workers=1)
    for n, shape in [(5, 2), (5, 1), (3, 2), (3, 1)]:
        rng = RRandom(n + 10 * shape)
        assert values(ds.sel(n=n, shape=shape)) == [draw(rng, n, shape).item() for _ in range(4)]


def test_a_seed_may_take_the_case_and_its_seed():
    seeded = study(lambda rep, case, seed: seed + len(case) + rep, cases={"a": {"seed": 100}, "bb": {}}, seed=10)
    expected = [draw(RRandom(first + rep), 5).item() for first in (101, 12) for rep in range(4)]
    assert values(simstudy.run(seeded, workers=1)) == expected


def test_fixed_populations_take_the_seeds_of_the_first_replicates():
    ds = simstudy.run(study(population="fixed", populations=4, reps=2), workers=1)
    assert values(ds.sel(rep=1)) == pytest.approx(RECORDED["by_replicate"])


def test_a_replicate_is_drawn_without_those_before_it():
    calls = []
    condition = (counting := study(scenario=lambda rng, n: calls.append(n), reps=10**6, design=None)).condition(
        {"n": 5}
    )
    simstudy.studies.draws.Draws(condition).draw(counting.reps - 1)
    assert calls == [5]


@pytest.mark.slow
@pytest.mark.parametrize("stream", ["500 * n + rep + 1", "500 * n", RStream(seed=3, streams="future")])
def test_it_extends_by_replicates_and_conditions_and_stops_at_a_target(folder, stream):
    simstudy.run(study(stream, n=[5], reps=30), output="out", workers=1)
    longer = study(stream, n=[3, 5], reps=700)
    whole = simstudy.run(longer, workers=1)
    assert_same_bits(simstudy.run(longer, output="out", workers=2, block_size=37), whole)
    stopped = simstudy.run(replace(longer, mcse={"empirical_se": 50}), workers=1)
    assert values(stopped.dropna("rep", subset=["estimate"])) == values(whole.isel(rep=slice(500)))


@pytest.mark.parametrize(("first", "second"), [(range(4), range(9)), ("rep+(0)", "rep + 0")])
def test_a_longer_list_or_a_formula_with_other_spaces_extends_a_folder(folder, first, second):
    simstudy.run(study(RStream(first)), output="out", workers=1)
    extended = simstudy.run(study(RStream(second), reps=9), output="out", workers=1)
    assert values(extended) == [draw(RRandom(seed), 5).item() for seed in range(9)]


@pytest.mark.slow
def test_one_changed_seed_in_a_long_list_is_found(folder):
    simstudy.run(study(RStream(seeds := list(range(900))), reps=900), output="out", workers=1)
    seeds[617] = -1
    with pytest.raises(InputError, match="replicate 617"):
        simstudy.run(study(RStream(seeds), reps=900), output="out", workers=1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("first", "second", "message"),
    [
        ("rep", "rep + 1", "stream was"),
        (RStream(seed=[1, 2, 3, 4]), RStream(seed=[*range(1, 4), 5]), "replicate 3"),
        (RStream(seed="rep"), RStream(seed="rep", sample_kind="Rounding"), "stream was"),
        (lambda rep: rep, lambda rep: rep + (rep == 3), "replicate 3"),
    ],
)
def test_a_folder_refuses_other_seeds(folder, first, second, message):
    simstudy.run(study(first), output="out", workers=1)
    before = snapshot(folder)
    with pytest.raises(InputError, match=message):
        simstudy.run(study(second), output="out", workers=1)
    assert snapshot(folder) == before


@pytest.mark.parametrize(
    ("stated", "overrides", "script"),
    [
        ("{seed: 500 * n + rep + 1}", [], "by_replicate"),
        ("{seed: [2501, 2502, 2503, 2504]}", [], "by_replicate"),
        ("{seed: {_target_: seeded_in_yaml.seed, step: 500}}", [], "by_replicate"),
        ("{_target_: simstudy.RStream, seed: {_target_: seeded_in_yaml.seed, step: 500}}", [], "by_replicate"),
        ("{seed: 7, kind: L'Ecuyer-CMRG, streams: parallel}", [], "cluster"),
        ("{seed: rep + 1}", ["stream.sample_kind=Rounding"], "old_sample"),
        ("r", ["stream.seed=rep+1", "stream.kind=L'Ecuyer-CMRG"], "lecuyer_by_replicate"),
        ("independent", ["stream={seed:7,streams:future}"], "furrr_after_set_seed"),
    ],
)
def test_a_config_states_it_too(folder, stated, overrides, script):
    (folder / "study").mkdir()
    (folder / "seeded_in_yaml.py").write_text(
        "def draw(rng, n): return rng.rgamma(n, 2).sum() + rng.sample(1000, 1)\n"
        "def seed(rep, n, step): return step * n + rep + 1\n"
    )
    (folder / "study" / "mine.yaml").write_text(
        "# @package _global_\nn: 5\nreps: 4\nscenario: {_target_: seeded_in_yaml.draw}\n"
        f"estimators: {{sum: {{_target_: numpy.sum}}}}\nstream: {stated}\n"
    )
    ds = simstudy.run("mine", overrides, config_dir=folder, workers=1)
    assert values(ds) == pytest.approx(RECORDED[script])


def test_an_override_changes_one_setting_of_a_study_objects_stream():
    ds = simstudy.run(study("rep + 1"), ["stream.sample_kind=Rounding"], workers=1)
    assert values(ds) == pytest.approx(RECORDED["old_sample"])


def test_a_seed_that_cannot_change_the_data_is_pointed_out():
    with pytest.warns(AnalysisWarning, match="seed=2 does not change"):
        simstudy.run(study(seed=2), workers=1)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: study("10^4 * n + rep"), "is no formula"),
        (lambda: study("__import__('os').getpid()"), "is no formula"),
        (lambda: study("i + 1"), "cannot be given 'i': it may take, by name, rep, n, shape, seed"),
        (lambda: study(lambda i: i), "cannot be given 'i'"),
        (lambda: study(RStream(seed=[1, 2, 3])), "lists 3 seeds, but 4"),
        (lambda: RStream(seed=[1, 2.5]), "whole number"),
        (lambda: RStream(kind="L'Ecuyer"), "did you mean"),
        (lambda: study({"seeds": 1}), "did you mean 'seed'"),
        (lambda: study(RStream(seed="rep", streams="future")), "give no seed for each"),
        (lambda: study("n", population="fixed", populations=2), "the same units"),
        (lambda: study("rep", cases={"a": {"seed": 1}}), "does not use"),
        (lambda: study(RStream(seed=1), mcse={"bias": 0.1}), "mcse would stop"),
        (lambda: simstudy.sample_size(study()), "leave stream out"),
        (lambda: simstudy.run(study("rep + 0.5"), workers=1), r"drop its fraction with int\(\)"),
        (lambda: simstudy.run(study(lambda rep: 1), workers=1), "the same data in every replicate"),
    ],
)
def test_bad_seeds_are_refused(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt()


def test_a_seed_function_that_fails_is_named_with_its_replicate():
    seeds = list(range(30))
    with pytest.raises(RunError, match=r"the seed failed in replicate 30 .*IndexError"):
        simstudy.run(study(lambda rep: seeds[rep], reps=40), workers=1)


@pytest.mark.parametrize("stream", [{"seed": {"_target_": "os.getpid"}}, {"_target_": "os.getpid"}])
def test_stored_results_cannot_name_code_as_their_seed(stream):
    config = json.loads(simstudy.run("variable_selection", ["n=50", "reps=2", "estimators=[crude]"]).attrs["config"])
    with pytest.raises(InputError, match="your own"):
        simstudy.config.build.stored_study(config | {"stream": stream})
