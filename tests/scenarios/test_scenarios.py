"""The scenarios and the theory, against closed forms and simulation."""

import numpy as np
import pytest
from helpers import small_study

import simstudy
from simstudy.designs import Rerandomized
from simstudy.scenarios.rerandomization import rerandomization
from simstudy.simulation.source import Source

pytestmark = pytest.mark.slow


def population_of(name, overrides):
    study = simstudy.study(name, overrides)
    return Source(study.condition(next(iter(study.grid)))).draw(0)


@pytest.mark.parametrize(
    ("name", "overrides"),
    [
        ("sincos", []),
        ("latent_class", ["scenario.share_ill=0.3", "scenario.incomplete=4"]),
        ("overlap_continuous", ["case=misspecified", "scenario.effect=1"]),
        ("overlap_binary", ["case=e"]),
        ("overlap_binary", ["case=d", "scenario.b1=0.5"]),
        ("post_stratification", []),
        ("missing_outcome_models", ["case=both_wrong"]),
    ],
)
def test_stated_means_are_those_of_a_large_sample(name, overrides):
    population = population_of(name, [*overrides, "n=400000"])
    assert (
        abs(population.outcomes.mean(axis=0) - population.means)
        < 4 * population.outcomes.std(axis=0) / np.sqrt(400_000)
    ).all()


def test_the_synthetic_kenya_trial_has_the_real_ones_shape():
    population = population_of("kenya", [])
    x = population.covariates
    counts = np.unique(np.isnan(x), axis=0, return_counts=True)[1]
    assert (x.shape, counts.tolist()) == ((877, 27), [716, 59, 1, 2, 19, 1, 1, 71, 7])
    np.testing.assert_allclose(np.nanmean(x[:, :7], axis=0), [0.43, 0.44, 0.88, 7.1, 2700, 0.53, 0.86], rtol=0.1)
    assert (x[:, 11:].sum(axis=1) == 1).all()
    control, treated = population.outcomes.mean(axis=0)
    assert (control + 204 / 877 * (treated - control), treated - control) == pytest.approx((0.365, 0.12), abs=0.02)
    assert simstudy.replay(simstudy.run("kenya", ["reps=1"]), 0).z.sum() == 204


@pytest.mark.parametrize(
    ("name", "overrides"),
    [
        ("sincos", ["scenario.slope=0.2", "design.p=0.4", "estimators=[unadjusted,lin,ipw]"]),
        ("overlap_continuous", ["case=het75", "n=2000", "design.p=0.7", "estimators=[ipw,ow,att,entropy]"]),
        ("missing_covariates", ["case=iii", "n=3000", "design.p=0.4", "scenario.missing_well=0.3"]),
        (
            "rerandomization",
            ["scenario.rho=0.5", "design.acceptance=0.1", "design.p=0.3", "estimators.best=min_variance"],
        ),
        ("post_stratification", ["case=constant", "n=1500", "options.estimand=[{both:[-1,0.5,0.5]},'mean[2]']"]),
        (
            "post_stratification",
            ["case=varying", "options.estimand='difference[2-1]'", "estimators=[weighted_adjusted,weighted_contrast]"],
        ),
    ],
)
def test_asymptotic_sds_match_simulation(name, overrides):
    study = simstudy.study(name, [*overrides, "reps=2000"])
    measured, limits = simstudy.performance(simstudy.run(study, workers=1)), simstudy.theory.limits(study)
    assert (abs(measured.empirical_se - limits.asymptotic_sd) < 4 * measured.empirical_se_mcse).all()


def test_limits_match_closed_forms_and_are_missing_where_no_theorem_applies():
    limits = simstudy.theory.limits(
        small_study(n=100, estimators={"plain": "unadjusted", "lin": "lin", "other": "aipw"})
    )
    np.testing.assert_allclose(100 * limits.asymptotic_sd.values.ravel() ** 2, [12, 4, np.nan], rtol=0.015)
    limits = simstudy.theory.limits(simstudy.study("rerandomization", ["scenario.rho=0", "n=100000"]))
    np.testing.assert_allclose(np.sqrt(100_000) * limits.asymptotic_sd.values.ravel(), [2, np.sqrt(8)], rtol=0.015)


def test_gains_match_corollaries_9_11_and_13():
    population, design = (
        rerandomization(np.random.default_rng(1), 2000, rho=0.9),
        Rerandomized(acceptance=0.2, covariates=["x"]),
    )
    y, (x, w) = population.outcomes[:, 0], population.covariates.T
    left = simstudy.theory.RerandomizedLimit(1.0, 1, 0.2).var()
    r2_x, r2_both = (
        np.corrcoef(y, x)[0, 1] ** 2,
        1 - np.linalg.lstsq(np.column_stack([x**0, x, w]), y)[1][0] / (2000 * y.var()),
    )
    gains = simstudy.theory.gains(population, design)["variance"]
    assert gains["analyst", "sampling"] == pytest.approx((r2_both - (1 - left) * r2_x) / (1 - (1 - left) * r2_x))
    assert gains["analyst", "estimated, design unknown"] == pytest.approx(r2_both)
    assert gains["designer", "sampling"] == pytest.approx(0, abs=1e-9)
    r2_w = np.corrcoef(y, w)[0, 1] ** 2
    gains = simstudy.theory.gains(population, Rerandomized(acceptance=0.2), ["w"])["variance"]
    left = simstudy.theory.RerandomizedLimit(1.0, 2, 0.2).var()
    assert gains["designer", "sampling"] == pytest.approx((1 - left) * (r2_both - r2_w) / (1 - r2_w))


def test_known_design_intervals_cover_at_their_level():
    overrides = ["scenario.rho=0", "design.acceptance=0.05", "options.variance=li_ding_design", "reps=4000"]
    measured = simstudy.performance(simstudy.run("rerandomization", overrides, workers=1))
    assert (abs(measured.coverage - 0.95) < 4 * measured.coverage_mcse).all()
