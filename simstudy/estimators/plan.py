"""An analysis plan: a specification with the method and the variance that carry it out."""

from dataclasses import dataclass

from simstudy.estimators.fitted import MixedModelMeans, RegressionMeans, SmoothedMeans
from simstudy.estimators.method import Method
from simstudy.estimators.specification import Specification
from simstudy.estimators.variance import Variance


@dataclass(frozen=True, eq=False, kw_only=True)
class Plan(Specification):
    """`variance_if_small` takes the place of a default variance in a data set that is too small for it."""

    method: Method
    variance: Variance
    variance_if_small: Variance | None

    @property
    def is_for_own_units_mean(self) -> bool:
        """Whether it gives an arm's mean a variance that holds the covariates' means, or the strata's sizes, fixed."""
        conditions = self.stratified or (self.method.adjusts and bool(self.recipe.columns or self.recipe.factors))
        is_a_level = any(estimand.is_a_level for estimand in self.estimands)
        return is_a_level and conditions and self.variance.reads in (RegressionMeans, SmoothedMeans, MixedModelMeans)

    @property
    def uses_rerandomization(self) -> bool:
        return self.method.uses_rerandomization or self.variance.uses_rerandomization
