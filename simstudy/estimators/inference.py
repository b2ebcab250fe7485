"""From the arm means of a trial's groups to an estimand's estimate, SE and interval."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import ndtri, stdtr, stdtrit

from simstudy.arrays import Array
from simstudy.errors import InputError
from simstudy.estimators.estimand import Estimand
from simstudy.estimators.fitted import ArmMeans
from simstudy.estimators.groups import Groups
from simstudy.estimators.plan import Plan
from simstudy.estimators.variance import NonNormal, StudentT, Uncertainty, quadratic_form
from simstudy.status import Status, flag

NUMBERS = ("estimate", "se", "lower", "upper", "p_value")


@dataclass
class Estimates:
    """`numbers` holds each of NUMBERS by trial and estimand, and `status` their flags."""

    numbers: Array
    status: Array

    @classmethod
    def blank(cls, trials: int, estimands: int) -> "Estimates":
        return cls(np.full((len(NUMBERS), trials, estimands), np.nan), np.zeros((trials, estimands), np.int64))

    @property
    def estimate(self) -> Array:
        return self.numbers[0]

    @property
    def se(self) -> Array:
        return self.numbers[1]

    def withhold_se(self, where: Array) -> None:
        """With the interval and the p-value, by trial and estimand. A constant outcome keeps its SE of exactly 0."""
        self.numbers[1, where & ((self.estimate != 0) | (self.se != 0))] = np.nan
        self.numbers[2:, where] = np.nan
        self.status |= flag(where & np.isfinite(self.estimate), Status.NO_SE)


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

    def infer(self, estimand: Estimand, numbers: Array, p_values: bool) -> Array:
        """Fill in `numbers`, by the delta method, and return the flags."""
        uncertainty, groups, status = self.uncertainty, self.groups, self.status
        estimate, gradient = estimand.value_and_gradient(self.means)
        numbers[0] = estimate
        if self.fitted.p_value is not None:
            numbers[4], p_values = self.fitted.p_value, False
        if uncertainty is None:
            return status
        if uncertainty.p_value is not None:
            numbers[4] = uncertainty.p_value
        gradient = gradient[groups.wholes.owner] if groups.divided else gradient
        covariance, reference = uncertainty.covariance, uncertainty.reference
        dof = reference.dof(gradient) if isinstance(reference, StudentT) else None
        variance, dof = covariance(gradient) if callable(covariance) else (quadratic_form(covariance, gradient), dof)
        if uncertainty.fallback is not None:
            status = status | flag(groups.wholes.sum(variance < 0) > 0, Status.FALLBACK_USED)
            variance = np.where(variance < 0, quadratic_form(uncertainty.fallback, gradient), variance)
        elif not self.plan.variance.can_be_negative:
            variance = np.maximum(variance, 0)
        if groups.divided:
            variance, dof = self._pooled(variance, dof, gradient)

        se, upper_tail = np.sqrt(variance), (1 + self.plan.options.level) / 2
        if dof is not None:
            se = np.where(dof > 0, se, np.nan)
            margin = se * [_t_quantile(count, upper_tail) for count in dof.tolist()]
        else:
            margin = se * (reference.quantile(upper_tail) if isinstance(reference, NonNormal) else ndtri(upper_tail))
        numbers[1], numbers[2], numbers[3] = se, estimate - margin, estimate + margin
        if p_values and isinstance(reference, NonNormal):
            numbers[4] = 2 * reference.tail(np.nan_to_num(abs(estimate / se)))
        elif p_values:
            numbers[4] = 2 * stdtr(np.inf if dof is None else dof, -abs(estimate / se))
        return status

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


@lru_cache(maxsize=4096)
def _t_quantile(dof: float, probability: float) -> float:
    return float(ndtri(probability) if dof == np.inf else stdtrit(dof, probability))
