"""n times the limiting variances for independent units, with expectations taken over a large sample."""

import numpy as np

from simstudy.analysis.theory.finite import fitted
from simstudy.trial import Array


def missing_outcomes(outcomes: Array, x: Array, share: float, chances: Array, terms: list[Array], method: str) -> float:
    """Zhao, Ding and Li (2024), Theorem S1.

    `chances` are those of being observed, by unit and arm, and `terms` the missingness model's regressors in each arm.
    """
    shares, predicted = np.array([1 - share, share]), fitted(outcomes, x)
    residuals = outcomes - outcomes.mean(axis=0) - (predicted if method == "lin" else 0)
    variance = ((residuals**2 / chances).mean(axis=0) / shares).sum()
    slopes = [((1 - chances[:, arm]) * residuals[:, arm]) @ terms[arm] / len(x) for arm in (0, 1)]
    curvature = shares * chances * (1 - chances) / len(x)
    information = sum(terms[arm].T @ (curvature[:, [arm]] * terms[arm]) for arm in (0, 1))
    variance -= (slopes[1] - slopes[0]) @ np.linalg.pinv(information) @ (slopes[1] - slopes[0])
    if method == "lin":
        return float(variance + np.diff(predicted).var())
    return float(variance - (0 if method == "unadjusted" else shares.prod() * (predicted @ (1 / shares)).var()))


def adjusted(outcomes: Array, x: Array, chances: Array, method: str) -> Array:
    """Outcomes less their best adjustment in Dammann (2024): Theorem 3.6 for `known_ipw`, else Theorem 3.14.

    Theorem 3.21 is 3.14 with the strata's indicators among x.
    """
    if method == "known_ipw":
        roots = np.sqrt(1 / chances - 1).T
        slopes = np.array([np.linalg.lstsq(root[:, None] * x, root * own)[0] for root, own in zip(roots, outcomes.T)])
        return outcomes - x @ slopes.T
    return outcomes - outcomes.mean(axis=0) - (0 if method == "unadjusted" else fitted(outcomes, x))


def contrast_variance(outcomes: Array, residuals: Array, chances: Array, contrast: Array) -> float:
    """Var(c'Y) + E[sum c_a^2 e_a^2 / pi_a - (c'e)^2] for adjusted outcomes e: Theorems 3.3, 3.10 and 3.17."""
    assignment = residuals**2 / chances @ contrast**2 - (residuals @ contrast) ** 2
    return float((outcomes @ contrast).var() + assignment.mean())


def contrast_slopes(outcomes: Array, x: Array, chances: Array, contrast: Array) -> Array:
    """The minimum-norm solution of Appendix B's last equation, with a minus before its second sum."""
    arms, count = len(contrast), x.shape[1]
    left = -np.kron(np.outer(contrast, contrast), x.T @ x).reshape(arms, count, arms, count)
    for arm, weight in enumerate(contrast):
        left[arm, :, arm] += weight**2 * x.T @ (x / chances[:, [arm]])
    right = (contrast**2 * outcomes / chances - np.outer(outcomes @ contrast, contrast)).T @ x
    return np.linalg.lstsq(left.reshape(arms * count, arms * count), right.ravel(), rcond=1e-9)[0].reshape(arms, count)
