"""From a batch of trials and a plan to estimates, intervals and statuses."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np
from scipy.special import ndtr, ndtri, stdtr, stdtrit

from simstudy.estimators import groups as grouping
from simstudy.estimators.analysis import Analysis, ArmMeans, quadratic_form
from simstudy.estimators.batch import Batch, shared
from simstudy.estimators.estimands import Estimand
from simstudy.estimators.groups import Groups
from simstudy.estimators.methods import METHODS
from simstudy.estimators.options import Plan
from simstudy.estimators.resampling import bootstrap_draws
from simstudy.status import Status, flag
from simstudy.trial import Array

ALWAYS_FAILS = int(Status.EMPTY_ARM | Status.UNDEFINED | Status.ERROR)


@dataclass
class Estimates:
    """Each by trial and estimand. `status` holds flags. `p_value` is NaN unless it was asked for."""

    estimate: Array
    se: Array
    lower: Array
    upper: Array
    p_value: Array
    status: Array

    def arrays(self) -> list[Array]:
        return [getattr(self, field.name) for field in fields(self)]


def evaluate(batch: Batch, plans: Sequence[Plan], p_values: bool = False) -> list[Estimates]:
    """Apply each plan to every trial of the batch. Fits that plans have in common are made once."""
    with np.errstate(all="ignore"):  # a failed fit shows as a status
        results = [_evaluate(batch, _without_bootstrap(plan), p_values) for plan in plans]
        batch.release()
        bootstraps: dict[tuple, list[int]] = {}
        for index, plan in enumerate(plans):
            if plan.variance == "bootstrap":
                within_arm = "propensities" not in METHODS[plan.options.method].needs
                scheme = (plan.draws, plan.seed, plan.by_stratum, plan.by_cluster, within_arm)
                bootstraps.setdefault(scheme, []).append(index)
        for scheme, chosen in bootstraps.items():
            _bootstrap(batch, scheme, [plans[index] for index in chosen], [results[index] for index in chosen])
    return results


def _evaluate(batch: Batch, plan: Plan, p_values: bool) -> Estimates:
    if plan.options.missing_outcomes == "drop":
        batch = grouping.with_outcomes(batch)
    strata, columns = grouping.strata_of(batch, plan.by_stratum), plan.recipe.columns
    if plan.recipe.strategy == "cc":
        strata = grouping.complete_cases(batch, plan.by_stratum, columns)
    if plan.recipe.strategy != "mp":
        result = _pooled(strata, Analysis(strata.batch, plan), p_values)
    else:
        result = _by_pattern(batch, plan, p_values)

    fewest = _fewest_in_an_arm(strata.batch, plan.by_cluster)
    result.status |= flag((strata.wholes.sum(fewest == 0) > 0) | (strata.wholes.sizes == 0), Status.EMPTY_ARM)[:, None]
    result.status |= flag(strata.wholes.sum(fewest == 1) > 0, Status.NO_SE)[:, None]
    result.status |= flag(~np.isfinite(result.estimate), Status.UNDEFINED)
    if plan.variance != "none":
        result.status |= flag(~np.isfinite(result.se), Status.NO_SE)
    failed = result.status & (ALWAYS_FAILS | plan.fail_on) != 0
    result.estimate[failed] = np.nan
    for values in (result.se, result.lower, result.upper, result.p_value):
        values[failed | (result.status & int(Status.NO_SE) != 0)] = np.nan
    return result


def _by_pattern(batch: Batch, plan: Plan, p_values: bool) -> Estimates:
    """Zhao and Ding (2022), section 3.5, with both of their remedies for small patterns."""
    patterns = grouping.patterns_of(batch, plan.by_stratum, plan.recipe.columns)
    sizes, count = patterns.batch.arm_sizes, grouping.available(patterns.batch.units, plan.recipe.columns)
    small = sizes.sum(axis=1) < count + batch.arms if plan.options.method == "fisher" else sizes.min(axis=1) <= count
    small &= plan.options.method != "unadjusted"
    result = _pooled(patterns, Analysis(patterns.batch, plan, unadjusted=small), p_values)
    result.status |= flag(patterns.wholes.sum(small) > 0, Status.SMALL_PATTERN)[:, None]

    lacking = patterns.wholes.sum(sizes.min(axis=1) == 0) > 0
    if lacking.any():
        missingness = plan.missingness and replace(plan.missingness, strategy="mim")
        indicators = replace(plan, recipe=replace(plan.recipe, strategy="mim"), missingness=missingness)
        for own, fallback in zip(result.arrays(), _evaluate(batch, indicators, p_values).arrays()):
            own[lacking] = fallback[lacking]
        result.status[lacking] |= int(Status.FALLBACK_USED)
    return result


def _pooled(groups: Groups, analysis: Analysis, p_values: bool) -> Estimates:
    method, plan = METHODS[analysis.plan.options.method], analysis.plan
    fitted = None if "contrast" in method.needs else method.fit(analysis)
    columns = []
    for estimand in plan.estimands:
        means = fitted or method.fit(replace(analysis, contrast=np.array(estimand.weights)))
        columns.append(_estimate(groups, means, estimand, plan, p_values))
    return Estimates(*(np.stack(values, axis=1) for values in zip(*columns)))


def _estimate(groups: Groups, fitted: ArmMeans, estimand: Estimand, plan: Plan, p_values: bool) -> tuple[Array, ...]:
    """Arm means are weighted by the groups' shares, and variances by their squares."""
    wholes, shares = groups.wholes, groups.shares
    means = wholes.sum(fitted.means.T * shares)
    estimate, gradient = estimand(means)
    status = np.zeros(len(wholes), np.int64)
    np.bitwise_or.at(status, wholes.owner, fitted.status)
    if fitted.covariance is None:
        return estimate, *np.full((4, len(wholes)), np.nan), status

    gradient = gradient[wholes.owner]
    variances = quadratic_form(fitted.covariance, gradient)
    if fitted.spare is not None:
        status |= flag(wholes.sum(variances < 0) > 0, Status.FALLBACK_USED)
        variances = np.where(variances < 0, quadratic_form(fitted.spare, gradient), variances)
    elif not plan.variance.startswith(("li_ding", "plug_in")):
        variances = np.maximum(variances, 0)  # a sum of squares, but for rounding
    variances = shares**2 * variances
    variance = wholes.sum(variances)
    if plan.variance == "sandwich" and wholes.sizes.max() > 1:
        # In a sample from a population, the shares are estimates too.
        gaps = (gradient * (fitted.means - means[wholes.owner])).sum(axis=1)
        sizes = groups.batch.units.divided("clusters").wholes.sizes if plan.by_cluster else groups.batch.segments.sizes
        variance += wholes.sum(shares * gaps**2) / wholes.sum(sizes)
    se = np.sqrt(variance)

    dof = np.full(len(wholes), np.inf)
    if fitted.dof is not None:
        each = fitted.dof(gradient)
        pooled = variance**2 / wholes.sum(variances**2 / each) if plan.variance == "cr2" else dof
        dof = np.where(wholes.sizes == 1, wholes.sum(each), pooled)
        # A pattern that is fitted exactly is a small share; a whole trial or a stratum is not.
        exact = wholes.sum(~(each > 0))
        status |= flag(exact == wholes.sizes if plan.recipe.strategy == "mp" else exact > 0, Status.NO_SE)
    upper_tail, ratio = (1 + plan.options.level) / 2, abs(estimate / se)
    margin = se * (fitted.quantile(upper_tail) if fitted.quantile else _t_quantile(dof, upper_tail))
    p_value = np.full(len(wholes), np.nan)
    if p_values:
        p_value = 2 * (fitted.tail(np.nan_to_num(ratio)) if fitted.tail else stdtr(dof, -ratio))
    return estimate, se, estimate - margin, estimate + margin, p_value, status


