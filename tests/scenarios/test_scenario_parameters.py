"""The effect, noise, number of covariates and missingness of each built-in scenario."""

import numpy as np
import pytest

import simstudy
from simstudy import InputError

pytestmark = pytest.mark.slow

CONTINUOUS = (
    *("sincos", "latent_class", "missing_covariates", "cluster", "stratified", "treatment_dependent_missingness"),
    *("rerandomization", "overlap_continuous", "post_stratification", "missing_outcome_models"),
)
BINARY = ("kenya", "overlap_binary")
UNITS = 40_000


def drawn(name, **params):
    """From one stream, whatever the parameters."""
    study = simstudy.study(name, [f"scenario.{key}={value}" for key, value in params.items()])
    condition = study.condition(next(iter(study.grid)))
    return condition.scenario(np.random.default_rng(1), UNITS, **condition.params)


@pytest.mark.parametrize("name", CONTINUOUS)
def test_effect_is_the_average_effect(name):
    population = drawn(name, effect=2)
    effects, expected = population.outcomes[:, -1] - population.outcomes[:, 0], 2.09 if name == "stratified" else 2
    independent = UNITS / 12 if name == "cluster" else UNITS
    assert effects.mean() == pytest.approx(expected, abs=4 * effects.std() / np.sqrt(independent) + 1e-12)
    assert population.means is None or population.means[-1] - population.means[0] == pytest.approx(2)


def test_effect_moves_a_binary_outcome_and_its_truth():
    population = drawn("overlap_binary", effect=1, u=0.2, b1=0.5, misspecified=True)
    assert population.outcomes.mean(axis=0) == pytest.approx(population.means, abs=4 * 0.5 / np.sqrt(UNITS))
    assert np.diff(population.means) > 0.1
    assert abs(np.diff(drawn("kenya", effect=0).outcomes.mean(axis=0))) < 0.02
    assert np.diff(drawn("default_analysis", effect=0.5, outcome="normal").outcomes) == pytest.approx(0.5)


@pytest.mark.parametrize("name", CONTINUOUS)
def test_noise_is_the_sd_of_the_error(name):
    errors = (drawn(name, noise=3).outcomes - drawn(name, noise=0).outcomes)[:, 0]
    assert errors.std() == pytest.approx(3, abs=4 * 3 / np.sqrt(2 * UNITS))


@pytest.mark.parametrize("name", CONTINUOUS + BINARY)
def test_covariates_and_missing_values_are_added_to_the_scenarios_own(name):
    usual, wide, narrow = drawn(name), drawn(name, n_covariates=30), drawn(name, n_covariates=1)
    np.testing.assert_array_equal(wide.covariates[:, : len(usual.names)], usual.covariates)
    assert (len(wide.names), narrow.names) == (30, usual.names[:1])
    holed = drawn(name, missing_covariates=0.2, missing_outcomes=0.3)
    seen = np.ones(UNITS, bool) if usual.observed is None else usual.observed
    for missing, rate in ((np.isnan(holed.covariates[~np.isnan(usual.covariates)]), 0.2), (~holed.observed[seen], 0.3)):
        assert missing.mean() == pytest.approx(rate, abs=4 * 0.5 / np.sqrt(len(missing)))
    assert not holed.observed[~seen].any()


@pytest.mark.parametrize(
    "override", ["noise=-1", "n_covariates=1.5", "missing_outcomes=2", "missing_covariates=-1", "effect=big"]
)
def test_a_bad_value_is_refused(override):
    with pytest.raises(InputError, match=f"scenario.{override.partition('=')[0]} must be"):
        simstudy.run("sincos", [f"scenario.{override}", "reps=1"])
