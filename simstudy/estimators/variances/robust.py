"""Heteroskedasticity-robust variances, with the centring and the weights held fixed."""

from functools import partial

import numpy as np

from simstudy import kernels
from simstudy.arrays import Array
from simstudy.estimators.fitted import RegressionMeans
from simstudy.estimators.models import Fit
from simstudy.estimators.requirements import INDEPENDENT_ROWS
from simstudy.estimators.variance import StudentT, Uncertainty, Variance
from simstudy.memo import shared
from simstudy.status import Status, flag
from simstudy.trial.batch import Batch


def robust(fitted: RegressionMeans, leverage_power: int, scaled: bool) -> Uncertainty:
    """If `scaled`, times n / (n - k) for k coefficients."""
    batch, fit = fitted.analysis.batch, fitted.fit
    covariance, exact = _covariance(batch, fit, leverage_power)
    used = batch.arm_sizes.sum(axis=1)
    if scaled:
        covariance = covariance * (used / np.maximum(used - fit.ranks, 1))[:, None, None]
    return Uncertainty(covariance, StudentT.on(used - fit.ranks), flag(exact > 0, Status.LEVERAGE_ONE))


@shared
def _covariance(batch: Batch, fit: Fit, power: int) -> tuple[Array, Array]:
    """(U'WU)^-1 U'W diag(e^2 / (1 - h)^power) WU (U'WU)^-1, and the number of units with leverage 1."""
    starts = batch.segments.starts
    scores, exact = kernels.robust_scores(fit.terms.matrix, fit.factored, fit.weights, fit.residuals, power, starts)
    influence = fit.influence(fit.terms.arm_means(), scores)
    return batch.segments.cross(influence, influence), exact


def _variance(name: str, citation: str, leverage_power: int = 0, scaled: bool = False) -> Variance[RegressionMeans]:
    compute = partial(robust, leverage_power=leverage_power, scaled=scaled)
    return Variance(
        name=name,
        citation=citation,
        description=f"the {name.upper()} robust variance, with a t interval (normal if strata or patterns are pooled)",
        reads=RegressionMeans,
        compute=compute,
        needs=(INDEPENDENT_ROWS,),
        large_sample=not (leverage_power or scaled),
    )


HC2 = _variance("hc2", "MacKinnon and White (1985)", leverage_power=1)
HC0 = _variance("hc0", "White (1980)")
HC1 = _variance("hc1", "MacKinnon and White (1985)", scaled=True)
HC3 = _variance("hc3", "MacKinnon and White (1985)", leverage_power=2)
HC = (HC2, HC0, HC1, HC3)
