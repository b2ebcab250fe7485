"""The short cuts in drawing give each replicate the very numbers of a NumPy generator of its own."""

import functools
import inspect
import pickle
import warnings
from dataclasses import dataclass

import numpy as np
import pytest
from helpers import assert_same_bits

import simstudy
from simstudy import Population, RunError, designs
from simstudy.random import joint_streams
from simstudy.random.joint_streams import JointStreams, can_draw_jointly
from simstudy.random.streams import RUN_UP, SEEDED_AHEAD, Generators, generator
from simstudy.scenarios import (  # noqa: F401  # importing them marks them
    latent_class,
    missing_outcome_models,
    morris_survival,
    overlap,
    prognostic_factors,
    sincos,
    standard,
    treatment_dependent_missingness,
)
from simstudy.simulation.source import Source
from simstudy.trial.columns import POPULATION_FIELDS

KEY, REPS = b"any key", range(5, 12)
UNADJUSTED = {"unadjusted": "unadjusted"}
SCENARIOS = [code for code in joint_streams._takers if inspect.isfunction(code)]
VARIATIONS = [
    {},
    {"effect": 0.1, "n_covariates": 12, "missing_covariates": 0.2, "missing_outcomes": 0.1},
    {"n_covariates": 0, "noise": 2.0, "misspecified": True, "b1": 0.5},
]
DESIGNS = [
    designs.Bernoulli(0.3),
    designs.Complete(0.3),
    designs.Minimization(),
    designs.Minimization(1 / 3, factors=["site"], bias=0.7),
]


def source_of(scenario, n, design=None, **params):
    design = design or designs.Bernoulli()
    study = simstudy.Study(scenario=scenario, n=n, params=params, design=design, estimators=UNADJUSTED, reps=1)
    return Source(study.condition(next(iter(study.grid))))


def test_the_installed_numpy_and_numba_agree():
    """Or else all is drawn one by one, and the other tests here compare nothing."""
    assert len(SCENARIOS) == 9 and all(map(can_draw_jointly, SCENARIOS))


def test_each_stream_goes_on_as_its_generator_would():
    def draws(rng, n):
        """An odd number of 32-bit draws leaves half a word over, and so many normals reach the tails."""
        labels = np.arange(333) % 3
        first = [rng.permutation(labels), rng.standard_normal((30, n)), rng.permutation(labels), rng.random((n, 2)).T]
        return [*first, rng.logistic(0.5, size=n), rng.exponential(size=n), rng.uniform(-2, 3, n)]

    apart = zip(*(draws(generator(KEY, rep), 333) for rep in REPS))
    for together, each in zip(draws(JointStreams(KEY, REPS, 333), 333 * len(REPS)), apart, strict=True):
        np.testing.assert_array_equal(together, np.concatenate(each, axis=-1))


@pytest.mark.parametrize("variation", VARIATIONS)
@pytest.mark.parametrize("scenario", SCENARIOS, ids=lambda scenario: scenario.__name__)
@pytest.mark.slow
def test_a_batch_has_the_populations_that_are_drawn_one_by_one(scenario, variation):
    taken = inspect.signature(scenario).parameters
    source = source_of(scenario, 37, **{name: value for name, value in variation.items() if name in taken})
    for rep, joint in zip(REPS, source.joint_populations(REPS).each, strict=True):
        for name in ("names", "means", *POPULATION_FIELDS):
            np.testing.assert_equal(getattr(joint, name), getattr(source.draw(rep), name), err_msg=name)


@pytest.mark.parametrize("design", DESIGNS, ids=repr)
def test_a_batch_has_the_assignments_that_are_drawn_one_by_one(design):
    source = source_of(prognostic_factors.prognostic_factors, 37, design)
    apart = [source.assignment(source.draw(rep), rep) for rep in REPS]
    np.testing.assert_array_equal(source.joint_assignments(source.joint_populations(REPS), REPS), np.concatenate(apart))


