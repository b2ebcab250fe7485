"""Regressions whose parameters are drawn from their posterior, in many imputations at once.

Predictors are by column, imputation and unit, and the first is the intercept. Other values are by imputation and unit.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from simstudy.arrays import Array
from simstudy.estimators.models import Fit, Terms, linear, logistic
from simstudy.trial.segments import Segments

# With fewer residual degrees of freedom, an imputed value has no finite variance.
FEWEST_DOF = 3
# For the search for a logistic regression's intercept.
LEAST_RISK, MOST_STEPS = 1e-9, 60


class TooFewValues(Exception):
    """A regression has too few units for its predictors."""


@dataclass
class Regression:
    """By imputation, the coefficients and the residual SD. A logistic regression has no `sd`."""

    coefficients: Array
    sd: Array | None

    def mean(self, predictors: Array) -> Array:
        """On the scale of the linear predictor."""
        return _terms(predictors).times(self.coefficients[:, None]).reshape(predictors.shape[1:])

    def latent(self, predictors: Array, rng: np.random.Generator) -> Array:
        """With noise, which is logistic for a binary variable."""
        shape = predictors.shape[1:]
        noise = rng.logistic(size=shape) if self.sd is None else self.sd[:, None] * rng.standard_normal(shape)
        return self.mean(predictors) + noise

    def values(self, latent: Array) -> Array:
        return 1.0 * (latent > 0) if self.sd is None else latent


def drawn_regression(
    predictors: Array, values: Array, is_fitted: Array, is_binary: bool, rng: np.random.Generator
) -> Regression:
    weights = np.broadcast_to(is_fitted, values.shape).astype(float, order="C")
    return (_logistic if is_binary else _normal)(predictors, values, weights, rng)


def rank_of(predictors: Array, is_fitted: Array) -> int:
    """Of predictors that are the same in every imputation."""
    return int(linear("imputation model", _terms(predictors[:, None]), 1.0 * is_fitted, 1.0 * is_fitted).ranks[0])


def _normal(predictors: Array, values: Array, weights: Array, rng: np.random.Generator) -> Regression:
    """Under the usual flat prior (Rubin, 1987).

    Least squares on standard normal noise gives both of the draws that this needs: coefficients whose covariance is
    (X'X)^-1, and a residual sum of squares that is independent of them, and chi-squared.
    """
    fit = linear("imputation model", _terms(predictors), values.ravel(), weights.ravel())
    segments = fit.terms.segments
    if (segments.sum(fit.weights) - fit.ranks).min() < FEWEST_DOF:
        raise TooFewValues
    noise = fit.weights * rng.standard_normal(values.size)
    products, errors = _fitted_to(fit, noise)
    sd = np.sqrt(segments.sum(fit.scores**2) / (segments.sum(noise**2) - (products * errors).sum(axis=1)))
    return Regression(fit.coefficients + sd[:, None] * errors, sd)


def _logistic(predictors: Array, values: Array, weights: Array, rng: np.random.Generator) -> Regression:
    """From the normal approximation to the posterior.

    With few events for each coefficient, that and the pseudo-units both pull the risk far towards a half. Where the
    latter would move it by more than its SE, the mean risk is drawn from a beta distribution instead.
    """
    rows, events, all_weights = (
        np.concatenate(both, axis=-1) for both in zip((predictors, values, weights), _pseudo_units(predictors))
    )
    fit = logistic("imputation model", _terms(rows), events.ravel(), all_weights.ravel())
    variances = fit.likelihoods * (1 - fit.likelihoods)
    noise = np.sqrt(fit.weights * variances) * rng.standard_normal(events.size)
    drawn = Regression(fit.coefficients + _fitted_to(fit, noise)[1], None)
    size = weights.sum(axis=1) + 1  # with Jeffreys's prior
    risk = ((weights * values).sum(axis=1) + 0.5) / size
    pull = (all_weights.sum(axis=1) - weights.sum(axis=1)) * abs(0.5 - risk)
    if not (is_sparse := pull**2 > size * risk * (1 - risk)).any():
        return drawn
    # What the predictors explain makes the mean risk more certain, as further units would.
    unexplained = (weights * variances.reshape(len(rows[0]), -1)[:, : values.shape[1]]).sum(axis=1) + 0.25
    size *= np.maximum(size * risk * (1 - risk) / unexplained, 1)
    mean_risks = np.clip(rng.beta(size * risk, size * (1 - risk)), LEAST_RISK, 1 - LEAST_RISK)
    drawn.coefficients[:, 0] += is_sparse * _shift_to(mean_risks, drawn.mean(predictors), weights + LEAST_RISK)
    return drawn


def _shift_to(mean_risks: Array, log_odds: Array, weights: Array) -> Array:
    """By imputation, the constant that gives the log odds these mean risks. Newton's steps are kept in a bracket."""
    weights, targets = weights / weights.sum(axis=1, keepdims=True), logit(mean_risks)
    low, high = targets - log_odds.max(axis=1), targets - log_odds.min(axis=1)
    shifts = np.clip(0, low, high)
    for _ in range(MOST_STEPS):
        risks = expit(log_odds + shifts[:, None])
        means = (weights * risks).sum(axis=1)
        if abs(excess := logit(means) - targets).max() < 1e-6:
            break
        low, high = np.where(excess < 0, shifts, low), np.where(excess > 0, shifts, high)
        shifts = shifts - excess * means * (1 - means) / (weights * risks * (1 - risks)).sum(axis=1)
        shifts = np.where((low <= shifts) & (shifts <= high), shifts, (low + high) / 2)
    return shifts


def _pseudo_units(predictors: Array) -> tuple[Array, Array, Array]:
    """The predictors, values and weights of units that rule out separation (White, Daniel and Royston, 2010).

    Each of p predictors gets an event and a non-event half an SD to either side of its mean. They weigh p + 1 in all.
    """
    width, count, _ = predictors.shape
    low, high = predictors.min(axis=2), predictors.max(axis=2)
    means, steps = predictors.mean(axis=2), predictors.std(axis=2, ddof=1) / 2
    rows, own = means[:, :, None, None].repeat(width, axis=2).repeat(4, axis=3), np.arange(width)
    rows[own, :, own] = np.clip([means + steps, means - steps] * 2, low, high).transpose(1, 2, 0)
    varies = high > low
    number = varies.sum(axis=0)
    varies[0] = number == 0
    weights = (varies * (number + 1) / (4 * np.maximum(number, 1))).T.repeat(4, axis=1)
    return rows.reshape(width, count, -1), np.tile([0.0, 0, 1, 1], (count, width)), weights


def _fitted_to(fit: Fit, noise: Array) -> tuple[Array, Array]:
    """X' noise, and the inverse information times that."""
    products = fit.terms.segments.cross(noise[None], fit.terms.x)
    return products[:, 0], fit.solve(products)[:, 0]


def _terms(predictors: Array) -> Terms:
    width, count, units = predictors.shape
    return Terms(np.ascontiguousarray(predictors).reshape(width, -1), ("",) * width, Segments([units] * count))
