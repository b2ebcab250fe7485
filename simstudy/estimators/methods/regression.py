"""Estimators that are coefficients of a weighted regression on the arms.

The regression has no covariates, additive ones (Fisher, 1935) or interacted ones (Lin, 2013). Its weights are those
for missing outcomes, times balancing weights if a tilt is named (Zhao, Ding and Li, 2024, Table 1).
"""

from dataclasses import replace
from functools import partial

import numpy as np

from simstudy.estimators.analysis import Analysis, ArmMeans, Method
from simstudy.estimators.batch import Batch, Units, shared
from simstudy.estimators.covariates import Covariates, Recipe
from simstudy.estimators.models import Fit, columns_by_arm, linear, rows_times, terms_of
from simstudy.estimators.variances import li_ding, robust, zeng
from simstudy.estimators.weights import Weights, balancing_weights
from simstudy.trial import Array


def arm_means(analysis: Analysis, form: str | None, tilt: str | None = None) -> ArmMeans:
    batch, variance = analysis.batch, analysis.plan.variance
    weights = analysis.observed
    if tilt:
        weights = balancing_weights(batch, analysis.covariates, tilt, weights)
    fit = regression(batch, analysis.covariates if form else None, form or "additive", weights)
    means = fit.coefficients[:, : batch.arms].copy()
    means[:, 1:] += means[:, :1]
    result = ArmMeans(means, fit.status | weights.status)

    if variance.startswith(("hc", "cr")):
        return robust.with_variance(result, analysis, fit)
    if variance.startswith("li_ding"):
        return li_ding.with_variance(result, analysis, fit.residuals)
    if variance == "zeng" or variance == "zeng_published":
        result.covariance = zeng.covariance(analysis, fit)
        if _never_negative(result.covariance):
            return result
        return replace(result, spare=_sandwich(analysis, fit, weights, form))
    return result if variance == "none" else replace(result, covariance=_sandwich(analysis, fit, weights, form))


@shared
def regression(batch: Batch, covariates: Covariates | None, form: str, weights: Weights) -> Fit:
    # Measured from one of its own values, a constant outcome gives an effect and an SE of exactly 0.
    origin, outcome = _from_origin(batch)
    fit = linear("outcome regression", terms_of(batch, covariates, form), outcome, weights.values)
    fit.coefficients[:, 0] += origin
    batch.fits.append(fit)
    return fit


def predictors(covariates: Covariates, fit: Fit) -> Array:
    """The linear predictor under each arm, by arm and unit."""
    arms, count = fit.terms.arms, len(covariates.labels)
    lines = np.repeat(fit.coefficients[:, None, [0, *range(arms, arms + count)]], arms, axis=1)
    added = columns_by_arm(arms, count if len(fit.terms.labels) > arms + count else 0)
    lines[:, 1:, : added.shape[1]] += fit.coefficients[:, added]
    return rows_times(covariates.standard, lines, covariates.segments)


def cluster_totals(analysis: Analysis) -> ArmMeans:
    """Lin's estimator on cluster totals over the mean cluster size, with size as a covariate.

    Zhao and Ding (2022), section 7.2.
    """
    batch, clusters = analysis.batch, analysis.batch.units.divided("clusters")
    mean_size = clusters.wholes.spread(batch.segments.sizes / clusters.wholes.sizes)
    totals = clusters.totals(np.vstack([batch.y, analysis.covariates.values])) / mean_size
    names = ("cluster size", *analysis.covariates.labels)
    units = Units(clusters.wholes, np.vstack([clusters.parts.sizes, totals[1:]]), names, names)
    plan = replace(analysis.plan, recipe=Recipe(tuple(range(len(names)))), by_cluster=False)
    by_cluster = Batch(units, totals[0], batch.z[clusters.firsts], batch.arms, batch.fits)
    return arm_means(Analysis(by_cluster, plan), "interacted")


@shared
def _from_origin(batch: Batch) -> tuple[Array, Array]:
    firsts = batch.segments.starts[:-1]
    if not batch.complete:
        seen = np.append(np.flatnonzero(batch.seen), len(batch.y))
        firsts = seen[np.searchsorted(seen, firsts)]
    origin = batch.outcome.take(firsts, mode="clip") if len(batch.y) else np.zeros(len(firsts))
    return origin, batch.outcome - batch.segments.spread(origin)


def _sandwich(analysis: Analysis, fit: Fit, weights: Weights, form: str | None) -> Array:
    influence = weights.allow_for(fit.influence(fit.terms.arm_means()))
    if form:
        # The covariate means are estimates too.
        segments, predicted = analysis.segments, predictors(analysis.covariates, fit)
        influence += (predicted - segments.spread(segments.mean(predicted))) / segments.spread(segments.sizes)
    return analysis.covariance(influence)


def _never_negative(covariance: Array) -> bool:
    """Whether all these 2 by 2 matrices are positive definite, with room for rounding."""
    first, second = covariance[:, 0, 0], covariance[:, 1, 1]
    return bool(np.all((first > 0) & (first * second > 1.001 * covariance[:, 0, 1] ** 2)))


def _weighted(tilt: str, form: str | None = None, *variances: str) -> Method:
    return Method(partial(arm_means, form=form, tilt=tilt), ("sandwich", *variances), ("two_arms",))


VARIANCES = (*robust.HC, "cr2", "cr0", "sandwich", "li_ding", "li_ding_design")
METHODS = {
    "unadjusted": Method(partial(arm_means, form=None), VARIANCES),
    "fisher": Method(partial(arm_means, form="additive"), VARIANCES),
    "lin": Method(partial(arm_means, form="interacted"), VARIANCES),
    "ipw": _weighted("ipw"),
    "ow": _weighted("ow", None, "zeng", "zeng_published"),
    "att": _weighted("att"),
    "entropy": _weighted("entropy"),
    "dr": _weighted("ipw", "interacted"),
    "cluster_totals": Method(cluster_totals, robust.HC, ("clusters", "all_outcomes")),
    # Its covariates get the strata's indicators, which makes Lin's estimator Dammann's (2024) of Definition 3.16.
    "post_stratified": Method(partial(arm_means, form="interacted"), ("sandwich", *robust.HC), ("strata",)),
}
