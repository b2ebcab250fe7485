"""RRandom, against values recorded from R."""

import copy

import numpy as np
import pandas as pd
import pytest
from helpers import REFERENCE

from simstudy import InputError, RRandom
from simstudy.random.r_random import OFFERED

RECORDED = [line.split("|") for line in (REFERENCE / "r_random.txt").read_text().splitlines()[1:]]


@pytest.mark.parametrize(("seed", "call", "values", "following"), RECORDED, ids=[" ".join(r[:2]) for r in RECORDED])
def test_it_gives_rs_values_and_leaves_the_stream_where_r_does(seed, call, values, following):
    rng = RRandom(int(seed))
    ours = eval(call, {name: getattr(rng, name) for name in OFFERED} | {"c": lambda *items: list(items), "TRUE": True})
    np.testing.assert_allclose(ours, np.array(values.split(), float), rtol=1e-14 if "rnorm" in call else 0)
    assert rng.runif(1) == float(following)


def test_a_matrix_is_read_by_columns_and_a_copy_goes_its_own_way():
    assert RRandom(1).rnorm(4, [[1, 3], [2, 4]], 0).tolist() == [1, 2, 3, 4]
    rng = RRandom(1)
    assert copy.deepcopy(rng).runif(1) == rng.runif(1)
    assert RRandom(42).sample(list("abcde")).tolist() == list("aedcb")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda rng: rng.rexp(3), "does not offer rexp"),
        (lambda rng: rng.normal(size=3), "runif, rnorm, rbinom, sample"),
        (lambda rng: rng.sample(3, prob=[0.2, 0.3, 0.5]), "not implemented"),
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
