"""An estimator as it is carried out."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from simstudy.arrays import Array
from simstudy.designs.design import Balance
from simstudy.estimators.covariates import Recipe
from simstudy.estimators.estimand import Estimand
from simstudy.estimators.options import Estimator, MissingCovariates, OutcomeModel
from simstudy.estimators.requirements import PROPENSITIES, STRATA

if TYPE_CHECKING:
    from simstudy.estimators.method import Method
    from simstudy.estimators.variance import Variance


@dataclass(frozen=True, eq=False, kw_only=True)
class Plan:
    """An analysis plan: an estimator checked against a setting, with its names resolved and every default decided.

    variance_if_small: what takes the place of a default variance in a data set that is too small for it.
    score_below: the score interval is used where an arm can expect fewer events than this, or fewer non-events.
    guards_score: that interval was not named, and so is corrected where it would fail.
    recipe: the covariates to adjust for.
    missingness: the covariates of the model for missing outcomes; None unless those are weighted for.
    by_stratum: each stratum is analysed by itself.
    stratum_effects: the strata are analysed together, each with its own level.
    balance, factors: where the design balanced the arms, and the factors whose joint levels are its strata.
    balanced, acceptance: the covariates and the acceptance probability of a known rerandomization.
    fail_on: the status flags that discard the estimate.
    margin: the value of the estimand that the p-value tests.
    """

    options: Estimator
    method: "Method"
    variance: "Variance"
    variance_if_small: "Variance | None"
    score_below: float
    guards_score: bool
    estimands: tuple[Estimand, ...]
    recipe: Recipe
    missingness: Recipe | None
    by_stratum: bool
    stratum_effects: bool
    by_cluster: bool
    outcome_model: OutcomeModel
    balance: Balance | None
    factors: tuple[str, ...]
    balanced: Recipe
    acceptance: float
    fail_on: int
    draws: int
    seed: int
    margin: float = 0.0

    @property
    def uses_propensities(self) -> bool:
        return PROPENSITIES in self.method.needs or self.method.weights_by_propensities

    def with_strategy(self, strategy: MissingCovariates) -> "Plan":
        """The same plan with another strategy for missing covariates."""
        missingness = self.missingness and replace(self.missingness, strategy=strategy)
        return replace(self, recipe=replace(self.recipe, strategy=strategy), missingness=missingness)

    def slopes_of(self, labels: Sequence[str]) -> Array:
        """The fixed slopes of these covariate columns, by column and arm; 0 where none was given."""
        given = self.options.slopes or {}
        return np.reshape([np.broadcast_to(given.get(label, 0.0), 2) for label in labels], (-1, 2))

    @property
    def stratified(self) -> bool:
        return self.by_stratum or self.stratum_effects

    @property
    def uses_strata(self) -> bool:
        """In a stratified analysis, or in a method that needs them."""
        return self.stratified or STRATA in self.method.needs

    @property
    def uses_rerandomization(self) -> bool:
        return self.method.uses_rerandomization or self.variance.uses_rerandomization
