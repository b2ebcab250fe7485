"""Functions that the user has compiled with numba."""

import time

import numba
import numpy as np
import pytest
from general_studies import run
from helpers import assert_same_bits, status_names

from simstudy import InputError, Population, Study, Trial, batched

pytestmark = pytest.mark.slow


def sample(rng, n, mean=1.0):
    return rng.normal(mean, 1.0, n)


def first(y):
    if y[0] > 2.5:
        raise ValueError("too large")
    return y[0], abs(y[1])


def jittered(y, rng):
    return {"estimate": y[0] + rng.random(), "se": 1.0}


def general(mark, **changes):
    estimators = {"first": mark(first), "jittered": mark(jittered)}
    settings = {"n": 5, "params": {"mean": [0, 1]}, "truth": lambda mean: mean, "estimators": estimators, "reps": 60}
    return Study(scenario=mark(sample), **settings | changes)


@pytest.mark.parametrize("workers", [1, 2])
def test_they_give_the_results_of_the_plain_functions(workers):
    ds = run(general(numba.njit), workers=workers)
    assert_same_bits(ds, run(general(lambda f: f)))
    assert set(np.ravel(status_names(ds))) == {"ok", "error"}


def population(rng, n):
    outcomes, x = rng.standard_normal((n, 2)), rng.random(n)
    return Population(outcomes, x, names=("age",), means=(0.0, 0.0))


def trial(rng, n):
    return Trial(rng.standard_normal(n), np.arange(n) % 2, x=rng.random((n, 1)))


def difference(trial):
    return trial.y[trial.z == 1].max() - trial.y[trial.z == 0].max() + trial.x[0, 0]


@pytest.mark.parametrize(("scenario", "workers"), [(population, 2), (trial, 1)])
def test_they_make_and_take_the_records_of_a_trial(scenario, workers):
    compiled, plain = (
        Study(scenario=mark(scenario), n=20, truth=0, estimators={"own": mark(difference), "lin": "lin"}, reps=20)
        for mark in (numba.njit, lambda f: f)
    )
    assert_same_bits(run(compiled, workers=workers), run(plain))


def test_a_compiled_estimator_may_be_batched():
    def firsts(y):
        return y[:, 0].copy()

    ds = run(general(lambda f: f, estimators={"batched": batched(numba.njit(firsts)), "plain": lambda y: y[0]}))
    np.testing.assert_array_equal(*ds["estimate"].transpose("estimator", ...))
    with pytest.raises(InputError, match="both batched and compiled"):
        run(general(lambda f: batched(numba.njit(f))))


def test_numbas_own_random_numbers_are_refused_in_a_scenario():
    scenario = numba.njit(lambda rng, n: np.random.normal(0, 1, n))  # noqa: NPY002
    with pytest.raises(InputError, match="take all randomness from its rng"):
        run(Study(scenario=scenario, n=5, estimators={"f": first}, reps=5))


def test_an_estimator_that_does_not_compile_is_refused_before_the_run(computed):
    with pytest.raises(InputError, match=r"estimators\.f: numba cannot compile it .*remove njit"):
        run(general(lambda f: f, estimators={"f": numba.njit(lambda y: y.std(ddof=1))}))
    assert not computed


def test_compiling_does_not_count_towards_the_timeout():
    def scenario(rng, n):
        """It teaches the worker's numba a function that is slow to compile."""
        numba.extending.overload(np.i0)(lambda y: time.sleep(1.5) or (lambda y: y[0]))
        return rng.random(n)

    ds = run(Study(scenario=scenario, n=5, estimators={"f": numba.njit(lambda y: np.i0(y))}, reps=2), timeout=1)
    assert set(np.ravel(status_names(ds))) == {"ok"}
