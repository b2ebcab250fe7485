"""Augmented weighting: mu_a = mean of m_a(x), plus the normalised inverse-propensity mean of the arm's residuals."""

from simstudy.arrays import Array
from simstudy.estimators.analysis import Analysis
from simstudy.estimators.fitted import LinearizedMeans
from simstudy.estimators.method import Method
from simstudy.estimators.properties import Support
from simstudy.estimators.regressions import outcome_model
from simstudy.estimators.score_interval import SCORE_INTERVAL
from simstudy.estimators.variances.sandwich import SANDWICHES
from simstudy.estimators.weights import balancing_weights, no_tilt


def aipw(analysis: Analysis) -> LinearizedMeans:
    batch, segments, model = analysis.batch, analysis.segments, outcome_model(analysis)
    weights = balancing_weights(batch, analysis.covariates, no_tilt, analysis.observed)
    normalised = batch.in_arm * weights.values
    normalised /= segments.spread(segments.sum(normalised))
    predicted, correction = segments.mean(model.predictions), segments.sum(normalised * model.fit.residuals)

    def influence() -> Array:
        equal = segments.spread(1 / segments.sizes)
        total = weights.allow_for(normalised * (model.fit.residuals - segments.spread(correction)))
        total += equal * (model.predictions - segments.spread(predicted))
        total += analysis.observed.allow_for(model.influence(equal - normalised))
        return total

    status = model.fit.status | weights.status
    means, slopes = predicted + correction, model.fit.ranks - batch.arms + weights.slopes
    return LinearizedMeans(analysis=analysis, means=means, status=status, influence=influence, slopes=slopes)


AIPW = Method(
    name="aipw",
    citation="Zeng et al. (2021)",
    description="the mean prediction of an outcome model, plus the inverse-probability-weighted mean of its residuals",
    fit=aipw,
    variances=(*SANDWICHES, SCORE_INTERVAL),
    supports=Support.CLUSTERS | Support.MISSING_OUTCOMES,
    has_outcome_model=True,
)
