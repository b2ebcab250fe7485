"""Folders that the release wrote open, resume, extend and replay."""

import dataclasses
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import analyse, small_study, snapshot
from released_cases import FOLDERS, HERE, LIN, numbers, trial

import simstudy
from simstudy import InputError, Population
from simstudy.engine.checkpoints import Checkpoints
from simstudy.results import netcdf
from simstudy.runs import replaying

pytestmark = pytest.mark.usefixtures("without_figures")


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


@pytest.mark.parametrize("name", ["built_in", "users", "pilot", "default_lambda"])
def test_a_finished_folder_is_returned_then_extended(released, computed, capsys, monkeypatch, name):
    monkeypatch.setattr("simstudy.api.report_ending", lambda *arguments: None)  # two studies have statuses to report
    old, content = simstudy.load(name), Path(name, "replicates.nc").read_bytes()
    returned = simstudy.run(study_of(name), output=name)
    np.testing.assert_array_equal(numbers(returned), numbers(old))
    assert (computed, Path(name, "replicates.nc").read_bytes()) == ([], content)
    assert (returned.versions, returned.errors) == (old.versions, old.errors)

    extended = simstudy.run(study_of(name, reps=40), output=name, workers=1)
    assert {rep for _, rep in computed} == set(range(30, 40))
    np.testing.assert_array_equal(numbers(extended.isel(rep=slice(30))), numbers(old))
    assert_close(extended, simstudy.run(study_of(name, reps=40)))
    provenance = json.loads(simstudy.load(name).provenance)
    assert [(record["versions"]["simstudy"], record["replicates"][0]["reps"]) for record in provenance] == [
        ("0.1.0", [[0, 30]]),
        (simstudy.__version__, [[30, 40]]),
    ]
    assert all("from another version" in note for note in capsys.readouterr().err.splitlines())


@pytest.mark.parametrize(
    ("name", "left"),
    [
        ("built_in_interrupted", [(100, rep) for rep in range(25, 100)]),
        ("users_interrupted", [(60, rep) for rep in range(25, 100)]),
        ("users_extending", [(40, rep) for rep in range(80, 100)] + [(60, rep) for rep in range(30, 100)]),
    ],
)
def test_an_interrupted_folder_resumes_without_redoing_its_blocks(released, computed, name, left):
    study = study_of(name.rpartition("_")[0], reps=100)
    resumed = simstudy.run(study, output=name, workers=1)
    assert computed == left
    assert_close(resumed, simstudy.run(study))
    assert not Path(name, ".blocks").exists()


def test_old_blocks_outlast_another_interruption_and_a_run_of_other_conditions(released, computed, monkeypatch):
    save = Checkpoints.save

    def interrupted(*arguments):
        save(*arguments)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Checkpoints, "save", interrupted)
        simstudy.run(study_of("users", reps=100), output="users_interrupted", workers=1, block_size=25)
    simstudy.run(study_of("users", n=[50], reps=100), output="users_interrupted", workers=1)
    computed.clear()
    simstudy.run(study_of("users", reps=100), output="users_interrupted", workers=1)
    assert computed == [(60, rep) for rep in range(50, 100)]


@pytest.mark.parametrize("name", ["users", "users_interrupted"])
def test_a_new_parameter_at_its_default_is_accepted_and_other_numbers_are_not(released, computed, name):
    def rewritten(rng, n, binary=False, arms=2, dropout=0.0, incomplete=0.0, noise=0.0):
        population = trial(rng, n)
        return dataclasses.replace(population, outcomes=population.outcomes + noise * rng.normal(size=(n, 1)))

    def changed(rng, n, binary=False, arms=2, dropout=0.0, incomplete=0.0):
        return rewritten(rng, n, noise=0.01)

    before = snapshot(Path(name))
    with pytest.raises(InputError, match="is stored as"):
        simstudy.run(study_of("users", scenario=changed, reps=100), output=name)
    assert snapshot(Path(name)) == before
    simstudy.run(study_of("users", scenario=rewritten, reps=100), output=name, workers=1)
    assert min(rep for _, rep in computed) >= 25


@pytest.mark.parametrize("name", ["lambdas", "lambdas_interrupted"])
def test_results_seeded_from_bytecode_refuse_to_extend_and_say_why(released, name):
    before = snapshot(Path(name))
    with pytest.raises(InputError, match=r"seed of scenario\.link from the bytecode .* not extended.* fresh=true"):
        simstudy.run(study_of("lambdas", reps=100), output=name)
    assert snapshot(Path(name)) == before


@pytest.mark.parametrize("name", FOLDERS)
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


@pytest.mark.parametrize(
    ("overrides", "name"),
    [
        (
            "study=sincos n=60 reps=3 "
            + " ".join(f"~estimators.{each}.variance" for each in ("unadjusted", "lin", "ipw", "dr")),
            "results/sincos-n=60-7b80382c",
        ),
        (
            "study=missing_covariates case=ii n=80 seed=2 reps=3 estimators=[lin_mim]",
            "results/missing_covariates-case=ii-seed=2-cf11a843",
        ),
    ],
)
def test_a_command_keeps_the_folder_that_the_release_gave_it(cli, overrides, name):
    assert cli("run", *overrides.split())[1].endswith(f"Results are in {name}\n")


def test_a_pilots_folder_is_rechecked_whole_because_it_has_no_digest_of_the_data(released):
    ds = simstudy.load("pilot")
    for rep in range(30):
        netcdf.save(ds.assign(estimate=ds.estimate + (ds.rep == rep)), Path("pilot/replicates.nc"))
        with pytest.raises(InputError, match=f"replicate {rep} "):
            simstudy.run(study_of("pilot"), output="pilot")


def test_a_replicate_replays_after_its_estimator_is_fixed_or_its_axis_has_grown(released):
    def fixed(trial):
        return 0, 1

    fixed.__module__, fixed.__qualname__ = "released_cases", "median_difference"
    ds, study = simstudy.load("users"), study_of("users", estimators={"lin": LIN, "median": fixed})
    with pytest.raises(InputError, match=r"leave it out with ds\.drop_sel"):
        simstudy.replay(ds, 3, study=study, n=40)
    replayed = simstudy.replay(ds.drop_sel(estimator="median"), 3, study=study, n=40)
    assert replayed.equals(simstudy.replay(ds, 3, study=study_of("users"), n=40))

    ds, links = simstudy.load("lambdas").isel(link=1), study_of("lambdas").params["link"]
    grown = simstudy.replay(ds, 3, study=study_of("lambdas", params={"link": [*links, np.cos]}))
    assert grown.equals(simstudy.replay(ds, 3, study=study_of("lambdas")))
    with pytest.raises(InputError, match="lacks the function"):
        simstudy.replay(ds, 3, study=study_of("lambdas", params={"link": links[:1]}))


def test_a_value_that_json_cannot_restore_is_not_rebuilt_wrongly(folder, capsys):
    def by_arm(rng, n, effects=None):
        return Population(rng.normal(size=(n, 1)) + np.array([effects[0], effects[1]]))

    def study(*effects):
        return small_study(scenario=by_arm, params={"effects": [{0: 0, 1: effect} for effect in effects]})

    ds = simstudy.run(study(1, 2), output="out")
    identity = {key: json.loads(ds.identity)[key] for key in ("axes", "settings", "cases")}
    as_released = json.dumps(identity | {"code": {"the code of simstudy": "0"}})
    netcdf.save(ds.assign_attrs(identity=as_released), Path("out/replicates.nc"))
    simstudy.run(study(1), output="out")
    assert "could not be rechecked" in capsys.readouterr().err
