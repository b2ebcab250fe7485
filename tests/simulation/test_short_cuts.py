"""What is done a quicker or a smaller way gives what the plain way would."""

import copy
import time

import h5py
import numpy as np
import pytest
import xarray as xr
from helpers import assert_same_bits

import simstudy
from simstudy import steps
from simstudy.copies import copied
from simstudy.estimators.functions.return_values import WrongForm, read_fields, read_values
from simstudy.random.r_random import RRandom

SHARED = np.arange(3.0)


@pytest.mark.parametrize(
    "data",
    [
        np.asfortranarray(np.ones((2, 3))),
        (np.ones(2), np.zeros(3)),
        {"x": np.ones(2), "y": [1, 2]},
        (SHARED, SHARED),
        {"x": SHARED, "y": SHARED},
        np.array([[1], [2, 3]], object),
        np.ma.masked_less(SHARED, 1),
    ],
)
def test_a_quick_copy_is_a_deep_one(data):
    def described(made):
        parts, originals = (list(each.values()) if isinstance(each, dict) else list(each) for each in (made, data))
        shares = [a is b or np.shares_memory(a, b) for a, b in zip(parts, originals)]
        return repr(made), getattr(made, "strides", None), parts[0] is parts[1], shares

    assert described(copied(data)) == described(copy.deepcopy(data))


@pytest.mark.parametrize(
    "result",
    [
        np.float64(2),
        (1.0, 0.5),
        (1.0, np.nan),
        (1.0, -0.5),
        {"se": 0.5, "estimate": 1.0, "p_value": 0.2},
        {"estimate": 1.0, "se": -0.5},
        {"p_value": 1.5},
        {"lower": 2.0, "upper": 1.0},
        {"truth": 1.0},
        {},
    ],
    ids=repr,
)
def test_a_plain_result_is_read_or_refused_as_any_other(result):
    try:
        fields = read_fields(result, ["value"])
    except WrongForm:
        with pytest.raises(WrongForm):
            read_values(result, ["value"])
    else:
        names, values = read_values(result, ["value"])
        np.testing.assert_equal({name: [value] for name, value in zip(names, values, strict=True)}, fields)


@pytest.mark.parametrize("prob", [0.5, 0.2, 0.9, np.linspace(0.01, 0.99, 500), np.linspace(0, 1, 500)])
def test_rs_binomial_of_one_trial_is_that_of_a_vector_of_ones(prob):
    quick, plain = RRandom(1), RRandom(1)
    np.testing.assert_array_equal(quick.rbinom(500, 1, prob), plain.rbinom(500, np.ones(500), prob))
    assert quick.runif(1) == plain.runif(1)


def test_compiling_does_not_count_as_the_time_of_a_block(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(time, "perf_counter", lambda: now[0])
    began = steps.clock()
    with steps.paused():
        now[0] += 20
    now[0] += 1
    assert steps.clock() - began == pytest.approx(1)


@pytest.mark.usefixtures("without_figures")
def test_what_repeats_is_stored_compressed_and_opens_in_plain_xarray(tmp_path):
    ds = simstudy.run(
        "overlap_continuous", ["case=base", "n=50", "estimators=[unadjusted]", "reps=17000"], output=tmp_path
    )
    with xr.open_dataset(file := tmp_path / "replicates.nc") as plain:
        assert_same_bits(plain, ds)
    with h5py.File(file) as stored:
        sizes = {name: stored[name].id.get_storage_size() / stored[name].nbytes for name in ds.data_vars}
        assert all(stored[name].fletcher32 for name in ds.data_vars)
    assert max(sizes["truth"], sizes["status"]) < 0.05
    assert sizes["estimate"] == pytest.approx(1, abs=0.01)
