"""The commonest methods and variances again, on kernels that keep a data set in the cache and return only its results.

They give NaN for a hard data set, which the method's own code then analyses. So they never have to decide a status.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from simstudy import kernels
from simstudy.arrays import Array
from simstudy.estimators.analysis import Analysis
from simstudy.estimators.covariates import Covariates, Recipe, covariates_of, covariates_of_units
from simstudy.estimators.fitted import ArmMeans
from simstudy.estimators.method import Method
from simstudy.estimators.methods.aipw import AIPW
from simstudy.estimators.methods.regression import FISHER, LIN, POST_STRATIFIED, UNADJUSTED
from simstudy.estimators.methods.weighting import ATT, DR, ENTROPY, IPW, OW
from simstudy.estimators.options import ModelForm
from simstudy.estimators.plan import Plan
from simstudy.estimators.variance import Uncertainty, Variance
from simstudy.estimators.variances.robust import HC0, HC1, HC2, HC3
from simstudy.estimators.variances.sandwich import SANDWICH, SANDWICH_T
from simstudy.estimators.variances.zeng import ZENG, ZENG_PUBLISHED
from simstudy.estimators.weights import (
    Tilt,
    Weights,
    balancing_weights,
    entropy_tilt,
    no_tilt,
    overlap_tilt,
    treated_tilt,
)
from simstudy.kernels.arm_steps import Lines, Trials
from simstudy.memo import shared
from simstudy.trial.batch import Batch

EQUAL_WEIGHTS = Weights(np.empty(0))
# Stands in the kernels' arguments for a weight model that there is not.
NO_MODEL = (
    (np.empty((0, 0)), np.empty((0, 0)), 0),
    (np.empty((0, 0, 0)), np.empty((0, 0), np.int64), np.empty(0, np.int64)),
    *[np.empty(0)] * 3,
)


@dataclass(kw_only=True)
class FusedMeans(ArmMeans):
    """`ranks` count the regression's coefficients. `sandwich` takes a gradient, and fills in its variance."""

    trials: Trials
    lines: Lines
    ranks: Array
    weights: Weights
    sandwich: Callable[[Array, Array], None]


def fused_plan(plan: Plan) -> Plan | None:
    """The same plan on the fused kernels, if they can carry it out."""
    fit, compute = FITS.get(plan.method), VARIANCES.get(plan.variance)
    if fit is None or compute is None or plan.by_cluster or plan.options.calibrate:
        return None
    if plan.method is AIPW and (plan.outcome_model != "linear" or plan.missingness):
        return None
    variance = replace(plan.variance, reads=FusedMeans, compute=compute)
    return replace(plan, method=replace(plan.method, fit=fit), variance=variance)


def _regression(analysis: Analysis, form: ModelForm | None, tilt: Tilt | None = None) -> FusedMeans:
    """As `methods.regression` and `methods.weighting`."""
    batch, unadjusted, weights = analysis.batch, analysis.unadjusted, _weights(analysis, tilt)
    left_out = () if unadjusted is None else tuple(np.flatnonzero(unadjusted).tolist())
    trials, lines, means, ranks = _lines(batch, _covariates(analysis, form), form == "additive", weights, left_out)
    models = (*weights.for_kernels, NO_MODEL, NO_MODEL)[:2]
    return FusedMeans(
        analysis=analysis,
        means=means,
        status=weights.status,
        trials=trials,
        lines=lines,
        ranks=ranks,
        weights=weights,
        sandwich=partial(kernels.sandwich_variance, trials, lines, models, len(weights.models)),
    )


def _augmented(analysis: Analysis) -> FusedMeans:
    """As `methods.aipw`, with a linear model."""
    fitted, weights = _regression(analysis, "interacted"), _weights(analysis, no_tilt)
    x, y, z, _, rows, starts = fitted.trials
    trials = x, y, z, weights.values, rows, starts
    means, sums = kernels.residual_means(trials, fitted.lines[0])
    sandwich = partial(kernels.augmented_variance, trials, fitted.lines, means, sums, *weights.for_kernels)
    return replace(fitted, means=fitted.means + means, status=weights.status, weights=weights, sandwich=sandwich)


