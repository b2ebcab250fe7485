"""Outcomes and their missingness, each linear or not, for Zhao, Ding and Li (2024), section 5. Our own design."""

import numpy as np
from scipy.special import expit

from simstudy.joint_streams import takes_joint_streams
from simstudy.scenarios.variations import checked_noise, varied
from simstudy.trial import Population

HALF_WIDTH = 2


@takes_joint_streams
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
    """The analyst's models are linear in x, so each is right only where its curvature is 0.

    The missingness model is that of the logit of being observed. The treated outcome has the larger slope and all
    the curvature, so that the arms' biases cannot cancel.
    """
    x = rng.uniform(-HALF_WIDTH, HALF_WIDTH, n)
    square = x**2 - HALF_WIDTH**2 / 3
    outcomes = np.column_stack([x, effect + 2 * x + outcome_curvature * square])
    outcomes += checked_noise(noise) * rng.standard_normal((n, 2))
    observed = rng.random(n) < expit(1 + 0.8 * x - missingness_curvature * square)
    population = Population(outcomes, x, names=("x",), observed=observed, means=(0.0, effect))
    return varied(population, rng, n_covariates, missing_covariates, missing_outcomes)
