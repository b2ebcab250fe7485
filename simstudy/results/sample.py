"""The definition of each performance measure, for `performance` and for verdicts on published numbers alike."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from simstudy.arrays import NORMAL_QUANTILE, Array
from simstudy.results.hypothesis import USUAL

# Sums over the last axis, and keeps it. A jackknife puts its further sums there, after that of all replicates.
Total = Callable[[Array], Array]
Rejections = Callable[[Mapping[str, Array]], Array]
PLAIN_TOTAL: Total = partial(np.sum, axis=-1, keepdims=True)


@dataclass(eq=False)
class Terms:
    """A value for each replicate. Only those that are `counted` enter its moments."""

    values: Array
    counted: Array
    total: Total

    @cached_property
    def count(self) -> Array:
        return self.total(self.counted)

    @cached_property
    def mean(self) -> Array:
        return self._average(self.values)

    @cached_property
    def variance(self) -> Array:
        centre = self.mean[..., :1]
        return (self._average((self.values - centre) ** 2) - (self.mean - centre) ** 2) * self.count / (self.count - 1)

    @property
    def sd(self) -> Array:
        return np.sqrt(self.variance)

    @property
    def root_mean(self) -> Array:
        return np.sqrt(self.mean)

    @property
    def median(self) -> Array:
        """A jackknife of the median itself does not settle down, so its further columns are by linear approximation."""
        _, middle, _ = self._median_and_limits
        balance = self._average(np.sign(self.values - middle))
        shifts = (balance - balance[..., :1]) * self.median_error * np.sqrt(self.count[..., :1])
        shifts[..., 0] = 0
        return middle + shifts

    @property
    def median_error(self) -> Array:
        """From the width of its distribution-free 95% interval (McKean and Schrader, 1984)."""
        lower, _, upper = self._median_and_limits
        return np.where(self.count[..., :1] > 1, (upper - lower) / (2 * NORMAL_QUANTILE), np.nan)

    @cached_property
    def _median_and_limits(self) -> Array:
        ordered, count = np.sort(np.where(self.counted, self.values, np.nan)), np.maximum(self.count[..., :1], 1)
        ranks = np.clip((count - 1 + NORMAL_QUANTILE * np.sqrt(count) * [-1, 0, 1]) / 2, 0, count - 1)
        below, above = (np.take_along_axis(ordered, near(ranks).astype(int), -1) for near in (np.floor, np.ceil))
        return np.moveaxis(np.where(above == below, below, below + ranks % 1 * (above - below)), -1, 0)[..., None]

    def _average(self, values: Array) -> Array:
        return self.total(np.where(self.counted, values, 0)) / self.count


@dataclass(eq=False)
class Sample:
    """An estimator's replicates, along the last axis, and the terms that each measure is a moment of.

    `variables` has estimate, se, truth, lower and upper, and perhaps p_value. Only the `used` replicates have a result.
    """

    variables: Mapping[str, Array]
    used: Array
    rejections: Rejections = USUAL.rejections
    total: Total = PLAIN_TOTAL

    def terms(self, values: Array, counted: Array) -> Terms:
        return Terms(values, counted, self.total)

    @cached_property
    def errors(self) -> Terms:
        """Their mean is the bias."""
        return self.terms(self.variables["estimate"] - self.variables["truth"], self.used)

    @cached_property
    def deviations(self) -> Terms:
        """Their SD is the empirical SE. They are the errors, as the truth may vary, or with no truth the estimates."""
        has_no_truth = np.isnan(self.variables["truth"])
        return self.terms(np.where(has_no_truth, self.variables["estimate"], self.errors.values), self.used)

    @cached_property
    def squared_errors(self) -> Terms:
        """Their mean is the MSE."""
        return self.terms(self.errors.values**2, self.used)

    @cached_property
    def ses(self) -> Terms:
        return self.terms(self.variables["se"], self.used & np.isfinite(self.variables["se"]))

    @cached_property
    def variances(self) -> Terms:
        """The root of their mean is the model SE."""
        return self.terms(self.ses.values**2, self.ses.counted)

    @cached_property
    def se_ratio(self) -> Array:
        """The model SE over the empirical SE of the same replicates."""
        return self.variances.root_mean / self.terms(self.deviations.values, self.ses.counted).sd

    @cached_property
    def mean_truth(self) -> Array:
        """NaN where it is 0 but for rounding, since a bias is divided by it."""
        mean = self.terms(self.variables["truth"], self.used).mean
        return np.where(abs(mean) > 1e-12 * np.nan_to_num(self.deviations.sd), mean, np.nan)

    @cached_property
    def widths(self) -> Terms:
        lower, upper = self.variables["lower"], self.variables["upper"]
        return self.terms(upper - lower, self.used & ~np.isnan(lower) & ~np.isnan(upper))

    def covering(self, target: Array | float) -> Terms:
        """Their mean is the coverage of `target`."""
        covers = (self.variables["lower"] <= target) & (target <= self.variables["upper"])
        return self.terms(covers, self.widths.counted & ~np.isnan(target))

    @property
    def covering_mean(self) -> Terms:
        """Their mean is the bias-eliminated coverage."""
        return self.covering(self.variables["truth"] + self.errors.mean[..., :1])

    @cached_property
    def rejected(self) -> Terms:
        """Their mean is the power. A p-value counts even where the estimate is not finite."""
        rejected = self.rejections({**self.variables, "lower": np.where(self.used, self.variables["lower"], np.nan)})
        return self.terms(rejected, ~np.isnan(rejected))


def succeeded(estimate: Array, ok: Array) -> Array:
    """Replicates run along the last axis. An estimator that never gives an estimate, such as a test, has its status."""
    finite = np.isfinite(estimate)
    return finite if finite.any(axis=-1).all() else np.where(finite.any(axis=-1, keepdims=True), finite, ok)
