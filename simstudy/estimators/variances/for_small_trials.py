"""What takes the place of a likelihood's variance, `score` or `greenwood` in a trial that is too small for them."""

from collections.abc import Callable
from dataclasses import replace
from typing import cast

import numpy as np
from scipy.special import ndtri, stdtr

from simstudy.arrays import Array
from simstudy.estimators.analysis import Analysis
from simstudy.estimators.estimands import RMST
from simstudy.estimators.few_events import effective_events, expected_events
from simstudy.estimators.fitted import Coefficients, MeansWithCovariance
from simstudy.estimators.horizons import horizons_of
from simstudy.estimators.sizes import MOST_ASYMMETRY, Level, levels_of
from simstudy.estimators.variance import StudentT, Uncertainty, Variance
from simstudy.estimators.variances.corrected import corrected
from simstudy.estimators.variances.likelihood import GREENWOOD, MODEL, SCORE

# The adjusted log-rank test makes no allowance for its slopes, so each arm needs this many rows for each column.
ROWS_AN_ARM_AND_COLUMN = 20
FEWEST_FOR_GREENWOOD = 50


def model_corrected(rows_a_column: int, further: int = 0) -> Variance[MeansWithCovariance]:
    """`further` is the number of slopes that a model's other parameters count as."""

    def is_needed(rows: Level) -> Array:
        return rows.count - rows.further_strata <= rows_a_column * (rows.columns + further)

    def compute(fitted: MeansWithCovariance) -> Uncertainty:
        rows = _rows(fitted.analysis)
        dof = rows.dof_common - further
        factor = (rows.count - rows.further_strata) / np.where(dof > 0, dof, np.nan)
        return Uncertainty(factor[:, None, None] * fitted.covariance, StudentT.on(dof))

    return _stand_in(MODEL, "the model-based variance, corrected for the coefficients fitted", compute, is_needed)


def for_few_clusters(robust: Variance[Coefficients], a_coefficient: int = 20) -> Variance[Coefficients]:
    return replace(
        corrected(robust),
        description="the robust variance from the likelihood's scores, corrected for few clusters, with a t interval",
        is_needed=lambda clusters: clusters.count <= a_coefficient * (clusters.columns + 2),
    )


def is_too_small_for_score(rows: Level) -> Array:
    smallest = rows.by_arm.min(axis=1) - rows.further_strata
    return (rows.columns > 0) & (smallest < ROWS_AN_ARM_AND_COLUMN * rows.columns)


def _score_corrected(fitted: MeansWithCovariance) -> Uncertainty:
    """The noise in the slopes adds a `cost` to the score's variance, and takes as much from its estimate.

    Shared slopes are fitted without regard to the arms, so their test is a permutation test and has no such cost.
    """
    analysis, compared = fitted.analysis, fitted.analysis.contrast != 0
    rows, are_shared = _rows(analysis), analysis.plan.method.slopes == "common"
    sizes, has_slopes = rows.by_arm[:, compared], rows.columns > 0
    dof = effective_events(expected_events(analysis.batch)[:, compared])
    if are_shared:
        left = sizes.sum(axis=1) - rows.strata.wholes.sizes - rows.columns
        cost = rows.columns / np.where(left > 2, left - 2, np.nan)
    else:
        left = sizes - rows.strata.wholes.sizes[:, None] - rows.columns[:, None]
        others = 1 - sizes / sizes.sum(axis=1, keepdims=True)
        cost = rows.columns * (others**2 / np.where(left > 1, left - 1, np.nan)).sum(axis=1)
        welch = (1 / sizes).sum(axis=1) ** 2 / (1 / (sizes**2 * left)).sum(axis=1)
        dof = np.where(has_slopes, np.minimum(dof, welch), dof)
    factor = np.where(has_slopes, np.where(cost < 1, (1 + cost) / (1 - cost), np.nan), 1)
    statistic = ndtri(cast(Array, fitted.p_value) / 2) / (1 if are_shared else np.sqrt(factor))
    return Uncertainty(factor[:, None, None] * fitted.covariance, StudentT.on(dof), p_value=2 * stdtr(dof, statistic))


def _greenwood_corrected(fitted: MeansWithCovariance) -> Uncertainty:
    """A small arm may have no event by the horizon, and so no variance of its own; hence the pooled one."""
    analysis, variances = fitted.analysis, fitted.covariance.diagonal(axis1=1, axis2=2)
    assert analysis.estimand is not None
    horizons = horizons_of(analysis.batch, analysis.plan.options)
    expected = expected_events(analysis.batch, horizons, analysis.estimand.scale != RMST)
    sizes, events = analysis.batch.arm_sizes, effective_events(expected[:, analysis.contrast != 0])

    def larger(gradient: Array) -> tuple[Array, Array]:
        compared = gradient != 0
        dof = (compared * (sizes - 1)).sum(axis=1)
        separate = np.where(compared, gradient**2 * variances * sizes / (sizes - 1), 0).sum(axis=1)
        of_a_unit = (compared * sizes**2 * variances).sum(axis=1) / dof
        pooled = of_a_unit * np.where(compared, gradient**2 / sizes, 0).sum(axis=1)
        return np.maximum(separate, pooled), np.minimum(dof, events)

    return Uncertainty(larger)


def _rows(analysis: Analysis) -> Level:
    return levels_of(analysis.batch, analysis.covariates, analysis.plan.stratified, clustered=False)[0]


def _stand_in(
    variance: Variance[MeansWithCovariance],
    description: str,
    compute: Callable[[MeansWithCovariance], Uncertainty],
    is_needed: Callable[[Level], Array],
) -> Variance[MeansWithCovariance]:
    return replace(
        variance,
        name=f"{variance.name}_corrected",
        description=f"{description}, with a t interval",
        compute=compute,
        large_sample=False,
        is_needed=is_needed,
    )


SCORE_CORRECTED = _stand_in(
    SCORE,
    "the log-rank score's variance, corrected for the noise in its slopes",
    _score_corrected,
    is_too_small_for_score,
)
GREENWOOD_CORRECTED = _stand_in(
    GREENWOOD,
    "Greenwood's variance, or its pooled form if that is larger",
    _greenwood_corrected,
    lambda rows: (rows.by_arm.min(axis=1) < FEWEST_FOR_GREENWOOD) | (rows.asymmetry > MOST_ASYMMETRY),
)
