"""What a method is given."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from simstudy.arrays import Array
from simstudy.estimators.covariates import Covariates, covariates_of
from simstudy.estimators.estimand import Estimand
from simstudy.estimators.specification import Specification
from simstudy.estimators.weights import Weights, equal_weights, observation_weights
from simstudy.trial.batch import Batch
from simstudy.trial.segments import Segments


@dataclass
class Analysis:
    """A batch under one estimator's plan.

    `refit` is the method's own `fit`, for a variance that repeats it.
    `unadjusted` marks data sets too small for their covariates. `estimand` is set for methods that aim at one.
    `retained` is the proportion of its trial's randomized units that each data set holds.
    """

    batch: Batch
    plan: Specification
    refit: Callable[["Analysis"], Any]
    unadjusted: Array | None = None
    estimand: Estimand | None = None
    retained: Array | float = 1.0

    @property
    def segments(self) -> Segments:
        return self.batch.segments

    def option(self, name: str) -> Any:
        """One that the method declares."""
        return self.plan.method.options[name] if (given := self.plan.options.by_name.get(name)) is None else given

    @property
    def contrast(self) -> Array:
        """The estimand's weights on the arms."""
        assert self.estimand is not None
        return np.array(self.estimand.weights)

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
            return equal_weights(self.batch)
        covariates = self.covariates if recipe == self.plan.recipe else covariates_of(self.batch, recipe)
        return observation_weights(self.batch, covariates, self.plan.options.missingness_model)

    def covariance(self, influence: Array) -> Array:
        """From each unit's influence on the arm means, added up within clusters where there are any."""
        if not self.plan.by_cluster:
            return self.segments.cross(influence, influence)
        clusters = self.batch.units.divided("clusters")
        totals = clusters.totals(influence)
        return clusters.wholes.cross(totals, totals)
