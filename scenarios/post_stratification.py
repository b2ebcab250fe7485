"""Three arms and four strata, for the theorems of Dammann (2024). Our own design."""

import numpy as np

from simstudy.scenarios.variations import checked_noise, documents_variations, varied
from simstudy.trial.records import Population

PROPORTIONS = np.array([0.1, 0.2, 0.3, 0.4])
ARM_EFFECTS = np.array([0.0, 0.5, 1.0])
# By stratum and arm, and by covariate and arm: what `heterogeneity` multiplies.
STRATUM_EFFECTS = np.array([[-2.0, -3.0, -1.0], [1.5, 1.0, 2.5], [-1.0, -0.5, -1.5], [0.5, 0.625, 0.125]])
EXTRA_SLOPES = np.array([[0.0, 0.5, 1.0], [0.0, -0.5, 0.5]])


@documents_variations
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
    """Three arms and four strata, with known propensities that may depend on the covariates.

    The scenario is ours, and tests the theorems of Dammann (2024). A unit falls into the four strata with probabilities
    0.1, 0.2, 0.3 and 0.4, and has independent standard normal covariates x1 and x2.

    The potential outcome in arm a = 0, 1, 2 is Y(a) = level + effect·a/2 + x1 + x2 + heterogeneity·H(a) + noise·ε(a),
    where the errors ε(a) are independent and standard normal. The term H(a) = s + 0.5 a·x1 + b·x2 + 0.5 (x2² − 1) has
    mean 0. Its slope b is 0, −0.5 and 0.5 in the three arms. Its stratum effects s are (−2, 1.5, −1, 0.5) in arm 0,
    (−3, 1, −0.5, 0.625) in arm 1, and (−1, 2.5, −1.5, 0.125) in arm 2.

    The known propensity of arm a is proportional to exp(confounding·(a − 1)·tanh(x1/2 + x2² − 1)), so it is 1/3 when
    confounding is 0.

    The parameter level is the mean outcome in arm 0; effect is the average effect of arm 2, and twice that of arm 1;
    heterogeneity scales all that a common linear model omits; and noise is the SD of the errors.
    """
    strata = (rng.random(n) > np.cumsum(PROPORTIONS)[:-1, None]).sum(axis=0)
    x1, x2 = x = np.ascontiguousarray(rng.standard_normal((n, 2)).T)
    # The square keeps a linear adjustment from removing the confounding by luck.
    extra = STRATUM_EFFECTS.T.take(strata, axis=1) + EXTRA_SLOPES.T @ x + 0.5 * (x2**2 - 1)
    outcomes = (level + effect * ARM_EFFECTS)[:, None] + (x1 + x2) + heterogeneity * extra
    outcomes += checked_noise(noise) * rng.standard_normal((n, 3)).T
    odds = np.exp(confounding * np.outer([-1, 0, 1], np.tanh(x1 / 2 + x2**2 - 1)))
    means = level + effect * ARM_EFFECTS + heterogeneity * PROPORTIONS @ STRATUM_EFFECTS
    population = Population(outcomes.T, x.T, strata=strata, propensities=(odds / odds.sum(axis=0)).T, means=means)
    return varied(population, rng, n_covariates, missing_covariates, missing_outcomes)
