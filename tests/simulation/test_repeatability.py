"""A replicate's data follow from its stream and from nothing else, and differ from the other replicates'."""

import random
import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from general_studies import bootstrap, general_study, normal, run
from helpers import assert_same_bits, shift, small_study
from scipy import stats
from scipy.stats import t

import simstudy
from simstudy import AnalysisWarning, InputError, Population, Trial

# ruff: noqa: NPY002
UNSEEDED = {
    "scipy": lambda n: t.rvs(3, size=n),
    "numpy": lambda n: np.random.normal(size=n),
    "new generator": lambda n: np.random.default_rng().normal(size=n),
    "python": lambda n: np.array([random.random() for _ in range(n)]),
    "pandas": lambda n: pd.Series(np.arange(100.0)).sample(n).to_numpy(),
}
OWN_SEEDS = {
    "generator": lambda n: np.random.default_rng(42).normal(size=n),
    "global": lambda n: np.random.seed(1) or np.random.normal(size=n),
    "scipy": lambda n: stats.norm.rvs(size=n, random_state=1),
}


class Sample:
    made = 0  # which is no part of the data

    def __init__(self, y):
        self.y, Sample.made = y, Sample.made + 1


FORMS = {
    "array": (lambda y: y, np.mean),
    "frame": (lambda y: pd.DataFrame({"y": y}), lambda data: data.y.mean()),
    "object": (Sample, lambda data: data.y.mean()),
    "population": (lambda y: Population(np.column_stack([y, y])), "unadjusted"),
    "trial": (lambda y: Trial(y, np.arange(len(y)) % 2), "unadjusted"),
}


def study_of(form, draw, **changes):
    def two_shapes(rng, n, shape="normal"):
        return FORMS[form][0](draw(rng, n, shape))

    return general_study(scenario=two_shapes, truth=None, estimators={"it": FORMS[form][1]}, **changes)


@pytest.mark.parametrize(("source", "form"), [*((each, "array") for each in UNSEEDED), *(("scipy", f) for f in FORMS)])
@pytest.mark.slow
def test_randomness_outside_rng_is_refused_in_a_later_condition(folder, source, form):
    def draw(rng, n, shape):
        return rng.normal(size=n) if shape == "normal" else UNSEEDED[source](n)

    with pytest.raises(InputError, match=r"scenario two_shapes gave two different draws .* scenario\.shape=t:"):
        simstudy.run(study_of(form, draw, params={"shape": ["normal", "t"]}), output="out")
    assert not list(folder.iterdir())


@pytest.mark.parametrize("source", ["scipy", "python"])
@pytest.mark.slow
def test_and_in_a_rare_branch(source):
    def draw(rng, n, shape):
        return UNSEEDED[source](n) if rng.random() < 0.003 else rng.normal(size=n)

    run(study_of("array", draw, reps=20))
    with pytest.raises(InputError, match="scenario two_shapes gave two different draws"):
        run(study_of("array", draw, reps=3000))


@pytest.mark.parametrize("population", ["redrawn", "fixed"])
def test_and_in_a_design(population):
    @dataclass
    class Careless:
        def sampler(self, population):
            return lambda rng: np.random.permutation(np.arange(len(population)) % 2)

    designs = {"complete": simstudy.designs.Blocks(), "mine": Careless()}
    with pytest.raises(InputError, match=r"design Careless gave two different draws .* design=mine"):
        run(small_study(design=designs, population=population))


def test_and_in_the_truth_of_a_later_condition():
    with pytest.raises(InputError, match=r"truth gave two different values in n=10 scenario\.sd=2"):
        run(general_study(params={"sd": [1, 2]}, truth=lambda sd: 1.0 if sd == 1 else np.random.normal()))


@pytest.mark.parametrize("rate", [0.05, 1e-5])
def test_edits_to_a_constant_are_refused_however_rare(rate):
    pilot = np.zeros(500)

    def with_gaps(rng, n):
        pilot[rng.random(500) < rate] = 1
        return pilot + rng.normal(size=500)

    with pytest.raises(InputError, match=r"scenario with_gaps .* change nothing that outlasts"):
        run(general_study(scenario=with_gaps, truth=None, reps=3000), block_size=1000)


def seeding(rng, n):
    np.random.seed(rng.integers(2**32))
    return t.rvs(5, size=n)


def test_a_scenario_may_seed_the_global_generator_on_any_worker():
    study = general_study(scenario=seeding, truth=0, reps=200)
    ds = run(study)
    assert_same_bits(ds, run(study, workers=2, block_size=7))
    assert len(np.unique(ds.estimate)) == 200


