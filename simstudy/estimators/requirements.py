"""What a method or a variance can require of a trial and of its analysis."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from simstudy.estimators.estimand import Estimand
from simstudy.estimators.estimands import DIFFERENCE
from simstudy.estimators.options import OutcomeModel
from simstudy.estimators.setting import Setting


@dataclass(frozen=True, kw_only=True)
class Situation:
    """A setting, with what an estimator's options make of it.

    weighted: missing outcomes are weighted for.
    grouped: strata or missingness patterns are analysed separately.
    clustered: the rows that are analysed lie in clusters.
    """

    setting: Setting
    estimands: tuple[Estimand, ...]
    weighted: bool
    grouped: bool
    clustered: bool
    outcome_model: OutcomeModel

    @property
    def targets_a_population_mean(self) -> bool:
        """Its error then includes that of the covariates' means and the strata's sizes, which cancels in a contrast."""
        return self.setting.population_means and any(each.is_a_level for each in self.estimands)


@dataclass(frozen=True)
class Requirement:
    """For a refusal, `needed` completes "it needs ...", and `unmet` completes "it does not apply ..."."""

    needed: str
    unmet: str
    is_met: Callable[[Situation], bool] = field(compare=False)


TWO_ARMS = Requirement("two arms", "to more than two arms", lambda situation: situation.setting.arms == 2)
BINARY_OUTCOME = Requirement(
    "an outcome of 0s and 1s", "to an outcome that is not binary", lambda situation: situation.setting.binary
)
BINARY_OR_COUNT_OUTCOME = Requirement(
    "counts with outcome_model=poisson, or an outcome of 0s and 1s",
    "to an outcome that is neither binary nor a count",
    lambda situation: situation.setting.binary or situation.outcome_model == "poisson",
)
NONLINEAR_OUTCOME_MODEL = Requirement(
    "a logistic outcome model, or a Poisson one; with a linear one, use lin",
    "with a linear outcome model",
    lambda situation: situation.outcome_model != "linear",
)
EVENT_TIMES = Requirement(
    "event times: give event, the column that marks the events, or Population(events=...)",
    "without event times",
    lambda situation: situation.setting.has("event"),
)
# Of every method that does not need event times.
UNCENSORED = Requirement(
    "an outcome that is not censored", "to event times", lambda situation: not situation.setting.has("event")
)
VISITS = Requirement(
    "outcomes by visit: give id and visit, or a Population with an axis of visits",
    "without visits",
    lambda situation: situation.setting.visits > 0,
)
PAIRS = Requirement(
    "a design of pairs", "without a design of pairs", lambda situation: situation.setting.balance == "pairs"
)
STRATA = Requirement("strata", "without strata", lambda situation: situation.setting.has("strata"))
CLUSTERS = Requirement("clusters", "without clusters", lambda situation: situation.setting.has("clusters"))
PROPENSITIES = Requirement(
    "known propensities", "without known propensities", lambda situation: situation.setting.has("propensities")
)
ALL_OUTCOMES = Requirement(
    "every outcome, or missing_outcomes=drop",
    "with weights for missing outcomes",
    lambda situation: not situation.weighted,
)
CLUSTERED_ROWS = Requirement("an analysis by cluster", "without clusters", lambda situation: situation.clustered)
INDEPENDENT_ROWS = Requirement(
    "units that are not clustered", "with clusters", lambda situation: not situation.clustered
)
ONE_GROUP = Requirement(
    "an analysis without strata or patterns", "with strata or patterns", lambda situation: not situation.grouped
)
TWO_ARM_DIFFERENCE = Requirement(
    "the difference of two arms",
    "to anything but the difference of two arms",
    lambda situation: situation.setting.arms == 2 and all(each.scale == DIFFERENCE for each in situation.estimands),
)


def needs_column(name: str) -> Requirement:
    """For a method that reads `batch.column(name)`."""
    return Requirement(
        f"the column {name!r}: give it in columns, to the Population or to estimate",
        f"without the column {name!r}",
        lambda situation: name in situation.setting.further_columns,
    )


def first_unmet(requirements: Sequence[Requirement], situation: Situation) -> Requirement | None:
    return next((requirement for requirement in requirements if not requirement.is_met(situation)), None)
