"""Strata with unequal allocations and incomplete covariates, for Zhao and Ding (2022), section 7.3. Our own design."""

import numpy as np

from simstudy.designs.allocation import arm_sizes, labels
from simstudy.scenarios.variations import checked_noise, documents_variations, varied
from simstudy.trial.records import Population

PROPORTIONS = np.array([0.2, 0.3, 0.5])
TREATED = np.array([0.5, 0.4, 0.3])


@documents_variations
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
    """Three strata that differ in their outcomes, effects, missingness and allocations.

    The scenario is ours, and tests section 7.3 of Zhao and Ding (2022). The strata s = 0, 1, 2 hold 20%, 30% and 50% of
    the units, and their propensities of treatment are 0.5, 0.4 and 0.3. The covariates x1 and x2 are independent and
    standard normal.

    The potential outcomes are Y(0) = 2s + (1 + 0.5 s) x1 + x2 + 1.5 M + noise·ε and Y(1) = Y(0) + effect + 0.3 (s − 1)
    + x1 + noise·δ, where ε and δ are independent and standard normal.

    M indicates that x2 is missing, which has probability 0.15 + 0.05 s, plus 0.2 if x2 > 0.

    The parameter effect is the expected treatment effect in the middle stratum; over all strata, it is effect + 0.09.
    The parameter noise is the SD of each error.
    """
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
