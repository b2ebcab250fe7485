"""Resuming, extending, and never mixing results."""

import dataclasses
import errno
import os
import signal
import subprocess
import time

import h5py
import numpy as np
import psutil
import pytest
import xarray as xr
from filelock import FileLock
from helpers import COMMAND, REFERENCE, assert_same_bits, shift, small_study, snapshot, status_names
from stored_runs import run

import simstudy
from simstudy import InputError, RunError
from simstudy.runs import replaying
from simstudy.simulation.study_experiment import StudyExperiment
from simstudy.store import netcdf

pytestmark = pytest.mark.slow

LONG = ["case=base", "n=100", "reps=30000", "block_size=500"]


def interrupted(folder, monkeypatch, error=KeyboardInterrupt):
    """Stops a run of the small study when its third block of 5 is to be saved."""
    save, calls = np.savez, []

    def failing(*arguments, **options):
        calls.append(1)
        if len(calls) == 3:
            raise error
        save(*arguments, **options)

    with monkeypatch.context() as patch, pytest.raises((KeyboardInterrupt, RunError)) as raised:
        patch.setattr(np, "savez", failing)
        simstudy.run(small_study(), output=folder, workers=1, block_size=5)
    return raised.value


def started(folder, blocks):
    process = psutil.Popen(
        [*COMMAND, "run", "study=overlap_continuous", *LONG, "workers=2", f"output={folder}"],
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )
    while len(list(folder.glob(".blocks/*.npz"))) < blocks or not (folder / ".blocks").exists():
        assert process.poll() is None
        time.sleep(0.01)
    return process


@pytest.fixture(scope="module")
def unbroken():
    return simstudy.run("overlap_continuous", LONG, workers=1)


def test_a_run_killed_at_several_moments_resumes_to_the_same_bits(tmp_path, unbroken, computed):
    for blocks in (0, 2, 20, 45):
        process = started(tmp_path, blocks)
        children = process.children()
        process.send_signal(signal.SIGKILL)
        process.communicate(timeout=60)  # returns only once the workers, which share the pipe, have ended too
        assert process.returncode == -signal.SIGKILL
        assert blocks == 0 or children
    assert_same_bits(simstudy.run("overlap_continuous", LONG, output=tmp_path, workers=1), unbroken)
    assert len(computed) <= 15 * 500
    assert_same_bits(simstudy.load(tmp_path), unbroken)


def test_ctrl_c_ends_in_one_line_and_a_killed_worker_is_replaced(tmp_path, unbroken):
    process = started(tmp_path, 12)
    os.killpg(process.pid, signal.SIGINT)
    errors = process.communicate(timeout=60)[1]
    assert (process.returncode, "Traceback" in errors) == (130, False), errors
    process = started(tmp_path, 30)
    max(process.children(), key=lambda child: child.memory_info().rss).kill()
    errors = process.communicate(timeout=120)[1]
    assert (process.returncode, "Traceback" in errors) == (0, False)
    assert_same_bits(simstudy.load(tmp_path), unbroken)


@pytest.mark.parametrize(
    "damage", [lambda content: content[:200], lambda content: content[:-500] + b"?" * 8 + content[-492:]]
)
def test_only_a_damaged_block_is_redone(tmp_path, monkeypatch, computed, damage):
    interrupted(tmp_path, monkeypatch)
    (block,) = tmp_path.glob(".blocks/*-0-5.npz")
    block.write_bytes(damage(block.read_bytes()))
    computed.clear()
    resumed = simstudy.run(small_study(), output=tmp_path, workers=1)
    assert [rep for _, rep in computed] == [*range(5), *range(10, 20)]
    assert_same_bits(resumed, simstudy.run(small_study()))


