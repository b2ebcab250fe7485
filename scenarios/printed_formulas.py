"""Estimators written out as their papers print them, so that the papers' identities can be tested on whole studies.

They share no code with the built-in estimators that they are compared with.
"""

from itertools import combinations

import numpy as np
from scipy.special import expit

from simstudy.arrays import Array
from simstudy.trial.records import Trial

NEWTON_STEPS = 12


def indicator_regression(trial: Trial, interacted: bool, fill: float) -> tuple[float, float]:
    """Zhao and Ding (2022), regressions 7 and 8, with every missing covariate replaced by `fill`."""
    x, indicators = _completed(trial, fill)
    return _regression(trial, np.column_stack([x, indicators]), interacted)


def aggregate_regression(trial: Trial, interacted: bool, fill: float) -> tuple[float, float]:
    """Zhao and Ding (2022), regressions 16 and S35: all missingness patterns in one fit."""
    x, indicators = _completed(trial, fill)
    count = indicators.shape[1]
    subsets = [list(subset) for size in range(1, count + 1) for subset in combinations(range(count), size)]
    products = np.column_stack([indicators[:, subset].prod(axis=1) for subset in subsets])
    if interacted:
        return _regression(trial, np.column_stack([x, products, _crossed(x, products)]), interacted=True)
    first = np.column_stack([np.ones(len(x)), trial.z, x])
    return _treatment_coefficient(np.column_stack([first, _crossed(first, products - products.mean(axis=0))]), trial.y)


def augmented(trial: Trial, estimates_propensity: bool) -> float:
    """Zhao, Ding and Li (2024): the augmented formula of section 5, or with a known propensity that of Proposition S2.

    The outcome models are the weighted regressions within the arms, and the missingness model has the covariates alone.
    """
    assert trial.propensities is not None
    terms, observed = np.column_stack([np.ones(len(trial.y)), trial.x]), ~np.isnan(trial.y)
    treated = _logistic(terms, trial.z == 1) if estimates_propensity else trial.propensities[:, 1]
    weights = observed / _logistic(terms, observed) / np.where(trial.z == 1, treated, 1 - treated)
    y, means = np.nan_to_num(trial.y), []
    for arm in (0, 1):
        own = weights * (trial.z == arm)
        predicted = terms @ np.linalg.solve(terms.T * own @ terms, terms.T * own @ y)
        means.append(np.mean(predicted + own * (y - predicted)))
    return float(means[1] - means[0])


def adjusted_weighting(trial: Trial, arm: int) -> tuple[float, float]:
    """Dammann (2024): one arm's mean with the slope of Theorem 3.6, and the SE of Theorem 4.1."""
    assert trial.propensities is not None
    x, y, propensity = trial.x, trial.y, trial.propensities[:, arm]
    inverse, odds = (trial.z == arm) / propensity, (1 - propensity) / propensity
    predicted = x @ np.linalg.solve(x.T * odds @ x, x.T * odds @ (inverse * y))
    variance = np.mean(inverse * y**2) - np.mean(inverse * y) ** 2
    variance += np.mean(odds * (inverse * y**2 - 2 * predicted * inverse * y + predicted**2))
    return float(np.mean(inverse * y - (inverse - 1) * predicted)), float(np.sqrt(variance / len(y)))


def adjusted_mean(trial: Trial, arm: int, slope: float, cross_sign: int) -> tuple[float, float]:
    """Dammann (2024): one arm's mean with a given slope on every covariate, and the SE of Theorem 4.2.

    The theorem prints a `cross_sign` of 1.
    """
    assert trial.propensities is not None
    in_arm, propensity, y = trial.z == arm, trial.propensities[0, arm], trial.y
    adjustment = slope * (trial.x - trial.x.mean(axis=0)).sum(axis=1)
    weighted = in_arm * y / propensity
    own = np.mean(weighted * y) - weighted.mean() ** 2
    adjusted = own + adjustment.var() + 2 * cross_sign * np.mean(adjustment * weighted)
    variance = own + (1 - propensity) / propensity * adjusted
    return float(np.mean((y - adjustment)[in_arm])), float(np.sqrt(variance / len(y)))


def _completed(trial: Trial, fill: float) -> tuple[Array, Array]:
    """The filled covariates, and the missingness indicators of the incomplete ones."""
    missing = np.isnan(trial.x)
    return np.where(missing, fill, trial.x), missing[:, missing.any(axis=0)].astype(float)


def _crossed(left: Array, right: Array) -> Array:
    return (left[:, :, None] * right[:, None, :]).reshape(len(left), -1)


def _regression(trial: Trial, covariates: Array, interacted: bool) -> tuple[float, float]:
    centred = covariates - covariates.mean(axis=0)
    terms = [np.ones(len(centred)), trial.z, centred, *([trial.z[:, None] * centred] if interacted else [])]
    return _treatment_coefficient(np.column_stack(terms), trial.y)


def _treatment_coefficient(terms: Array, y: Array) -> tuple[float, float]:
    """That of the second column, with its HC0 SE. Other columns may be redundant."""
    inverse = np.linalg.pinv(terms, 1e-10)
    residuals = y - terms @ (inverse @ y)
    return float(inverse[1] @ y), float(np.linalg.norm(inverse[1] * residuals))


def _logistic(terms: Array, events: Array) -> Array:
    """The fitted probabilities."""
    coefficients = np.zeros(terms.shape[1])
    for _ in range(NEWTON_STEPS):
        fitted = expit(terms @ coefficients)
        coefficients += np.linalg.solve(terms.T * (fitted * (1 - fitted)) @ terms, terms.T @ (events - fitted))
    return np.asarray(expit(terms @ coefficients))
