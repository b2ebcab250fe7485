"""Outcomes and their missingness, each linear or not, for Zhao, Ding and Li (2024), section 5. Our own design."""

import numpy as np
from scipy.special import expit

from simstudy.random.joint_streams import takes_joint_streams
from simstudy.scenarios.variations import checked_noise, documents_variations, varied
from simstudy.trial.records import Population

HALF_WIDTH = 2


@takes_joint_streams
@documents_variations
def missing_outcome_models(
    rng: np.random.Generator,
    n: int,
    outcome_curvature: float = 0.0,
    missingness_curvature: float = 0.0,
    effect: float = 1.0,
    noise: float = 1.0,
    n_covariates: int = 1,
    missing_covariates: float = 0.0,
    missing_outcomes: float = 0.0,
) -> Population:
    """Outcomes and their missingness, each of which follows a linear model or does not.

    The scenario is ours, and tests section 5 of Zhao, Ding and Li (2024). The covariate x is uniform on (−2, 2), and q
    = x² − 4/3 is its centred square.

    The potential outcomes are Y(0) = x + noise·ε(0) and Y(1) = effect + 2x + outcome_curvature·q + noise·ε(1), where
    ε(0) and ε(1) are independent and standard normal. The treated arm has the larger slope and all the curvature, so
    that the two arms' biases cannot cancel.

    The outcome is observed with probability expit(1 + 0.8 x − missingness_curvature·q).

    The parameter effect is the average effect, and noise is the SD of the errors. An outcome model that is linear in x
    is correct only if outcome_curvature is 0, and a logistic missingness model only if missingness_curvature is 0.
    """
    x = rng.uniform(-HALF_WIDTH, HALF_WIDTH, n)
    square = x**2 - HALF_WIDTH**2 / 3
    outcomes = np.column_stack([x, effect + 2 * x + outcome_curvature * square])
    outcomes += checked_noise(noise) * rng.standard_normal((n, 2))
    observed = rng.random(n) < expit(1 + 0.8 * x - missingness_curvature * square)
    population = Population(outcomes, x, names=("x",), observed=observed, means=(0.0, effect))
    return varied(population, rng, n_covariates, missing_covariates, missing_outcomes)
