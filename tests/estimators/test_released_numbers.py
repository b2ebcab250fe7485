"""A seeded run keeps the numbers that the release gave, and a refused analysis stays refused."""

import gzip
import json

import numpy as np
import pytest
from helpers import data_folder
from released_cases import GROUPS, HERE, STUDIES_OF_DATA, of_study, old_default

from simstudy.status import NAMES

RECORDED = json.loads(gzip.decompress((HERE / "numbers.json.gz").read_bytes()))
# Another kind of processor changes the last digits, and a separated fit magnifies that.
TOLERANCE = {"rtol": 1e-7, "atol": 1e-9, "equal_nan": True}
SEPARATION = NAMES.index("separation")
# Objects that the release hashed in another way.
RESEEDED = ("large_array", "frame", "set", "partial", "namespace", "users_record")
SE, STATUS, ESTIMATE_AND_TRUTH, ESTIMATE_IN_TABLE = slice(1, 4), 5, [0, 4], 1


def is_bootstrapped(group, label):
    """The release drew other resamples."""
    method, _, variance = label.partition(" ")
    by_default = variance == "None" and old_default(method, group.removeprefix("pairings ")) == "bootstrap"
    return variance == "bootstrap" or by_default or label == "opt_reanalysis"


def assert_as_recorded(group, found):
    assert list(found) == [label for label in RECORDED[group] if label not in RESEEDED]
    for label, values in found.items():
        recorded = np.reshape(RECORDED[group][label], values.shape)
        if (group, label) == ("real trials", "clusters"):  # a table, with a bootstrap's SE
            values, recorded = values[:, ESTIMATE_IN_TABLE], recorded[:, ESTIMATE_IN_TABLE]
        elif is_bootstrapped(group, label):
            values, recorded = values[ESTIMATE_AND_TRUTH], recorded[ESTIMATE_AND_TRUTH]
        elif (group, label) == ("pairings stratified", "gcomp delta_hc1_published"):  # varies with the processor
            for each in (values, recorded):
                each[SE, recorded[STATUS] == SEPARATION] = 0
        np.testing.assert_allclose(values, recorded, **TOLERANCE, err_msg=label)


@pytest.mark.parametrize("group", GROUPS)
@pytest.mark.slow
def test_numbers_are_as_released(group):
    assert_as_recorded(group, GROUPS[group]())


@pytest.mark.parametrize("name", STUDIES_OF_DATA)
def test_studies_of_real_data_are_as_released(name):
    assert_as_recorded(f"study {name}", of_study(name, [f"data={data_folder()}"]))
