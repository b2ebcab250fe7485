"""The sandwich variance of all of a method's estimating equations, for the population that the units came from."""

import numpy as np

from simstudy.arrays import Array
from simstudy.estimators.fitted import LinearizedMeans
from simstudy.estimators.variance import StudentT, Uncertainty, Variance
from simstudy.estimators.variances.corrected import corrected


def sandwich(fitted: LinearizedMeans) -> Uncertainty:
    return Uncertainty(fitted.analysis.covariance(fitted.influence()))


def sandwich_t(fitted: LinearizedMeans) -> Uncertainty:
    """Times n / (n - k), for n outcomes and k coefficients in all the models, with t on n - k degrees of freedom."""
    analysis, batch = fitted.analysis, fitted.analysis.batch
    rows = batch.arm_sizes.sum(axis=1)
    left = rows - batch.arms - fitted.slopes
    if analysis.plan.by_cluster:
        return _clustered_t(fitted, (rows - batch.arms) / np.maximum(left, 1), left)
    factor = rows / np.maximum(left, 1)
    return Uncertainty(analysis.covariance(fitted.influence()) * factor[:, None, None], StudentT.on(left))


def _clustered_t(fitted: LinearizedMeans, factor: Array, most_dof: Array) -> Uncertainty:
    """`factor` allows for the slopes. The arm means are allowed for as CR2 does in an unadjusted analysis.

    A cluster with the proportion h of an arm's outcomes has its influence on that arm divided by sqrt(1 - h). The
    degrees of freedom are Satterthwaite's, with a cluster's units taken to be perfectly correlated.
    """
    batch = fitted.analysis.batch
    clusters = batch.units.divided("clusters")
    wholes = clusters.wholes
    leverages = clusters.totals(batch.in_arm * batch.seen) / wholes.spread(batch.arm_sizes)
    totals = clusters.totals(fitted.influence()) / np.sqrt(1 - leverages)

    def dof(gradient: Array) -> Array:
        sizes = (wholes.spread(abs(gradient)) * leverages).sum(axis=0) ** 2
        return np.minimum(wholes.sum(sizes) ** 2 / wholes.sum(sizes**2 / (1 - leverages.max(axis=0))), most_dof)

    return Uncertainty(wholes.cross(totals, totals) * factor[:, None, None], StudentT(dof))


SANDWICH = Variance(
    name="sandwich",
    citation="Stefanski and Boos (2002)",
    description="the sandwich variance of all the estimating equations, with a normal interval",
    reads=LinearizedMeans,
    compute=sandwich,
    random_proportions=True,
    large_sample=True,
)
SANDWICH_T = Variance(
    name="sandwich_t",
    citation="Stefanski and Boos (2002), scaled as in MacKinnon and White (1985)",
    description="the sandwich variance of all the estimating equations, scaled for small samples, with a t interval",
    reads=LinearizedMeans,
    compute=sandwich_t,
    random_proportions=True,
    pools_dof=True,
)
SANDWICH_CORRECTED = corrected(SANDWICH)
SANDWICHES = (SANDWICH_CORRECTED, SANDWICH, SANDWICH_T)
