"""Weighting by known propensities, with optimal linear adjustment (Dammann, 2024).

mu_a = mean of R_a Y / pi_a - (R_a / pi_a - 1) gamma_a' x (Definition 3.2). As in the paper, x is taken as it is: not
centred, and with no constant unless one is among the covariates. With no covariates this is the plain estimator.
"""

import numpy as np

from simstudy.arrays import Array
from simstudy.estimators.analysis import Analysis
from simstudy.estimators.estimands import LINEAR_SCALES
from simstudy.estimators.fitted import LinearizedMeans
from simstudy.estimators.method import Method
from simstudy.estimators.models import Terms, linear, rows_times
from simstudy.estimators.properties import ARMS_AND_CLUSTERS, Support
from simstudy.estimators.requirements import PROPENSITIES
from simstudy.estimators.variances.sandwich import SANDWICHES
from simstudy.estimators.weights import noted
from simstudy.memo import shared
from simstudy.trial.batch import Batch


def by_arm(analysis: Analysis) -> LinearizedMeans:
    """Each arm's best slope (Theorem 3.6), from the regression within the arm with weights (1 - pi) / pi^2."""
    batch, x, inverse = analysis.batch, analysis.covariates, _inverse_propensities(analysis.batch)
    slopes = np.zeros((len(analysis.segments), batch.arms, len(x.values)))
    for arm in range(batch.arms if len(x.values) else 0):
        weights = inverse[arm] * (inverse[arm] - 1)
        slopes[:, arm] = linear("slope", Terms(x.values, x.labels, x.segments), batch.y, weights).coefficients
    return _adjusted(analysis, inverse, slopes)


def by_contrast(analysis: Analysis) -> LinearizedMeans:
    """The slopes that are best for one contrast c (Appendix B).

    They minimise the sample variance of the contrast's terms: a regression of sum c_a R_a Y / pi_a on the
    c_a (R_a / pi_a - 1) x. Where the solution is not unique, each gives the estimate of the minimum-norm one.
    """
    batch, x, inverse = analysis.batch, analysis.covariates, _inverse_propensities(analysis.batch)
    contrast, ones = analysis.contrast[:, None], np.ones(len(batch.y))
    controls = (contrast * (inverse - 1))[:, None] * x.values
    labels = ("intercept", *x.labels * batch.arms)
    terms = Terms(np.vstack([ones, *controls]), labels, x.segments)
    fit = linear("slope", terms, (contrast * inverse).sum(axis=0) * batch.y, ones)
    return _adjusted(analysis, inverse, fit.coefficients[:, 1:].reshape(len(x.segments), batch.arms, len(x.values)))


@shared
def _inverse_propensities(batch: Batch) -> Array:
    """R / pi, by arm and unit."""
    assert batch.units.propensities is not None
    inverse = np.where(batch.in_arm > 0, 1 / batch.units.propensities, 0.0)
    noted(batch, inverse.sum(axis=0))
    return inverse


def _adjusted(analysis: Analysis, inverse: Array, slopes: Array) -> LinearizedMeans:
    segments = analysis.segments
    predicted = rows_times(analysis.covariates.values, slopes, segments)
    terms = inverse * (analysis.batch.y - predicted) + predicted
    means = segments.mean(terms)
    influence = (terms - segments.spread(means)) / segments.spread(segments.sizes)
    count = np.count_nonzero(slopes, axis=(1, 2))
    return LinearizedMeans(analysis=analysis, means=means, influence=lambda: influence, slopes=count)


NOT_CENTRED = {
    "outcome_origin": "as in the paper, the weights are not normalised",
    "covariate_origin": "as in the paper, the covariates are not centred, and get no constant",
}
KNOWN_IPW = Method(
    name="known_ipw",
    citation="Dammann (2024), Definition 3.2",
    description="inverse weighting by the known propensities, with the best linear adjustment for each arm's mean",
    fit=by_arm,
    variances=SANDWICHES,
    needs=(PROPENSITIES,),
    exempt=NOT_CENTRED,
    supports=ARMS_AND_CLUSTERS | Support.VARYING_PROPENSITIES,
)
KNOWN_IPW_CONTRAST = Method(
    name="known_ipw_contrast",
    citation="Dammann (2024), Appendix B",
    description="inverse weighting by the known propensities, with the best linear adjustment for each contrast",
    fit=by_contrast,
    variances=SANDWICHES,
    needs=(PROPENSITIES,),
    exempt=NOT_CENTRED,
    supports=ARMS_AND_CLUSTERS | Support.VARYING_PROPENSITIES,
    scales=LINEAR_SCALES,
    fits_each_contrast=True,
)
