"""A seeded run keeps the numbers that the release gave, and a refused analysis stays refused."""

import gzip
import json
from importlib.metadata import version

import numpy as np
import pytest
from helpers import data_folder
from released_cases import GROUPS, HERE, STUDIES_OF_DATA, of_study

RECORDED = json.loads(gzip.decompress((HERE / "numbers.json.gz").read_bytes()))
ON_OTHER_PROCESSORS = [json.loads(file.read_text()) for file in sorted(HERE.glob("processors/*.json"))]
# Another kind of processor changes the last digits.
TOLERANCE = {"rtol": 1e-7, "atol": 1e-9, "equal_nan": True}
# Their seeds now follow from their values alone.
RESEEDED = ("large_array", "frame")


def assert_as_recorded(group, found):
    assert list(found) == [label for label in RECORDED[group] if label not in RESEEDED]
    for label, values in found.items():
        if (group, label) == ("parameters", "partial") and not hasattr(np.power, "__qualname__"):
            continue  # its seed follows how NumPy lays out a ufunc, and this version is older than the recorded one
        elsewhere = [other[group][label] for other in ON_OTHER_PROCESSORS if label in other.get(group, ())]
        if not any(np.allclose(values.ravel(), numbers, **TOLERANCE) for numbers in elsewhere):
            np.testing.assert_allclose(values.ravel(), RECORDED[group][label], **TOLERANCE, err_msg=label)


@pytest.mark.parametrize("group", GROUPS)
def test_numbers_are_as_released(group):
    if group == "library parameters" and any(version(name) != used for name, used in RECORDED["versions"].items()):
        pytest.skip("these seeds were recorded with other versions of pandas and SciPy")
    assert_as_recorded(group, GROUPS[group]())


@pytest.mark.parametrize("name", STUDIES_OF_DATA)
def test_studies_of_real_data_are_as_released(name):
    assert_as_recorded(f"study {name}", of_study(name, [f"data={data_folder()}"]))
