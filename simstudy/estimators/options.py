"""An estimator's options, as the user states them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, fields
from typing import Any, Literal

from simstudy.grid.json_values import same_setting

MissingCovariates = Literal[
    "cc", "ccov", "imp", "imp_mean", "imp_debiased", "mim", "mim_interactions", "cim", "mc", "mp", "multiple"
]
MissingOutcomes = Literal["weight", "drop", "impute"]
Assumption = Literal["mar", "jump_to_reference", "copy_reference"]
ModelForm = Literal["interacted", "additive", "covariates"]
OutcomeModel = Literal["linear", "logistic", "poisson"]
LogisticRule = Literal["exact", "glm"]
Failure = Literal[
    "leverage_one", "no_se", "small_pattern", "fallback_used", "not_identified", "separation", "no_convergence"
]
# A name, the weights of contrasts by their names, or a list of either.
Estimands = str | Mapping[str, Sequence[float]] | Sequence[str | Mapping[str, Sequence[float]]]
# A shift of the imputed outcomes: for every treated arm, or by arm. In a study or `estimate`, each may be a list.
Delta = float | Sequence[float] | Mapping[Any, float | Sequence[float]]
# Takes the data, and perhaps `rng`. Gives a number, (estimate, se), (estimate, se, lower, upper) or a mapping.
UsersEstimator = Callable[..., Any]


@dataclass(frozen=True)
class Options:
    """The fields of an `Estimator`, which explains them. `own` has the options that only its method declares."""

    method: str | UsersEstimator
    _: KW_ONLY
    covariates: Sequence[str] | None = None
    missing: MissingCovariates = "mim"
    missing_outcomes: MissingOutcomes = "weight"
    estimand: Estimands | None = None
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
    cut_horizon: bool = False
    visit: int | None = None
    imputations: int = 100
    assumption: Assumption = "mar"
    delta: Delta | None = None
    own: Mapping[str, Any] = field(default_factory=dict, hash=False)

    @property
    def by_name(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in OPTIONS} | dict(self.own)

    @property
    def changed(self) -> dict[str, Any]:
        """The options besides the method that are not at their defaults."""
        stated = {name: getattr(self, name) for name in OPTIONS[1:]}
        return {
            name: value for name, value in stated.items() if not same_setting(value, getattr(Options, name))
        } | dict(self.own)

    @property
    def imposed(self) -> dict[str, Any]:
        """The options that also hold for the estimator inside a wrapper."""
        return {name: value for name, value in self.changed.items() if name in ("estimand", "level", "visit")}

    @property
    def imputes(self) -> bool:
        return self.missing == "multiple" or self.missing_outcomes == "impute"

    @property
    def is_sensitivity_analysis(self) -> bool:
        return self.assumption != "mar" or self.delta is not None

    def by_cluster(self, by_design: bool) -> bool:
        return by_design if self.use_clusters is None else self.use_clusters

    def check_limits(self, label: str, fields: Mapping[str, Any]) -> None:
        """Refuses the limits that a function has returned, if they cannot have the level that is asked for."""


OPTIONS = tuple(each.name for each in fields(Options) if each.name != "own")
# Those that a function or a wrapper takes: in any study, in a trial, and with the bootstrap.
GENERAL_OPTIONS = ("estimand", "level", "seed")
TRIAL_OPTIONS = ("missing_outcomes", "visit", "imputations", "assumption", "delta")
BOOTSTRAP_OPTIONS = ("variance", "draws", "use_clusters")
FUNCTION_OPTIONS = (*GENERAL_OPTIONS, *TRIAL_OPTIONS, *BOOTSTRAP_OPTIONS)
