"""What a method is given, and what it returns."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from simstudy.estimators.batch import Batch, Segments
from simstudy.estimators.covariates import Covariates, covariates_of
from simstudy.estimators.options import Plan
from simstudy.estimators.weights import Weights, observation_weights
from simstudy.trial import Array


@dataclass
class Analysis:
    """A batch under one estimator's plan.

    `unadjusted` marks data sets too small for their covariates. `contrast` is set for methods that aim at one.
    """

    batch: Batch
    plan: Plan
    unadjusted: Array | None = None
    contrast: Array | None = None

    @property
    def segments(self) -> Segments:
        return self.batch.segments

    @cached_property
    def covariates(self) -> Covariates:
        covariates = covariates_of(self.batch, self.plan.recipe)
        if self.unadjusted is None or not self.unadjusted.any():
            return covariates
        return replace(covariates, values=covariates.values * self.segments.spread(~self.unadjusted))

    @cached_property
    def observed(self) -> Weights:
        """Weights that stand in for the missing outcomes; all 1 where there are none."""
        recipe = self.plan.missingness
        if recipe is None:
            return observation_weights(self.batch, None, "")
        covariates = self.covariates if recipe == self.plan.recipe else covariates_of(self.batch, recipe)
        return observation_weights(self.batch, covariates, self.plan.options.missingness_model)

    def covariance(self, influence: Array) -> Array:
        """From each unit's influence on the arm means, added up within clusters where there are any."""
        if not self.plan.by_cluster:
            return self.segments.cross(influence, influence)
        clusters = self.batch.units.divided("clusters")
        totals = clusters.totals(influence)
        return clusters.wholes.cross(totals, totals)


@dataclass
class ArmMeans:
    """The mean of each arm in each data set. Every estimand is a function of these.

    covariance: None where only the estimate is wanted.
    dof: degrees of freedom for t intervals, given the estimand's gradient; None for normal intervals.
    spare: a covariance to use where the first gives a negative variance.
    quantile: where the estimate is not normal, its quantile over its SE at a probability; `tail` is the reverse.
    """

    means: Array
    status: Array
    covariance: Array | None = None
    dof: Callable[[Array], Array] | None = None
    spare: Array | None = None
    quantile: Callable[[float], Array] | None = None
    tail: Callable[[Array], Array] | None = None


@dataclass(frozen=True)
class Method:
    """`variances` lists those on offer besides the bootstrap, the default first.

    `needs` is drawn from: two_arms, binary, strata, clusters, propensities, all_outcomes, contrast, means.
    """

    fit: Callable[[Analysis], ArmMeans]
    variances: tuple[str, ...] = ("sandwich",)
    needs: tuple[str, ...] = ()


def constant(values: Array) -> Callable[[Array], Array]:
    return lambda gradient: np.asarray(values, float)
