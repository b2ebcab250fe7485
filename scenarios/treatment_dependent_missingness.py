"""A covariate collected after assignment, for Zhao and Ding (2022), section 7.4. Our own design."""

import numpy as np
from scipy.special import expit

from simstudy.random.joint_streams import takes_joint_streams
from simstudy.scenarios.variations import checked_noise, documents_variations, varied
from simstudy.trial.records import Population


@takes_joint_streams
@documents_variations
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
    """A covariate is collected after assignment, and treatment affects whether it is missing.

    The scenario is ours, and tests section 7.4 of Zhao and Ding (2022). The covariates x1 and x2 and an unobserved
    frailty F are independent and normal with SD 1. The mean of x2 is 1, and the other means are 0.

    The potential outcomes are Y(0) = x1 + 1.5 x2 − noise·F and Y(1) = Y(0) + effect + 0.5 x1 + 0.5 noise·ε, where ε is
    standard normal.

    In arm z, x2 is missing with probability expit(−2 + z·dependence·(0.6 x2 + F)). One uniform draw decides this for
    both arms.

    The parameter dependence is how strongly x2 and frailty predict missingness under treatment; at 0, treatment has no
    effect on missingness. The parameter effect is the expected treatment effect, and noise scales both errors.
    """
    x, frailty = rng.standard_normal((n, 2)) + np.array([0, 1]), rng.standard_normal(n)
    control = x[:, 0] + 1.5 * x[:, 1] - checked_noise(noise) * frailty
    treated = control + effect + 0.5 * x[:, 0] + 0.5 * noise * rng.standard_normal(n)
    observed = np.ones((n, 2, 2), bool)
    observed[:, :, 1] = rng.random((n, 1)) > expit(-2 + dependence * np.outer(0.6 * x[:, 1] + frailty, [0, 1]))
    population = Population(np.column_stack([control, treated]), x, covariates_observed=observed)
    return varied(population, rng, n_covariates, missing_covariates, missing_outcomes)
