"""The adjustment with the smallest variance under a known rerandomization."""

import numpy as np

from simstudy.estimators.analysis import Analysis
from simstudy.estimators.fitted import AdjustedMeans
from simstudy.estimators.method import Method
from simstudy.estimators.models import Terms, linear, projection
from simstudy.estimators.properties import Support
from simstudy.estimators.regressions import least_squares, predictors
from simstudy.estimators.variances.li_ding import LI_DING, LI_DING_DESIGN, known_design, with_design_covariates
from simstudy.estimators.variances.sandwich import SANDWICHES


def min_variance(analysis: Analysis) -> AdjustedMeans:
    """tau(gamma), with gamma = (S_w\\x + v S_w|x)^-1 (S_w\\x gamma_res + v S_w|x gamma_proj).

    That is the regression of r0 Y(1) + r1 Y(0) on w, once the part of both that x explains has been shrunk by
    sqrt(v). The outcomes are replaced by their predictions from x and w.
    """
    batch, segments = analysis.batch, analysis.segments
    both, design = with_design_covariates(analysis), known_design(analysis)
    fit = least_squares(batch, both, "interacted", analysis.observed)
    in_other_arm = segments.spread(1 - segments.mean(batch.in_arm))
    target = (in_other_arm * predictors(both, fit)).sum(axis=0)

    rows = np.vstack([target, analysis.covariates.standard])
    rows -= segments.spread(1 - np.sqrt(design.bounded_variance)) * projection(design.span, rows)
    ones = np.ones(len(target))
    slopes = linear("slope", Terms(rows[1:], ("intercept", *analysis.covariates.labels), segments), rows[0], ones)
    adjustment = (segments.spread(slopes.coefficients[:, 1:]) * analysis.covariates.standard[1:]).sum(axis=0)
    count = fit.ranks - batch.arms + slopes.ranks - 1
    return AdjustedMeans.of(analysis, np.array([adjustment, adjustment]), fit.status, count)


MIN_VARIANCE = Method(
    name="min_variance",
    citation="Li and Ding (2020), section A2.3",
    description="the regression-adjusted difference in means with the smallest variance under the rerandomization",
    fit=min_variance,
    variances=(*SANDWICHES, LI_DING_DESIGN, LI_DING),
    supports=Support.CLUSTERS,
    uses_rerandomization=True,
)
