"""Zeng et al.'s (2021) closed-form variance of the overlap-weighted estimator."""

import numpy as np

from simstudy.estimators.analysis import Analysis
from simstudy.estimators.models import Fit
from simstudy.estimators.weights import propensity_model
from simstudy.trial import Array


def covariance(analysis: Analysis, fit: Fit) -> Array:
    """The covariance of the arm means that gives (c - 2 a' H^-1 b + a' H^-1 a) / (n mean(h)^2) for each estimand.

    With h = e (1 - e), overlap weights w, residuals u and W = (1, x): c, a and b add up the two arms' means of
    h w u^2, h (1 - w) u W and h w u W, and H is the mean of h W W'. In a small trial the result can be negative.
    """
    batch, segments = analysis.batch, analysis.segments
    model = propensity_model(batch, analysis.covariates)
    n, overlap = segments.sizes[:, None, None], fit.weights
    tilt = overlap * model.likelihoods
    terms = batch.in_arm * (tilt * fit.residuals)
    sizes = batch.arm_sizes[:, :, None]
    b = segments.cross(terms * overlap, model.terms.x) / sizes
    a = segments.cross(terms, model.terms.x) / sizes - b
    # Summed one by one, so that columns of zeros cannot change the rounding.
    forms = np.cumsum(n[..., None] * model.solve(a)[:, :, None] * (a - 2 * b)[:, None], axis=3)[..., -1]
    forms = (forms + forms.transpose(0, 2, 1)) / 2
    forms += np.eye(2) * segments.cross(terms, (overlap * fit.residuals)[None]) / sizes
    # The formula is for the difference of the means. The code behind the published binary tables kept this sign.
    if analysis.plan.variance == "zeng":
        forms *= 2 * np.eye(2) - 1
    return forms / (n * segments.mean(tilt)[:, None, None] ** 2)
