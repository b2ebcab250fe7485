"""Corrects a large-sample variance for a small trial, in the manner of Bell and McCaffrey (2002).

In a large trial, every method that adjusts is close to a regression with slopes for each arm. For that regression, it
is known how far the squared residuals fall short of the noise, and on how many degrees of freedom they rest.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from simstudy import kernels
from simstudy.arrays import Array
from simstudy.estimators.analysis import Analysis
from simstudy.estimators.covariates import Covariates, covariates_of
from simstudy.estimators.fitted import ArmMeans, LinearizedMeans
from simstudy.estimators.models import Fit, linear, terms_of
from simstudy.estimators.smoother import NEGLIGIBLE, Smoother
from simstudy.estimators.variance import Fitted, Uncertainty, Variance, quadratic_form
from simstudy.memo import shared
from simstudy.status import Status
from simstudy.trial.batch import Batch


def corrected(variance: Variance[Fitted]) -> Variance[Fitted]:
    return replace(
        variance,
        name=f"{variance.name}_corrected",
        citation=f"{variance.citation}, corrected after Bell and McCaffrey (2002)",
        description=variance.description.replace("with a normal", "corrected for the trial's size, with a t"),
        compute=partial(_corrected, variance=variance),
        large_sample=False,
        pools_dof=True,
    )


def _corrected(fitted: Fitted, variance: Variance[Fitted]) -> Uncertainty:
    assert variance.compute is not None
    analysis, uncorrected = fitted.analysis, variance.compute(fitted)
    batch, segments, covariance = analysis.batch, analysis.segments, uncorrected.covariance
    assert not callable(covariance)
    fit, by_arm, retained_by_unit = _regression(batch, _covariates(analysis))
    if variance.follows_design:
        retained_by_unit = retained_by_unit - _leverage_of_strata(analysis)
    is_separated = fitted.status & int(Status.SEPARATION) > 0

    def with_dof(gradient: Array) -> tuple[Array, Array]:
        loadings = (segments.spread(gradient) * by_arm).sum(axis=0)
        wholes, lengths, retained = segments, loadings**2, retained_by_unit
        sizes, scores = lengths, loadings * fit.residuals
        if analysis.plan.by_cluster:
            clusters = batch.units.divided("clusters")
            wholes, lengths, sizes = clusters.wholes, clusters.totals(lengths), clusters.totals(abs(loadings)) ** 2
            retained = _smoother(fit, by_arm).expected_squares(loadings, clusters) / lengths
            scores = clusters.totals(scores)
        informs = retained > NEGLIGIBLE
        retained, sizes = np.where(informs, retained, 1), sizes * informs
        true, expected = wholes.sum(lengths), wholes.sum(lengths * retained * informs)
        has_residuals = expected > 0
        # The noise in the slopes adds as much to the estimated variance as to the true one.
        expected += _is_no_larger(fitted, fit) * (true - (gradient**2 / batch.arm_sizes).sum(axis=1))
        factor = np.where(has_residuals, np.maximum(true / expected, 1), 1)
        dof = wholes.sum(sizes) ** 2 / wholes.sum(sizes**2 / retained)
        # A model that separates leaves no residuals to judge by, or gives all the weight to a few units that it
        # balances exactly. So the regression's variance is a floor.
        floor = np.where(is_separated, wholes.sum(informs * scores**2 / retained), -np.inf)
        # A missingness pattern that is fitted exactly is a small part of the trial, and must not cost it its SE.
        dof = np.where(has_residuals, dof, analysis.plan.recipe.strategy == "mp")
        return np.maximum(factor * quadratic_form(covariance, gradient), floor), dof

    return replace(uncorrected, covariance=with_dof)


def _covariates(analysis: Analysis) -> Covariates | None:
    """A method that does not adjust still gains from a model for missing outcomes, as it would from a regression."""
    plan = analysis.plan
    if plan.method.adjusts and plan.options.slopes is None:
        return analysis.covariates
    return covariates_of(analysis.batch, plan.missingness) if plan.missingness else None


@shared
def _regression(batch: Batch, covariates: Covariates | None) -> tuple[Fit, Array, Array]:
    """Over the units with an outcome: the fit, the loadings of its arm means, and one less each unit's leverage."""
    fit = linear("correction", terms_of(batch, covariates, "interacted"), batch.filled_y, batch.seen)
    inverse, _ = kernels.robust_scores(fit.terms.matrix, fit.factored, batch.seen, batch.seen, 2, batch.segments.starts)
    return fit, fit.reach(fit.terms.arm_means()) * batch.seen, np.where(inverse > 0, 1 / inverse, 0)


def _smoother(fit: Fit, loadings: Array) -> Smoother:
    segments, basis = fit.terms.segments, fit.orthonormal_basis()
    return Smoother(segments=segments, loadings=loadings, residuals=fit.residuals, weights=fit.weights, basis=basis)


def _leverage_of_strata(analysis: Analysis) -> Array | float:
    """What a unit gains in leverage from the means of the design's strata, or of their arms under `calibrate`."""
    plan, batch = analysis.plan, analysis.batch
    if plan.balance != "strata" and not plan.options.calibrate:
        return 0.0
    groups = batch.in_arm if plan.options.calibrate else batch.seen[None]
    in_stratum = batch.units.crossed(plan.factors).total_of_each(groups)
    in_trial = batch.segments.spread(batch.segments.sum(groups))
    return 1 / (groups * in_stratum).sum(axis=0) - 1 / (groups * in_trial).sum(axis=0)


def _is_no_larger(fitted: ArmMeans, regression: Fit) -> Array | bool:
    """Whether the method overfits no more than the regression, as an outcome model or further slopes would."""
    if fitted.analysis.plan.method.has_outcome_model:
        return False
    return not isinstance(fitted, LinearizedMeans) or fitted.slopes <= regression.ranks - fitted.analysis.batch.arms
