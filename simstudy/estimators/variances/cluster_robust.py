"""Cluster-robust variances, with the centring and the weights held fixed."""

import numpy as np

from simstudy import kernels
from simstudy.arrays import Array
from simstudy.estimators.fitted import RegressionMeans
from simstudy.estimators.models import Fit
from simstudy.estimators.requirements import ALL_OUTCOMES, CLUSTERED_ROWS
from simstudy.estimators.variance import StudentT, Uncertainty, Variance


def cr0(fitted: RegressionMeans) -> Uncertainty:
    analysis, fit = fitted.analysis, fitted.fit
    clusters = analysis.batch.units.divided("clusters").wholes.sizes
    return Uncertainty(analysis.covariance(fit.influence(fit.terms.arm_means())), StudentT.on(clusters - 1))


def cr2(fitted: RegressionMeans) -> Uncertainty:
    """With the degrees of freedom tr(M)^2 / tr(M^2)."""
    analysis, fit = fitted.analysis, fitted.fit
    clusters, reach = analysis.batch.units.divided("clusters"), fit.reach(fit.terms.arm_means())
    parts, wholes = clusters.parts, clusters.wholes
    basis = _orthonormal_basis(fit).take(clusters.rows, axis=1)
    corrected = kernels.bell_mccaffrey(basis, reach.take(clusters.rows, axis=1), parts.starts)
    influence = parts.sum(corrected * fit.residuals[clusters.rows]).T

    def dof(gradient: Array) -> Array:
        # M = diag(diagonal) - overlap' overlap, with a row and a column for each cluster.
        loading = (analysis.segments.spread(gradient) * corrected).sum(axis=0)
        diagonal, overlap = parts.sum(loading**2), parts.cross(loading[None], basis)[:, 0].T
        lengths = _in_order(overlap**2)
        squares = _in_order(_in_order(wholes.cross(overlap, overlap).T ** 2))
        return wholes.sum(diagonal - lengths) ** 2 / (wholes.sum(diagonal * (diagonal - 2 * lengths)) + squares)

    return Uncertainty(wholes.cross(influence, influence), StudentT(dof))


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


CR0 = Variance(
    name="cr0", citation="Liang and Zeger (1986)", reads=RegressionMeans, compute=cr0, needs=(CLUSTERED_ROWS,)
)
CR2 = Variance(
    name="cr2",
    citation="Bell and McCaffrey (2002)",
    reads=RegressionMeans,
    compute=cr2,
    needs=(CLUSTERED_ROWS, ALL_OUTCOMES),
    pools_dof=True,
)
