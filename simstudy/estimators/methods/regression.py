"""Arm means that are the coefficients of a regression on the arms, with no covariates, additive or interacted ones."""

from functools import partial

from simstudy.arrays import Array
from simstudy.estimators.analysis import Analysis
from simstudy.estimators.fitted import RegressionMeans
from simstudy.estimators.method import Method
from simstudy.estimators.options import ModelForm
from simstudy.estimators.properties import ARMS_AND_CLUSTERS, Support
from simstudy.estimators.regressions import least_squares, predictors
from simstudy.estimators.requirements import STRATA, Situation
from simstudy.estimators.score_interval import SCORE_INTERVAL
from simstudy.estimators.smoother import Smoother
from simstudy.estimators.variance import Variance
from simstudy.estimators.variances.cluster_robust import CR0, CR2
from simstudy.estimators.variances.conservative import CONSERVATIVE
from simstudy.estimators.variances.li_ding import LI_DING_VARIANCES
from simstudy.estimators.variances.paired import PAIRED
from simstudy.estimators.variances.robincar import ROBINCARS
from simstudy.estimators.variances.robust import HC
from simstudy.estimators.variances.sandwich import SANDWICH_CORRECTED, SANDWICHES
from simstudy.estimators.variances.skew_corrected import SKEW_CORRECTED
from simstudy.estimators.weights import Weights


def regression_means(analysis: Analysis, form: ModelForm | None, weights: Weights | None = None) -> RegressionMeans:
    """`form` is None for no covariates. The weights are by default those for missing outcomes."""
    batch, segments, weights = analysis.batch, analysis.segments, weights or analysis.observed
    fit = least_squares(batch, analysis.covariates if form else None, form or "additive", weights)
    means = fit.coefficients[:, : batch.arms].copy()
    means[:, 1:] += means[:, :1]

    def influence() -> Array:
        total = weights.allow_for(fit.influence(fit.terms.arm_means()))
        if form:
            # The covariate means are estimates too.
            predicted = predictions()
            total += (predicted - segments.spread(segments.mean(predicted))) / segments.spread(segments.sizes)
        return total

    def predictions() -> Array:
        return predictors(analysis.covariates, fit) if form else segments.spread(means)

    def smoother() -> Smoother:
        loadings, basis = fit.reach(fit.terms.arm_means()) * fit.weights, fit.orthonormal_basis()
        return Smoother(segments=segments, loadings=loadings, residuals=fit.residuals, weights=fit.weights, basis=basis)

    return RegressionMeans(
        analysis=analysis,
        means=means,
        status=fit.status | weights.status,
        influence=influence,
        slopes=fit.ranks - batch.arms + weights.slopes,
        predictions=predictions,
        smoother=smoother,
        residuals=fit.residuals,
        fit=fit,
    )


def _allowing_for_weights(situation: Situation) -> Variance | None:
    """The robust variances hold the weights for missing outcomes, and the strata's sizes, fixed."""
    is_needed = situation.weighted or (situation.targets_a_population_mean and situation.grouped)
    return SANDWICH_CORRECTED if is_needed else None


def _allowing_for_means(situation: Situation) -> Variance | None:
    """They also hold the covariate means fixed, which understates the variance of a population's arm mean."""
    is_needed = situation.targets_a_population_mean and situation.setting.names
    return SANDWICH_CORRECTED if is_needed else _allowing_for_weights(situation)


def _allowing_for_centring(situation: Situation) -> Variance | None:
    """Where the arms' slopes differ, that understates the variance of a superpopulation's contrast too."""
    for_population = situation.setting.superpopulation and not situation.clustered
    return SANDWICH_CORRECTED if for_population else _allowing_for_means(situation)


VARIANCES = (
    *HC, CR2, CR0, CONSERVATIVE, *SANDWICHES, *LI_DING_VARIANCES, PAIRED, *ROBINCARS, SKEW_CORRECTED, SCORE_INTERVAL,
)  # fmt: skip

UNADJUSTED = Method(
    name="unadjusted",
    citation="Neyman (1923)",
    description="each arm's mean outcome, with no regression on the covariates",
    fit=partial(regression_means, form=None),
    variances=VARIANCES,
    supports=ARMS_AND_CLUSTERS | Support.MISSING_OUTCOMES,
    preferred_variance=_allowing_for_weights,
    slopes="none",
)
FISHER = Method(
    name="fisher",
    citation="Fisher (1935)",
    description="least squares of the outcome on the arm and the centred covariates",
    fit=partial(regression_means, form="additive"),
    variances=VARIANCES,
    supports=ARMS_AND_CLUSTERS | Support.MISSING_OUTCOMES,
    preferred_variance=_allowing_for_means,
    slopes="common",
)
LIN = Method(
    name="lin",
    citation="Lin (2013)",
    description="least squares of the outcome on the arm, the centred covariates and their interactions",
    fit=partial(regression_means, form="interacted"),
    variances=VARIANCES,
    supports=ARMS_AND_CLUSTERS | Support.MISSING_OUTCOMES,
    preferred_variance=_allowing_for_centring,
)
# With the strata's indicators among its covariates, Lin's estimator is this one.
POST_STRATIFIED = Method(
    name="post_stratified",
    citation="Dammann (2024), Definition 3.16",
    description="least squares of the outcome on the strata and the covariates in each arm, averaged over all units",
    fit=partial(regression_means, form="interacted"),
    variances=(*SANDWICHES, *HC, SCORE_INTERVAL),
    needs=(STRATA,),
    supports=ARMS_AND_CLUSTERS | Support.MISSING_OUTCOMES,
    strata="covariates",
)
