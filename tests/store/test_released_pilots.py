"""Stored studies of pilots open, and are extended only where today's draws are theirs."""

import dataclasses
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import snapshot
from pilot_cases import CHANGED, KEPT, ROOT

import simstudy
from simstudy import InputError

pytestmark = [
    pytest.mark.slow,
    pytest.mark.usefixtures("without_figures", "released"),
    pytest.mark.filterwarnings("ignore:the 10 clusters"),
]


@pytest.fixture
def released(folder):
    shutil.copytree(ROOT, folder, dirs_exist_ok=True)


@pytest.mark.parametrize("name", KEPT)
def test_a_pilot_that_is_drawn_as_it_was_is_extended(name):
    stored = xr.load_dataset(f"{name}/replicates.nc")
    extended = simstudy.run(dataclasses.replace(KEPT[name], reps=5), output=name, workers=1)
    np.testing.assert_allclose(extended.estimate[:3], stored.estimate)
    np.testing.assert_allclose(extended.estimate, simstudy.run(dataclasses.replace(KEPT[name], reps=5)).estimate)


@pytest.mark.parametrize("name", CHANGED)
def test_a_pilot_that_is_drawn_otherwise_opens_but_is_not_extended(name):
    before = snapshot(Path(name))
    xr.testing.assert_equal(simstudy.load(name), xr.load_dataset(f"{name}/replicates.nc"))
    with pytest.raises(InputError, match="fresh=true"):
        simstudy.run(dataclasses.replace(CHANGED[name], reps=5), output=name, workers=1)
    assert snapshot(Path(name)) == before
