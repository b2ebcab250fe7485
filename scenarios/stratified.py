"""Strata with unequal allocations and incomplete covariates, for Zhao and Ding (2022), section 7.3. Our own design."""

import numpy as np

from simstudy.designs.allocation import arm_sizes, labels
from simstudy.scenarios.variations import checked_noise, varied
from simstudy.trial import Population

PROPORTIONS = np.array([0.2, 0.3, 0.5])
TREATED = np.array([0.5, 0.4, 0.3])


def stratified(
    rng: np.random.Generator,
    n: int,
    effect: float = 0.5,
    *,
    noise: float = 1.0,
    n_covariates: int = 2,
    missing_covariates: float = 0.0,
    missing_outcomes: float = 0.0,
) -> Population:
    """Strata differ in their level, slopes, effect, missingness and proportion treated."""
    strata = labels(arm_sizes(n, PROPORTIONS))
    x = rng.standard_normal((n, 2))
    missing = rng.random(n) < 0.15 + 0.05 * strata + 0.2 * (x[:, 1] > 0)
    control = 2 * strata + (1 + 0.5 * strata) * x[:, 0] + x[:, 1] + 1.5 * missing
    control += checked_noise(noise) * rng.standard_normal(n)
    treated = control + effect + 0.3 * (strata - 1) + x[:, 0] + noise * rng.standard_normal(n)
    x[missing, 1] = np.nan
    propensities = np.column_stack([1 - TREATED, TREATED])[strata]
    population = Population(np.column_stack([control, treated]), x, strata=strata, propensities=propensities)
    return varied(population, rng, n_covariates, missing_covariates, missing_outcomes)
