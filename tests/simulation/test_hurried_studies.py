"""Studies with the mistakes of a hurried NumPy user. Each gets the right answer, or a line that names the mistake."""

from collections import namedtuple
from functools import cache, partial

import numpy as np
import pandas as pd
import pytest
from general_studies import general_study, normal, run, z_interval
from helpers import assert_same_bits, small_study, status_names
from scipy import stats

from simstudy import AnalysisWarning, Estimator, InputError, Population, Trial

LAST_SAMPLE = np.linspace(0, 2, 10)
SHARED = np.random.default_rng(1)


def accumulating(y, means=[]):  # noqa: B006
    means.append(y.mean())
    return np.mean(means)


def decaying(y, weights):
    weights[0] *= 0.9
    return np.average(y, weights=weights)


def dropping(y, weights):
    weights[y > 4.3] = 0.5
    return np.average(y, weights=weights)


@cache
def baseline(n):
    return np.zeros(n)


def on_a_cached_baseline(rng, n):
    y = baseline(n)
    y += rng.normal(size=n)
    return y


def with_probabilities(rng, n):
    return Population(rng.normal(size=(n, 2)), observed=np.full(n, 0.8))


MISTAKES = {
    "lambdas made in a loop": (
        {"estimators": {f"trim_{cut}": lambda y: stats.trim_mean(y, cut) for cut in (0.1, 0.3)}},  # noqa: B023
        r"estimators\.trim_0\.1 and estimators\.trim_0\.3 were made by one loop",
    ),
    "bootstraps made in a loop": (
        {"estimators": {f"q_{q}": lambda y, rng: np.quantile(rng.choice(y, 9), q) for q in (0.1, 0.3)}},  # noqa: B023
        "were made by one loop",
    ),
    "weights edited now and then": (
        {"estimators": {"a": partial(dropping, weights=np.ones(10))}, "reps": 2000},
        "one replicate affects the next",
    ),
    "parameters made in a loop": (
        {
            "scenario": lambda rng, n, link: link(rng.normal(size=n)),
            "params": {"link": [lambda x: x**power for power in (1, 2)]},  # noqa: B023
        },
        "were made by one loop",
    ),
    "the data of an earlier cell": (
        {"estimators": {"a": lambda sample: LAST_SAMPLE.mean()}},
        "never uses its parameter sample, but reads the global LAST_SAMPLE",
    ),
    "a list as a default": ({"estimators": {"a": accumulating}}, "one replicate affects the next"),
    "weights edited in place": (
        {"estimators": {"a": partial(decaying, weights=np.ones(10))}},
        "one replicate affects the next",
    ),
    "a cached array added to": ({"scenario": on_a_cached_baseline}, "change nothing that outlasts the call"),
    "the module's generator": ({"scenario": lambda rng, n: SHARED.normal(size=n)}, "take all randomness from its rng"),
    "seeded by the sample size": (
        {"scenario": lambda rng, n: np.random.default_rng(n).normal(size=n), "n": [10, 20]},
        "same data in every replicate",
    ),
    "probabilities for marks": ({"scenario": with_probabilities}, "observed must be True or False, not 0.8"),
    "a named tuple of a test": (
        {"estimators": {"a": lambda y: namedtuple("Result", "estimate p")(y.mean(), 0.5)}},
        "returned 'p' but no 'p_value'",
    ),
    "R's names": (
        {"estimators": {"a": lambda y: pd.Series({"estimate": y.mean(), "conf.low": 0, "conf.high": 1, "n": 1})}},
        "returned 'conf.low' but no 'lower'",
    ),
}


@pytest.mark.parametrize("name", MISTAKES)
@pytest.mark.slow
def test_a_mistake_is_named(name):
    changes, message = MISTAKES[name]
    with pytest.raises(InputError, match=message):
        run(general_study(**{"truth": 1} | changes))


def test_lambdas_that_bind_their_values_or_take_rng_are_left_alone():
    bound = {f"trim_{cut}": lambda y, cut=cut: stats.trim_mean(y, cut) for cut in (0.1, 0.3)}
    repeated = {f"run_{number}": lambda y, rng: rng.choice(y) for number in (1, 2)}
    levels = {f"level_{level}": Estimator(lambda y: z_interval(y), level=level) for level in (0.9, 0.95)}
    assert len(np.unique(run(general_study(estimators=bound | repeated | levels)).estimate.mean("rep"))) == 5


def test_an_estimate_from_the_data_of_an_earlier_cell_gets_a_warning():
    with pytest.warns(AnalysisWarning, match="estimator a gave the same estimate in every replicate"):
        run(general_study(estimators={"a": lambda y: {"estimate": LAST_SAMPLE.std(), "se": y.std()}}))


def test_a_random_estimator_that_keeps_a_log_is_only_warned_of():
    calls = []

    def noisy(y):
        calls.append(1)
        return np.random.default_rng().choice(y) + np.random.default_rng().random()

    with pytest.warns(AnalysisWarning, match="gives other results each time"):
        run(general_study(estimators={"a": noisy}))


def test_an_estimator_that_centres_its_data_touches_no_other():
    def centring(y):
        y -= y.mean()
        return y.std()

    both = run(general_study(estimators={"sd": centring, "z": z_interval}))
    assert_same_bits(both.sel(estimator=["z"]), run(general_study()))


@pytest.mark.parametrize("where", ["outcome", "covariate"])
@pytest.mark.slow
def test_masked_values_are_missing(where):
    def study(hide):
        def scenario(rng, n):
            data = {"outcome": rng.normal(size=n), "covariate": rng.normal(size=n)}
            data[where] = hide(data[where], data[where] > 1)
            return Trial(data["outcome"], np.arange(n) % 2, data["covariate"])

        return small_study(scenario=scenario, n=100)

    assert_same_bits(run(study(lambda x, m: np.ma.masked_where(m, x))), run(study(lambda x, m: np.where(m, np.nan, x))))


def test_a_masked_estimate_is_a_failure_and_not_0():
    ds = run(general_study(scenario=normal, n=2, estimators={"a": lambda y: np.ma.masked_less(y, 1).mean()}))
    assert set(status_names(ds).ravel()) == {"ok", "undefined"}
    assert ds.estimate.min() >= 1
