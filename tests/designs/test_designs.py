from collections import Counter
from itertools import combinations
from math import comb

import numpy as np
import pytest
from scipy import integrate, stats

from simstudy import InputError, Population
from simstudy.designs import Bernoulli, Cluster, Complete, Rerandomized, Stratified
from simstudy.theory import RerandomizedLimit


def draws(design, population, count):
    sampler, rng = design.sampler(population), np.random.default_rng(0)
    return np.array([sampler(rng) for _ in range(count)])


def distances(x, z):
    """Mahalanobis distances, straight from the definition."""
    n, treated = z.shape[1], z[0].sum()
    gaps = z @ x / treated - (1 - z) @ x / (n - treated)
    return (gaps @ np.linalg.inv(np.atleast_2d(np.cov(x.T)) * n / treated / (n - treated)) * gaps).sum(axis=1)


@pytest.mark.parametrize(
    ("n", "treated", "dimensions", "acceptance", "tied"),
    [
        (10, 5, 2, 0.3, False),
        (11, 3, 2, 0.3, False),
        (9, 7, 2, 0.3, False),
        (70, 2, 2, 0.3, False),
        (7, 3, 1, 1.0, False),
        (18, 9, 1, 0.004, False),
        (20, 6, 1, 0.01, False),
        (18, 12, 3, 0.03, False),
        (14, 6, 2, 0.2, True),
    ],
)
@pytest.mark.slow
def test_rerandomization_is_uniform_over_the_enumerated_acceptable_assignments(
    n, treated, dimensions, acceptance, tied
):
    x = np.random.default_rng(n).normal(size=(n, dimensions))
    x = np.round(x) if tied else x
    every = np.zeros((comb(n, treated), n), int)
    np.put_along_axis(every, np.array(list(combinations(range(n), treated))), 1, axis=1)
    acceptable = {tuple(z) for z in every[distances(x, every) <= stats.chi2.ppf(acceptance, dimensions)]}
    design = Rerandomized(treated / n, acceptance=acceptance)
    counts = Counter(map(tuple, draws(design, Population(np.zeros((n, 2)), x), 100 * len(acceptable))))
    assert set(counts) == acceptable
    assert stats.chisquare(list(counts.values())).pvalue > 1e-3


@pytest.mark.parametrize(("dimensions", "acceptance"), [(3, 0.02), (1, 0.0001)])
def test_rerandomized_distances_follow_the_truncated_chi_squared_law(dimensions, acceptance):
    x = np.random.default_rng(1).normal(size=(1000, dimensions))
    z = draws(Rerandomized(0.35, acceptance=acceptance), Population(np.zeros((1000, 2)), x), 2000)
    assert (z.sum(axis=1) == 350).all()
    assert stats.kstest(stats.chi2.cdf(distances(x, z), dimensions) / acceptance, "uniform").pvalue > 1e-3
    assert abs(z.mean(axis=0) - 0.35).max() < 4.5 * np.sqrt(0.35 * 0.65 / 2000)


def test_a_seeded_assignment_does_not_depend_on_how_the_covariates_are_coded():
    x, design = np.random.default_rng(2).integers(3, size=(60, 2)), Rerandomized(acceptance=0.05)
    first, second = (
        draws(design, Population(np.zeros((60, 2)), covariates), 50) for covariates in (x, 7 + x @ [[0, -3], [1, 2]])
    )
    np.testing.assert_array_equal(first, second)


@pytest.mark.parametrize("kind", [Bernoulli, Complete, Stratified, Cluster])
def test_each_unit_gets_each_arm_with_the_stated_chance(kind):
    population = Population(np.zeros((40, 3)), strata=np.arange(40) % 3, clusters=np.arange(40) // 2)
    design = kind(shares=[5, 3, 2])
    shares = (draws(design, population, 3000)[:, :, None] == np.arange(3)).mean(axis=0)
    np.testing.assert_allclose(design.propensities(population), np.tile([0.5, 0.3, 0.2], (40, 1)))
    assert abs(shares - [0.5, 0.3, 0.2]).max() < 4 * np.sqrt(0.25 / 3000)


def test_strata_follow_their_propensities_and_clusters_stay_whole():
    strata, chances = np.repeat([0, 1], 10), np.repeat([[0.8, 0.2], [0.5, 0.5]], 10, axis=0)
    population = Population(np.zeros((20, 2)), strata=strata, clusters=np.arange(20) % 5, propensities=chances)
    assert (draws(Stratified(), population, 20).reshape(20, 2, 10).sum(axis=2) == [2, 5]).all()
    z = draws(Cluster(0.4), population, 20).reshape(20, 4, 5)
    assert (z == z[:, :1]).all()
    assert (z.sum(axis=2) == 2).all()
    with pytest.raises(InputError, match="gives propensities"):
        Bernoulli(0.3).sampler(population)


@pytest.mark.parametrize(
    ("r2", "dimensions", "acceptance"), [(0.5, 1, 0.001), (0.9, 2, 0.3), (0.999, 5, 0.05), (1.0, 3, 0.5)]
)
def test_the_limit_of_theorem_1_matches_draws_from_its_definition(r2, dimensions, acceptance):
    rng, law, count = np.random.default_rng(0), RerandomizedLimit(r2, dimensions, acceptance), 100_000
    direction = rng.normal(size=(count, dimensions))
    bounded = (
        np.sqrt(stats.chi2.ppf(acceptance * rng.random(count), dimensions))
        * direction[:, 0]
        / np.linalg.norm(direction, axis=1)
    )
    sample, levels = np.sqrt(1 - r2) * rng.normal(size=count) + np.sqrt(r2) * bounded, np.array([0.025, 0.3, 0.9])
    quantiles = law.ppf(levels)
    assert (
        abs((sample[:, None] <= quantiles).mean(axis=0) - levels) < 4 * np.sqrt(levels * (1 - levels) / count)
    ).all()
    assert sample.var() == pytest.approx(law.var(), rel=4 * np.sqrt(2 / count))
    assert integrate.quad(law.pdf, quantiles[0], quantiles[2])[0] == pytest.approx(0.875, abs=1e-6)


def test_the_limit_is_normal_without_rerandomization():
    assert RerandomizedLimit(0.7, 2, 1.0).ppf(0.975) == pytest.approx(stats.norm.ppf(0.975), abs=1e-8)
