"""Cluster-robust variances, with the centring and the weights held fixed."""

from collections.abc import Callable

from simstudy import kernels
from simstudy.arrays import Array, sum_in_order
from simstudy.estimators.fitted import RegressionMeans
from simstudy.estimators.models import Fit
from simstudy.estimators.requirements import ALL_OUTCOMES, CLUSTERED_ROWS
from simstudy.estimators.variance import StudentT, Uncertainty, Variance
from simstudy.trial.segments import Split


def cr0(fitted: RegressionMeans) -> Uncertainty:
    analysis, fit = fitted.analysis, fitted.fit
    clusters = analysis.batch.units.divided("clusters").wholes.sizes
    return Uncertainty(analysis.covariance(fit.influence(fit.terms.arm_means())), StudentT.on(clusters - 1))


def cr2(fitted: RegressionMeans) -> Uncertainty:
    fit, clusters = fitted.fit, fitted.analysis.batch.units.divided("clusters")
    covariance, dof = bell_mccaffrey(fit, clusters, fit.terms.arm_means())
    return Uncertainty(covariance, StudentT(dof))


def bell_mccaffrey(fit: Fit, clusters: Split, gradients: Array) -> tuple[Array, Callable[[Array], Array]]:
    """The covariance of the quantities with these gradients, and the degrees of freedom of a combination of them.

    Those are tr(M)^2 / tr(M^2).
    """
    parts, wholes, reach = clusters.parts, clusters.wholes, fit.reach(gradients)
    basis = fit.orthonormal_basis().take(clusters.rows, axis=1)
    corrected = kernels.bell_mccaffrey(basis, reach.take(clusters.rows, axis=1), parts.starts)
    influence = parts.sum(corrected * fit.residuals[clusters.rows]).T

    def dof(gradient: Array) -> Array:
        # M = diag(diagonal) - overlap' overlap, with a row and a column for each cluster.
        loading = (fit.terms.segments.spread(gradient) * corrected).sum(axis=0)
        diagonal, overlap = parts.sum(loading**2), parts.cross(loading[None], basis)[:, 0].T
        lengths = sum_in_order(overlap**2)
        squares = sum_in_order(sum_in_order(wholes.cross(overlap, overlap).T ** 2))
        return wholes.sum(diagonal - lengths) ** 2 / (wholes.sum(diagonal * (diagonal - 2 * lengths)) + squares)

    return wholes.cross(influence, influence), dof


CR0 = Variance(
    name="cr0",
    citation="Liang and Zeger (1986)",
    description="the CR0 cluster-robust variance, with a t interval on the number of clusters less one",
    reads=RegressionMeans,
    compute=cr0,
    needs=(CLUSTERED_ROWS,),
    large_sample=True,
)
CR2 = Variance(
    name="cr2",
    citation="Bell and McCaffrey (2002)",
    description="the CR2 cluster-robust variance, with a t interval on Bell and McCaffrey's degrees of freedom",
    reads=RegressionMeans,
    compute=cr2,
    needs=(CLUSTERED_ROWS, ALL_OUTCOMES),
    pools_dof=True,
)
