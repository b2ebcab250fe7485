"""Heteroskedasticity-robust and cluster-robust variances, with the centring and the weights held fixed."""

from dataclasses import replace

import numpy as np

from simstudy import kernels
from simstudy.estimators.analysis import Analysis, ArmMeans, constant
from simstudy.estimators.batch import Batch, shared
from simstudy.estimators.models import Fit
from simstudy.status import Status, flag
from simstudy.trial import Array

HC = ("hc2", "hc0", "hc1", "hc3")


def with_variance(result: ArmMeans, analysis: Analysis, fit: Fit) -> ArmMeans:
    variance, targets = analysis.plan.variance, fit.terms.arm_means()
    if variance == "cr2":
        return _cr2(result, analysis, fit, fit.reach(targets))
    if variance == "cr0":
        dof = constant(analysis.batch.units.divided("clusters").wholes.sizes - 1)
        return replace(result, covariance=analysis.covariance(fit.influence(targets)), dof=dof)

    covariance, exact = _hc(analysis.batch, fit, {"hc2": 1, "hc3": 2}.get(variance, 0))
    used = analysis.batch.arm_sizes.sum(axis=1)
    if variance == "hc1":
        covariance = covariance * (used / np.maximum(used - fit.ranks, 1))[:, None, None]
    status = result.status | flag(exact > 0, Status.LEVERAGE_ONE)
    return ArmMeans(result.means, status, covariance, constant(used - fit.ranks))


@shared
def _hc(batch: Batch, fit: Fit, power: int) -> tuple[Array, Array]:
    """(U'WU)^-1 U'W diag(e^2 / (1 - h)^power) WU (U'WU)^-1, and the number of units with leverage 1."""
    starts = batch.segments.starts
    scores, exact = kernels.robust_scores(fit.terms.design, fit.factored, fit.weights, fit.residuals, power, starts)
    influence = fit.influence(fit.terms.arm_means(), scores)
    return batch.segments.cross(influence, influence), exact


def _cr2(result: ArmMeans, analysis: Analysis, fit: Fit, reach: Array) -> ArmMeans:
    """Bell and McCaffrey's (2002) variance, and their degrees of freedom tr(M)^2 / tr(M^2)."""
    clusters = analysis.batch.units.divided("clusters")
    parts, wholes = clusters.parts, clusters.wholes
    basis = _orthonormal_basis(fit).take(clusters.rows, axis=1)
    corrected = kernels.bell_mccaffrey(basis, reach.take(clusters.rows, axis=1), parts.starts)
    influence = parts.sum(corrected * fit.residuals[clusters.rows]).T

    def dof(gradient: Array) -> Array:
        # M = diag(own) - overlap' overlap, with a row and a column for each cluster.
        loading = (analysis.segments.spread(gradient) * corrected).sum(axis=0)
        own, overlap = parts.sum(loading**2), parts.cross(loading[None], basis)[:, 0].T
        shared = _in_order(overlap**2)
        squares = _in_order(_in_order(wholes.cross(overlap, overlap).T ** 2))
        return wholes.sum(own - shared) ** 2 / (wholes.sum(own * (own - 2 * shared)) + squares)

    return replace(result, covariance=wholes.cross(influence, influence), dof=dof)


def _orthonormal_basis(fit: Fit) -> Array:
    """L^-1 U over the kept columns, which is L' H^-1 U; rows beyond a data set's rank are zero."""
    width = fit.kept.shape[1]
    inside = np.arange(width) < fit.ranks[:, None]
    segment, row, column = np.nonzero(np.tri(width, dtype=bool) & inside[:, :, None])
    gradients = np.zeros_like(fit.factors)
    gradients[segment, column, fit.kept[segment, row]] = fit.factors[segment, row, column]
    return fit.reach(gradients)


def _in_order(rows: Array) -> Array:
    """The sum of the rows, one by one, so that rows of zeros cannot change the rounding."""
    return np.cumsum(rows, axis=0)[-1]
