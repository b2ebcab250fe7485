"""Three arms and four strata, for the theorems of Dammann (2024). Our own design."""

import numpy as np

from simstudy.scenarios.variations import checked_noise, varied
from simstudy.trial import Population

PROPORTIONS = np.array([0.1, 0.2, 0.3, 0.4])
ARM_EFFECTS = np.array([0.0, 0.5, 1.0])
# By stratum and arm, and by covariate and arm: what `heterogeneity` multiplies.
STRATUM_EFFECTS = np.array([[-2.0, -3.0, -1.0], [1.5, 1.0, 2.5], [-1.0, -0.5, -1.5], [0.5, 0.625, 0.125]])
EXTRA_SLOPES = np.array([[0.0, 0.5, 1.0], [0.0, -0.5, 0.5]])


def post_stratification(
    rng: np.random.Generator,
    n: int,
    level: float = 2.0,
    heterogeneity: float = 1.0,
    confounding: float = 0.0,
    *,
    effect: float = 1.0,
    noise: float = 1.0,
    n_covariates: int = 2,
    missing_covariates: float = 0.0,
    missing_outcomes: float = 0.0,
) -> Population:
    """Y = level + arm effect + x1 + x2 + noise, plus effects of strata and further slopes times `heterogeneity`.

    Each arm has propensity 1/3 at `confounding` 0. Otherwise the known propensities vary with x1 and with x2 squared.
    The last arm has the average effect `effect`, and the middle one half of it.
    """
    strata = np.searchsorted(np.cumsum(PROPORTIONS)[:-1], rng.random(n))
    x = rng.standard_normal((n, 2))
    # The square keeps a linear adjustment from removing the confounding by luck.
    extra = STRATUM_EFFECTS[strata] + x @ EXTRA_SLOPES + 0.5 * (x[:, 1:] ** 2 - 1)
    outcomes = level + effect * ARM_EFFECTS + x.sum(axis=1)[:, None] + heterogeneity * extra
    outcomes += checked_noise(noise) * rng.standard_normal((n, 3))
    odds = np.exp(confounding * np.outer(np.tanh(x[:, 0] / 2 + x[:, 1] ** 2 - 1), [-1, 0, 1]))
    means = level + effect * ARM_EFFECTS + heterogeneity * PROPORTIONS @ STRATUM_EFFECTS
    population = Population(outcomes, x, strata=strata, propensities=odds / odds.sum(axis=1)[:, None], means=means)
    return varied(population, rng, n_covariates, missing_covariates, missing_outcomes)
