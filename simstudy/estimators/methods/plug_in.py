"""Dammann's (2024) adjusted arm means with the paper's own plug-in slopes and variances, for constant propensities.

Both depend on where the outcome's zero lies, and the variance can be negative. `lin` and `post_stratified` have the
same limits without those faults; these are here to show the difference.
"""

import numpy as np

from simstudy.estimators.analysis import Analysis, ArmMeans, Method
from simstudy.estimators.batch import Split
from simstudy.estimators.covariates import Covariates
from simstudy.estimators.variances.li_ding import projection, span_of
from simstudy.status import Status, flag
from simstudy.trial import Array

VARIANCES = ("plug_in", "plug_in_published")


def arm_means(analysis: Analysis) -> ArmMeans:
    """Theorems 3.14 and 4.2."""
    return _adjusted(analysis, analysis.segments.split(np.zeros(len(analysis.batch.z), np.int64)))


def post_stratified(analysis: Analysis) -> ArmMeans:
    """Theorems 3.21 and 4.3."""
    return _adjusted(analysis, analysis.batch.units.divided("strata"))


def _adjusted(analysis: Analysis, cells: Split) -> ArmMeans:
    batch, segments, x = analysis.batch, analysis.segments, analysis.covariates
    assert batch.units.propensities is not None

    def cell_mean(rows: Array) -> Array:
        means = np.empty(rows.shape)
        means[:, cells.rows] = cells.parts.spread(cells.totals(rows).T / cells.parts.sizes[:, None])
        return means

    share = cell_mean(batch.in_arm)
    centred = Covariates(x.values - cell_mean(x.values), x.labels, segments)
    weighted = batch.in_arm * batch.y / share
    fitted = projection(span_of(centred), weighted - cell_mean(weighted))
    means = segments.mean(weighted - batch.in_arm * fitted / share)

    propensity = segments.mean(batch.units.propensities)
    terms = batch.in_arm * batch.y / segments.spread(propensity)
    second_moment = segments.mean(terms * batch.y)
    within = second_moment - segments.mean(cell_mean(terms) ** 2)
    # The paper adds the cross term. The variance of Y - gamma'x subtracts it.
    cross = (2 if analysis.plan.variance == "plug_in_published" else -2) * segments.mean(fitted * terms)
    variance = second_moment - segments.mean(terms) ** 2
    variance += (1 / propensity - 1) * (within + segments.mean(fitted**2) + cross)
    covariance = (variance / segments.sizes[:, None])[:, :, None] * np.eye(batch.arms)
    return ArmMeans(means, flag(segments.sum(share.min(axis=0) == 0) > 0, Status.EMPTY_ARM), covariance)


METHODS = {
    "plug_in": Method(arm_means, VARIANCES, ("propensities", "all_outcomes", "means")),
    "plug_in_stratified": Method(post_stratified, VARIANCES, ("propensities", "all_outcomes", "means", "strata")),
}
