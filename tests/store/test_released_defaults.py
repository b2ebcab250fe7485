"""Folders that were stored under other defaults keep their meaning, replay, and are never mixed with today's."""

import dataclasses
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from default_cases import CLUSTERED, ROOT, STUDIES
from helpers import snapshot

import simstudy
from simstudy import Estimator, InputError
from simstudy.runs import replaying

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("without_figures", "released")]
NAMED = {
    "superpopulation": {"unadjusted": "hc2", "lin": "sandwich", "ipw": "sandwich"},
    "fixed": {"unadjusted": "hc2", "lin": "hc2"},
    "blocks": {"lin": "robincar"},
    "events": {"cox": "model", "logrank": "score"},
}


@pytest.fixture
def released(folder):
    shutil.copytree(ROOT, folder, dirs_exist_ok=True)
    replaying._recent.clear()


def with_names(name, **changes):
    estimators = {label: Estimator(label, variance=variance) for label, variance in NAMED[name].items()}
    return dataclasses.replace(STUDIES[name], estimators=estimators, **changes)


def variances(ds):
    return {label: options.get("variance") for label, options in json.loads(ds.config)["estimators"].items()}


@pytest.mark.parametrize("name", STUDIES)
def test_a_folder_opens_whole(name):
    xr.testing.assert_equal(simstudy.load(name), xr.load_dataset(f"{name}/replicates.nc"))


@pytest.mark.parametrize("name", [name for name in STUDIES if name != "table"])
def test_a_folder_replays(name, capsys):
    before, ds = snapshot(Path(name)), simstudy.load(name)
    data, stored = simstudy.replay(ds, 7, study=STUDIES[name]), ds.estimate.values[7, 0, 0]
    if name == "df":
        assert np.mean(data.y) == pytest.approx(stored)
    else:
        method = ds.estimator.values[0]
        columns = {"outcome": "y", "treatment": "z", "event": "event" if name == "events" else None}
        again = simstudy.estimate(data, **columns, covariates=["x1", "x2"], estimator=method)
        assert again.estimate.item() == pytest.approx(stored)
    assert (capsys.readouterr().err, snapshot(Path(name))) == ("", before)


@pytest.mark.parametrize("name", NAMED)
def test_its_variances_are_named_and_extend_it(name, computed):
    assert variances(simstudy.load(name)) == NAMED[name]
    extended = simstudy.run(with_names(name, reps=40), output=name, workers=1)
    assert computed == [(40, rep) for rep in range(30, 40)]
    np.testing.assert_allclose(extended.upper, simstudy.run(with_names(name, reps=40)).upper, rtol=1e-8)


@pytest.mark.parametrize("name", ["superpopulation", "events"])
def test_a_result_file_by_itself_shows_its_variances_by_its_intervals(name):
    shutil.copy(f"{name}/replicates.nc", "alone.nc")
    assert variances(simstudy.load("alone.nc")) == NAMED[name]


@pytest.mark.parametrize("name", CLUSTERED)
def test_a_bootstrap_of_clusters_is_named_and_not_joined_to_the_jackknife(name, computed):
    shutil.copy(f"{name}/replicates.nc", "alone.nc")
    assert variances(simstudy.load(name)) == variances(simstudy.load("alone.nc")) == {"a": "bootstrap"}
    xr.testing.assert_equal(simstudy.load(name), xr.load_dataset("alone.nc"))
    study = dataclasses.replace(CLUSTERED[name], reps=5)
    named = {"a": dataclasses.replace(study.estimators["a"], variance="bootstrap")}
    for each in (study, dataclasses.replace(study, estimators=named)):
        with pytest.raises(InputError, match=r"other resamples for estimators\.a\.variance, so give .* a new label"):
            simstudy.run(each, output=name)
    assert computed == []


def test_a_default_that_has_not_changed_needs_no_name(computed):
    simstudy.run(dataclasses.replace(STUDIES["fixed"], reps=31), output="fixed", workers=1)
    assert computed == [(40, 30)]


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("superpopulation", r'variance was "sandwich" and is now unset'),
        ("blocks", r'variance was "robincar" and is now unset'),
        ("auto", "the se of estimator auto"),
        ("events", r"the se of .* name the variances"),
        ("df", "the lower of estimator t"),
        ("table", r"seed of scenario\.pilot .* only be opened"),
    ],
)
def test_todays_results_are_not_joined_to_it(name, cause):
    before = snapshot(Path(name))
    with pytest.raises(InputError, match=cause):
        # With two workers, the difference that is named is that of whichever block ends first.
        simstudy.run(dataclasses.replace(STUDIES[name], reps=40), output=name, workers=1)
    assert snapshot(Path(name)) == before


@pytest.mark.parametrize("variance", ["hc3", "bootstrap"])
def test_an_unknown_variance_is_not_taken_for_any_other(variance):
    study = dataclasses.replace(STUDIES["fixed"], estimators={"lin": Estimator("lin", variance=variance, draws=2000)})
    with pytest.raises(InputError, match="holds other results"):
        simstudy.run(study, output="fixed")


def test_an_interrupted_run_resumes_once_its_variances_are_named(computed):
    with pytest.raises(InputError, match=r"the se of .* name the variances"):
        simstudy.run(dataclasses.replace(STUDIES["superpopulation"], reps=100), output="interrupted")
    simstudy.run(with_names("superpopulation", reps=100), output="interrupted", workers=1)
    assert computed == [(40, rep) for rep in range(50, 100)]


def test_it_is_rechecked_whole_once_since_it_cannot_show_an_edit(rechecked, capsys):
    content = Path("fixed/replicates.nc").read_bytes()
    for count, notes in ((30, 1), (20, 0)):
        rechecked.clear()
        simstudy.run(STUDIES["fixed"], output="fixed", workers=1)
        assert (len(rechecked), capsys.readouterr().err.count("another version")) == (count, notes)
    assert Path("fixed/replicates.nc").read_bytes() == content
