"""Zhao, Ding and Li (2024), section 4.1: outcomes that a line fits badly, missing at random."""

import numpy as np
from scipy.special import expit

from simstudy.random.joint_streams import takes_joint_streams
from simstudy.scenarios.variations import checked_noise, documents_variations, varied, with_effect
from simstudy.trial.records import Population

HALF_WIDTH = 10


@takes_joint_streams
@documents_variations
def sincos(
    rng: np.random.Generator,
    n: int,
    intercept: float = 1.0,
    slope: float = 2.0,
    *,
    effect: float | None = None,
    noise: float = 0.0,
    n_covariates: int = 1,
    missing_covariates: float = 0.0,
    missing_outcomes: float = 0.0,
) -> Population:
    """Outcomes that a straight line fits badly, and that are missing at random.

    This is the scenario of Zhao, Ding and Li (2024), section 4.1. The covariate x is uniform on (−10, 10). The
    potential outcomes are Y(0) = −cos x + noise·ε and Y(1) = sin x + noise·ε, where ε is standard normal and the same
    in both arms. The average effect is sin(10) / 10, or about −0.054. The outcome is observed with probability
    expit(intercept + slope·x).

    The parameter noise is the SD of the error, which is 0 in the paper. If effect is given, a constant is added to Y(1)
    so that the average effect equals it.
    """
    x = rng.uniform(-HALF_WIDTH, HALF_WIDTH, n)
    population = Population(
        outcomes=np.column_stack([-np.cos(x), np.sin(x)]),
        covariates=x,
        names=("x",),
        observed=rng.random(n) < expit(intercept + slope * x),
        means=(-np.sin(HALF_WIDTH) / HALF_WIDTH, 0.0),
    )
    if checked_noise(noise):
        population.outcomes += noise * rng.standard_normal((n, 1))
    return varied(with_effect(population, effect), rng, n_covariates, missing_covariates, missing_outcomes)
