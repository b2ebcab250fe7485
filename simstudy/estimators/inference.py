"""From the arm means of a trial's groups to an estimand's estimate, SE and interval."""

from functools import lru_cache
from typing import cast

import numpy as np
from scipy.special import ndtri, stdtr, stdtrit

from simstudy.arrays import Array
from simstudy.errors import InputError
from simstudy.estimators.estimand import Estimand
from simstudy.estimators.estimands import MEAN
from simstudy.estimators.fitted import ArmMeans
from simstudy.estimators.groups import Groups
from simstudy.estimators.plan import Plan
from simstudy.estimators.score_interval import ScoreTest, is_lopsided, uses_score
from simstudy.estimators.variance import NonNormal, StudentT, Uncertainty, quadratic_form
from simstudy.estimators.variances.skew_corrected import stretches
from simstudy.status import Status, flag

# A smaller variance of a risk is 0.
ONLY_ROUNDING = 1e-24


class Pool:
    """Arm means are weighted by their groups' proportions, and variances by the squares."""

    def __init__(self, groups: Groups, fitted: ArmMeans, plan: Plan) -> None:
        self.groups, self.fitted, self.plan = groups, fitted, plan
        self.uncertainty = _uncertainty(fitted, plan)
        flags = np.zeros(len(fitted.means), np.int64) | fitted.status
        self.means, self.status = fitted.means, flags | (self.uncertainty.status if self.uncertainty else 0)
        if groups.divided:
            by_group, self.status = self.status, np.zeros(len(groups.wholes), np.int64)
            np.bitwise_or.at(self.status, groups.wholes.owner, by_group)
            self.means = groups.wholes.sum(fitted.means.T * groups.proportions)

    def infer(self, estimand: Estimand, numbers: Array, dofs: Array | None) -> Array:
        """Fill in `numbers`, by the delta method, and any `dofs`. Returns the flags."""
        uncertainty, groups, status, plan = self.uncertainty, self.groups, self.status, self.plan
        estimate, gradient = estimand.value_and_gradient(self.means)
        numbers[0] = estimate
        has_test = self.fitted.p_value is not None and not plan.margin
        if has_test:
            own = uncertainty and uncertainty.p_value
            numbers[4] = self.fitted.p_value if own is None else own
        if uncertainty is None:
            return status
        gradient = gradient[groups.wholes.owner] if groups.divided else gradient
        covariance, reference, cumulants = uncertainty.covariance, uncertainty.reference, list[Array]()
        dof = reference.dof(gradient) if isinstance(reference, StudentT) else None
        if callable(covariance):
            variance, dof, *cumulants = covariance(gradient)
        else:
            variance = quadratic_form(covariance, gradient)
        if uncertainty.fallback is not None:
            status = status | flag(groups.wholes.sum(variance < 0) > 0, Status.FALLBACK_USED)
            variance = np.where(variance < 0, quadratic_form(uncertainty.fallback, gradient), variance)
        elif not plan.variance.can_be_negative:
            variance = np.maximum(variance, 0)
        if groups.divided:
            variance, dof = self._pooled(variance, dof, gradient)
            cumulants = [groups.wholes.sum(groups.proportions**power * each) for power, each in enumerate(cumulants, 2)]

        se, upper_tail = np.sqrt(variance), (1 + plan.options.level) / 2
        if dof is not None:
            se = np.where(dof > 0, se, np.nan)
            half_width = se * _t_quantiles(dof, upper_tail)
        else:
            quantile = reference.quantile(upper_tail) if isinstance(reference, NonNormal) else ndtri(upper_tail)
            half_width = se * quantile
        if dofs is not None:
            dofs[:] = np.inf if dof is None else dof
        below, above = stretches(variance, cast(Array, dof), *cumulants) if cumulants else (1, 1)
        numbers[1], numbers[2], numbers[3] = se, estimate - below * half_width, estimate + above * half_width
        if plan.p_values and not has_test:
            statistic = abs(estimate - plan.margin) / (se * np.where(estimate > plan.margin, below, above))
            if isinstance(reference, NonNormal):
                numbers[4] = 2 * reference.tail(np.nan_to_num(statistic))
            else:
                numbers[4] = 2 * stdtr(np.inf if dof is None else dof, -statistic)
        if plan.score_below:
            self._use_score(estimand, numbers, np.full(len(se), np.inf) if dof is None else dof)
        if estimand.scale == MEAN and plan.options.variance is None:
            numbers[2:4, groups.is_binary] = np.clip(numbers[2:4, groups.is_binary], 0, 1)
        return status

    def _use_score(self, estimand: Estimand, numbers: Array, dof: Array) -> None:
        """Puts the score interval and test in the place of Wald's, in the trials that the plan says."""
        groups, plan = self.groups, self.plan
        if not (where := uses_score(groups, plan, estimand) & np.isfinite(numbers[:2]).all(axis=0)).any():
            return
        sizes, events = groups.sizes_and_totals
        worst = np.ones(len(sizes))
        if plan.by_cluster:  # as if each cluster's units were all alike
            clusters = groups.batch.units.divided("clusters")
            worst = groups.wholes.sum(clusters.wholes.sum(clusters.totals(groups.batch.seen) ** 2)) / sizes.sum(axis=1)
        by_trial = self.means, numbers[1] ** 2, dof, sizes, events, worst
        test = ScoreTest.of(estimand, *(values[where] for values in by_trial))
        if plan.guards_score:
            test.is_corrected = is_lopsided(estimand, sizes, events)[where]
        numbers[2:4, where] = test.limits(plan.options.level)
        if estimand.scale == MEAN:  # a linear model can put a risk just outside its range
            numbers[0, where] = np.clip(numbers[0, where], 0, 1)
        if plan.p_values:
            numbers[4, where] = test.p_value(plan.margin)

    def _pooled(self, variances: Array, dofs: Array | None, gradient: Array) -> tuple[Array, Array | None]:
        batch, wholes, proportions, plan = self.groups.batch, self.groups.wholes, self.groups.proportions, self.plan
        variances = proportions**2 * variances
        variance = wholes.sum(variances)
        if plan.variance.random_proportions:
            gaps = (gradient * (self.fitted.means - self.means[wholes.owner])).sum(axis=1)
            sizes = batch.units.divided("clusters").wholes.sizes if plan.by_cluster else batch.segments.sizes
            variance += wholes.sum(proportions * gaps**2) / wholes.sum(sizes)
        if dofs is None:
            return variance, None
        pooled = variance**2 / wholes.sum(variances**2 / dofs) if plan.variance.pools_dof else np.inf
        if plan.variance.pools_dof and (has_no_events := variance < ONLY_ROUNDING).any():
            # Risks of 0 still have a score interval, so the groups' sizes take the place of their variances.
            by_size = 1 / wholes.sum(proportions**2 / dofs)
            pooled = np.where(has_no_events & self.groups.is_binary, by_size, pooled)
        # A pattern that is fitted exactly is a small part of the trial, and its term is left out; a stratum is not.
        exact = wholes.sum(~(dofs > 0))
        none_left = exact == wholes.sizes if plan.recipe.strategy == "mp" else exact > 0
        return variance, np.where(none_left, 0, np.where(wholes.sizes == 1, wholes.sum(dofs), pooled))


def _uncertainty(fitted: ArmMeans, plan: Plan) -> Uncertainty | None:
    variance = plan.variance
    if not isinstance(fitted, variance.reads):
        raise InputError(
            f"variance {variance.name} does not apply to estimator {plan.method.name}, whose fit is no "
            f"{variance.reads.__name__}: offer it only for methods that return one"
        )
    return variance.compute(fitted) if variance.compute else None


def _t_quantiles(dof: Array, probability: float) -> list[float]:
    """One for all, if they have the same degrees of freedom."""
    are_alike = (dof == dof[:1]).all()
    return [_t_quantile(count, probability) for count in (dof[:1] if are_alike else dof).tolist()]


@lru_cache(maxsize=4096)
def _t_quantile(dof: float, probability: float) -> float:
    return float(ndtri(probability) if dof == np.inf else stdtrit(dof, probability))
