"""The limit of a regression estimator in a fixed population of two arms, even where treatment affects what is missing.

The estimator is a regression on the rows that are assigned. Its limit is the same regression on every unit's row in
both arms, each weighted by its arm's proportion. That gives Zhao and Ding's (2022) Propositions S1, S3 and S4.
"""

from dataclasses import dataclass

import numpy as np

from simstudy.arrays import Array

SIGNS = np.array([-1, 1])


@dataclass
class Linearized:
    """The estimator tends to `effect`, and varies about it as the difference in means of the `adjusted` outcomes does.

    `residuals` are the part of those that a robust variance sees. Both are by unit and arm. `slopes` are those by
    which the covariates' imbalance is corrected.
    """

    effect: float
    adjusted: Array
    residuals: Array
    slopes: Array | None = None

    @classmethod
    def of_outcomes(cls, adjusted: Array) -> "Linearized":
        """Of their difference in means."""
        centred = adjusted - adjusted.mean(axis=0)
        return cls(np.diff(adjusted).mean(), centred, centred)


def regression(outcomes: Array, w: Array, used: Array, proportions: Array, interacted: bool) -> Linearized:
    """Fisher's estimator, or Lin's if `interacted`, on the rows `used`. All arrays are by unit and arm."""
    units, arms = np.nonzero(used)
    weights = proportions[arms]
    x = w[units, arms] - np.average(w[units, arms], axis=0, weights=weights)
    scales = np.where(np.ptp(x, axis=0) > 0, x.std(axis=0), np.inf)
    x = x / scales
    terms = np.column_stack([np.ones(len(arms)), arms, x, *([arms[:, None] * x] if interacted else [])])
    loadings = np.linalg.pinv(np.sqrt(weights)[:, None] * terms, rcond=1e-9) * np.sqrt(weights)
    coefficients = loadings @ outcomes[units, arms]
    slopes, extra_slopes = np.split(coefficients[2:], 2) if interacted else (coefficients[2:], np.zeros(x.shape[1]))

    residuals, centring, scale = np.zeros(used.shape), np.zeros(used.shape), SIGNS[arms] * len(outcomes)
    residuals[units, arms] = scale * loadings[1] * (outcomes[units, arms] - terms @ coefficients)
    # Lin's estimator centres the covariates at their mean, which varies if the assignment decides what is seen.
    centring[units, arms] = scale * weights / weights.sum() * (x @ extra_slopes)
    if np.array_equal(used[:, 0], used[:, 1]) and np.array_equal(w[:, 0], w[:, 1]):
        centring[:] = 0
    return Linearized(
        coefficients[1], residuals + centring, residuals, (slopes + proportions[0] * extra_slopes) / scales
    )


def by_pattern(outcomes: Array, w: Array, patterns: Array, proportions: Array, interacted: bool) -> Linearized:
    """A regression in each pattern, weighted by the pattern's proportion of the units."""
    members = [patterns == pattern for pattern in np.unique(patterns)]
    parts = [regression(outcomes, w, used, proportions, interacted) for used in members]
    weights = [used.mean(axis=0) @ proportions for used in members]
    effect = np.dot(weights, [part.effect for part in parts])
    adjusted, residuals = np.zeros((2, *outcomes.shape))
    for used, part, weight in zip(members, parts, weights):
        adjusted += weight * part.adjusted + used * SIGNS * proportions * (part.effect - effect)
        residuals += weight * part.residuals
    return Linearized(effect, adjusted, residuals)