def _t_quantile(dof: Array, probability: float) -> Array:
    values, places = np.unique(dof, return_inverse=True)
    return np.where(np.isinf(values), ndtri(probability), stdtrit(values, probability))[places]


@shared
def _fewest_in_an_arm(batch: Batch, by_cluster: bool) -> Array:
    """Units with an outcome, or clusters with one. One alone says nothing of its arm's variance."""
    if not by_cluster:
        return batch.arm_sizes.min(axis=1)
    clusters = batch.units.divided("clusters")
    return clusters.wholes.sum(clusters.totals(batch.in_arm * batch.seen) > 0).min(axis=1)


def _without_bootstrap(plan: Plan) -> Plan:
    return replace(plan, variance="none") if plan.variance == "bootstrap" else plan


def _bootstrap(batch: Batch, scheme: tuple, plans: list[Plan], results: list[Estimates]) -> None:
    """Fill in the SD over the draws that gave an estimate, and normal intervals."""
    plain = [_without_bootstrap(plan) for plan in plans]
    for trial in range(len(batch.segments)):
        draws = [[own.estimate for own in evaluate(draw, plain)] for draw in bootstrap_draws(batch, trial, *scheme)]
        for plan, result, estimates in zip(plans, results, zip(*draws)):
            for column, values in enumerate(np.concatenate(estimates).T):
                at, usable = (trial, column), values[np.isfinite(values)]
                if len(usable) <= len(values) / 2:
                    result.status[at] |= int(Status.NO_SE)
                if np.isfinite(result.estimate[at]) and not result.status[at] & int(Status.NO_SE):
                    result.se[at] = usable.std(ddof=1)
    for plan, result in zip(plans, results):
        margin = ndtri((1 + plan.options.level) / 2) * result.se
        result.lower, result.upper = result.estimate - margin, result.estimate + margin
        result.p_value = 2 * ndtr(-abs(result.estimate / result.se))
