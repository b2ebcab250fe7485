"""Folders that version 0.1 wrote open whole. They extend and replay where today's random streams are theirs."""

import dataclasses
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import analyse, snapshot
from released_cases import FOLDERS, HERE, LIN, numbers, trial

import simstudy
from simstudy import InputError
from simstudy.runs import replaying

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("without_figures")]


@pytest.fixture
def released(folder):
    shutil.copytree(HERE / "folders", folder, dirs_exist_ok=True)
    replaying._recent.clear()


def study_of(name, **changes):
    return dataclasses.replace(FOLDERS[name](), **changes)


def assert_close(first, second):
    """The folders were made on another processor, whose bootstrap SEs may be other ones."""
    for name in ("estimate", "truth"):
        np.testing.assert_allclose(first[name], second[name], rtol=1e-8)


@pytest.mark.parametrize("name", FOLDERS)
def test_a_folder_opens_whole(released, name):
    xr.testing.assert_equal(simstudy.load(name), xr.load_dataset(f"{name}/replicates.nc"))
    assert simstudy.performance(simstudy.load(name)).n_used.min() > 20


@pytest.mark.parametrize("name", ["built_in", "users", "default_lambda"])
def test_a_finished_folder_is_returned_then_extended(released, computed, capsys, monkeypatch, name):
    monkeypatch.setattr(
        "simstudy.api.print_closing_summary", lambda *arguments: None
    )  # two studies have statuses to report
    old, content = simstudy.load(name), Path(name, "replicates.nc").read_bytes()
    returned = simstudy.run(study_of(name), output=name, progress=False)  # a slow start would show a bar
    np.testing.assert_array_equal(numbers(returned), numbers(old))
    assert (computed, Path(name, "replicates.nc").read_bytes()) == ([], content)
    assert (returned.versions, returned.errors) == (old.versions, old.errors)

    extended = simstudy.run(study_of(name, reps=40), output=name, workers=1, progress=False)
    assert {rep for _, rep in computed} == set(range(30, 40))
    np.testing.assert_array_equal(numbers(extended.isel(rep=slice(30))), numbers(old))
    assert_close(extended, simstudy.run(study_of(name, reps=40), progress=False))
    provenance = json.loads(simstudy.load(name).provenance)
    assert [(record["versions"]["simstudy"], record["replicates"][0]["reps"]) for record in provenance] == [
        ("0.1.0", [[0, 30]]),
        (simstudy.__version__, [[30, 40]]),
    ]
    assert all("from another version" in note for note in capsys.readouterr().err.splitlines())


@pytest.mark.parametrize(("name", "first"), [("users_interrupted", 0), ("users_extending", 30)])
def test_unfinished_blocks_are_computed_again_with_a_note(released, computed, capsys, name, first):
    study = study_of("users", reps=100)
    resumed = simstudy.run(study, output=name, workers=1)
    assert computed == [(n, rep) for n in (40, 60) for rep in range(first, 100)]
    assert "unfinished blocks that simstudy 0.1 left" in capsys.readouterr().err
    assert_close(resumed, simstudy.run(study))
    assert not Path(name, ".blocks").exists()


def test_a_new_parameter_at_its_default_is_accepted_and_other_numbers_are_not(
    released,
    computed,
):
    def rewritten(rng, n, binary=False, arms=2, dropout=0.0, incomplete=0.0, noise=0.0):
        population = trial(rng, n)
        return dataclasses.replace(population, outcomes=population.outcomes + noise * rng.normal(size=(n, 1)))

    def changed(rng, n, binary=False, arms=2, dropout=0.0, incomplete=0.0):
        return rewritten(rng, n, noise=0.01)

    before = snapshot(Path(name := "users"))
    with pytest.raises(InputError, match="is stored as"):
        simstudy.run(study_of("users", scenario=changed, reps=100), output=name)
    assert snapshot(Path(name)) == before
    simstudy.run(study_of("users", scenario=rewritten, reps=100), output=name, workers=1)
    assert min(rep for _, rep in computed) >= 25


def test_results_seeded_from_bytecode_refuse_to_extend_or_replay_and_say_why(released):
    before, reason = snapshot(Path("lambdas")), r"seed of scenario\.link in another way, so .* only be opened"
    with pytest.raises(InputError, match=reason):
        simstudy.run(study_of("lambdas", reps=100), output="lambdas")
    with pytest.raises(InputError, match=reason):
        simstudy.replay(simstudy.load("lambdas").isel(link=0), 3, study=study_of("lambdas"))
    assert snapshot(Path("lambdas")) == before


@pytest.mark.parametrize("name", [name for name in FOLDERS if name != "lambdas"])
def test_a_replicate_replays(released, name, capsys):
    ds = simstudy.load(name)
    last = ds.isel(dict.fromkeys(ds.estimate.dims[:-3], -1))
    data = simstudy.replay(last, 17, study=None if name == "built_in" else study_of(name))
    options = {"missingness_model": "covariates"} if name == "built_in" else {}
    result = analyse(data, data.filter(like="x"), estimator="lin", **options)
    assert result.estimate == pytest.approx(last.estimate.sel(rep=17, estimator="lin").item(), rel=1e-8)
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize("name", ["built_in", "users"])
def test_a_stored_config_still_resolves(released, name):
    Path("mine/study").mkdir(parents=True)
    shutil.copy(Path(name, "config.yaml"), "mine/study/again.yaml")
    assert_close(simstudy.run("again", config_dir="mine"), simstudy.load(name))


def test_a_pilots_folder_is_rechecked_whole_because_it_has_no_digest_of_the_data(released):
    assert json.loads(simstudy.load("pilot").config)["scenario"]["cross_validate"] is False
    assert json.loads(simstudy.load("pilot").identity)["unknown"]["scenario.positive"] is True


def test_a_replicate_replays_after_its_estimator_is_fixed(released):
    def fixed(trial):
        return 0, 1

    fixed.__module__, fixed.__qualname__ = "released_cases", "median_difference"
    ds, study = simstudy.load("users"), study_of("users", estimators={"lin": LIN, "median": fixed})
    with pytest.raises(InputError, match=r"leave it out with ds\.drop_sel"):
        simstudy.replay(ds, 3, study=study, n=40)
    replayed = simstudy.replay(ds.drop_sel(estimator="median"), 3, study=study, n=40)
    assert replayed.equals(simstudy.replay(ds, 3, study=study_of("users"), n=40))
