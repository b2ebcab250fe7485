"""The adjustment with the smallest variance under a known rerandomization (Li and Ding, 2020, section A2.3)."""

import numpy as np

from simstudy.estimators.analysis import Analysis, ArmMeans, Method
from simstudy.estimators.methods.regression import predictors, regression
from simstudy.estimators.models import Terms, linear
from simstudy.estimators.variances import li_ding


def min_variance(analysis: Analysis) -> ArmMeans:
    """tau(gamma), with gamma = (S_w\\x + v S_w|x)^-1 (S_w\\x gamma_res + v S_w|x gamma_proj).

    That is the regression of r0 Y(1) + r1 Y(0) on w, once the part of both that x explains has been shrunk by
    sqrt(v). The outcomes are replaced by their predictions from x and w.
    """
    batch, segments = analysis.batch, analysis.segments
    both, design = li_ding.with_design_covariates(analysis), li_ding.known_design(analysis)
    fit = regression(batch, both.covariates, "interacted", analysis.observed)
    other_share = segments.spread(1 - segments.mean(batch.in_arm))
    target = (other_share * predictors(both.covariates, fit)).sum(axis=0)

    rows = np.vstack([target, analysis.covariates.standard])
    rows -= segments.spread(1 - np.sqrt(design.bounded_variance)) * li_ding.projection(design.span, rows)
    ones = np.ones(len(target))
    slopes = linear("slope", Terms(rows[1:], ("intercept", *analysis.covariates.labels), segments), rows[0], ones)
    adjusted = batch.y - (segments.spread(slopes.coefficients[:, 1:]) * analysis.covariates.standard[1:]).sum(axis=0)

    means = segments.cross(adjusted[None], batch.in_arm)[:, 0] / batch.arm_sizes
    result = ArmMeans(means, fit.status)
    if analysis.plan.variance == "none":
        return result
    return li_ding.with_variance(result, analysis, adjusted - means[segments.owner, batch.z])


METHODS = {"min_variance": Method(min_variance, ("li_ding_design", "li_ding"), ("two_arms", "all_outcomes"))}
