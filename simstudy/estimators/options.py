"""An estimator as the user states it, and as it is carried out."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

from simstudy.estimators.covariates import Recipe
from simstudy.estimators.estimands import Estimand


@dataclass(frozen=True)
class Estimator:
    """A method with its options. The estimators page of the manual explains each.

    >>> Estimator("lin", covariates=["age"], missing="mp", variance="hc0").method
    'lin'
    """

    method: str
    _: KW_ONLY
    covariates: Sequence[str] | None = None
    missing: str = "mim"
    missing_outcomes: str = "weight"
    estimand: str | Sequence[str] | Mapping[str, Any] = "difference"
    variance: str | None = None
    level: float = 0.95
    fill: float | Mapping[str, float] = 0.0
    missingness_model: str = "interacted"
    missingness_covariates: Sequence[str] | None = None
    outcome_model: str | None = None
    logistic_rule: str = "exact"
    fail_on: Sequence[str] = ()
    use_strata: bool | None = None
    use_clusters: bool | None = None
    balanced: Sequence[str] | None = None
    acceptance: float | None = None
    draws: int = 2000
    seed: int = 0


@dataclass(frozen=True)
class Setting:
    """What is known of a trial before its analysis: all that decides which options apply, and their defaults."""

    arms: int
    sources: tuple[str, ...]
    names: tuple[str, ...]
    binary: bool
    nonnegative: bool
    outcomes_missing: bool
    has_strata: bool = False
    has_clusters: bool = False
    has_propensities: bool = False
    by_stratum: bool = False
    by_cluster: bool = False
    superpopulation: bool = False
    balanced: Sequence[str] | None = None
    acceptance: float | None = None


@dataclass(frozen=True, eq=False)
class Plan:
    """An estimator checked against a setting, with every default decided.

    `missingness` is None unless missing outcomes are weighted for. `balanced` is the known design's covariates.
    """

    options: Estimator
    variance: str
    estimands: tuple[Estimand, ...]
    recipe: Recipe
    missingness: Recipe | None
    by_stratum: bool
    by_cluster: bool
    logistic_outcome: bool
    balanced: Recipe
    acceptance: float
    fail_on: int
    draws: int
    seed: int
