"""Estimators that average an outcome model's predictions over all units (Zeng et al., 2021)."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from simstudy.errors import InputError
from simstudy.estimators.analysis import Analysis, ArmMeans, Method
from simstudy.estimators.batch import Batch, shared
from simstudy.estimators.covariates import Covariates
from simstudy.estimators.methods.regression import predictors, regression
from simstudy.estimators.models import Fit, columns_by_arm, logistic, terms_of
from simstudy.estimators.weights import Weights, balancing_weights
from simstudy.trial import Array


@dataclass
class OutcomeModel:
    """An interacted fit. `slopes` are the derivatives of `predictions` in the linear predictor, by arm and unit."""

    fit: Fit
    covariates: Covariates
    predictions: Array
    slopes: Array | float

    def influence(self, shares: Array) -> Array:
        """Each unit's influence, through the coefficients, on the sum of shares * predictions in each arm."""
        arms, count = self.fit.terms.arms, len(self.covariates.labels)
        by_covariate = self.covariates.segments.cross(shares * self.slopes, self.covariates.standard)
        gradient = np.zeros((len(by_covariate), arms, len(self.fit.terms.labels)))
        gradient[:, :, [0, *range(arms, arms + count)]] = by_covariate
        for arm, columns in enumerate(columns_by_arm(arms, count), 1):
            gradient[:, arm, columns] = by_covariate[:, arm]
        return self.fit.influence(gradient)


def gcomp(analysis: Analysis) -> ArmMeans:
    """mu_a = mean of m_a(x), for an interacted logistic regression m (equation 3 of their Web Appendix D)."""
    model, segments, variance = _outcome_model(analysis), analysis.segments, analysis.plan.variance
    result = ArmMeans(segments.mean(model.predictions), model.fit.status | analysis.observed.status)
    share = segments.spread(1 / segments.sizes)
    if variance == "sandwich":
        sampling = share * (model.predictions - segments.spread(result.means))
        result.covariance = analysis.covariance(analysis.observed.allow_for(model.influence(share)) + sampling)
    elif variance != "none":
        influence = model.influence(share) if variance == "delta_hc1" else _published_influence(analysis, model, share)
        factor = segments.sizes / (segments.sizes - model.fit.ranks)
        result.covariance = analysis.covariance(influence) * factor[:, None, None]
    return result


def aipw(analysis: Analysis) -> ArmMeans:
    """mu_a = mean of m_a(x), plus the normalised inverse-propensity mean of the arm's residuals."""
    batch, segments, model = analysis.batch, analysis.segments, _outcome_model(analysis)
    weights = balancing_weights(batch, analysis.covariates, "ipw", analysis.observed)
    shares = batch.in_arm * weights.values
    shares /= segments.spread(segments.sum(shares))
    predicted, correction = segments.mean(model.predictions), segments.sum(shares * model.fit.residuals)
    result = ArmMeans(predicted + correction, model.fit.status | weights.status)
    if analysis.plan.variance != "none":
        share = segments.spread(1 / segments.sizes)
        influence = weights.allow_for(shares * (model.fit.residuals - segments.spread(correction)))
        influence += share * (model.predictions - segments.spread(predicted))
        influence += analysis.observed.allow_for(model.influence(share - shares))
        result.covariance = analysis.covariance(influence)
    return result


def _outcome_model(analysis: Analysis) -> OutcomeModel:
    batch = analysis.batch
    if not analysis.plan.logistic_outcome:
        fit = regression(batch, analysis.covariates, "interacted", analysis.observed)
        return OutcomeModel(fit, analysis.covariates, predictors(analysis.covariates, fit), 1.0)
    as_glm = analysis.plan.options.logistic_rule == "glm"
    return _logistic_model(batch, analysis.covariates, analysis.observed, as_glm)


@shared
def _logistic_model(batch: Batch, covariates: Covariates, weights: Weights, as_glm: bool) -> OutcomeModel:
    if (batch.outcome * (1 - batch.outcome)).any():
        raise InputError("the outcome is 0 or 1 in the first replicate but not in all: set outcome_model=linear")
    fit = logistic("outcome model", terms_of(batch, covariates, "interacted"), batch.outcome, weights.values, as_glm)
    batch.fits.append(fit)
    chances = expit(predictors(covariates, fit))
    return OutcomeModel(fit, covariates, chances, chances * (1 - chances))


def _published_influence(analysis: Analysis, model: OutcomeModel, share: Array) -> Array:
    """As in the code behind Zeng et al.'s tables: the gradient sets z, but leaves z times x as it was observed."""
    segments, x, treated = model.covariates.segments, model.covariates.standard, analysis.batch.in_arm[1]
    every, observed = (segments.cross(rows, x) for rows in (share * model.slopes, share * treated * model.slopes))
    gradient = [every[..., :1], every[..., :1] * [[0], [1]], every[..., 1:], observed[..., 1:]]
    return model.fit.influence(np.concatenate(gradient, axis=2))


METHODS = {
    "aipw": Method(aipw, needs=("two_arms",)),
    "gcomp": Method(gcomp, ("sandwich", "delta_hc1", "delta_hc1_published"), ("binary",)),
}
