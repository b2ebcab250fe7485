"""Applies plans to a batch of trials."""

from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from simstudy.arrays import Array
from simstudy.estimators import groups as grouping
from simstudy.estimators.analysis import Analysis
from simstudy.estimators.auto.plan import DefaultPlan
from simstudy.estimators.auto.small_trials import for_small_trials, is_too_small
from simstudy.estimators.batch import Batch, shared
from simstudy.estimators.calibration import calibrated
from simstudy.estimators.fitted import ArmMeans, ModelledMeans
from simstudy.estimators.groups import Groups
from simstudy.estimators.inference import Estimates, Pool
from simstudy.estimators.plan import Plan
from simstudy.estimators.regressions import from_origin
from simstudy.estimators.score_interval import uses_score
from simstudy.estimators.variances.bootstrap import add_bootstrap
from simstudy.status import Status, flag

NO_SE = int(Status.NO_SE)
ALWAYS_FAILS = int(Status.EMPTY_ARM | Status.UNDEFINED | Status.ERROR)


def evaluate(batch: Batch, plans: Sequence[Plan], p_values: bool = False) -> list[Estimates]:
    """Apply each plan to every trial of the batch. Fits that plans have in common are made once."""
    with np.errstate(all="ignore"):  # a failed fit shows as a status
        results = _without_resampling(batch, plans, p_values)
        resampled = {plan: result for plan, result in zip(plans, results) if plan.variance.resamples}
        add_bootstrap(batch, resampled, _without_resampling)
    return results


def _without_resampling(batch: Batch, plans: Sequence[Plan], p_values: bool = False) -> list[Estimates]:
    results = [_evaluate(batch, plan, p_values) for plan in plans]
    batch.release()
    return results


def _evaluate(batch: Batch, plan: Plan, p_values: bool) -> Estimates:
    if isinstance(plan, DefaultPlan):
        return _as_chosen(batch, plan, p_values)
    if plan.variance_if_small and (small := is_too_small(batch, plan)).any():
        if small.all():
            return _evaluate(batch, for_small_trials(plan), p_values)
        usual = _evaluate(batch, replace(plan, variance_if_small=None), p_values)
        (part,) = _without_resampling(batch.select(small), [for_small_trials(plan)], p_values)
        usual.numbers[:, small], usual.status[small] = part.numbers, part.status
        return usual
    randomized = batch.segments.sizes
    if plan.options.missing_outcomes == "drop":
        batch = grouping.with_outcomes(batch)
    strata, columns = grouping.strata_of(batch, plan.by_stratum), plan.recipe.columns
    if plan.recipe.strategy == "cc":
        strata = grouping.complete_cases(batch, plan.by_stratum, columns)
    if plan.recipe.strategy != "mp":
        result = _pooled(strata, Analysis(strata.batch, plan), randomized, p_values)
    else:
        result = _by_pattern(batch, plan, randomized, p_values)

    result.status |= _thin_arms(strata, plan.by_cluster)
    for column, estimand in enumerate(plan.estimands):
        # A model can give an arm with no events a mean just above 0, and so a finite ratio that means nothing.
        if estimand.scale.link and not estimand.scale.direct and plan.options.logistic_rule != "glm":
            sizes, totals = strata.sizes_and_totals
            unadjusted = estimand.value_and_gradient(totals / sizes)[0]
            result.status[:, column] |= flag(np.isnan(unadjusted), Status.UNDEFINED)
    # A coefficient that runs away has no estimate, and its status should say why.
    runs_away = (result.status & int(Status.SEPARATION) > 0) & [estimand.scale.direct for estimand in plan.estimands]
    result.status |= flag(~np.isfinite(result.estimate) & ~runs_away, Status.UNDEFINED)
    result.numbers[1:4, ~np.isfinite(result.estimate)] = np.nan
    if not plan.variance.resamples:
        result.status |= flag(~np.isfinite(result.se) & (np.isfinite(result.estimate) | ~runs_away), Status.NO_SE)
    if result.status.any():
        result.numbers[1:, result.status & NO_SE != 0] = np.nan
        result.numbers[:, result.status & (ALWAYS_FAILS | plan.fail_on) != 0] = np.nan
    return result


