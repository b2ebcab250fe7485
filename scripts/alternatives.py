"""The studies as a careful user would write them without simstudy, for the benchmark to time.

Each analysis takes one trial (y, z, x) and returns its estimates and the SEs that it computes. The statsmodels ones do
their model fits and little else; the NumPy ones also give every SE that simstudy does, except where noted.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import statsmodels.api as sm
from scipy.special import expit
from scipy.stats import chi2

Array = np.ndarray
Result = tuple[list[float], list[float]]


def numpy_regression(design: Array, y: Array, variance: str) -> tuple[Array, float]:
    """Coefficients, and the robust SE of the second."""
    gram = design.T @ design
    try:
        inverse = np.linalg.inv(gram)
    except np.linalg.LinAlgError:
        inverse = np.linalg.pinv(gram)
    coefficients = inverse @ (design.T @ y)
    squares = (y - design @ coefficients) ** 2
    if variance == "HC2":
        squares /= 1 - ((design @ inverse) * design).sum(axis=1)
    factor = len(y) / (len(y) - design.shape[1]) if variance == "HC1" else 1
    return coefficients, np.sqrt(factor * (design @ inverse[1]) ** 2 @ squares)


def statsmodels_regression(design: Array, y: Array, variance: str) -> tuple[Array, float]:
    fit = sm.OLS(y, design).fit(cov_type=variance)
    return fit.params, fit.bse[1]


def numpy_logistic(design: Array, events: Array) -> Array:
    coefficients = np.zeros(design.shape[1])
    for _ in range(50):
        probabilities = expit(design @ coefficients)
        step = np.linalg.solve(
            (design.T * (probabilities * (1 - probabilities))) @ design, design.T @ (events - probabilities)
        )
        coefficients += step
        if abs(step).max() < 1e-6:
            break
    return expit(design @ coefficients)


def statsmodels_logistic(design: Array, events: Array) -> Array:
    return sm.Logit(events, design).fit(disp=0).predict()


def with_intercept(*columns: Array) -> Array:
    return np.column_stack([np.ones(len(columns[0])), *columns])


def interacted(z: Array, x: Array) -> Array:
    centred = x - x.mean(axis=0)
    return with_intercept(z, centred, z[:, None] * centred)


def weighted_difference(y: Array, z: Array, weights: Array) -> tuple[float, Array]:
    """With each unit's influence, the weights held fixed."""
    treated, control = weights * z, weights * (1 - z)
    treated, control = treated / treated.sum(), control / control.sum()
    means = treated @ y, control @ y
    return means[0] - means[1], treated * (y - means[0]) - control * (y - means[1])


def correction(design: Array, events: Array, probabilities: Array, influence: Array) -> Array:
    """What fitting a logistic model for inverse weights adds to the influence."""
    information = (design.T * (probabilities * (1 - probabilities))) @ design
    residuals = events - probabilities
    return -residuals * (design @ np.linalg.solve(information, design.T @ (influence * residuals)))


def overlap(y: Array, z: Array, x: Array, lean: bool) -> Result:
    """unadjusted, ipw, lr, aipw and ow. Neither version gives the SEs of aipw and ow."""
    regress, logistic = (numpy_regression, numpy_logistic) if lean else (statsmodels_regression, statsmodels_logistic)
    plain, plain_se = regress(with_intercept(z), y, "HC2")
    design, covariates = interacted(z, x), with_intercept(x)
    lin, lin_se = regress(design, y, "HC1")
    probabilities = logistic(covariates, z)
    propensity = np.where(z == 1, probabilities, 1 - probabilities)
    ipw, influence = weighted_difference(y, z, 1 / propensity)
    ipw_se = np.linalg.norm(influence + correction(covariates, z, probabilities, influence)) if lean else np.nan
    aipw = lin[1] + weighted_difference(y - design @ lin, z, 1 / propensity)[0]
    return [plain[1], ipw, lin[1], aipw, weighted_difference(y, z, 1 - propensity)[0]], [
        plain_se,
        float(ipw_se),
        lin_se,
    ]


def latent_class(y: Array, z: Array, x: Array, lean: bool) -> Result:
    """unadjusted, then ipw with ccov, imp and mim."""
    logistic = numpy_logistic if lean else statsmodels_logistic
    seen, outcome, filled, first = ~np.isnan(y) * 1.0, np.nan_to_num(y), np.nan_to_num(x), with_intercept(x[:, 0])
    observed = logistic(first, seen)
    estimates, errors = [], []
    for design in (None, first, with_intercept(filled), with_intercept(filled, np.isnan(x[:, 1:]))):
        probabilities = np.full(len(z), 0.5) if design is None else logistic(design, z)
        weights = seen / observed / np.where(z == 1, probabilities, 1 - probabilities)
        if lean:
            estimate, influence = weighted_difference(outcome, z, weights)
            total = influence + correction(first, seen, observed, influence)
            errors.append(
                float(
                    np.linalg.norm(total if design is None else total + correction(design, z, probabilities, influence))
                )
            )
        else:
            estimate = sm.WLS(outcome, with_intercept(z), weights).fit().params[1]
        estimates.append(estimate)
    return estimates, errors


