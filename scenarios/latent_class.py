"""Zhao, Ding and Li (2024), section 4.2: an unseen class drives the covariates, their missingness and the outcome."""

from dataclasses import replace

import numpy as np
from scipy.special import expit

from simstudy import kernels
from simstudy.errors import check_range, whole_number
from simstudy.random.joint_streams import takes_joint_streams
from simstudy.scenarios.variations import checked_noise, documents_variations, varied, with_effect
from simstudy.trial.records import Population


@takes_joint_streams
@documents_variations
def latent_class(
    rng: np.random.Generator,
    n: int,
    share_ill: float = 0.4,
    observed_ill: float = 0.5,
    observed_well: float = 0.95,
    incomplete: int = 9,
    *,
    effect: float | None = None,
    noise: float = 1.0,
    n_covariates: int | None = None,
    missing_covariates: float = 0.0,
    missing_outcomes: float = 0.0,
) -> Population:
    """An unobserved class drives the covariates, their missingness and the outcome.

    This is the scenario of Zhao, Ding and Li (2024), section 4.2. A unit is ill (C = 1) with probability share_ill, and
    otherwise well (C = 0). Given C, the covariates x, w1, w2, … are independent and normal, with mean C and SD 1.

    The potential outcome in arm z is Y(z) = 3 C + 3 R + (2z − 1)(0.5 + 0.5 C) S + noise·ε(z). Here S is the sum of all
    the covariates, whether observed or not, R is the number of w's that are observed, and ε(0) and ε(1) are independent
    and standard normal. The average effect is 2·share_ill·(1 + incomplete).

    The covariate x is always observed. Each w is observed independently, with probability observed_ill for an ill unit
    and observed_well for a well one. The outcome is observed with probability expit(1 + 2x).

    The parameter incomplete is the number of w's, and noise is the SD of the errors. If effect is given, a constant is
    added to Y(1) so that the average effect equals it.
    """
    for key, value in (("share_ill", share_ill), ("observed_ill", observed_ill), ("observed_well", observed_well)):
        check_range(f"scenario.{key}", value, 0, 1)
    whole_number("scenario.incomplete", incomplete, 0)
    ill = (rng.random(n) < share_ill).astype(float)
    covariates = rng.standard_normal((1 + incomplete, n))
    covariates += ill
    missing = rng.random((incomplete, n)) >= observed_well + (observed_ill - observed_well) * ill
    baseline = 3 * (ill + incomplete - missing.sum(axis=0, dtype=np.min_scalar_type(incomplete)))
    half_effect = covariates.sum(axis=0) * (0.5 + 0.5 * ill)
    outcomes = checked_noise(noise) * rng.standard_normal((n, 2))
    outcomes[:, 0] += baseline - half_effect
    outcomes[:, 1] += baseline + half_effect
    kernels.blank(covariates[1:], missing)

    mean = 3 * share_ill + 3 * incomplete * (share_ill * observed_ill + (1 - share_ill) * observed_well)
    shift = share_ill * (1 + incomplete)
    population = Population(
        outcomes=outcomes,
        covariates=covariates.T,
        names=("x", *(f"w{number + 1}" for number in range(incomplete))),
        observed=rng.random(n) < expit(1 + 2 * covariates[0]),
        means=(mean - shift, mean + shift),
    )
    return varied(with_effect(population, effect), rng, n_covariates, missing_covariates, missing_outcomes)


def completed(rng: np.random.Generator, n: int, fill: float = 5.0) -> Population:
    """The data of Zhao, Ding and Li (2024), section 4.2, with the covariates completed as in their Algorithm 1.

    Each incomplete covariate of the scenario latent_class gives three: w, which is 0 where it is missing; v, which is
    fill there; and r, which indicates that it is observed. An estimator's propensity model and its missingness model
    can then each have any of them.

    The parameter fill is the second imputed value, for the invariance of their Proposition 2.
    """
    population = latent_class(rng, n)
    x, w = population.covariates[:, :1], population.covariates[:, 1:]
    observed = ~np.isnan(w)
    return replace(
        population,
        covariates=np.hstack([x, np.where(observed, w, 0), np.where(observed, w, fill), observed]),
        names=("x", *(f"{kind}{number + 1}" for kind in "wvr" for number in range(w.shape[1]))),
    )