def _weights(analysis: Analysis, tilt: Tilt | None) -> Weights:
    if tilt:
        return balancing_weights(analysis.batch, analysis.covariates, tilt, analysis.observed)
    return EQUAL_WEIGHTS if analysis.plan.missingness is None and analysis.batch.complete else analysis.observed


def _covariates(analysis: Analysis, form: ModelForm | None) -> Covariates:
    """Of only the first data sets, where the others repeat them."""
    batch, recipe = analysis.batch, analysis.plan.recipe if form else Recipe()
    if recipe.strategy == "imp_debiased":
        return covariates_of(batch, recipe)
    return covariates_of_units(batch.units.repeats or batch.units, recipe)


@shared
def _lines(
    batch: Batch, covariates: Covariates, has_common_slopes: bool, weights: Weights, unadjusted: tuple[int, ...]
) -> tuple[Trials, Lines, Array, Array]:
    """The data sets that are listed as `unadjusted` get no slopes."""
    x, count = covariates.standard, len(batch.segments)
    rows = np.full(count, len(x))
    rows[list(unadjusted)] = 1
    trials = x, batch.filled_y, batch.z, weights.values, rows, batch.segments.starts
    period = len(covariates.segments) if weights is EQUAL_WEIGHTS else count
    return trials, *kernels.arm_lines(trials, batch.arms, has_common_slopes, period)


def _robust(fitted: FusedMeans, leverage_power: int = 0, scaled: bool = False) -> Uncertainty:
    """As `variances.robust`."""
    kernel = partial(kernels.robust_variance, fitted.trials, fitted.lines, leverage_power)
    return _uncertainty(fitted, kernel, fitted.ranks, scaled)


def _sandwich(fitted: FusedMeans, scaled: bool = False) -> Uncertainty:
    """As `variances.sandwich`."""
    return _uncertainty(fitted, fitted.sandwich, fitted.ranks + fitted.weights.slopes if scaled else None, scaled)


def _zeng(fitted: FusedMeans, as_published: bool = False) -> Uncertainty:
    """As `variances.zeng`."""
    sizes, signs = fitted.analysis.batch.arm_sizes, np.array([1.0, 1.0 if as_published else -1.0])
    kernel = partial(kernels.overlap_variance, fitted.trials, fitted.lines, *fitted.weights.for_kernels, sizes)
    return _uncertainty(fitted, lambda gradient, out: kernel(gradient * signs, out))


def _uncertainty(
    fitted: FusedMeans, kernel: Callable[[Array, Array], None], coefficients: Array | None = None, scaled: bool = False
) -> Uncertainty:
    """For n outcomes and k `coefficients`, the interval is t on n - k, and a `scaled` variance is times n / (n - k)."""
    outcomes = fitted.analysis.batch.arm_sizes.sum(axis=1)
    left = None if coefficients is None else outcomes - coefficients

    def variance(gradient: Array) -> tuple[Any, ...]:
        kernel(np.ascontiguousarray(gradient, float), out := np.full(len(outcomes), np.nan))
        return out * (outcomes / left) if scaled else out, left

    return Uncertainty(variance)


FITS: dict[Method, Callable[[Analysis], FusedMeans]] = {
    UNADJUSTED: partial(_regression, form=None),
    FISHER: partial(_regression, form="additive"),
    LIN: partial(_regression, form="interacted"),
    POST_STRATIFIED: partial(_regression, form="interacted"),
    IPW: partial(_regression, form=None, tilt=no_tilt),
    OW: partial(_regression, form=None, tilt=overlap_tilt),
    ATT: partial(_regression, form=None, tilt=treated_tilt),
    ENTROPY: partial(_regression, form=None, tilt=entropy_tilt),
    DR: partial(_regression, form="interacted", tilt=no_tilt),
    AIPW: _augmented,
}
VARIANCES: dict[Variance[Any], Callable[[FusedMeans], Uncertainty]] = {
    HC0: _robust,
    HC1: partial(_robust, scaled=True),
    HC2: partial(_robust, leverage_power=1),
    HC3: partial(_robust, leverage_power=2),
    SANDWICH: _sandwich,
    SANDWICH_T: partial(_sandwich, scaled=True),
    ZENG: _zeng,
    ZENG_PUBLISHED: partial(_zeng, as_published=True),
}
