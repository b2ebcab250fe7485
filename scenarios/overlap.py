"""Zeng et al. (2021): ten normal covariates, and a continuous or a binary outcome.

The coefficients are those of the authors' code, which gives their tables; the appendix's text does not.
"""

from functools import cache

import numpy as np
from scipy.special import expit, logit

from simstudy import kernels
from simstudy.arrays import Array
from simstudy.errors import check_probability
from simstudy.random.joint_streams import takes_joint_streams
from simstudy.random.r_random import RRandom
from simstudy.scenarios.variations import checked_noise, documents_variations, varied
from simstudy.trial.records import Population, Trial

SQUARED_EFFECTS = np.array([1, 1, 2, 2, 4, 4, 8, 8, 16, 16]) / 62
COVARIATES = len(SQUARED_EFFECTS)


@takes_joint_streams
@documents_variations
def continuous(
    rng: np.random.Generator,
    n: int,
    b1: float = 0.0,
    misspecified: bool = False,
    effect: float = 0.0,
    *,
    noise: float = 2**0.5,
    n_covariates: int = COVARIATES,
    missing_covariates: float = 0.0,
    missing_outcomes: float = 0.0,
) -> Population:
    """Ten normal covariates and a continuous outcome.

    This is the scenario of Zeng et al. (2021), with the coefficients of the authors' code. The covariates x1, …, x10
    are independent and standard normal. The squares of their positive slopes βⱼ are proportional to 1, 1, 2, 2, 4, 4,
    8, 8, 16, 16, and sum to 4.

    The potential outcome in arm z is Y(z) = effect·z + Σ (βⱼ + 2·b1·z) xⱼ + noise·ε, where ε is standard normal and the
    same in both arms. If misspecified is true, 2/3 of the sum of the nine products xⱼ xⱼ₊₁ is added, which a linear
    model omits.

    The parameter b1 scales the interactions of treatment with the covariates, effect is the average effect, and noise
    is the SD of the error.
    """
    x, predictor = _draw(rng, n, 4.0, b1, misspecified)
    predictor += checked_noise(noise) * rng.standard_normal(n)
    if effect:
        predictor[1] += effect
    return varied(
        Population(predictor.T, x.T, means=(0.0, effect)), rng, n_covariates, missing_covariates, missing_outcomes
    )


@takes_joint_streams
@documents_variations
def binary(
    rng: np.random.Generator,
    n: int,
    u: float = 0.5,
    b1: float = 0.0,
    misspecified: bool = False,
    *,
    effect: float = 0.0,
    n_covariates: int = COVARIATES,
    missing_covariates: float = 0.0,
    missing_outcomes: float = 0.0,
) -> Population:
    """Ten normal covariates and a binary outcome.

    This is the scenario of Zeng et al. (2021), with the coefficients of the authors' code. The covariates x1, …, x10
    are independent and standard normal. The squares of their positive slopes βⱼ are proportional to 1, 1, 2, 2, 4, 4,
    8, 8, 16, 16, and sum to 1.

    In arm z, the log odds that Y(z) = 1 are logit(u) + effect·z + Σ (βⱼ + b1·z) xⱼ. If misspecified is true, 1/3 of the
    sum of the nine products xⱼ xⱼ₊₁ is added, which a logistic model that is linear in x omits. Both potential outcomes
    come from one logistic draw.

    The parameter u is the risk under control and effect is the log odds ratio, both for a unit whose covariates are 0.
    The parameter b1 scales the interactions of treatment with the covariates.
    """
    means = _risks(u, b1, misspecified, effect)
    x, predictor = _draw(rng, n, 1.0, b1, misspecified)
    if effect:
        predictor[1] += effect
    population = Population((rng.logistic(-logit(u), size=n) < predictor).T, x.T, means=means)
    return varied(population, rng, n_covariates, missing_covariates, missing_outcomes)


def continuous_in_r(rng: RRandom, n: int, p: float = 0.5, b1: float = 0.0, misspecified: bool = False) -> Trial:
    """Ten normal covariates and a continuous outcome, drawn from R's random numbers as the authors drew them.

    This is the scenario of Zeng et al. (2021), with the coefficients of the authors' code. The covariates x1, …, x10
    are independent and standard normal. The squares of their positive slopes βⱼ are proportional to 1, 1, 2, 2, 4, 4,
    8, 8, 16, 16, and sum to 4.

    Each unit is treated (z = 1) independently with probability p. Its outcome is Y = Σ (βⱼ + 2·b1·z) xⱼ + ε, where ε is
    normal with variance 2, so the average effect is 0. If misspecified is true, 2/3 of the sum of the nine products xⱼ
    xⱼ₊₁ is added. No value is missing.

    The parameter b1 scales the interactions of treatment with the covariates.
    """
    x, z, predictor = _assigned_in_r(rng, n, p, 4.0, b1, misspecified)
    return Trial(predictor + rng.rnorm(n, sd=2**0.5), z, x)


