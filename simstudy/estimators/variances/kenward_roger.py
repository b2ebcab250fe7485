"""The variances of the mixed model for repeated measures, which allow for its covariance having been estimated."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.special import stdtrit

from simstudy import kernels
from simstudy.arrays import Array, sum_in_order
from simstudy.estimators.fitted import MixedModel, MixedModelMeans
from simstudy.estimators.models import rows_times
from simstudy.estimators.sizes import Level
from simstudy.estimators.smoother import NEGLIGIBLE
from simstudy.estimators.variance import Uncertainty, Variance
from simstudy.trial.segments import Segments

# Up to this ratio of two arms' sizes, a pooled variance rejects a true null at most 6.4% of the time in a large trial
# whose smaller arm has twice the other's SD.
MOST_UNEVEN = 1.2
# From a model and the contrasts of its coefficients, by data set, to their variances and degrees of freedom.
Rule = Callable[[MixedModel, Array], tuple[Array, Array]]


def satterthwaite(model: MixedModel, contrasts: Array) -> tuple[Array, Array]:
    variance, _, dof = _model_based(model, contrasts)
    return variance, dof


def kenward_roger(model: MixedModel, contrasts: Array) -> tuple[Array, Array]:
    """For a single contrast, its degrees of freedom are Satterthwaite's."""
    _, adjusted, dof = _model_based(model, contrasts)
    return adjusted, dof


def kenward_roger_or_robust(model: MixedModel, contrasts: Array) -> tuple[Array, Array]:
    """The one with the wider 95% interval. The robust variance gets the same proportional adjustment."""
    variance, adjusted, dof = _model_based(model, contrasts)
    robust, robust_dof = _robust(model, contrasts)
    robust, robust_dof = robust * adjusted / variance, np.minimum(robust_dof, dof)
    is_wider = robust * stdtrit(robust_dof, 0.975) ** 2 > adjusted * stdtrit(dof, 0.975) ** 2
    return np.where(is_wider, robust, adjusted), np.where(is_wider, robust_dof, dof)


def _model_based(model: MixedModel, contrasts: Array) -> tuple[Array, Array, Array]:
    variance, adjustment, spread = kernels.contrast_variance(model.patterns, model.fits, contrasts)
    return variance, variance + adjustment, 2 * variance**2 / spread


def _robust(model: MixedModel, contrasts: Array) -> tuple[Array, Array]:
    """As in `RobustAndPooled`, each unit's squared score is divided by the part of its variance that the fit leaves."""
    (inverses, to_residuals, phi, _), columns, split = model.fits, model.columns, model.split
    trials = Segments(split.wholes.sum(split.parts.sizes))
    reach = sum_in_order(contrasts[:, 0].T[..., None] * phi.swapaxes(0, 1))
    targets = rows_times(columns, reach.reshape(len(phi), -1, len(columns)), trials)
    loadings = rows_times(targets, inverses, split.parts)
    scores = sum_in_order(loadings * rows_times(np.vstack([columns, model.outcomes]), to_residuals, trials))
    expected = sum_in_order(loadings * targets)
    fitted = (loadings[:, None] * columns).reshape(-1, columns.shape[1])
    retained = 1 - sum_in_order(fitted * rows_times(fitted, phi, trials)) / expected
    informs = (retained > NEGLIGIBLE) & (expected > 0)
    sizes, spreads = (trials.sum(np.where(informs, each, 0)) for each in (expected, expected**2 / retained))
    return trials.sum(np.where(informs, scores**2 / retained, expected)), sizes**2 / spreads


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


def _may_differ_from_pooled(level: Level) -> Array:
    """Only in two arms of one size does a pooled variance hold whatever each arm's own is."""
    sizes = level.by_arm
    return (sizes.max(axis=1) > MOST_UNEVEN * sizes.min(axis=1)) | (sizes.shape[1] > 2)


def _variance(
    name: str, citation: str, description: str, rule: Rule, is_needed: Callable[[Level], Array] | None = None
) -> Variance[MixedModelMeans]:
    return Variance(
        name=name,
        citation=citation,
        description=description,
        reads=MixedModelMeans,
        compute=partial(_uncertainty, rule),
        pools_dof=True,
        is_needed=is_needed,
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
KENWARD_ROGER_CORRECTED = _variance(
    "kenward_roger_corrected",
    "Kenward and Roger (1997); Bell and McCaffrey (2002)",
    "Kenward and Roger's variance or a robust one, whichever gives the wider t interval",
    kenward_roger_or_robust,
    _may_differ_from_pooled,
)
