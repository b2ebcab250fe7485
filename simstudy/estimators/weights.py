"""Estimated weights: for missing outcomes, for balance, or both."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import entr

from simstudy import kernels
from simstudy.arrays import Array
from simstudy.estimators.covariates import Covariates
from simstudy.estimators.models import Fit, logistic, terms_of
from simstudy.estimators.options import ModelForm
from simstudy.kernels.influence import WeightModel
from simstudy.memo import shared
from simstudy.status import Status
from simstudy.trial.batch import Batch


@dataclass(eq=False)
class Weights:
    """`models` pairs each fit behind the weights with the derivative of the log weight in its linear predictor."""

    values: Array
    models: tuple[tuple[Fit, Array], ...] = ()

    @property
    def status(self) -> Array | int:
        # Only the fitted probabilities matter here, and those are always identified.
        flags: Array | int = 0
        for fit, _ in self.models:
            flags = flags | fit.status & ~int(Status.NOT_IDENTIFIED)
        return flags

    @property
    def slopes(self) -> Array | int:
        """The number of coefficients behind the weights, other than intercepts, by data set."""
        return sum(np.maximum(fit.ranks - fit.terms.arms, 0) for fit, _ in self.models)

    def allow_for(self, influence: Array) -> Array:
        """Add what estimating the weights does to influence values that are proportional to them.

        This is the stacked sandwich, solved one block of equations at a time.
        """
        total = influence.copy() if self.models else influence
        for model, (fit, _) in zip(self.for_kernels, self.models):
            kernels.add_weight_model(model, influence, total, fit.terms.segments.starts)
        return total

    @property
    def for_kernels(self) -> list[WeightModel]:
        return [(fit.terms.matrix, fit.factored, fit.weights, fit.residuals, slopes) for fit, slopes in self.models]


def noted(batch: Batch, weights: Array) -> Array:
    """The same weights, listed for the report of what was done."""
    batch.weightings.append((weights, batch.z))
    return weights


@shared
def equal_weights(batch: Batch) -> Weights:
    return Weights(batch.seen)


@shared
def observation_weights(batch: Batch, covariates: Covariates, form: ModelForm) -> Weights:
    """1 / P(outcome observed), from a logistic model of the given form (Zhao, Ding and Li, 2024)."""
    # A data set with no missing outcome needs no model.
    modelled = batch.segments.spread(batch.segments.mean(batch.seen) < 1).astype(float)
    fit = logistic("missingness model", terms_of(batch, covariates, form), batch.seen, modelled)
    batch.fits.append(fit)
    weights = noted(batch, batch.seen / np.where(modelled > 0, fit.likelihoods, 1.0))
    return Weights(weights, ((fit, -fit.residuals),))


@shared
def propensity_model(batch: Batch, covariates: Covariates) -> Fit:
    ones, treated = covariates.standard[0], (batch.z == 1).astype(float)
    fit = logistic("propensity model", terms_of(batch, covariates, "covariates"), treated, ones)
    batch.fits.append(fit)
    return fit


# A unit's weight is h(e) over the propensity of the arm that it is in (Zeng et al., 2021, Proposition 2). A tilt takes
# that propensity and z - e, and gives the weight and the derivative of its logarithm in logit(e).
Tilt = Callable[[Array, Array], tuple[Array, Array]]


def no_tilt(propensity: Array, residual: Array) -> tuple[Array, Array]:
    """h = 1."""
    return 1 / propensity, -residual


def overlap_tilt(propensity: Array, residual: Array) -> tuple[Array, Array]:
    """h = e (1 - e)."""
    return abs(residual), -np.copysign(propensity, residual)


def treated_tilt(propensity: Array, residual: Array) -> tuple[Array, Array]:
    """h = e."""
    return np.where(residual > 0, 1.0, -residual / propensity), np.where(residual > 0, 0.0, 1.0)


def entropy_tilt(propensity: Array, residual: Array) -> tuple[Array, Array]:
    """h = -e log(e) - (1 - e) log(1 - e)."""
    other = abs(residual)
    entropy = entr(propensity) + entr(other)
    return entropy / propensity, np.log(other / propensity) * propensity * residual / entropy - residual


@shared
def balancing_weights(batch: Batch, covariates: Covariates, tilt: Tilt, observed: Weights) -> Weights:
    fit = propensity_model(batch, covariates)
    values, slope = tilt(fit.likelihoods, fit.residuals)
    values = values if batch.complete and not observed.models else values * observed.values
    return Weights(noted(batch, values), (*observed.models, (fit, slope)))