def test_a_full_disk_loses_nothing(tmp_path, monkeypatch, computed):
    full = OSError(errno.ENOSPC, "")
    assert "No space left" in str(interrupted(tmp_path, monkeypatch, full))
    first = simstudy.run(small_study(), output=tmp_path, workers=1)

    def half_written(self, file, **options):
        file.write(b"half")
        raise full

    with monkeypatch.context() as patch, pytest.raises(RunError, match="No space left"):
        patch.setattr(xr.Dataset, "to_netcdf", half_written)
        simstudy.run(small_study(reps=30), output=tmp_path, workers=1)
    assert_same_bits(simstudy.load(tmp_path), first)
    computed.clear()
    assert simstudy.run(small_study(reps=30), output=tmp_path, workers=1).sizes["rep"] == 30
    assert computed == []


def test_extending_computes_only_what_is_new_and_lowering_deletes_nothing(tmp_path, computed):
    def run(**changes):
        computed.clear()
        ds, new = simstudy.run(small_study(**changes), output=tmp_path, workers=1), set(computed)
        xr.testing.assert_identical(ds, simstudy.run(small_study(**changes)))
        return new

    run(reps=10)
    assert run(reps=20) == {(40, rep) for rep in range(10, 20)}
    assert run(n=[60, 40], reps=20) == {(60, rep) for rep in range(20)}
    assert run(n=40, reps=5) == set()
    assert run(n=[50], reps=5) == {(50, rep) for rep in range(5)}
    stored = simstudy.load(tmp_path)
    assert_same_bits(stored.sel(n=[40, 60]), simstudy.run(small_study(n=[40, 60])))
    assert set(status_names(stored.sel(n=50, rep=slice(5, None))).ravel()) == {"not_run"}
    assert simstudy.performance(stored).n_failed.sum() == 0
    assert run(n=[40, 50, 60], reps=20) == {(50, rep) for rep in range(5, 20)}


@pytest.mark.parametrize("finished", [False, True])
@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"n": 50}, "n was 40 and is now 50"),
        ({"seed": 2}, "seed was"),
        ({"params": {"effect": 1}}, "scenario.effect was 0.3"),
        ({"design": simstudy.designs.Bernoulli()}, "design was"),
        (
            {"estimators": {"plain": "unadjusted", "lin": simstudy.Estimator("lin", variance="hc0")}},
            "estimators.lin.variance",
        ),
        (
            {"scenario": lambda rng, n, effect=0.3: shift(rng, n, 2 * effect)},
            r"estimator plain \(difference\) in replicate 0 of n=40 is stored as",
        ),
    ],
)
def test_other_settings_are_refused_by_name_and_change_nothing(tmp_path, monkeypatch, finished, changes, named):
    interrupted(tmp_path, monkeypatch)
    if finished:
        monkeypatch.setattr("simstudy.plot.figures.save", lambda *arguments: None)
        simstudy.run(small_study(), output=tmp_path)
    before = snapshot(tmp_path)
    with pytest.raises(InputError, match=named):
        simstudy.run(small_study(**changes), output=tmp_path, workers=1)  # or any block could be the first to differ
    assert snapshot(tmp_path) == before


def test_starting_afresh_sets_the_old_results_aside(tmp_path):
    old = simstudy.run(small_study(), output=tmp_path)
    with pytest.raises(InputError, match="unknown estimator"):
        simstudy.run(small_study(estimators={"a": "nothing"}), output=tmp_path, fresh=True)
    assert_same_bits(simstudy.load(tmp_path), old)
    assert_same_bits(simstudy.run(small_study(n=50), output=tmp_path, fresh=True), simstudy.run(small_study(n=50)))
    simstudy.run(small_study(n=60), output=tmp_path, fresh=True)
    assert_same_bits(simstudy.load(tmp_path / "previous"), old)
    assert simstudy.load(tmp_path / "previous-2").n == 50


def test_two_runs_cannot_share_a_folder_and_a_users_files_are_safe(tmp_path):
    with FileLock(tmp_path / ".lock"), pytest.raises(InputError, match="another run is writing"):
        simstudy.run(small_study(), output=tmp_path)
    (tmp_path / "config.yaml").write_text("mine")
    with pytest.raises(InputError, match="would overwrite"):
        simstudy.run(small_study(), output=tmp_path, fresh=True)
    assert (tmp_path / "config.yaml").read_text() == "mine"


