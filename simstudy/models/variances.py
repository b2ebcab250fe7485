"""The covariance matrix of a model's coefficients."""

from collections.abc import Collection
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from simstudy import kernels
from simstudy.arrays import Array
from simstudy.errors import InputError, check_choice, listing
from simstudy.estimators.models import CoxFit, Fit
from simstudy.estimators.variances.cluster_robust import bell_mccaffrey
from simstudy.models.sample import Sample
from simstudy.status import Status, flag

LEVERAGE_POWERS = {"robust": 0, "hc0": 0, "hc1": 0, "hc2": 1, "hc3": 2}
CLUSTERED = ("cr0", "cr1", "cr2")
# A variance that is less than this proportion of the one without clusters is rounding.
CANCELLED = 1e-14


class Covariance(NamedTuple):
    """By data set. `df` is None for normal intervals, and else by data set or by data set and coefficient.

    `lacking` marks, by data set and coefficient, any variances that mean nothing.
    """

    matrix: Array
    df: Array | None = None
    status: Array | int = 0
    lacking: Array | None = None


def chosen_variance(variance: str | None, allowed: Collection[str], weights: object, clusters: object) -> str:
    if variance is None:
        # Their values cannot tell: the inverse of a propensity of a half looks like a frequency of 2.
        if weights is not None:
            raise InputError(
                "the standard errors depend on what the weights are: give variance='robust' for inverse probability "
                "weights, or variance='model' for precisions in ols and for frequencies or trials in glm and cox"
            )
        variance = "model"
    check_choice("variance", variance, allowed)
    if variance in CLUSTERED and clusters is None:
        raise InputError(f"variance={variance!r} needs clusters: give each unit's")
    if variance not in CLUSTERED and clusters is not None:
        others = listing(name for name in allowed if name in CLUSTERED)
        raise InputError(f"variance={variance!r} would ignore the clusters: give one of {others}")
    return variance


def inverse_information(fit: Fit) -> Array:
    """With zeros for the columns that were dropped."""
    return fit.solve(_identities(*fit.coefficients.shape))


def sandwich(variance: str, fit: Fit, sample: Sample, df: Array | None = None) -> Covariance:
    """The fit's weights are those of its information, and times its residuals they give its scores.

    `df` are the residual degrees of freedom, if the model's intervals use them.
    """
    if variance in CLUSTERED:
        return _clustered(variance, fit, sample, is_linear=df is not None)
    segments, identities = fit.terms.segments, _identities(*fit.coefficients.shape)
    if isinstance(fit, CoxFit):
        influence = fit.influence(identities)
        return Covariance(segments.cross(influence, influence))
    power, left = LEVERAGE_POWERS[variance], segments.sizes - fit.ranks
    scores, exact = kernels.robust_scores(
        fit.terms.matrix, fit.factored, fit.weights, fit.residuals, power, segments.starts
    )
    influence = fit.influence(identities, scores)
    matrix = segments.cross(influence, influence)
    if variance == "hc1":
        matrix *= (segments.sizes / np.maximum(left, 1))[:, None, None]
    if not any(exact.tolist()) and all(left.tolist()):  # quicker than to compute flags that are all 0
        return Covariance(matrix, df)
    return Covariance(matrix, df, flag(exact > 0, Status.LEVERAGE_ONE) | flag(left == 0, Status.NO_SE))


def _clustered(variance: str, fit: Fit, sample: Sample, is_linear: bool) -> Covariance:
    segments, identities = fit.terms.segments, _identities(*fit.coefficients.shape)
    clusters = segments.split(sample.by_unit["clusters"].astype(np.int64))
    count, units = clusters.wholes.sizes, segments.sizes
    status = flag((count < 2) | (units <= fit.ranks), Status.NO_SE)
    totals = clusters.totals(influence := fit.influence(identities))
    matrix = clusters.wholes.cross(totals, totals)
    # As when each arm is one cluster, the fit can force the influences to cancel in every cluster.
    cancels = matrix.diagonal(axis1=1, axis2=2) < CANCELLED * segments.sum(influence**2)
    lacking = cancels if cancels.any() else None
    if variance == "cr2":
        if "weights" in sample.by_unit:
            raise InputError("variance='cr2' takes no weights: give cr0 or cr1")
        matrix, df_of = bell_mccaffrey(fit, clusters, identities)
        with np.errstate(all="ignore"):  # for the columns that were dropped
            return Covariance(matrix, np.column_stack(list(map(df_of, identities.swapaxes(0, 1)))), status, lacking)
    if variance == "cr1":
        for_columns = (units - 1) / np.maximum(units - fit.ranks, 1) if is_linear else 1
        matrix *= (count / np.maximum(count - 1, 1) * for_columns)[:, None, None]
    return Covariance(matrix, count - 1, status, lacking)


@lru_cache(maxsize=4)
def _identities(count: int, width: int) -> Array:
    """The gradients of the coefficients themselves. The kernels only read them."""
    return np.tile(np.eye(width), (count, 1, 1))
