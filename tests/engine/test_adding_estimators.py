"""A stored run gains an estimator, and only that one is computed."""

import dataclasses
import json
import shutil
from collections import Counter

import numpy as np
import pytest
import xarray as xr
from general_studies import bootstrap, general_study, run, z_interval
from helpers import assert_same_bits, small_study, snapshot
from released_cases import FOLDERS, HERE, numbers

import simstudy
from simstudy import Estimator, InputError
from simstudy.parallel.backends import Backend
from simstudy.store.checkpoints import Checkpoints

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("without_figures")]


@pytest.fixture
def by_estimator(monkeypatch):
    """How many replicates of each estimator the runs compute, apart from their rechecks."""
    counts, blocks = Counter(), Backend.run

    def counting(backend, *arguments, workers_if_long=False):
        for index, block in blocks(backend, *arguments, workers_if_long=workers_if_long):
            counts.update(dict.fromkeys(() if workers_if_long else block.estimators, block.stop - block.start))
            yield index, block

    monkeypatch.setattr(Backend, "run", counting)
    return counts


def test_the_old_function_is_called_only_for_the_checks(folder):
    calls = []

    def counted(data):
        calls.append(1)
        return z_interval(data)

    run(general_study(estimators={"z": counted}, reps=500), output="out")
    calls.clear()
    both = general_study(estimators={"b": bootstrap, "z": counted}, reps=500)
    added = run(both, output="out")
    assert len(calls) == 20 + 14
    for ds in (added, simstudy.load("out")):
        xr.testing.assert_equal(ds, run(both))
    assert [record["replicates"][0]["estimators"] for record in json.loads(added.provenance)] == [["z"], ["b"]]


@pytest.mark.parametrize("workers", [1, 2])
def test_estimators_come_and_go_with_estimands_conditions_and_replicates(folder, by_estimator, workers):
    median = Estimator(lambda trial: np.median(trial.y), estimand="median")
    offered = {"lin": "lin", "ow": Estimator("ow", estimand="mean"), "median": median}

    def step(labels, **changes):
        study = small_study(estimators={label: offered[label] for label in labels}, truth={"median": 0.15}, **changes)
        by_estimator.clear()
        ds, counts = run(study, output="out", workers=workers), dict(by_estimator)
        assert_same_bits(ds, run(study))
        return counts

    assert step(["lin"], n=[40, 50]) == {"lin": 40}
    assert step(["median", "lin"], n=[40], reps=30) == {"median": 30, "lin": 10}
    assert step(["lin", "ow"], n=[50]) == {"ow": 20}
    assert step(["ow"], n=[50], reps=25) == {"ow": 5}
    assert step(["lin"], n=[40, 50]) == {}
    stored = simstudy.load("out")
    assert set(json.loads(stored.config)["estimators"]) == set(stored.estimator.values) == set(offered)
    assert simstudy.performance(stored).n_failed.sum() == 0
    assert step(list(offered), n=[40, 50], reps=30) == {"lin": 10, "ow": 35, "median": 30}


def test_an_option_in_a_case_comes_and_goes_with_its_estimator(folder):
    run(small_study(cases={"a": {}}), output="out")
    estimators = {"lin": "lin", "new": "lin"}
    run(small_study(estimators=estimators, cases={"a": {"estimators.new.variance": "hc0"}}), output="out")
    run(small_study(cases={"a": {}}, reps=25), output="out")
    with pytest.raises(InputError, match=r"cases\.a\.estimators\.new\.variance was"):
        run(small_study(estimators=estimators, cases={"a": {}}), output="out")


def test_an_interrupted_run_and_an_interrupted_addition_lose_nothing(folder, monkeypatch, by_estimator):
    save = Checkpoints.save

    def interrupted(*arguments):
        save(*arguments)
        raise KeyboardInterrupt

    def study(*labels):
        return small_study(estimators={label: label for label in labels})

    for labels in (("lin", "ow"), ("lin", "fisher")):
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(Checkpoints, "save", interrupted)
            run(study(*labels), output="out", block_size=5)
    run(study("lin", "fisher"), output="out")
    ds = run(study("lin", "ow", "fisher"), output="out")
    assert by_estimator == {"lin": 20, "ow": 20, "fisher": 20}
    assert_same_bits(ds, run(study("lin", "ow", "fisher")))
    assert not (folder / "out" / ".blocks").exists()


def test_saved_blocks_of_an_estimator_are_not_taken_for_one_with_other_options(folder, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("simstudy.store.netcdf.save", lambda *arguments: (_ for _ in ()).throw(KeyboardInterrupt))
        run(small_study(estimators={"lin": "lin", "b": "ow"}), output="out")
    run(small_study(estimators={"lin": "lin"}), output="out")
    other = small_study(estimators={"lin": "lin", "b": "fisher"})
    assert_same_bits(run(other, output="out"), run(other))


def test_an_estimator_is_not_added_to_other_data(folder):
    run(general_study(), output="out")
    before = snapshot(folder)
    with pytest.raises(InputError, match=r"has none of their estimators \(z\)"):
        run(general_study(estimators={"b": bootstrap}), output="out")
    with pytest.raises(InputError, match="the estimate of estimator z"):
        changed = general_study(scenario=lambda rng, n, mean=1.0: rng.random(n), estimators={"z": z_interval, "b": len})
        run(changed, output="out")
    assert snapshot(folder) == before


def test_an_estimator_that_few_replicates_have_is_rechecked_too(folder):
    run(general_study(reps=2000), output="out")
    run(general_study(reps=1, estimators={"z": z_interval, "b": lambda data: 1}), output="out")
    with pytest.raises(InputError, match="the estimate of estimator b"):
        run(general_study(reps=1, estimators={"z": z_interval, "b": lambda data: 2}), output="out")


@pytest.mark.parametrize(("name", "left"), [("built_in", 0), ("users", 0), ("users_interrupted", 60)])
def test_a_folder_of_the_release_gains_an_estimator(folder, by_estimator, name, left):
    shutil.copytree(HERE / "folders" / name, "out")
    old = FOLDERS[name.removesuffix("_interrupted")]()
    study = dataclasses.replace(old, estimators={**old.estimators, "new": "ow"})
    ds = run(study, output="out")
    assert (by_estimator["new"], by_estimator["lin"]) == (60, left)
    np.testing.assert_allclose(numbers(ds), numbers(run(study)), rtol=1e-7, atol=1e-9)


def test_nothing_is_added_beside_an_estimator_that_an_edited_scenario_may_have_changed(folder):
    def scenario(rng, n):
        return rng.random(2)

    first, second = (lambda data: data[0]), (lambda data: data[1])
    run(general_study(scenario=scenario, truth=0.5, estimators={"a": first, "b": second}), output="out")
    before = snapshot(folder)

    def scenario(rng, n):
        return rng.random(2) + np.array([0, 5])

    with pytest.raises(InputError, match=r"the scenario has changed since b was stored.* put b back"):
        run(general_study(scenario=scenario, truth=0.5, estimators={"a": first, "c": second}), output="out")
    assert snapshot(folder) == before


def test_a_corrected_estimator_is_told_to_take_a_new_label(folder):
    run(general_study(estimators={"z": z_interval, "b": lambda data: data.min()}), output="out")
    with pytest.raises(InputError, match="give b a new label"):
        run(general_study(estimators={"z": z_interval, "b": lambda data: data.max()}), output="out")
