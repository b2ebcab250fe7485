"""Estimated weights: for missing outcomes, for balance, or both."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import entr

from simstudy import kernels
from simstudy.estimators.batch import Batch, shared
from simstudy.estimators.covariates import Covariates
from simstudy.estimators.models import Fit, logistic, terms_of
from simstudy.status import Status
from simstudy.trial import Array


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

    def allow_for(self, influence: Array) -> Array:
        """Add what estimating the weights does to influence values that are proportional to them.

        This is the stacked sandwich, solved one block of equations at a time.
        """
        total = influence.copy() if self.models else influence
        for fit, slopes in self.models:
            design, starts = fit.terms.design, fit.terms.segments.starts
            kernels.add_weight_model(design, fit.factored, fit.scores, slopes, influence, total, starts)
        return total


@shared
def observation_weights(batch: Batch, covariates: Covariates | None, form: str) -> Weights:
    """1 / P(outcome observed), from a logistic model of the given form (Zhao, Ding and Li, 2024)."""
    if covariates is None:
        return Weights(batch.seen)
    # A data set with no missing outcome needs no model.
    modelled = batch.segments.spread(batch.segments.mean(batch.seen) < 1).astype(float)
    fit = logistic("missingness model", terms_of(batch, covariates, form), batch.seen, modelled)
    batch.fits.append(fit)
    return Weights(batch.seen / np.where(modelled > 0, fit.likelihoods, 1.0), ((fit, -fit.residuals),))


@shared
def propensity_model(batch: Batch, covariates: Covariates) -> Fit:
    fit = logistic(
        "propensity model", terms_of(batch, covariates, "covariates"), batch.in_arm[1], np.ones(len(batch.z))
    )
    batch.fits.append(fit)
    return fit


def _entropy(own: Array, residual: Array) -> tuple[Array, Array]:
    other = abs(residual)
    entropy = entr(own) + entr(other)
    return entropy / own, np.log(other / own) * own * residual / entropy - residual


# Zeng et al. (2021), Proposition 2: a unit's weight is h(e) over the propensity of its own arm. Each entry takes that
# propensity and z - e, and gives the weight and the derivative of its logarithm in logit(e).
TILTS: dict[str, Callable[[Array, Array], tuple[Array, Array]]] = {
    "ipw": lambda own, residual: (1 / own, -residual),
    "ow": lambda own, residual: (abs(residual), -np.copysign(own, residual)),
    "att": lambda own, residual: (np.where(residual > 0, 1.0, -residual / own), np.where(residual > 0, 0.0, 1.0)),
    "entropy": _entropy,
}


@shared
def balancing_weights(batch: Batch, covariates: Covariates, tilt: str, observed: Weights) -> Weights:
    fit = propensity_model(batch, covariates)
    values, slope = TILTS[tilt](fit.likelihoods, fit.residuals)
    return Weights(values * observed.values, (*observed.models, (fit, slope)))
