"""Li and Ding's (2020) variance of a regression-adjusted difference in means, and their intervals."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from simstudy.designs.limit import RerandomizedLimit, bounded_variance, standard_quantile
from simstudy.estimators.analysis import Analysis, ArmMeans
from simstudy.estimators.batch import shared
from simstudy.estimators.covariates import Covariates, covariates_of
from simstudy.estimators.models import Fit, Terms, linear, rows_times, terms_of
from simstudy.trial import Array


@dataclass
class KnownDesign:
    """The covariates that a rerandomization balanced; by data set, their rank and the share of variance left."""

    covariates: Covariates
    span: Fit
    dimensions: Array
    bounded_variance: Array


def with_variance(result: ArmMeans, analysis: Analysis, residuals: Array) -> ArmMeans:
    """Equation 20, from the adjusted outcomes' residuals about their arm means; with a known design, 21 and 22 too."""
    batch, segments, known = analysis.batch, analysis.segments, analysis.plan.variance == "li_ding_design"
    scale = segments.sizes[:, None] / batch.arm_sizes / (batch.arm_sizes - 1)
    contrast = residuals * rows_times(batch.in_arm, (np.array([-1, 1]) / (batch.arm_sizes - 1))[:, None], segments)

    def variance_of(values: Array, covariates: Covariates) -> Array:
        """s1^2 / r1 + s0^2 / r0, less the variance of the effects that the covariates explain."""
        within = (scale * segments.cross(values[None] ** 2, batch.in_arm)[:, 0]).sum(axis=1)
        covariances = segments.cross(contrast, covariates.standard)
        explained = np.cumsum(covariances * span_of(covariates).solve(covariances), axis=2)[:, 0, -1]
        return within - (segments.sizes - 1) * explained

    variance = variance_of(residuals, (with_design_covariates(analysis) if known else analysis).covariates)
    if known:
        design, acceptance = known_design(analysis), analysis.plan.acceptance
        on_design = linear("projection", terms_of(batch, design.covariates, "interacted"), residuals, batch.seen)
        r2 = np.clip(np.nan_to_num(variance_of(residuals - on_design.residuals, design.covariates) / variance), 0, 1)
        left = 1 - r2 + r2 * design.bounded_variance
        variance = variance * left

        def by_rank(function: Callable[[Array, int], Array]) -> Array:
            values = np.empty(len(r2))
            for rank in np.unique(design.dimensions):
                values[design.dimensions == rank] = function(design.dimensions == rank, int(rank))
            return values

        result = replace(
            result,
            quantile=lambda level: by_rank(lambda at, rank: standard_quantile(r2[at], rank, acceptance, level)),
            tail=lambda ratio: by_rank(
                lambda at, rank: RerandomizedLimit(r2[at], rank, acceptance).cdf(-(ratio * np.sqrt(left))[at])
            ),
        )
    # Only the variance of the difference is defined; put in one arm, it gives that.
    return replace(result, covariance=(variance / segments.sizes)[:, None, None] * np.diag([0.0, 1.0]))


def known_design(analysis: Analysis) -> KnownDesign:
    covariates = covariates_of(analysis.batch, analysis.plan.balanced)
    span = span_of(covariates)
    dimensions = np.maximum(span.ranks - 1, 1)
    left = np.array([bounded_variance(rank + 1, analysis.plan.acceptance) for rank in range(dimensions.max(initial=1))])
    return KnownDesign(covariates, span, dimensions, left[dimensions - 1])


def with_design_covariates(analysis: Analysis) -> Analysis:
    """An analyst who knows the design has its covariates too."""
    design, own = known_design(analysis).covariates, analysis.covariates
    both = Analysis(analysis.batch, analysis.plan)
    both.covariates = Covariates(np.vstack([own.values, design.values]), own.labels + design.labels, own.segments)
    return both


def projection(span: Fit, rows: Array) -> Array:
    return span.reach(span.terms.segments.cross(rows, span.terms.x))


@shared
def span_of(covariates: Covariates) -> Fit:
    ones = covariates.standard[0]
    terms = Terms(covariates.standard, ("intercept", *covariates.labels), covariates.segments)
    return linear("span", terms, ones, ones)
