"""The mixed model for repeated measures: a regression for each visit, with one unstructured covariance."""

from dataclasses import replace

import numpy as np

from simstudy import kernels
from simstudy.arrays import Array, joint_codes
from simstudy.errors import InputError
from simstudy.estimators.analysis import Analysis
from simstudy.estimators.covariates import Covariates, covariates_of
from simstudy.estimators.fitted import MixedModel, MixedModelMeans
from simstudy.estimators.method import Method
from simstudy.estimators.models import Fit, linear, terms_of
from simstudy.estimators.properties import Support
from simstudy.estimators.requirements import ONE_GROUP, VISITS
from simstudy.estimators.score_interval import SCORE_INTERVAL
from simstudy.estimators.specification import Specification
from simstudy.estimators.variances.kenward_roger import KENWARD_ROGER, ROBUST, SATTERTHWAITE
from simstudy.memo import shared
from simstudy.memory import check_fits
from simstudy.status import Status, flag
from simstudy.trial.batch import Batch

# A fit's time grows with the square of the number of visits, times the cube of that of the coefficients.
MOST_VISITS, MOST_COEFFICIENTS = 20, 1000
# A regression that leaves less than this proportion of an outcome's variance fits it exactly.
EXACT = 1e-14
ONE_PATTERN = replace(ONE_GROUP, needed="one model for all units, so another strategy than missing=mp")


def mmrm(analysis: Analysis) -> MixedModelMeans:
    batch, visit = analysis.batch.at_any_visit, analysis.batch.outcome.visit
    covariates = model_covariates(batch, analysis.plan)
    model, fit = _mixed_model(batch, covariates), fits_by_visit(batch, covariates)[visit]
    analysis.batch.fits.append(fit)
    coefficients = fit.coefficients - model.scales[visit][:, None] * model.fits[1][:, visit, : len(model.columns)]
    means = (_origins(batch)[:, visit] + coefficients[:, 0])[:, None].repeat(batch.arms, axis=1)
    means[:, 1:] += coefficients[:, 1 : batch.arms]
    status = fit.status | flag(~model.converged, Status.NO_CONVERGENCE)
    return MixedModelMeans(analysis=analysis, means=means, status=status, model=model)


def converges(batch: Batch, plan: Specification) -> Array:
    """By data set."""
    return _mixed_model(batch, model_covariates(batch, plan)).converged


def model_covariates(batch: Batch, plan: Specification) -> Covariates:
    return covariates_of(batch, replace(plan.recipe, with_strata=plan.stratum_effects))


@shared
def fits_by_visit(batch: Batch, covariates: Covariates) -> list[Fit]:
    """Least squares at each visit by itself. It finds the aliased columns, and the mixed model then corrects it."""
    terms, outcomes = terms_of(batch, covariates, "additive"), _centred_outcomes(batch)
    _check_size(len(outcomes), len(terms.labels), len(batch.segments))
    return [linear("mixed model", terms, np.nan_to_num(y), 1.0 * ~np.isnan(y)) for y in outcomes]


def residual_scales(batch: Batch, covariates: Covariates) -> Array:
    """The residual SDs of those fits, by visit and data set. They are NaN where a fit is exact."""
    segments, scales = batch.segments, []
    for y, fit in zip(_centred_outcomes(batch), fits_by_visit(batch, covariates)):
        squares, dof = segments.sum(fit.scores**2), segments.sum(fit.weights) - fit.ranks
        is_exact = (squares <= EXACT * segments.sum(np.nan_to_num(y) ** 2)) | (dof < 1)
        scales.append(np.where(is_exact, np.nan, np.sqrt(squares / np.maximum(dof, 1))))
    return np.array(scales)


@shared
def _mixed_model(batch: Batch, covariates: Covariates) -> MixedModel:
    """It is fitted to the scaled residuals of least squares, whose sums of products lose no digits."""
    fits, scales, segments = fits_by_visit(batch, covariates), residual_scales(batch, covariates), batch.segments
    seen = np.array([fit.weights for fit in fits])
    split = segments.split(joint_codes(seen > 0, len(batch.z)))
    columns = np.vstack([covariates.standard[:1], batch.in_arm[1:], covariates.standard[1:]])
    outcomes = np.nan_to_num([fit.scores for fit in fits] / segments.spread(scales.T))
    rows = np.vstack([columns, outcomes]).take(split.rows, axis=1)
    patterns = split.parts.cross(rows, rows), np.ascontiguousarray(seen[:, split.firsts].T), split.wholes.starts
    is_kept = np.hstack([fit.is_kept for fit in fits]).astype(float)
    fitted = kernels.reml(patterns, is_kept, np.isfinite(scales).all(axis=0))
    return MixedModel(split, rows[: len(columns)], rows[len(columns) :], np.nan_to_num(scales), patterns, *fitted)


@shared
def _origins(batch: Batch) -> Array:
    """The mean outcome, by data set and visit."""
    segments, outcomes = batch.segments, batch.outcome.by_visit
    return segments.sum(np.nan_to_num(outcomes)) / np.maximum(segments.sum(~np.isnan(outcomes)), 1)


def _centred_outcomes(batch: Batch) -> Array:
    return batch.outcome.by_visit - batch.segments.spread(_origins(batch))


def _check_size(visits: int, columns: int, data_sets: int) -> None:
    if visits > MOST_VISITS:
        raise InputError(f"mmrm takes {MOST_VISITS} visits at most, and there are {visits}: merge or leave out some")
    if (width := visits * columns) > MOST_COEFFICIENTS:
        raise InputError(
            f"mmrm takes {MOST_COEFFICIENTS:,} coefficients at most, and would need {columns} at each of {visits} "
            "visits: use fewer covariates or strata, or give missing_outcomes=impute with another estimator"
        )
    matrices = data_sets + visits * (visits + 1) / 2
    check_fits(8 * width**2 * matrices, f"mmrm with {width} coefficients", "use fewer covariates or strata")


MMRM = Method(
    name="mmrm",
    citation="Mallinckrodt et al. (2008)",
    description="a mixed model for repeated measures, with a mean, an effect and slopes for each visit, and one "
    "unstructured covariance, fitted by REML",
    fit=mmrm,
    variances=(KENWARD_ROGER, SATTERTHWAITE, ROBUST, SCORE_INTERVAL),
    needs=(VISITS, ONE_PATTERN),
    supports=Support.SEVERAL_ARMS,
    slopes="common",
    strata="levels",
    uses_all_visits=True,
    fails_on=Status.NO_CONVERGENCE,
)
