"""From the arm means of a trial's groups to an estimand's estimate, SE and interval."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import ndtri, stdtr, stdtrit

from simstudy.estimators.analysis import ArmMeans
from simstudy.estimators.estimands import Estimand
from simstudy.estimators.groups import Groups
from simstudy.estimators.options import Plan
from simstudy.status import Status, flag
from simstudy.trial import Array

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


class Pool:
    """Arm means are weighted by their groups' shares, and variances by the squares."""

    def __init__(self, groups: Groups, fitted: ArmMeans, plan: Plan) -> None:
        self.groups, self.fitted, self.plan = groups, fitted, plan
        self.means, self.status = fitted.means, fitted.status
        if groups.divided:
            self.means, self.status = (
                groups.wholes.sum(fitted.means.T * groups.shares),
                np.zeros(len(groups.wholes), np.int64),
            )
            np.bitwise_or.at(self.status, groups.wholes.owner, fitted.status)

    def infer(self, estimand: Estimand, numbers: Array, p_values: bool) -> Array:
        """Fill in `numbers`, by the delta method, and return the flags."""
        fitted, groups, status = self.fitted, self.groups, self.status
        estimate, gradient = estimand(self.means)
        numbers[0] = estimate
        if fitted.covariance is None:
            return status
        gradient = gradient[groups.wholes.owner] if groups.divided else gradient
        variance = _quadratic_form(fitted.covariance, gradient)
        if fitted.spare is not None:
            status = status | flag(groups.wholes.sum(variance < 0) > 0, Status.FALLBACK_USED)
            variance = np.where(variance < 0, _quadratic_form(fitted.spare, gradient), variance)
        elif not self.plan.variance.startswith(("li_ding", "plug_in")):
            variance = np.maximum(variance, 0)  # a sum of squares, but for rounding
        dof = None if fitted.dof is None else fitted.dof(gradient)
        if groups.divided:
            variance, dof = self._pooled(variance, dof, gradient)

        se, upper_tail = np.sqrt(variance), (1 + self.plan.options.level) / 2
        if dof is not None:
            se = np.where(dof > 0, se, np.nan)
            margin = se * [_t_quantile(own, upper_tail) for own in dof.tolist()]
        else:
            margin = se * (fitted.quantile(upper_tail) if fitted.quantile else ndtri(upper_tail))
        numbers[1], numbers[2], numbers[3] = se, estimate - margin, estimate + margin
        if p_values:
            ratio = abs(estimate / se)
            numbers[4] = 2 * (
                fitted.tail(np.nan_to_num(ratio)) if fitted.tail else stdtr(np.inf if dof is None else dof, -ratio)
            )
        return status

    def _pooled(self, variances: Array, dofs: Array | None, gradient: Array) -> tuple[Array, Array | None]:
        batch, wholes, shares, plan = self.groups.batch, self.groups.wholes, self.groups.shares, self.plan
        variances = shares**2 * variances
        variance = wholes.sum(variances)
        if plan.variance == "sandwich":
            # In a sample from a population, the shares are estimates too.
            gaps = (gradient * (self.fitted.means - self.means[wholes.owner])).sum(axis=1)
            sizes = batch.units.divided("clusters").wholes.sizes if plan.by_cluster else batch.segments.sizes
            variance += wholes.sum(shares * gaps**2) / wholes.sum(sizes)
        if dofs is None:
            return variance, None
        pooled = variance**2 / wholes.sum(variances**2 / dofs) if plan.variance == "cr2" else np.inf
        # A pattern that is fitted exactly is a small share, and its term is left out; a stratum is not.
        exact = wholes.sum(~(dofs > 0))
        none_left = exact == wholes.sizes if plan.recipe.strategy == "mp" else exact > 0
        return variance, np.where(none_left, 0, np.where(wholes.sizes == 1, wholes.sum(dofs), pooled))


def _quadratic_form(matrices: Array, vectors: Array) -> Array:
    return (
        (matrices * vectors[:, :, None] * vectors[:, None, :]).reshape(len(vectors), vectors.shape[1] ** 2).sum(axis=1)
    )


@lru_cache(maxsize=4096)
def _t_quantile(dof: float, probability: float) -> float:
    return float(ndtri(probability) if dof == np.inf else stdtrit(dof, probability))
