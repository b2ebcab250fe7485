"""n times the limiting variances for independent units, with expectations taken over a large sample."""

from collections.abc import Callable

import numpy as np

from simstudy.arrays import Array
from simstudy.theory.finite import fitted


def missing_outcomes(
    outcomes: Array,
    x: Array,
    p: float,
    observed: Array,
    terms: list[Array],
    regression: bool = False,
    log_tilt_slope: Callable[[float], float] | None = None,
) -> float:
    """Zhao, Ding and Li (2024), Theorem S1: adjusted by `regression`, by balancing weights, or not at all.

    Balancing weights have `log_tilt_slope`, h'(e) / h(e). Where that is not 0, the error of the estimated propensity
    tilts the units averaged over, and so adds to the variance if the effects vary with x.

    `observed` is the probability of being observed, by unit and arm, and `terms` has the missingness model's regressors
    in each arm.
    """
    proportions, predicted = np.array([1 - p, p]), fitted(outcomes, x)
    residuals = outcomes - outcomes.mean(axis=0) - (predicted if regression else 0)
    variance = ((residuals**2 / observed).mean(axis=0) / proportions).sum()
    slopes = [((1 - observed[:, arm]) * residuals[:, arm]) @ terms[arm] / len(x) for arm in (0, 1)]
    curvature = proportions * observed * (1 - observed) / len(x)
    information = sum(terms[arm].T @ (curvature[:, [arm]] * terms[arm]) for arm in (0, 1))
    variance -= (slopes[1] - slopes[0]) @ np.linalg.pinv(information) @ (slopes[1] - slopes[0])
    if regression:
        return float(variance + np.diff(predicted).var())
    if log_tilt_slope is None:
        return float(variance)
    tilting = log_tilt_slope(p) ** 2 * np.diff(predicted).var()
    return float(variance + proportions.prod() * (tilting - (predicted @ (1 / proportions)).var()))


def centred(outcomes: Array, x: Array, propensities: Array) -> Array:
    """What the unadjusted arm means leave of the outcomes."""
    return outcomes - outcomes.mean(axis=0)


def regression_residuals(outcomes: Array, x: Array, propensities: Array) -> Array:
    """Dammann (2024), Theorem 3.14; with the strata's indicators among x, Theorem 3.21."""
    return outcomes - outcomes.mean(axis=0) - fitted(outcomes, x)


def weighting_residuals(outcomes: Array, x: Array, propensities: Array) -> Array:
    """Dammann (2024), Theorem 3.6."""
    roots = np.sqrt(1 / propensities - 1).T
    slopes = np.array([np.linalg.lstsq(root[:, None] * x, root * y)[0] for root, y in zip(roots, outcomes.T)])
    return outcomes - x @ slopes.T


def contrast_variance(outcomes: Array, residuals: Array, propensities: Array, contrast: Array) -> float:
    """Var(c'Y) + E[sum c_a^2 e_a^2 / pi_a - (c'e)^2] for adjusted outcomes e: Theorems 3.3, 3.10 and 3.17."""
    assignment = residuals**2 / propensities @ contrast**2 - (residuals @ contrast) ** 2
    return float((outcomes @ contrast).var() + assignment.mean())


def contrast_slopes(outcomes: Array, x: Array, propensities: Array, contrast: Array) -> Array:
    """The minimum-norm solution of Appendix B's last equation, with a minus before its second sum."""
    arms, count = len(contrast), x.shape[1]
    left = -np.kron(np.outer(contrast, contrast), x.T @ x).reshape(arms, count, arms, count)
    for arm, weight in enumerate(contrast):
        left[arm, :, arm] += weight**2 * x.T @ (x / propensities[:, [arm]])
    right = (contrast**2 * outcomes / propensities - np.outer(outcomes @ contrast, contrast)).T @ x
    return np.linalg.lstsq(left.reshape(arms * count, arms * count), right.ravel(), rcond=1e-9)[0].reshape(arms, count)
