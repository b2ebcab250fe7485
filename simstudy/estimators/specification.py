"""An estimator's choices for one setting, as far as a method or a variance may read them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from simstudy.arrays import Array
from simstudy.designs.design import Balance
from simstudy.estimators.covariates import Recipe
from simstudy.estimators.estimand import Estimand
from simstudy.estimators.options import MissingCovariates, Options, OutcomeModel
from simstudy.estimators.properties import MethodProperties, Support
from simstudy.estimators.requirements import PROPENSITIES, STRATA


@dataclass(frozen=True, eq=False, kw_only=True)
class Specification:
    """An estimator checked against a setting, with its names resolved and every default decided.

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
    p_values: whether to compute that p-value, which a study does only for a method with a test of its own.
    is_imputed: its results are pooled over imputations.
    """

    options: Options
    method: MethodProperties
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
    margin: float
    p_values: bool
    is_imputed: bool

    @property
    def uses_propensities(self) -> bool:
        weights_by_them = PROPENSITIES in self.method.needs or Support.VARYING_PROPENSITIES in self.method.supports
        return weights_by_them or self.is_imputed

    @property
    def reports_dof(self) -> bool:
        return self.is_imputed or self.method.uses_all_visits

    def with_strategy(self, strategy: MissingCovariates) -> Self:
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
