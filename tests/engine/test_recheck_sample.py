"""Which stored replicates are recomputed."""

import dataclasses
import functools

import numpy as np
import pytest
from helpers import shift, small_study, status_names
from stored_runs import altered, run

from simstudy import InputError
from simstudy.store.provenance import current_versions

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("without_figures")]


@pytest.mark.parametrize(
    ("sizes", "recheck", "count"), [([40], None, 20), ([40, 50], 35, 35), ([40], "all", 50), (range(20, 50), 2, 30)]
)
def test_the_sample_covers_every_condition_and_as_many_as_asked(folder, rechecked, sizes, recheck, count):
    run(small_study(n=list(sizes), reps=50))
    rechecked.clear()
    run(small_study(n=sizes[0], reps=1), recheck=recheck)
    assert len(set(rechecked)) == len(rechecked) == count
    assert {n for n, _ in rechecked} == set(sizes)


def test_the_sample_has_a_replicate_with_each_status(folder):
    def fragile(trial, limit=np.inf):
        if trial.y[0] > limit:
            raise ValueError
        return trial.y[0], 1

    ds = run(small_study(estimators={"a": lambda trial: fragile(trial, 5)}, reps=2000))
    assert 0 < (status_names(ds) == "error").sum() < 10
    with pytest.raises(InputError, match="is stored as nan"):
        run(small_study(estimators={"a": fragile}, reps=2000))


def test_the_sample_has_a_replicate_of_each_version(folder, monkeypatch):
    run(small_study(reps=2000))
    monkeypatch.setattr("simstudy.parallel.worker.current_versions", lambda: current_versions() | {"build": "later"})
    run(small_study(reps=2001))
    altered(lambda ds: np.add.at(ds.estimate.values, 2000, 1))
    with pytest.raises(InputError, match="replicate 2000"):
        run(small_study())


def test_a_change_in_one_replicate_needs_recheck_all(cli):
    command = ("run", "study=sincos", "n=60", "reps=300", "output=out")
    cli(*command)
    altered(lambda ds: np.multiply.at(ds.se.values, (1, 123, 2), 1 + 1e-6))
    assert cli(*command)[0] == 0
    code, _, errors = cli(*command, "recheck=all", "workers=2")
    assert (code, errors.count("\n")) == (2, 1)
    assert "the se of estimator ipw (difference) in replicate 123 of n=60 design.p=0.5" in errors
    assert "recheck must be a whole number" in cli(*command, "recheck=some")[2]


@pytest.mark.parametrize(
    ("stored", "asked"),
    [
        ({"params": {"slopes": [(1, 1), (2, 2)]}}, {"params": {"slopes": [(1, 1)]}}),
        ({"cases": {"a": {}, "b": {"scenario.slopes": (2, 2)}}}, {"cases": {"a": {}}}),
    ],
)
def test_stored_conditions_that_are_not_asked_for_are_rechecked_too(folder, stored, asked):
    def scenario_with(*cap):
        def scenario(rng, n, slopes=(1, 1)):
            return shift(rng, n, min(slopes + cap))  # a list would fail here

        return scenario

    run(small_study(scenario=scenario_with(5), **stored))
    run(small_study(scenario=scenario_with(4), **asked))
    with pytest.raises(InputError, match=r"of n=40 (case=b|scenario.slopes=\[2, 2\])"):
        run(small_study(scenario=scenario_with(1.5), **asked))


def test_a_function_that_left_its_axis_gets_a_remark(folder, capsys):
    def scenario(rng, n, link=None):
        return shift(rng, n, link(0.0))

    for links in ([np.cos, np.sin], [np.cos]):
        run(small_study(scenario=scenario, params={"link": links}))
    assert "n=40 scenario.link=sin could not be rechecked" in capsys.readouterr().err


@dataclasses.dataclass
class Cap:
    at: float

    def __call__(self, value):
        return min(value, self.at)


def capped_estimator(trial, cap=np.inf):
    return min(trial.y[0], cap), 1


def capped_scenario(rng, n, cap=None):
    return shift(rng, n, cap(rng.normal()))


@pytest.mark.parametrize(
    "study_with",
    [
        lambda cap: {"estimators": {"a": functools.partial(capped_estimator, cap=cap + 2)}},
        lambda cap: {"scenario": capped_scenario, "params": {"cap": Cap(cap)}},
        lambda cap: {"scenario": capped_scenario, "params": {"cap": lambda value: min(value, cap)}},
        lambda cap: {"scenario": capped_scenario, "cases": {"a": {"scenario.cap": Cap(cap)}}},
    ],
)
def test_another_argument_is_found_though_it_changes_only_a_rare_branch(folder, rechecked, study_with):
    run(small_study(reps=3000, **study_with(3.0)))
    rechecked.clear()
    run(small_study(reps=3000, **study_with(3.0)))
    assert len(rechecked) == 20
    with pytest.raises(InputError, match="is stored as"):
        run(small_study(reps=3000, **study_with(2.9)))
