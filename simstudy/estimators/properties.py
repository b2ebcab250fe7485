"""What a method declares of itself. Variances and the notes on a real trial read this, and never its name."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Flag, auto
from typing import Any, Literal

from simstudy.arrays import Array
from simstudy.estimators.estimand import Scale
from simstudy.estimators.estimands import STANDARD_SCALES
from simstudy.estimators.requirements import Requirement


class Support(Flag):
    """The kinds of trial that a method is refused, unless it declares them.

    MISSING_OUTCOMES: it uses the weights for them, `Analysis.observed`. Any method can have their rows dropped.
    VARYING_PROPENSITIES: it weights by known propensities. A study runs a method that does not, to show its bias.
    """

    NOTHING_FURTHER = 0
    SEVERAL_ARMS = auto()
    CLUSTERS = auto()
    MISSING_OUTCOMES = auto()
    VARYING_PROPENSITIES = auto()


ARMS_AND_CLUSTERS = Support.SEVERAL_ARMS | Support.CLUSTERS


@dataclass(frozen=True, kw_only=True, eq=False)
class MethodProperties:
    """A method's name and source, the trials that it suits, and the outline of its model.

    description: a phrase that says what it computes, for reports.
    scales: those of the estimands that it can estimate. The first is its own, if `difference` is not among them.
    options: the options of its own, with their defaults. One whose default is None must be given.
    needs: what a trial must have for it to apply.
    slopes: how it adjusts for the covariates.
    strata: whether a design's strata are analysed one by one, or it gives each a level, makes them covariates, or
        ignores them.
    has_outcome_model: it fits the model that the option `outcome_model` names.
    has_test: its p-value is that of a test of its own, which a study stores.
    drops_missing_outcomes: for real data and pilot data, the rows with no outcome are dropped by default.
    fits_each_contrast: it is fitted anew for each estimand, which it gets as `Analysis.estimand`.
    on_cluster_totals: it analyses one row for each cluster.
    uses_rerandomization: it uses the covariates and the acceptance probability of a known rerandomization.
    uses_all_visits: it models the outcomes at every visit, so it needs neither weights nor complete cases.
    fails_on: the statuses that always discard its estimate.
    exempt: the rules of `check_estimator` that do not apply to it, each with the reason.
    """

    name: str
    citation: str
    description: str = ""
    scales: tuple[Scale, ...] = STANDARD_SCALES
    options: Mapping[str, Any] = field(default_factory=dict)
    needs: tuple[Requirement, ...] = ()
    supports: Support = Support.NOTHING_FURTHER
    slopes: Literal["by_arm", "common", "fixed", "none"] = "by_arm"
    strata: Literal["one_by_one", "levels", "covariates", "ignored"] = "one_by_one"
    has_outcome_model: bool = False
    has_test: bool = False
    drops_missing_outcomes: bool = False
    fits_each_contrast: bool = False
    on_cluster_totals: bool = False
    uses_rerandomization: bool = False
    uses_all_visits: bool = False
    fails_on: int = 0
    exempt: Mapping[str, str] = field(default_factory=dict)

    @property
    def adjusts(self) -> bool:
        return self.slopes != "none"

    def too_small(self, arm_sizes: Array, covariates: Array) -> Array:
        """Marks the data sets that have too few units for their numbers of covariates."""
        if self.slopes == "common":
            return arm_sizes.sum(axis=1) < covariates + arm_sizes.shape[1]
        return (arm_sizes.min(axis=1) <= covariates) & (self.slopes == "by_arm")
