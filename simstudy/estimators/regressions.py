"""Regressions of the outcome on the arms and covariates, which several methods share."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit

from simstudy.arrays import Array
from simstudy.errors import InputError
from simstudy.estimators.analysis import Analysis
from simstudy.estimators.covariates import Covariates
from simstudy.estimators.models import Fit, columns_by_arm, linear, logistic, poisson, rows_times, terms_of
from simstudy.estimators.options import ModelForm
from simstudy.estimators.poisson_limits import limits, runaway_part
from simstudy.estimators.weights import Weights
from simstudy.memo import shared
from simstudy.status import Status
from simstudy.trial.batch import Batch


@shared
def least_squares(batch: Batch, covariates: Covariates | None, form: ModelForm, weights: Weights) -> Fit:
    # Measured from one of its values, a constant outcome gives an effect and an SE of exactly 0.
    origin, outcome = from_origin(batch)
    fit = linear("outcome regression", terms_of(batch, covariates, form), outcome, weights.values)
    fit.coefficients[:, 0] += origin
    batch.fits.append(fit)
    return fit


def predictors(covariates: Covariates, fit: Fit) -> Array:
    """The linear predictor under each arm, by arm and unit."""
    arms, count = fit.terms.arms, len(covariates.labels)
    lines = np.repeat(fit.coefficients[:, None, [0, *range(arms, arms + count)]], arms, axis=1)
    added = _columns_of_arms(covariates, fit)
    lines[:, 1:, : added.shape[1]] += fit.coefficients[:, added]
    return rows_times(covariates.standard, lines, covariates.segments)


def _columns_of_arms(covariates: Covariates, fit: Fit) -> Array:
    """Each treated arm's indicator, and its products with the covariates if the model has them."""
    arms, count = fit.terms.arms, len(covariates.labels)
    return columns_by_arm(arms, count if len(fit.terms.labels) > arms + count else 0)


@dataclass
class OutcomeFit:
    """`slopes` are the derivatives of `predictions` in the linear predictor, by arm and unit."""

    fit: Fit
    covariates: Covariates
    predictions: Array
    slopes: Array | float

    def influence(self, weights: Array) -> Array:
        """Each unit's influence, through the coefficients, on the sum of weights * predictions in each arm."""
        arms, count = self.fit.terms.arms, len(self.covariates.labels)
        by_covariate = self.covariates.segments.cross(weights * self.slopes, self.covariates.standard)
        gradient = np.zeros((len(by_covariate), arms, len(self.fit.terms.labels)))
        gradient[:, :, [0, *range(arms, arms + count)]] = by_covariate
        for arm, columns in enumerate(_columns_of_arms(self.covariates, self.fit), 1):
            gradient[:, arm, columns] = by_covariate[:, arm, : len(columns)]
        return self.fit.influence(gradient)


def outcome_model(analysis: Analysis, form: ModelForm = "interacted") -> OutcomeFit:
    """Linear, logistic or Poisson, as the plan says."""
    batch, covariates, weights = analysis.batch, analysis.covariates, analysis.observed
    if analysis.plan.outcome_model == "logistic":
        return logistic_model(batch, covariates, form, weights, analysis.plan.options.logistic_rule == "glm")
    if analysis.plan.outcome_model == "poisson":
        return _poisson_model(batch, covariates, form, weights)
    fit = least_squares(batch, covariates, form, weights)
    return OutcomeFit(fit, covariates, predictors(covariates, fit), 1.0)


@shared
def logistic_model(batch: Batch, covariates: Covariates, form: ModelForm, weights: Weights, as_glm: bool) -> OutcomeFit:
    check_binary(batch, "set outcome_model=linear")
    fit = logistic("outcome model", terms_of(batch, covariates, form), batch.filled_y, weights.values, as_glm)
    batch.fits.append(fit)
    risks = expit(predictors(covariates, fit))
    return OutcomeFit(fit, covariates, risks, risks * (1 - risks))


def check_binary(batch: Batch, remedy: str) -> None:
    if (batch.filled_y * (1 - batch.filled_y)).any():
        raise InputError(f"the outcome is 0 or 1 in the first replicate but not in all: {remedy}")


@shared
def _poisson_model(batch: Batch, covariates: Covariates, form: ModelForm, weights: Weights) -> OutcomeFit:
    if (batch.filled_y < 0).any():
        raise InputError("the outcome is negative in some replicate, which a Poisson model cannot take: use lin")
    fit = poisson("outcome model", terms_of(batch, covariates, form), batch.filled_y, weights.values)
    batch.fits.append(fit)
    with np.errstate(over="ignore"):
        means = np.exp(predictors(covariates, fit))
    if (fit.status & int(Status.SEPARATION)).any():
        means = limits(means, predictors(covariates, replace(fit, coefficients=runaway_part(fit, batch.filled_y))))
    return OutcomeFit(fit, covariates, means, means)


@shared
def from_origin(batch: Batch) -> tuple[Array, Array]:
    """Each data set's first outcome, and the outcomes less it."""
    firsts = batch.segments.starts[:-1]
    if not batch.complete:
        seen = np.append(np.flatnonzero(batch.seen), len(batch.y))
        firsts = seen[np.searchsorted(seen, firsts)]
    origin = batch.filled_y.take(firsts, mode="clip") if len(batch.y) else np.zeros(len(firsts))
    return origin, batch.filled_y - batch.segments.spread(origin)
