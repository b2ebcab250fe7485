"""Units that arrive one by one, with two factors that predict a continuous outcome. Our own design."""

import numpy as np

from simstudy.arrays import Array
from simstudy.errors import check_range
from simstudy.random.joint_streams import takes_joint_streams
from simstudy.scenarios.variations import checked_noise, documents_variations, varied
from simstudy.trial.records import Population

STAGES, SITES = np.array([0.4, 0.6]), np.array([0.5, 0.3, 0.2])
# By stage and site: the probability of each stratum, and its level, with mean 0 and SD 1. The factors interact.
PROBABILITIES = np.outer(STAGES, SITES).ravel()
_LEVELS = np.array([-1.5, -0.5, 0.0, 0.0, 0.5, 2.5])
_CENTRED = _LEVELS - PROBABILITIES @ _LEVELS
LEVELS = _CENTRED / np.sqrt(PROBABILITIES @ _CENTRED**2)


@takes_joint_streams
@documents_variations
def prognostic_factors(
    rng: np.random.Generator,
    n: int,
    effect: float = 0.0,
    between: float = 1.5,
    *,
    noise: float = 1.0,
    n_covariates: int = 1,
    missing_covariates: float = 0.0,
    missing_outcomes: float = 0.0,
) -> Population:
    """Units that arrive one by one, with two factors that predict a continuous outcome.

    The scenario is ours. Each unit has a standard normal covariate x1 and belongs to one of six strata, which cross two
    independent factors: stage, with probabilities 0.4 and 0.6, and site, with probabilities 0.5, 0.3 and 0.2. The
    stratum's level L is −1.5, −0.5 or 0 for the sites in the first stage and 0, 0.5 or 2.5 in the second, standardized
    to mean 0 and SD 1.

    The potential outcomes are Y(0) = between·L + x1 + noise·ε and Y(1) = Y(0) + effect, where ε is standard normal.

    The parameter effect is the treatment effect of every unit, between is the SD of the outcome between strata, and
    noise is the SD of the error.
    """
    check_range("scenario.between", between, 0)
    strata, factors = drawn_strata(rng, n)
    x = rng.standard_normal(n)
    control = between * LEVELS[strata] + x + checked_noise(noise) * rng.standard_normal(n)
    population = Population(np.column_stack([control, control + effect]), x, means=(0, effect), factors=factors)
    return varied(population, rng, n_covariates, missing_covariates, missing_outcomes)


def drawn_strata(rng: np.random.Generator, n: int) -> tuple[Array, dict[str, Array]]:
    """Each unit's stratum, and its stage and site."""
    strata = (rng.random(n) > np.cumsum(PROBABILITIES)[:-1, None]).sum(axis=0)  # faster than a binary search
    return strata, {"stage": strata // len(SITES), "site": strata % len(SITES)}
