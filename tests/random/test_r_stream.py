"""A study on R's stream, against the loops of a script."""

import dataclasses
import warnings
from itertools import product

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, assert_same_bits, snapshot

import simstudy
from simstudy import InputError, RRandom, RunError
from simstudy.random import running_stream
from simstudy.random.running_stream import Loop, RunningStream


def draw(rng, n, shift=0.0, sd=1.0):
    """It takes more numbers in some replicates than in others."""
    return rng.rnorm(n, shift, sd)[rng.sample(n) - 1][: 1 + rng.rbinom(1, n - 1, 0.5)[0]]


def in_r(**changes):
    settings = {"scenario": draw, "n": [7, 5], "params": {"sd": [2, 1], "shift": [0, 3]}, "reps": 30, "seed": 42}
    return simstudy.Study(**settings | {"estimators": {"sum": np.sum}, "stream": "r"} | changes)


def loop(draw, seed):
    return Loop(draw, None if seed is None else lambda rep: RRandom(seed))


def script(rng, reps, **settings):
    return [draw(rng, **settings).sum() for _ in range(reps)]


@pytest.mark.parametrize(("workers", "block_size"), [(1, None), (1, 1), (2, 7)])
@pytest.mark.slow
def test_it_runs_through_n_and_then_the_parameters_in_the_order_given(workers, block_size):
    ds, rng = simstudy.run(in_r(), workers=workers, block_size=block_size), RRandom(42)
    for n, sd, shift in product([7, 5], [2, 1], [0, 3]):
        assert ds.estimate.sel(n=n, sd=sd, shift=shift).values.ravel().tolist() == script(
            rng, 30, n=n, sd=sd, shift=shift
        )


def test_a_case_restarts_it_only_if_it_has_a_seed():
    cases = {"first": {}, "own": {"seed": -7, "scenario.sd": 3}, "next": {"scenario.sd": 2}, "again": {"seed": -7}}
    ds = simstudy.run(in_r(params={}, cases=cases), workers=1)
    for case, seed, sd in [("first", 42, 1), ("own", -7, 3), ("next", None, 2), ("again", -7, 1)]:
        if seed is not None:
            rng = RRandom(seed)
        for n in (7, 5):
            assert ds.estimate.sel(case=case, n=n).values.ravel().tolist() == script(rng, 30, n=n, sd=sd)


def test_any_replicate_can_be_drawn_in_any_order(monkeypatch):
    monkeypatch.setattr(running_stream, "DRAWS_BETWEEN_COPIES", 4)
    loops = [loop(lambda rng, rep: rng.runif(1 + rep % 3)[0], seed) for seed in (1, None, 2, None)]
    in_order, shuffled = RunningStream(loops, 10), RunningStream(loops, 10)
    expected = {place: in_order.draw(*place) for place in product(range(4), range(10))}
    for place in np.random.default_rng(1).integers([4, 10], size=(200, 2)).tolist():
        assert shuffled.draw(*place) == expected[*place]


def test_a_draw_that_fails_does_not_shift_the_stream():
    failures = [ValueError()]

    def fails_once(rng, rep):
        value = rng.runif(1)[0]
        if rep == 1 and failures:
            raise failures.pop()
        return value

    stream = RunningStream([loop(fails_once, 1)], 3)
    stream.draw(0, 0)
    with pytest.raises(ValueError):
        stream.draw(0, 1)
    assert stream.draw(0, 1) == RRandom(1).runif(2)[1]


def test_the_draws_on_the_way_to_a_replicate_do_not_warn(recwarn):
    stream = RunningStream([loop(lambda rng, rep: warnings.warn(f"in {rep}", stacklevel=1), 1)], 5)
    stream.draw(0, 3)
    assert [str(each.message) for each in recwarn] == ["in 3"]


@pytest.mark.slow
def test_it_resumes_gains_an_estimator_and_replays(folder):
    stop = {"at": None}

    def fragile(rng, n, shift=0.0, sd=1.0):
        data = draw(rng, n, shift, sd)
        if data.sum() == stop["at"]:
            raise ValueError("stop")
        return data

    whole = simstudy.run(study := in_r(scenario=fragile), workers=1)
    stop["at"] = whole.estimate.sel(n=5, sd=2, shift=3, rep=25).item()
    with pytest.raises(RunError, match="replicate 25 of n=5"):
        simstudy.run(study, output="out", workers=1, block_size=4)
    stop["at"] = None
    assert_same_bits(simstudy.run(study, output="out", workers=1), whole)
    both = dataclasses.replace(study, estimators={"sum": np.sum, "max": np.max})
    assert_same_bits(simstudy.run(both, output="out", workers=2), simstudy.run(both, workers=1))
    data = simstudy.replay(simstudy.load("out"), 17, n=5, sd=1, shift=3, study=both)
    assert data.sum() == whole.estimate.sel(n=5, sd=1, shift=3, rep=17).item()


