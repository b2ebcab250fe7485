"""Folders of commit 09d7090 with objects as parameters, or a pilot, extend and resume wherever their numbers hold."""

import dataclasses
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import snapshot
from object_cases import GIVEN, ROOT, STUDIES

import simstudy
from simstudy import InputError

pytestmark = pytest.mark.usefixtures("without_figures", "released")


@pytest.fixture
def released(folder):
    shutil.copytree(ROOT, folder, dirs_exist_ok=True)


@pytest.mark.parametrize("name", [*STUDIES, "given_object"])
def test_a_folder_opens_whole(name):
    xr.testing.assert_equal(simstudy.load(name), xr.load_dataset(f"{name}/replicates.nc"))


@pytest.mark.parametrize("name", STUDIES)
@pytest.mark.slow
def test_a_finished_folder_is_extended(name, computed):
    study = dataclasses.replace(STUDIES[name], reps=62)
    extended = simstudy.run(study, output=name, workers=1)
    assert {rep for _, rep in computed} == {60, 61}
    np.testing.assert_allclose(extended.estimate, simstudy.run(study, workers=1).estimate)


@pytest.mark.parametrize("name", STUDIES)
@pytest.mark.slow
def test_an_interrupted_folder_resumes_without_redoing_its_blocks(name, computed):
    resumed = simstudy.run(STUDIES[name], output=f"{name}_interrupted", workers=1)
    assert len(computed) == resumed.estimate.size - 50
    np.testing.assert_allclose(resumed.estimate, simstudy.load(name).estimate)
    assert not Path(f"{name}_interrupted/.blocks").exists()


@pytest.mark.parametrize("study", [GIVEN, STUDIES["default_object"]], ids=["the same", "the default"])
def test_an_object_that_seeded_other_streams_is_not_joined(study):
    before = snapshot(Path("given_object"))
    with pytest.raises(
        InputError, match=r"seed of scenario\.noise in another way" if study is GIVEN else "is stored as"
    ):
        simstudy.run(dataclasses.replace(study, reps=62), output="given_object", workers=1)
    assert snapshot(Path("given_object")) == before