def test_a_function_can_be_added_to_an_axis(tmp_path, computed):
    def scenario(rng, n, link=None):
        return shift(rng, n, link(0.0))

    for links in ([np.cos], [np.cos, np.sin]):
        ds = simstudy.run(small_study(scenario=scenario, params={"link": links}), output=tmp_path, workers=1)
    assert (len(computed), ds.truth.sel(link="cos").max(), ds.truth.sel(link="sin").max()) == (40, 1, 0)


def test_format_1_still_opens_whole():
    ds = simstudy.load(REFERENCE / "format_1.nc")
    assert ds.attrs["format_version"] == 1
    assert ds.estimate.dims == ("p", "rep", "estimator", "estimand")
    assert (ds.n.item(), list(ds.estimator.values)) == (100, ["unadjusted", "lin", "ipw", "dr"])
    with xr.open_dataset(REFERENCE / "format_1.nc") as plain:
        assert_same_bits(ds, plain)
    assert simstudy.performance(ds).n_used.sum() == 40


def test_newer_foreign_and_damaged_files_get_a_clear_message(tmp_path):
    ds, file = simstudy.load(REFERENCE / "format_1.nc"), tmp_path / "replicates.nc"
    for other, message in (
        (ds.assign_attrs(format_version=2), "upgrade simstudy"),
        (ds.drop_attrs(), "not a simstudy result"),
    ):
        other.to_netcdf(file)
        with pytest.raises(InputError, match=message):
            simstudy.load(tmp_path)
    netcdf.save(ds, file)
    content = file.read_bytes()
    for damaged in (content[:3000], content.replace(ds.estimate.values.ravel()[:1].tobytes(), bytes(8))):
        file.write_bytes(damaged)
        with pytest.raises(InputError, match="damaged"):
            simstudy.load(tmp_path)


def test_a_stored_config_cannot_make_replay_run_code():
    ds = simstudy.load(REFERENCE / "format_1.nc")
    replaying._recent.clear()
    ds.attrs["config"] = ds.attrs["config"].replace(
        "simstudy.scenarios.sincos.sincos", "simstudy.scenarios.sincos.expit"
    )
    with pytest.raises(InputError, match="has no scenario"):
        simstudy.replay(ds, 0, p=0.2)


def test_blocks_that_a_run_did_not_need_are_kept(folder, computed, without_figures):
    def failing_late(rng, n):
        if n == 60 and len(computed) >= 45:
            raise KeyboardInterrupt
        return shift(rng, n)

    study = small_study(scenario=failing_late, n=[40, 60], reps=5)
    run(study)
    run(dataclasses.replace(study, n=[40], reps=30))
    with pytest.raises(KeyboardInterrupt):
        run(dataclasses.replace(study, reps=30), block_size=5)
    computed.clear()
    run(dataclasses.replace(study, n=[40], reps=30))
    run(dataclasses.replace(study, reps=30))
    assert computed == [(60, rep) for rep in range(15, 30)]


def test_reopening_reads_the_file_as_often_for_many_conditions_as_for_few(tmp_path, monkeypatch, without_figures):
    read, reads, counts = h5py.Dataset.__getitem__, [], []
    monkeypatch.setattr(h5py.Dataset, "__getitem__", lambda *given, **more: reads.append(1) or read(*given, **more))
    for count in (2, 40):
        study = small_study(params={"effect": list(range(count))}, reps=2)
        run(study, output=tmp_path / str(count))
        reads.clear()
        run(study, output=tmp_path / str(count))
        counts.append(len(reads))
    assert counts[0] == counts[1] > 0


def test_asking_for_less_prepares_the_other_conditions_together(folder, monkeypatch, without_figures):
    run(small_study(n=[30, 40, 50], params={"effect": [0, 1, 2]}, reps=2))
    prepare, calls = StudyExperiment.prepare, []
    monkeypatch.setattr(
        StudyExperiment, "prepare", lambda *given, **more: calls.append(len(given[1])) or prepare(*given, **more)
    )
    run(small_study(n=[30, 40, 50], params={"effect": [1]}, reps=2))
    assert list(filter(None, calls)) == [3, 6]
