"""A variance from outside the package: that of ordinary least squares, with a t reference."""

from simstudy.estimators.fitted import RegressionMeans
from simstudy.estimators.requirements import ALL_OUTCOMES, INDEPENDENT_ROWS
from simstudy.estimators.variance import StudentT, Uncertainty, Variance


def classical(fitted):
    segments, fit = fitted.analysis.segments, fitted.fit
    dof, reach = segments.sizes - fit.ranks, fit.reach(fit.terms.arm_means())
    residual_variance = segments.sum(fit.residuals**2) / dof
    return Uncertainty(residual_variance[:, None, None] * segments.cross(reach, reach), StudentT.on(dof))


CLASSICAL = Variance(
    name="classical", citation="", reads=RegressionMeans, compute=classical, needs=(ALL_OUTCOMES, INDEPENDENT_ROWS)
)
