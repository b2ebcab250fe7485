"""Li and Ding's (2020) variance of a regression-adjusted difference in means, and their intervals."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from simstudy.arrays import Array
from simstudy.designs.limiting_distribution import RerandomizedLimit, bounded_variance, standard_quantile
from simstudy.estimators.analysis import Analysis
from simstudy.estimators.covariates import Covariates, covariates_of
from simstudy.estimators.fitted import AdjustedMeans
from simstudy.estimators.models import Fit, linear, rows_times, span_of, terms_of
from simstudy.estimators.requirements import ALL_OUTCOMES, INDEPENDENT_ROWS, ONE_GROUP, TWO_ARM_DIFFERENCE
from simstudy.estimators.variance import NonNormal, Uncertainty, Variance
from simstudy.memo import shared


@dataclass
class KnownDesign:
    """The covariates that a rerandomization balanced; by data set, their rank and the proportion of variance left."""

    covariates: Covariates
    span: Fit
    dimensions: Array
    bounded_variance: Array


def known_design(analysis: Analysis) -> KnownDesign:
    covariates = covariates_of(analysis.batch, analysis.plan.balanced)
    span = span_of(covariates)
    dimensions = np.maximum(span.ranks - 1, 1)
    left = np.array([bounded_variance(rank + 1, analysis.plan.acceptance) for rank in range(dimensions.max(initial=1))])
    return KnownDesign(covariates, span, dimensions, left[dimensions - 1])


def with_design_covariates(analysis: Analysis) -> Covariates:
    """An analyst who knows the design has its covariates too."""
    return _joined(analysis.covariates, known_design(analysis).covariates)


@shared
def _joined(analysts: Covariates, designers: Covariates) -> Covariates:
    values = np.vstack([analysts.values, designers.values])
    return Covariates(values, analysts.labels + designers.labels, analysts.segments)


def li_ding(fitted: AdjustedMeans) -> Uncertainty:
    return _of_difference(fitted, _variance(fitted, fitted.residuals, fitted.analysis.covariates))


def li_ding_design(fitted: AdjustedMeans) -> Uncertainty:
    analysis, residuals = fitted.analysis, fitted.residuals
    batch, design, acceptance = analysis.batch, known_design(analysis), analysis.plan.acceptance
    variance = _variance(fitted, residuals, with_design_covariates(analysis))
    on_design = linear("projection", terms_of(batch, design.covariates, "interacted"), residuals, batch.seen)
    explained = _variance(fitted, residuals - on_design.residuals, design.covariates)
    r2 = np.clip(np.nan_to_num(explained / variance), 0, 1)
    left = 1 - r2 + r2 * design.bounded_variance

    def by_rank(function: Callable[[Array, int], Array]) -> Array:
        values = np.empty(len(r2))
        for rank in np.unique(design.dimensions):
            values[design.dimensions == rank] = function(design.dimensions == rank, int(rank))
        return values

    def quantile(level: float) -> Array:
        return by_rank(lambda at, rank: standard_quantile(r2[at], rank, acceptance, level))

    def tail(ratio: Array) -> Array:
        return by_rank(lambda at, rank: RerandomizedLimit(r2[at], rank, acceptance).cdf(-(ratio * np.sqrt(left))[at]))

    return _of_difference(fitted, variance * left, NonNormal(quantile, tail))


def li_ding_sensitivity(fitted: AdjustedMeans) -> Uncertainty:
    """Equation 22 with a supposed R^2, K and acceptance, for an analyst who lacks the design's covariates."""
    plan = fitted.analysis.plan
    assert plan.options.design_r2 is not None
    law = RerandomizedLimit(plan.options.design_r2, int(plan.options.design_dimensions or 0), plan.acceptance)
    spread = np.sqrt(law.var())
    reference = NonNormal(
        lambda level: standard_quantile(np.asarray(law.r2), law.dimensions, law.acceptance, level),
        lambda ratio: law.cdf(-ratio * spread),
    )
    return _of_difference(
        fitted, _variance(fitted, fitted.residuals, fitted.analysis.covariates) * spread**2, reference
    )


def _variance(fitted: AdjustedMeans, values: Array, covariates: Covariates) -> Array:
    """s1^2 / r1 + s0^2 / r0 of the values, less the variance of the effects that the covariates explain."""
    batch, segments = fitted.analysis.batch, fitted.analysis.segments
    scale = segments.sizes[:, None] / batch.arm_sizes / (batch.arm_sizes - 1)
    within = (scale * segments.cross(values[None] ** 2, batch.in_arm)[:, 0]).sum(axis=1)
    signs = rows_times(batch.in_arm, (np.array([-1, 1]) / (batch.arm_sizes - 1))[:, None], segments)
    covariances = segments.cross(fitted.residuals * signs, covariates.standard)
    explained = np.cumsum(covariances * span_of(covariates).solve(covariances), axis=2)[:, 0, -1]
    return within - (segments.sizes - 1) * explained


def _of_difference(fitted: AdjustedMeans, variance: Array, reference: NonNormal | None = None) -> Uncertainty:
    return Uncertainty.of_difference(variance / fitted.analysis.segments.sizes, reference)


LI_DING = Variance(
    name="li_ding",
    citation="Li and Ding (2020), equation 20",
    description="the randomization-based variance of an adjusted difference in means, with a normal interval",
    reads=AdjustedMeans,
    compute=li_ding,
    large_sample=True,
    needs=(TWO_ARM_DIFFERENCE, ALL_OUTCOMES, INDEPENDENT_ROWS),
    can_be_negative=True,
)
LI_DING_DESIGN = Variance(
    name="li_ding_design",
    citation="Li and Ding (2020), equations 21 and 22",
    description="the variance under the known rerandomization, with an interval from its non-normal limit",
    reads=AdjustedMeans,
    compute=li_ding_design,
    large_sample=True,
    needs=(TWO_ARM_DIFFERENCE, ONE_GROUP, ALL_OUTCOMES, INDEPENDENT_ROWS),
    can_be_negative=True,
    uses_rerandomization=True,
)
LI_DING_SENSITIVITY = Variance(
    name="li_ding_sensitivity",
    citation="Li and Ding (2020), section 5.2",
    description="the variance under a supposed rerandomization, with an interval from its non-normal limit",
    reads=AdjustedMeans,
    compute=li_ding_sensitivity,
    large_sample=True,
    needs=LI_DING_DESIGN.needs,
    can_be_negative=True,
    takes=("design_r2", "design_dimensions", "acceptance"),
)
LI_DING_VARIANCES = (LI_DING, LI_DING_DESIGN, LI_DING_SENSITIVITY)