def missing_covariates(x: Array, lean: bool) -> Callable[[Array, Array], Result]:
    """fisher and lin with cc, ccov, imp, mim and mp. What the fixed covariates decide is worked out once."""
    regress, missing = numpy_regression if lean else statsmodels_regression, np.isnan(x)
    filled, everyone, complete = np.nan_to_num(x), slice(None), ~missing.any(axis=1)
    whole: list[tuple[Any, Array]] = [
        (complete, x[complete]),
        (everyone, x[:, :1]),
        (everyone, filled),
        (everyone, np.hstack([filled, missing[:, 1:]])),
    ]
    members = [((missing == pattern).all(axis=1), pattern) for pattern in np.unique(missing, axis=0)]
    patterns = [(rows, x[rows][:, ~pattern]) for rows, pattern in members]

    def fit(y: Array, z: Array, covariates: Array, lin: bool) -> tuple[float, float]:
        if (min(z.sum(), len(z) - z.sum()) if lin else len(z) - 1) <= covariates.shape[1]:
            covariates = covariates[:, :0]
        coefficients, se = regress(interacted(z, covariates) if lin else with_intercept(z, covariates), y, "HC0")
        return coefficients[1], se

    def analyse(y: Array, z: Array) -> Result:
        results = [fit(y[rows], z[rows], covariates, lin) for rows, covariates in whole for lin in (False, True)]
        if not all(0 < z[rows].sum() < rows.sum() for rows, _ in patterns):
            results += results[-2:]
        else:
            proportions = np.array([rows.mean() for rows, _ in patterns])
            for lin in (False, True):
                estimates, errors = np.array([fit(y[rows], z[rows], columns, lin) for rows, columns in patterns]).T
                results.append((proportions @ estimates, float(np.linalg.norm(proportions * errors))))
        return [result[0] for result in results], [result[1] for result in results]

    return analyse


def permutation_loop(rng: np.random.Generator, x: Array, acceptance: float) -> Array:
    """Rerandomize equal arms on one covariate by shuffling until they are balanced."""
    n, centred = len(x), x - x.mean()
    z, bound = np.repeat([0.0, 1.0], n // 2), chi2.ppf(acceptance, 1) * x.var(ddof=1) * n / 4
    while True:
        rng.shuffle(z)
        if (centred @ z) ** 2 <= bound:
            return z


def li_ding(y: Array, z: Array, w: Array) -> Result:
    """The estimates of unadjusted and lin."""
    return [y[z == 1].mean() - y[z == 0].mean(), numpy_regression(interacted(z, w), y, "HC1")[0][1]], []


def minimization(rng: np.random.Generator, factors: dict[str, Array], bias: float) -> Array:
    """Of two equal arms on two factors. It loops over lists, which is several times as fast as over arrays."""
    first, second = factors.values()
    leads, other_leads, arms = [0] * (first.max() + 1), [0] * (second.max() + 1), []
    uniforms = rng.random((len(first), 2))
    breaks_tie, overrules = (uniforms[:, 0] >= 0.5).tolist(), (uniforms[:, 1] >= bias).tolist()
    for level, other_level, tie, overruled in zip(first.tolist(), second.tolist(), breaks_tie, overrules):
        lead = leads[level] + other_leads[other_level]
        arm = (lead < 0 if lead else tie) != overruled
        step = 1 if arm else -1
        leads[level] += step
        other_leads[other_level] += step
        arms.append(arm)
    return np.array(arms, float)


def lin_robincar(y: Array, z: Array, x: Array) -> Result:
    """With the variance of Ye et al. (2023) under simple randomization."""
    design, arms = with_intercept(x), (z == 0, z == 1)
    slopes = [np.linalg.solve((rows := design[arm]).T @ rows, rows.T @ y[arm]) for arm in arms]
    predictions = np.array(slopes) @ design.T
    means = predictions.mean(axis=1)
    centred = predictions - means[:, None]
    between, outcomes = centred @ centred.T / (len(y) - 1), [y[arm] - y[arm].mean() for arm in arms]
    across = np.array([centred[:, arm] @ values / (len(values) - 1) for arm, values in zip(arms, outcomes)])
    covariance = across + across.T - between
    for arm, values in enumerate(outcomes):
        within = values @ values / (len(values) - 1)
        covariance[arm, arm] += (within - 2 * across[arm, arm] + between[arm, arm]) * len(y) / len(values)
    return [means[1] - means[0]], [np.sqrt((covariance.trace() - 2 * covariance[0, 1]) / len(y))]