def test_a_shape_that_hides_the_units_is_drawn_one_by_one():
    """Two trials of five units make a square with the ten covariates."""
    assert source_of(overlap.continuous, 5).joint_populations(range(2)) is None


@functools.wraps(overlap.continuous)
def centred(rng, n, **params):
    population = overlap.continuous(rng, n, **params)
    return Population(population.outcomes - population.outcomes.mean(), population.covariates)


@dataclass(frozen=True)
class FirstHalf(designs.Bernoulli):
    def sampler(self, population):
        return lambda rng: (np.arange(len(population)) < len(population) / 2).astype(int)


def test_a_wrapper_or_a_subclass_sees_one_trial_at_a_time():
    def summary(trial):
        return {"estimate": trial.y.mean(), "treated": trial.z.sum()}

    study = simstudy.Study(scenario=centred, n=20, design=FirstHalf(), estimators={"summary": summary}, reps=30)
    ds = simstudy.run(study, workers=1)
    assert (ds.treated == 10).all()
    np.testing.assert_allclose(ds.estimate, 0, atol=1e-12)


def varying(rng, n):
    return Population(rng.standard_normal((n + rng.integers(3), 2)))


def test_trials_of_different_sizes_each_get_their_own_arm_sizes():
    estimators = {"lead": lambda trial: abs(2.0 * trial.z.sum() - len(trial.z))}
    study = simstudy.Study(scenario=varying, n=10, design=designs.Complete(), estimators=estimators, reps=50)
    assert set(simstudy.run(study, workers=1).estimate.values.ravel()) == {0, 1}


def notable(rng, n, fails):
    values = rng.random(n)
    if (values < 0.002).any():
        if fails:
            raise ValueError("too small")
        warnings.warn("small", stacklevel=1)
    return Population(np.column_stack([values, values]))


def test_a_warning_or_an_error_in_a_batch_is_charged_to_its_replicate(monkeypatch):
    def outcome():
        study = functools.partial(simstudy.Study, scenario=notable, n=20, estimators=UNADJUSTED, reps=200)
        with pytest.raises(RunError) as failure:
            simstudy.run(study(params={"fails": True}), workers=1)
        return simstudy.run(study(params={"fails": False}), workers=1), str(failure.value)

    apart, message = outcome()
    monkeypatch.setattr(joint_streams, "_takers", [*joint_streams._takers, notable])
    together, same_message = outcome()
    assert_same_bits(together, apart)
    assert "small" in apart.attrs["warnings"]
    assert (together.attrs["warned_reps"], same_message) == (apart.attrs["warned_reps"], message)


def sample(rng):
    """It leaves half a word over, which the next replicate must not get."""
    return rng.integers(9, size=3, dtype=np.uint32).tolist(), rng.spawn(1)[0].random(), rng.standard_normal()


def test_a_reused_generator_is_as_new():
    generators, reps = Generators(KEY), [*range(2 * SEEDED_AHEAD), 7, *range(3, 60)]
    assert [sample(generators(rep)) for rep in reps] == [sample(generator(KEY, rep)) for rep in reps]
    is_reused = generators(60) is generators._rng  # pytest's assert would keep it
    assert is_reused
    copy = pickle.loads(pickle.dumps(generators))
    assert [copy(rep).random() for rep in range(61, 99)] == [generator(KEY, rep).random() for rep in range(61, 99)]


@pytest.mark.parametrize(
    "keep",
    [
        lambda rng: rng.random,
        lambda rng: np.random.Generator(rng.bit_generator).random,
        lambda rng: functools.partial(lambda seed: seed.spawn(1)[0].entropy, rng.bit_generator.seed_seq),
    ],
)
def test_a_generator_that_somebody_keeps_is_left_alone(keep):
    generators, reps = Generators(KEY), range(3 * RUN_UP)
    kept = [keep(generators(rep)) for rep in reps]
    assert [draw() for draw in kept] == [keep(generator(KEY, rep))() for rep in reps]
