"""The vector type, and the small kernels that are written on it, against NumPy."""

import math

import numba
import numpy as np
import pytest

from simstudy import kernels
from simstudy.estimators.risk_sets import latest_first
from simstudy.kernels.elementary import exponential, log_one_plus
from simstudy.kernels.lanes import across, broadcast, last, running_sum, short_stretch, stretches, whole_stretches
from simstudy.trial.segments import Segments


@numba.njit
def add_up(values, start, stop, out):
    total = by_parts = broadcast(0.0)
    for at in stretches(start, stop):
        out[at] = total = last(total) + running_sum(values[at])
    for at in whole_stretches(start, stop):
        by_parts = by_parts + values[at]
    for at in short_stretch(start, stop):
        by_parts = by_parts + values[at]
    return across(by_parts)


@pytest.mark.parametrize("size", [0, 1, 7, 8, 9, 16, 29])
def test_stretches_read_and_write_their_own_places_and_no_others(size):
    values, out, own = np.full(40, np.nan), np.full(40, -1.0), slice(3, 3 + size)
    values[own] = np.arange(size) + 1
    assert add_up(values, own.start, own.stop, out) == size * (size + 1) / 2
    np.testing.assert_array_equal(out, [-1] * 3 + np.cumsum(values[own]).tolist() + [-1] * (37 - size))


def test_exp_and_log_are_right_to_the_last_digits():
    @numba.njit
    def applied(function, values):
        out = np.empty(len(values))
        for at in stretches(0, len(values)):
            out[at] = function(values[at])
        return out

    powers, fractions = np.linspace(-699.9, 699.9, 2001), np.geomspace(1e-20, 1, 500)
    np.testing.assert_allclose(applied(exponential, powers), np.exp(powers), rtol=1e-15)
    np.testing.assert_allclose(applied(log_one_plus, fractions), np.log1p(fractions), rtol=1e-15)
    beyond = applied(exponential, np.array([710.0, 1e300, -1e300, -700.0]))
    assert beyond.tolist() == [np.inf, np.inf, beyond[3], beyond[3]]


def test_a_sum_is_that_of_eight_partial_sums_in_a_fixed_order():
    values = np.random.default_rng(1).normal(size=800) * 1e6
    partial = np.cumsum(values.reshape(-1, 8), axis=0)[-1]
    for half in (4, 2, 1):
        partial = partial[:half] + partial[half:]
    assert kernels.sums(values[None], np.array([0, 800])).item() == partial.item() != math.fsum(values)


@pytest.mark.parametrize("units", [1, 50, 700])
def test_a_product_is_numpys(units):
    weights, rows = (np.random.default_rng(units).normal(size=shape) for shape in ((3, 10), (10, units)))
    np.testing.assert_allclose(kernels.product(weights, rows), weights @ rows, atol=1e-13)


def test_rows_that_are_not_contiguous_are_refused_and_not_left_without_their_blanks():
    rows, is_missing = np.ones((2, 2)), np.eye(2, dtype=bool)
    kernels.blank(rows, is_missing)
    np.testing.assert_array_equal(rows, [[np.nan, 1], [1, np.nan]])
    with pytest.raises(TypeError):
        kernels.blank(np.ones((2, 3))[:, :2], is_missing)


@pytest.mark.parametrize("lowest", [0, -3])
def test_times_are_in_the_order_of_a_stable_sort(lowest):
    rng, segments = np.random.default_rng(2), Segments([0, 1, 2, 64, 0, 333, 5000])
    times = np.where(rng.random(5400) < 0.5, rng.integers(lowest, 6, 5400), rng.uniform(lowest, 6, 5400).round(4))
    times[-3:] = 0.0, -0.0, 0.0
    rows, in_order = latest_first(times, segments)
    np.testing.assert_array_equal(rows, np.lexsort((-times, segments.owner)))
    np.testing.assert_array_equal(in_order, times[rows])
