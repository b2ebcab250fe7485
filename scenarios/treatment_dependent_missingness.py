"""A covariate collected after assignment, for Zhao and Ding (2022), section 7.4. Our own design."""

import numpy as np
from scipy.special import expit

from simstudy.joint_streams import takes_joint_streams
from simstudy.scenarios.variations import checked_noise, varied
from simstudy.trial import Population


@takes_joint_streams
def treatment_dependent_missingness(
    rng: np.random.Generator,
    n: int,
    dependence: float = 1.5,
    effect: float = 0.5,
    *,
    noise: float = 1.0,
    n_covariates: int = 2,
    missing_covariates: float = 0.0,
    missing_outcomes: float = 0.0,
) -> Population:
    """Treatment makes the second covariate go missing more often, if it is high or the unit is frail.

    At `dependence` 0 it does not.
    """
    x, frailty = rng.standard_normal((n, 2)) + np.array([0, 1]), rng.standard_normal(n)
    control = x[:, 0] + 1.5 * x[:, 1] - checked_noise(noise) * frailty
    treated = control + effect + 0.5 * x[:, 0] + 0.5 * noise * rng.standard_normal(n)
    observed = np.ones((n, 2, 2), bool)
    observed[:, :, 1] = rng.random((n, 1)) > expit(-2 + dependence * np.outer(0.6 * x[:, 1] + frailty, [0, 1]))
    population = Population(np.column_stack([control, treated]), x, covariates_observed=observed)
    return varied(population, rng, n_covariates, missing_covariates, missing_outcomes)
