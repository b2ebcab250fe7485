"""An estimator as the user states it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, fields
from typing import Any, Literal

MissingCovariates = Literal[
    "cc", "ccov", "imp", "imp_mean", "imp_debiased", "mim", "mim_interactions", "cim", "mc", "mp"
]
MissingOutcomes = Literal["weight", "drop"]
ModelForm = Literal["interacted", "additive", "covariates"]
OutcomeModel = Literal["linear", "logistic", "poisson"]
LogisticRule = Literal["exact", "glm"]
Failure = Literal[
    "leverage_one", "no_se", "small_pattern", "fallback_used", "not_identified", "separation", "no_convergence"
]
# A name, the weights of contrasts by their names, or a list of either.
Estimands = str | Mapping[str, Sequence[float]] | Sequence[str | Mapping[str, Sequence[float]]]
# Takes the data, and perhaps `rng`. Gives a number, (estimate, se), (estimate, se, lower, upper) or a mapping.
UsersEstimator = Callable[..., Any]


class Unnamed(str):
    """An estimand that was left at its default. It reads as "difference", but a method that has none takes its own."""


UNNAMED = Unnamed("difference")


@dataclass(frozen=True)
class Estimator:
    """A method with its options. The estimators page of the manual explains each.

    `method` and `variance` are names from the registry, which is open to additions. In a Study, `method` may be a
    function of yours, with the `estimand` that it estimates and the `level` for its SE's interval. There too, a list
    where one value is expected makes an estimator for each value.

    >>> Estimator("lin", covariates=["age"], missing="mp", variance="hc0").method
    'lin'
    """

    method: str | UsersEstimator
    _: KW_ONLY
    covariates: Sequence[str] | None = None
    missing: MissingCovariates = "mim"
    missing_outcomes: MissingOutcomes = "weight"
    estimand: Estimands = UNNAMED
    variance: str | None = None
    level: float = 0.95
    fill: float | Mapping[str, float] = 0.0
    missingness_model: ModelForm = "interacted"
    missingness_covariates: Sequence[str] | None = None
    outcome_model: OutcomeModel | None = None
    logistic_rule: LogisticRule = "exact"
    fail_on: Sequence[Failure] = ()
    use_strata: bool | None = None
    use_clusters: bool | None = None
    balanced: Sequence[str] | None = None
    acceptance: float | None = None
    draws: int = 2000
    seed: int = 0
    slopes: Mapping[str, float | Sequence[float]] | None = None
    design_r2: float | None = None
    design_dimensions: int | None = None
    calibrate: bool = False
    horizon: float | None = None


OPTIONS = tuple(field.name for field in fields(Estimator))