@pytest.mark.parametrize("form", ["array", "population"])
@pytest.mark.slow
def test_but_an_estimator_may_not_then_draw_from_it(form):
    def noisy(data):
        return np.random.normal()

    def own_stream(data, rng):
        np.random.seed(rng.integers(2**32))
        return np.random.normal()

    def study(estimator):
        return general_study(scenario=lambda rng, n: FORMS[form][0](seeding(rng, n)), truth=0, estimators=estimator)

    with pytest.raises(InputError, match=r"estimators\.a draws from the global generator"):
        run(study({"a": noisy}))
    assert_same_bits(run(study({"a": own_stream})), run(study({"a": own_stream}), block_size=1))


@pytest.mark.parametrize(("seed", "form"), [*((each, "array") for each in OWN_SEEDS), *(("scipy", f) for f in FORMS)])
@pytest.mark.slow
def test_a_seed_of_its_own_is_refused(seed, form):
    with pytest.raises(InputError, match=r'two_shapes gives the same data in every replicate.* population="fixed"'):
        run(study_of(form, lambda rng, n, shape: OWN_SEEDS[seed](n), n=[10, 20]))


@pytest.mark.slow
def test_so_it_is_where_the_stream_is_used_in_vain():
    with pytest.raises(InputError, match="same data in every replicate"):
        run(study_of("array", lambda rng, n, shape: 0 * rng.random() + OWN_SEEDS["generator"](n)))


@pytest.mark.parametrize("used", [0, 1])
@pytest.mark.slow
def test_a_seed_of_its_own_in_some_conditions_gets_a_warning(used):
    def draw(rng, n, shape):
        rng.random(used)
        return rng.normal(size=n) if shape == "normal" else OWN_SEEDS["scipy"](n)

    with pytest.warns(AnalysisWarning, match=r"same data in every replicate of n=10 scenario\.shape=t:"):
        run(study_of("array", draw, params={"shape": ["normal", "t"]}))


@dataclass
class Alternating:
    def sampler(self, population):
        return lambda rng: np.arange(len(population)) % 2


@pytest.mark.parametrize(
    "study",
    [
        general_study(scenario=lambda rng, n: rng.random(n) < 0.0003, truth=None, estimators={"a": np.mean}),
        general_study(params={"sd": [0, 1]}),
        general_study(scenario=lambda rng, n: rng.spawn(1)[0].random(n), truth=None),
        general_study(scenario=lambda rng, n: lambda: rng.random(n), truth=None, estimators={"a": lambda f: f()[0]}),
        general_study(scenario=lambda rng, n: np.arange(n), truth=None, reps=1),
        small_study(design=Alternating()),
    ],
    ids=["rare events", "no noise", "spawned", "lazy", "one replicate", "deterministic design"],
)
@pytest.mark.slow
def test_data_that_may_repeat_are_left_alone(study):
    with warnings.catch_warnings(action="error"):
        assert np.isfinite(run(study).estimate).all()


def test_a_fixed_population_with_a_deterministic_design_gets_a_warning():
    with pytest.warns(AnalysisWarning, match="Alternating always gives the same arms, so all 20 replicates"):
        run(small_study(design=Alternating(), population="fixed"))


@pytest.mark.parametrize("scenario", [normal, lambda rng, n: np.linspace(0, 2, n)])
def test_data_may_be_fixed_on_purpose(scenario):
    study = general_study(scenario=scenario, truth=1, population="fixed", estimators={"a": bootstrap})
    ds = run(study)
    assert (len(np.unique(ds.estimate)), len(np.unique(ds.se))) == (1, 30)
    assert_same_bits(ds, run(study, workers=2, block_size=4))
    assert simstudy.replay(ds, 9, study=study).mean() == ds.estimate.values[9].item()


def test_a_fixed_trial_keeps_its_arms_and_has_no_truth_of_its_own():
    def observed(rng, n):
        return Trial(shift(rng, n).outcomes[:, 0], rng.permutation(np.arange(n) % 2))

    ds = run(small_study(scenario=observed, population="fixed", populations=2))
    assert (ds.estimate.std("rep") < 1e-12).all() and len(np.unique(ds.estimate.sel(estimator="plain"))) == 2
    assert ds.truth.isnull().all()


def test_a_trial_of_fixed_units_with_new_arms_is_not_frozen():
    def reassigned(rng, n):
        return Trial(np.arange(n) + (z := rng.permutation(np.arange(n) % 2)), z)

    with pytest.raises(InputError, match="leave population out"):
        run(small_study(scenario=reassigned, population="fixed"))
