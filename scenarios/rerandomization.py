"""Li and Ding (2020), Example 1: the designer has x, and the analyst a noisy copy w."""

import numpy as np

from simstudy.errors import check_range
from simstudy.scenarios.variations import checked_noise, documents_variations, varied
from simstudy.trial.records import Population


@documents_variations
def rerandomization(
    rng: np.random.Generator,
    n: int,
    rho: float = 0.0,
    effect: float = 1.0,
    *,
    noise: float = 1.0,
    n_covariates: int = 2,
    missing_covariates: float = 0.0,
    missing_outcomes: float = 0.0,
) -> Population:
    """The designer of a trial sees the covariate x, and the analyst a noisy copy w.

    This is Example 1 of Li and Ding (2020). Let x, η and δ be independent and standard normal. The covariates are x and
    w = x + η. The potential outcomes are Y(0) = 2x + noise·(rho·η + √(1 − rho²)·δ) and Y(1) = Y(0) + effect.

    The parameter rho is the correlation of the error in w with the error in the outcome, effect is the treatment effect
    of every unit, and noise is the SD of the outcome's error.
    """
    check_range("scenario.rho", rho, -1, 1)
    x, eta, delta = rng.standard_normal((3, n))
    control = 2 * x + checked_noise(noise) * rho * eta + noise * np.sqrt(1 - rho**2) * delta
    outcomes = np.column_stack([control, control + effect])
    population = Population(outcomes, np.column_stack([x, x + eta]), names=("x", "w"), means=(0.0, effect))
    return varied(population, rng, n_covariates, missing_covariates, missing_outcomes)