def _as_chosen(batch: Batch, plan: DefaultPlan, p_values: bool) -> Estimates:
    result = Estimates.blank(len(batch.segments), len(plan.estimands))
    for _, chosen, where in plan.chosen(batch):
        (part,) = _without_resampling(batch.select(where), [chosen], p_values or plan.method.has_test)
        result.numbers[:, where], result.status[where] = part.numbers, part.status
    result.withhold_se(without_spread(batch, plan, result))
    return result


def without_spread(batch: Batch, plan: Plan, result: Estimates) -> Array:
    """By trial and estimand, whether the SE is 0 but for rounding, or the outcome is constant in each arm concerned.

    The score interval needs no spread in the outcomes, so it stands in the latter case.
    """
    if batch.event is not None:
        return result.se == 0
    seen = grouping.with_outcomes(batch)
    segments, (_, outcome) = seen.segments, from_origin(seen)
    means = segments.sum(seen.in_arm * outcome) / seen.arm_sizes
    squares = segments.sum(seen.in_arm * (outcome - segments.spread(means)) ** 2)
    rounding = 1e-14 * segments.mean(outcome**2)[:, None]
    concerned = np.array([estimand.weights for estimand in plan.estimands]) != 0
    constant = ((squares <= rounding)[:, None] | ~concerned).all(axis=2)
    on_outcomes_scale = np.array([estimand.scale.link is None for estimand in plan.estimands])
    has_no_se = result.se**2 <= np.where(on_outcomes_scale, rounding, 1e-14)
    is_scored = np.transpose([uses_score(grouping.strata_of(seen, False), plan, each) for each in plan.estimands])
    return np.where(constant, ~is_scored, has_no_se)


def _by_pattern(batch: Batch, plan: Plan, randomized: Array, p_values: bool) -> Estimates:
    """Zhao and Ding (2022), section 3.5, with both of their remedies for small patterns."""
    patterns = grouping.patterns_of(batch, plan.by_stratum, plan.recipe.columns)
    sizes, count = patterns.batch.arm_sizes, grouping.available(patterns.batch.units, plan.recipe.columns)
    small = plan.method.too_small(sizes, count)
    result = _pooled(patterns, Analysis(patterns.batch, plan, unadjusted=small), randomized, p_values)
    result.status |= flag(patterns.wholes.sum(small) > 0, Status.SMALL_PATTERN)[:, None]

    lacking = patterns.wholes.sum(sizes.min(axis=1) == 0) > 0
    if lacking.any():
        fallback = _evaluate(batch, plan.with_strategy("mim"), p_values)
        result.numbers[:, lacking] = fallback.numbers[:, lacking]
        result.status[lacking] = fallback.status[lacking] | int(Status.FALLBACK_USED)
    return result


def _pooled(groups: Groups, analysis: Analysis, randomized: Array, p_values: bool) -> Estimates:
    """`randomized` has the trials' sizes before any unit was left out."""
    method, plan = analysis.plan.method, analysis.plan
    analysis.retained = analysis.segments.sizes / groups.wholes.spread(randomized)
    result, pool = Estimates.blank(len(groups.wholes), len(plan.estimands)), None
    for column, estimand in enumerate(plan.estimands):
        if method.fits_each_contrast:
            pool = Pool(groups, method.fit(replace(analysis, estimand=estimand)), plan)
        pool = pool or Pool(groups, _fitted(analysis), plan)
        result.status[:, column] = pool.infer(estimand, result.numbers[:, :, column], p_values)
    return result


def _fitted(analysis: Analysis) -> ArmMeans:
    fitted = analysis.plan.method.fit(analysis)
    return calibrated(cast(ModelledMeans, fitted)) if analysis.plan.options.calibrate else fitted


@shared
def _thin_arms(strata: Groups, by_cluster: bool) -> Array:
    """Flags for an arm with no outcome, or with that of one unit or cluster, which says nothing of its variance."""
    batch, sizes = strata.batch, strata.batch.arm_sizes
    if by_cluster:
        clusters = batch.units.divided("clusters")
        sizes = clusters.wholes.sum(clusters.totals(batch.in_arm * batch.seen) > 0)
    empty, single = (strata.wholes.sum(sizes.min(axis=1) == count) > 0 for count in (0, 1))
    return (flag(empty | (strata.wholes.sizes == 0), Status.EMPTY_ARM) | flag(single, Status.NO_SE))[:, None]
