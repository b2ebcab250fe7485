"""Running each condition until its Monte Carlo errors are small enough."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from general_studies import bootstrap, general_study, run, z_interval
from helpers import small_study, status_names

import simstudy
from simstudy import InputError
from simstudy.store.checkpoints import Checkpoints

pytestmark = pytest.mark.usefixtures("without_figures")


def study(**changes):
    settings = {"estimators": {"z": z_interval, "b": bootstrap}, "params": {"sd": [0.2, 1]}, "reps": 3000}
    return general_study(**settings | {"mcse": {"bias": 0.01}} | changes)


def counts(ds):
    return (ds.status != 12).sum("rep").squeeze("estimand").values.tolist()


def test_each_condition_stops_at_the_first_look_where_every_estimator_meets_the_target():
    ds = run(study(estimators={"z": z_interval, "half": lambda data: data[:5].mean()}))
    assert counts(ds) == [[500, 500], [2200, 2200]]  # the second estimator needs 0.2 / 0.01^2 = 2,000
    assert (
        simstudy.performance(ds).bias_mcse.max() <= 0.01 < simstudy.performance(ds.sel(rep=slice(1799))).bias_mcse.max()
    )
    assert set(status_names(ds.sel(rep=slice(2200, None))).ravel()) == {"not_run"}
    assert simstudy.performance(ds).n_failed.sum() == 0


@pytest.mark.slow
def test_workers_blocks_dask_and_interruptions_change_no_bit(folder, monkeypatch, computed):
    whole, save, saved = run(study()), Checkpoints.save, []
    assert [count > 500 for count, _ in counts(whole)] == [False, True]
    for options in (
        {"block_size": 77},
        {"workers": 2},
        {"workers": 2, "block_size": 130},
        {"backend": "dask", "workers": 2},
    ):
        xr.testing.assert_identical(run(study(), **options), whole)

    def interrupted(checkpoints, condition, block, origin):
        save(checkpoints, condition, block, origin)
        saved.append(block.stop - block.start)
        if len(saved) in (3, 8, 13):
            raise KeyboardInterrupt

    monkeypatch.setattr(Checkpoints, "save", interrupted)
    for _ in range(3):
        with pytest.raises(KeyboardInterrupt):
            run(study(), output="out", block_size=110)
    computed.clear()
    xr.testing.assert_identical(run(study(), output="out"), whole)
    xr.testing.assert_identical(simstudy.load("out"), whole)
    assert 0 < len(computed) == sum(count for count, _ in counts(whole)) - sum(saved[:13])


@pytest.mark.slow
def test_a_folder_gives_what_a_fresh_run_would_for_any_target_cap_and_estimators(folder, computed):
    steps = [
        ({"mcse": {"bias": 0.012}}, True),
        ({}, True),
        ({}, False),
        ({"mcse": {"bias": 0.02}}, False),
        ({"reps": 5000}, False),
        ({"estimators": {"z": z_interval, "half": lambda data: data[:5].mean()}}, True),
        ({"mcse": {}, "reps": 600}, True),
        ({}, False),
    ]
    for changes, computes in steps:
        computed.clear()
        content = Path("out/replicates.nc").read_bytes() if not computes else None
        ds, has_computed = run(study(**changes), output="out"), bool(computed)
        fresh = run(study(**changes))
        xr.testing.assert_equal(ds, fresh)
        assert (has_computed, ds.errors, ds.attrs["warnings"]) == (computes, fresh.errors, fresh.attrs["warnings"])
        assert computes or Path("out/replicates.nc").read_bytes() == content


def test_an_estimator_without_the_measure_is_passed_over_but_one_that_always_fails_is_not(capsys):
    def one(**estimators):
        return counts(run(general_study(estimators=estimators, mcse={"coverage": 0.02}, reps=700)))

    assert one(z=z_interval, test=lambda data: {"p_value": 0.5}) == [500, 500]
    assert capsys.readouterr().err == ""
    assert one(z=z_interval, broken=lambda data: 1 / 0) == [700, 700]
    assert one(test=lambda data: {"p_value": 0.5}) == [700]
    assert capsys.readouterr().err.count("after 700 replicates of n=10, the Monte Carlo SE of coverage is above") == 2


def test_a_proportion_of_one_does_not_pass_for_exact():
    assert counts(
        run(general_study(estimators={"wide": lambda data: (1, 9)}, mcse={"coverage": 0.001}, reps=3000))
    ) == [1500]


def test_a_trial_stops_too_and_overrides_set_the_target():
    assert counts(simstudy.run(small_study(reps=2000), ["mcse.coverage=0.02"])) == [500, 500]
    for override in ("mcse.bias=1", "mcse={bias:1}"):
        assert simstudy.study("sincos", [override]).mcse == {"bias": 1}


@pytest.mark.parametrize(
    ("mcse", "message"),
    [(0.01, "must map measures"), ({"covrage": 0.01}, "did you mean 'coverage'"), ({"bias": 0}, "a positive number")],
)
def test_a_bad_target_is_refused(mcse, message):
    with pytest.raises(InputError, match=message):
        study(mcse=mcse)


@pytest.mark.slow
def test_the_scorecard_judges_a_general_study_that_stopped_early(cli):
    files = {
        "study/own.yaml": "# @package _global_\nn: 10\nreps: 100000\nmcse: {bias: 0.02}\ntruth: 1\n"
        "scenario: {_target_: general_studies.normal, sd: [0.5, 1]}\n"
        "estimators: {z: {_target_: general_studies.z_interval}, b: {_target_: general_studies.bootstrap}}",
        "published/own.yaml": "paper: A\nmeasures:\n  sd: {ours: sd() / sd}\n  power: {ours: power()}\n"
        "  coverage: {ours: coverage()}\n  failed: {ours: failed()}\n  largest: {ours: mean('largest')}",
        "published/own.csv": "estimator,sd,measure,published\nz,0.5,sd,0.316\nz,1,sd,0.400\nz,1,coverage,0.918\n"
        "z,0.5,power,1.00\nb,1,failed,0.067\nz,1,failed,0.000\nb,0.5,largest,1.28",
    }
    for path, text in files.items():
        Path("mine", path).parent.mkdir(parents=True, exist_ok=True)
        Path("mine", path).write_text(text)
    assert cli("reproduce", "--config-dir", "mine", "study=own")[0] == 0
    card = pd.read_csv("results/scorecard.csv").query("study == 'own'")
    assert list(card.verdict) == ["reproduced", "differs", *["inconclusive", "reproduced"] * 2, "reproduced"]
    assert card.mcse.iloc[2] == pytest.approx(np.sqrt(0.918 * 0.082 / 500), rel=0.3)
    study_file = Path("mine/study/own.yaml")
    study_file.write_text(study_file.read_text().replace("0.02", "0.001"))
    cli("report", "--config-dir", "mine")
    assert set(pd.read_csv("results/scorecard.csv").query("study == 'own'").verdict) == {"not checked"}
