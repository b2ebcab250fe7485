"""The variances of the mixed model for repeated measures, which allow for its covariance having been estimated."""

from collections.abc import Callable
from functools import partial

import numpy as np

from simstudy import kernels
from simstudy.arrays import Array, sum_in_order
from simstudy.estimators.fitted import MixedModel, MixedModelMeans
from simstudy.estimators.models import rows_times
from simstudy.estimators.smoother import NEGLIGIBLE
from simstudy.estimators.variance import Uncertainty, Variance
from simstudy.trial.segments import Segments

# From a model and the contrasts of its coefficients, by data set, to their variances and degrees of freedom.
Rule = Callable[[MixedModel, Array], tuple[Array, Array]]


def satterthwaite(model: MixedModel, contrasts: Array) -> tuple[Array, Array]:
    variance, spread, *_ = kernels.contrast_variance(model.patterns, model.fits, contrasts)
    return variance, 2 * variance**2 / spread


def kenward_roger(model: MixedModel, contrasts: Array) -> tuple[Array, Array]:
    """The estimated covariance adds to the variance, and lowers its estimate by as much again."""
    variance, spread, added, *_ = kernels.contrast_variance(model.patterns, model.fits, contrasts)
    return variance + 2 * added, 2 * variance**2 / spread


def robust(model: MixedModel, contrasts: Array) -> tuple[Array, Array]:
    """A sandwich over the coefficients and the covariance, for arms that differ in their spread or in who drops out.

    As in `RobustAndPooled`, a unit's score is scaled up for the part of its variance that the fit takes away.
    """
    variance, spread, added, reach, moves = kernels.contrast_variance(model.patterns, model.fits, contrasts)
    (inverses, to_residuals, phi, _), columns, split = model.fits, model.columns, model.split
    trials = Segments(split.wholes.sum(split.parts.sizes))
    targets = rows_times(columns, reach.reshape(len(phi), -1, len(columns)), trials)
    loadings = rows_times(targets, inverses, split.parts)
    residuals = rows_times(np.vstack([columns, model.outcomes]), to_residuals, trials)
    expected, fitted = sum_in_order(loadings * targets), (loadings[:, None] * columns).reshape(-1, columns.shape[1])
    retained = 1 - sum_in_order(fitted * rows_times(fitted, phi, trials)) / expected
    informs = (retained > NEGLIGIBLE) & (expected > 0)
    scores = sum_in_order(loadings * residuals) / np.sqrt(retained) - _through_covariance(
        model, residuals, moves, trials
    )
    sandwich = trials.sum(np.where(informs, scores**2, expected))
    sizes, spreads = (trials.sum(np.where(informs, each, 0)) for each in (expected, expected**2 / retained))
    return sandwich * (1 + added / variance), np.minimum(sizes**2 / spreads, 2 * variance**2 / spread)


def _through_covariance(model: MixedModel, residuals: Array, moves: Array, trials: Segments) -> Array:
    """By how much each unit lowers the estimate through its effect on the covariance."""
    inverses, split = model.fits[0], model.split
    weighted = rows_times(residuals, inverses, split.parts)
    traces = (inverses * moves[split.wholes.owner]).reshape(len(inverses), -1).sum(axis=1)
    return (sum_in_order(weighted * rows_times(weighted, moves, trials)) - split.parts.spread(traces)) / 2


def _uncertainty(rule: Rule, fitted: MixedModelMeans) -> Uncertainty:
    model, visit, arms = fitted.model, fitted.analysis.batch.outcome.visit, fitted.means.shape[1]

    def of_estimand(gradient: Array) -> tuple[Array, Array]:
        contrasts = np.zeros((len(gradient), len(model.outcomes), len(model.columns)))
        contrasts[:, visit, :arms] = gradient
        contrasts[:, visit, 0] = gradient.sum(axis=1)
        variance, dof = rule(model, contrasts.reshape(len(gradient), 1, -1))
        # A fit that did not converge has a status of its own, which discards these.
        return np.where(model.converged, variance * model.scales[visit] ** 2, 1), np.where(model.converged, dof, 1)

    return Uncertainty(of_estimand)


def _variance(name: str, citation: str, description: str, rule: Rule) -> Variance[MixedModelMeans]:
    return Variance(
        name=name,
        citation=citation,
        description=description,
        reads=MixedModelMeans,
        compute=partial(_uncertainty, rule),
    )


SATTERTHWAITE = _variance(
    "satterthwaite",
    "Satterthwaite (1946)",
    "the model-based variance, with Satterthwaite's degrees of freedom",
    satterthwaite,
)
KENWARD_ROGER = _variance(
    "kenward_roger",
    "Kenward and Roger (1997)",
    "the model-based variance, adjusted for the estimated covariance, with a t interval",
    kenward_roger,
)
ROBUST = _variance(
    "robust",
    "Stefanski and Boos (2002), with the corrections of Bell and McCaffrey (2002)",
    "a sandwich variance that allows for the estimated covariance, with a t interval",
    robust,
)
