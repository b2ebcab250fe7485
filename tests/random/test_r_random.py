"""RRandom, against values recorded from R."""

import copy

import numba
import numpy as np
import pandas as pd
import pytest
from r_calls import check_call, recorded
from scipy.special import ndtri

from simstudy import InputError, RRandom
from simstudy.kernels.r_uniform import normal_quantile


@pytest.mark.parametrize("line", recorded(), ids=lambda line: " ".join(line[:4]))
def test_it_gives_rs_values_and_leaves_the_stream_where_r_does(line):
    check_call(*line)


def test_the_normal_quantile_is_right_beyond_the_reach_of_a_recorded_draw():
    probabilities = [1e-17, 1e-12, 1.4e-11, 0.07, 0.5, 1 - 1e-13]
    np.testing.assert_allclose(
        list(map(numba.njit(lambda p: normal_quantile(p)), probabilities)), ndtri(probabilities), rtol=1e-15
    )


def test_normal_values_keep_their_last_bits():
    """The recheck of a stored separated fit depends on them."""
    first, second = RRandom(1).runif(2000).reshape(-1, 2).T
    assert RRandom(1).rnorm(1000).tolist() == ndtri((np.floor(first * 2**27) + second) / 2**27).tolist()


def test_a_range_is_sampled_as_its_items_and_no_argument_is_changed():
    assert RRandom(1).sample(range(3, 90, 4), 5).tolist() == RRandom(1).sample(list(range(3, 90, 4)), 5).tolist()
    weights, sds = np.array([1.0, 3.0, 2.0]), np.array([0.0, 2.0])
    RRandom(1).sample(3, prob=weights), RRandom(1).rnorm(2, sd=sds)
    assert (weights.tolist(), sds.tolist()) == ([1, 3, 2], [0, 2])


def test_the_next_stream_leaves_this_one_as_it_is():
    (rng := RRandom(1, "L'Ecuyer-CMRG")).next_stream().runif(3)
    assert rng.runif(1) == RRandom(1, "L'Ecuyer-CMRG").runif(1)


def test_a_matrix_is_read_by_columns_and_a_copy_goes_its_own_way():
    assert RRandom(1).rnorm(4, [[1, 3], [2, 4]], 0).tolist() == [1, 2, 3, 4]
    rng = RRandom(1)
    assert copy.deepcopy(rng).runif(1) == rng.runif(1)
    assert RRandom(42).sample(list("abcde")).tolist() == list("aedcb")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda rng: rng.rhyper(3, 1, 1, 1), "does not offer rhyper"),
        (lambda rng: rng.normal(size=3), "runif, rnorm, rexp"),
        (lambda rng: rng.sample(3, prob=[0.5, 0.5]), "2 values for 3 items"),
        (lambda rng: rng.sample(3, prob=[0, 1, 1]), "only 2 have a prob above 0"),
        (lambda rng: rng.sample(2, 1, prob=[0, 0]), "adds up to 0"),
        (lambda rng: rng.rmultinom(1, 5, [1, -1]), "not negative, not -1"),
        (lambda rng: rng.rexp(2, 0), "above 0, not 0"),
        (lambda rng: rng.rgamma(2, 1, 2, 0.5), "only one"),
        (lambda rng: rng.rpois(2, [1, np.inf]), "finite"),
        (lambda rng: rng.rnbinom(2, 1), "either prob or mu"),
        (lambda rng: rng.rbeta(2, "a", 1), "one or more numbers"),
        (lambda rng: rng.mvrnorm(2, [0, 0], [[1, 2], [2, 1]]), "eigenvalue -1"),
        (lambda rng: rng.rmvnorm(2, [0, 0], [[1, 0.5], [0, 1]]), "not symmetric"),
        (lambda rng: rng.rmvt(2, np.eye(3), 4, [0, 0]), "2 means"),
        (lambda rng: rng.next_stream(), "only L'Ecuyer's"),
        (lambda rng: RRandom(1, sample_kind="rounding"), "did you mean"),
        (lambda rng: rng.sample(3, 4), "replace=True"),
        (lambda rng: rng.sample([], 1, True), "0 items"),
        (lambda rng: rng.sample(5.5), "whole number"),
        (lambda rng: rng.sample(pd.DataFrame({"a": [1, 2]})), "vector"),
        (lambda rng: rng.sample({1, 2}), "not a set"),
        (lambda rng: rng.rbinom(2, 2e9, 0.4), "to 100,000,000"),
        (lambda rng: rng.rnorm((5, 2)), "not a shape"),
        (lambda rng: rng.rnorm(-1), "0 or more"),
        (lambda rng: rng.rnorm(2, sd=-1), "negative"),
        (lambda rng: rng.rnorm(2, np.nan), "finite"),
        (lambda rng: rng.runif(2, 1, 0), "below its min"),
        (lambda rng: rng.rbinom(2, 1.5, 0.5), "whole number"),
        (lambda rng: rng.rbinom(2, 1, 1.2), "from 0 to 1"),
        (lambda rng: RRandom(2**31), "seed"),
    ],
)
def test_what_is_not_implemented_or_has_no_value_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call(RRandom(1))