def binary_in_r(
    rng: RRandom, n: int, p: float = 0.5, intercept: float = 0.0, b1: float = 0.0, misspecified: bool = False
) -> Trial:
    """Ten normal covariates and a binary outcome, drawn from R's random numbers as the authors drew them.

    This is the scenario of Zeng et al. (2021), with the coefficients of the authors' code. The covariates x1, …, x10
    are independent and standard normal. The squares of their positive slopes βⱼ are proportional to 1, 1, 2, 2, 4, 4,
    8, 8, 16, 16, and sum to 1.

    Each unit is treated (z = 1) independently with probability p. The log odds that its outcome is 1 are intercept + Σ
    (βⱼ + b1·z) xⱼ. If misspecified is true, 1/3 of the sum of the nine products xⱼ xⱼ₊₁ is added. No value is missing.

    The parameter b1 scales the interactions of treatment with the covariates.
    """
    x, z, predictor = _assigned_in_r(rng, n, p, 1.0, b1, misspecified)
    return Trial(rng.rbinom(n, 1, expit(intercept + predictor)), z, x)


def binary_truth(intercept: float, b1: float, misspecified: bool) -> dict[str, float]:
    """The marginal effects of `binary_in_r`, on each scale."""
    risks = _risks(float(expit(intercept)), b1, misspecified)
    scales = {"difference": risks, "log_rr": np.log(risks), "log_or": logit(risks)}
    return {name: float(treated - control) for name, (control, treated) in scales.items()}


def _assigned_in_r(
    rng: RRandom, n: int, p: float, signal: float, b1: float, misspecified: bool
) -> tuple[Array, Array, Array]:
    """The covariates, the arms, and each unit's linear predictor in its arm."""
    x = rng.rnorm(n * COVARIATES).reshape(n, COVARIATES)
    z = rng.rbinom(n, 1, p)
    return x, z, np.choose(z, _predictor(x.T, signal, b1, misspecified))


def _draw(rng: np.random.Generator, n: int, signal: float, b1: float, misspecified: bool) -> tuple[Array, Array]:
    x = rng.standard_normal((COVARIATES, n))
    return x, _predictor(x, signal, b1, misspecified)


def _predictor(x: Array, signal: float, b1: float, misspecified: bool) -> Array:
    """By arm and unit, from x by covariate and unit."""
    predictor = kernels.product(_slopes(signal, b1), x)
    if misspecified:
        predictor += (signal / 9) ** 0.5 * (x[:-1] * x[1:]).sum(axis=0)
    return predictor


@cache
def _slopes(signal: float, b1: float) -> Array:
    """By arm and covariate."""
    return signal**0.5 * np.add.outer([0, b1], np.sqrt(SQUARED_EFFECTS))


@cache
def _risks(u: float, b1: float, misspecified: bool, effect: float = 0.0) -> Array:
    """E expit(L) = 1/2 + the integral of Im phi(t) / sinh(pi t), where phi is L's characteristic function.

    L is a quadratic form in normal variables, so phi has a closed form along the form's eigenvectors.
    """
    check_probability("scenario.u", u)
    neighbours = misspecified * (np.eye(COVARIATES, k=1) + np.eye(COVARIATES, k=-1)) / 6
    curvatures, directions = np.linalg.eigh(neighbours)
    nodes, weights = np.polynomial.legendre.leggauss(400)
    t, weights = 6 * (nodes + 1), 6 * weights
    shrink = 1 - 2j * np.outer(t, curvatures)
    exponent = -(t[:, None] ** 2) / 2 * ((1 / shrink) @ (_slopes(1.0, b1) @ directions).T ** 2)
    exponent += 1j * np.outer(t, [0, effect])
    phi = np.exp(exponent + (1j * t * logit(u) - np.log(shrink).sum(axis=1) / 2)[:, None])
    return 0.5 + (weights / np.sinh(np.pi * t)) @ phi.imag