@pytest.mark.slow
def test_a_second_run_of_one_study_does_not_trust_the_first_ones_stream(folder):
    taken = {"count": 1}
    study = in_r(scenario=lambda rng, n: rng.runif(taken["count"]), n=5, params={}, reps=900, design=None)
    simstudy.replay(simstudy.run(study, workers=1), 850, study=study)
    taken["count"] = 2
    ds = simstudy.run(study, output="out", workers=1)
    assert simstudy.replay(ds, 850, study=study).tolist() == RRandom(42).runif(1702)[-2:].tolist()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"reps": 40}, "reps was 30 and is now 40, which would shift R's stream"),
        ({"reps": 20}, "shift R's stream"),
        ({"n": [7, 5, 9]}, "shift R's stream"),
        ({"n": [5, 7]}, "shift R's stream"),
        ({"n": 5}, "shift R's stream"),
        ({"params": {"shift": [0, 3], "sd": [2, 1]}}, "shift R's stream"),
        ({"stream": "independent", "scenario": lambda rng, n, shift=0.0, sd=1.0: np.ones(n)}, 'stream was "r"'),
    ],
)
@pytest.mark.slow
def test_a_folder_refuses_what_would_shift_the_stream(folder, changes, message):
    simstudy.run(in_r(), output="out", workers=1)
    before = snapshot(folder)
    with pytest.raises(InputError, match=message):
        simstudy.run(in_r(**changes), output="out", workers=1)
    assert snapshot(folder) == before


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: in_r(mcse={"bias": 0.1}), "mcse would stop"),
        (lambda: in_r(stream="R"), "unknown stream"),
        (lambda: in_r(seed=2**31), "seed for R"),
        (lambda: in_r(cases={"a": {"seed": 1.5}}), "whole number"),
        (lambda: in_r(stream="independent", cases={"a": {"seed": 1}}), "set stream=r"),
        (lambda: simstudy.sample_size(in_r(params={})), "leave stream out"),
        (lambda: simstudy.run("sincos", ["stream=r"]), "does not offer uniform"),
    ],
)
def test_bad_settings_are_refused(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt()


def test_a_warning_counts_once_however_often_its_replicate_is_drawn():
    def warning(rng, n):
        warnings.warn("careful", stacklevel=1)
        return rng.runif(n)

    ds = simstudy.run(in_r(scenario=warning, params={}, n=5), workers=2, block_size=3)
    assert '"count": 30' in ds.attrs["warnings"]


def test_designs_share_the_units_and_a_fixed_population_is_one_draw():
    def units(rng, n):
        return simstudy.Population(np.outer(rng.rnorm(n), [1, 2]))

    designs = {"complete": simstudy.designs.Complete(), "coin": simstudy.designs.Bernoulli()}
    study = in_r(scenario=units, params={}, n=[20, 30], estimators={"plain": "unadjusted"}, design=designs, reps=3)
    for population, draws in (("redrawn", 3), ("fixed", 1)):
        truth, rng = simstudy.run(dataclasses.replace(study, population=population), workers=1).truth, RRandom(42)
        for n in (20, 30):
            effects = [rng.rnorm(n).mean() for _ in range(draws)]
            np.testing.assert_allclose(truth.sel(n=n).squeeze(), np.broadcast_to(effects, (2, 3)))


@pytest.mark.slow
def test_the_authors_data_give_their_digits_and_replay_from_the_folder(folder):
    ds = simstudy.run("overlap_continuous_r", ["case=[base,het75]", "n=50"], output="out", workers=1)
    efficiency = simstudy.performance(ds).relative_efficiency.squeeze()
    numbers = pd.read_csv(ROOT / "conf" / "published" / "overlap_continuous.csv", comment="#")
    numbers = numbers.query("case in ['base', 'het75'] and n == 50 and measure == 'relative_efficiency'")
    ours = [round(efficiency.sel(case=row.case, estimator=row.estimator).item(), 3) for row in numbers.itertuples()]
    assert (len(ours), ours) == (8, numbers.published.tolist())
    simstudy.runs.replaying._recent.clear()
    trial = simstudy.replay(simstudy.load("out"), 1999, case="het75")
    assert trial.groupby("z").y.mean().diff()[1] == pytest.approx(ds.estimate.sel(case="het75")[-1, 0, 0].item())
