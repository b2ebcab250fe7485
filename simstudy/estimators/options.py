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


@dataclass(frozen=True)
class Estimator:
    """A method of analysis with its options, for the `estimators` of a `Study`.

    `estimate` takes the same options for a real trial. They are checked against the trial when a run starts, and a
    method, variance or estimand that does not apply is refused with a list of those that do.

    In a study, a list where one value is expected makes an estimator for each value: under the label `lin`,
    `variance=["hc0", "hc2"]` makes `lin[hc0]` and `lin[hc2]`. For an option that is a list already, give a list of
    lists. A list for `estimand` is one estimator with several estimands.

    Parameters
    ----------
    method : str or callable
        The name of a method, such as "unadjusted", "lin", "ancova", "ow", "gcomp" or "cox"; the manual's page on
        estimators has them all. "auto" is the default analysis of `estimate`. In a study it may also be a function of
        yours, which takes only the options `estimand` and `level`.
    covariates : sequence of str, optional
        The covariates to adjust for. **The default, None, means all of the trial's covariates**, and `[]` means none.
        In `estimate`, None means none.
    missing : str, default "mim"
        The strategy of Zhao and Ding (2022) for missing covariates:

        - "mim" fills them in, and adds a missingness indicator for each incomplete covariate;
        - "mim_interactions" also adds the indicators' products with each other and with the covariates;
        - "mp" analyses each missingness pattern by itself;
        - "cc" analyses the complete cases, and so estimates the effect among them;
        - "ccov" adjusts only for the covariates that are complete;
        - "imp" fills them with `fill`, and "imp_mean" with their observed mean;
        - "imp_debiased" fills them so that the arms' means agree, and needs `variance="bootstrap"` for valid intervals;
        - "cim" and "mc" add to "imp" an indicator of complete cases, or the count of missing covariates.
    missing_outcomes : {"weight", "drop"}, default "weight"
        "weight" weights each unit by the inverse of its estimated probability of being observed, which assumes that
        outcomes are missing at random given the covariates and the arm. "drop" leaves out the units with no outcome.
    estimand : str, mapping or list, optional
        What to estimate. "difference", "log_rr" and "log_or" compare each arm's mean with the control's, and "mean" is
        each arm's mean. A name such as "difference[2-1]" chooses the arms. A mapping such as `{"trend": [-1, 0, 1]}`
        names a contrast of the arms' means, and a list gives several estimands. The default is "difference", or else
        the method's own, such as "log_hr" for "cox". For a function of yours it may be any name in the study's `truth`.
    variance : str, optional
        The name of a variance estimator, such as "hc2", "sandwich", "robincar" or "bootstrap". It also decides the
        interval's reference distribution. The default depends on the method and the design.
    level : float, default 0.95
        The confidence level of the intervals.
    fill : float or mapping of str to float, default 0
        The value that stands in for a missing covariate under "imp", "cim" and "mc", for all or by name.
    missingness_model : {"interacted", "additive", "covariates"}, default "interacted"
        The terms of the logistic model for whether an outcome is observed: the covariates, the arm and their products;
        the covariates and the arm; or the covariates alone.
    missingness_covariates : sequence of str, optional
        The covariates of that model. The default is `covariates`, even for the method "unadjusted".
    outcome_model : {"linear", "logistic", "poisson"}, optional
        The working model of "aipw", "gcomp" and "gcomp_additive". The default is logistic for a binary outcome, and
        otherwise linear. A Poisson model has no offset, so all units need the same follow-up.
    logistic_rule : {"exact", "glm"}, default "exact"
        What happens when a logistic outcome model has no finite maximum likelihood. "exact" gives the status
        `separation`, and the estimate's limit if it has one. "glm" counts a failure wherever R's `glm` would warn.
    fail_on : sequence of str, optional
        The statuses that discard the estimate, so that it counts as a failure: any of "leverage_one", "no_se",
        "small_pattern", "fallback_used", "not_identified", "separation" and "no_convergence".
    use_strata : bool, optional
        Whether the analysis is stratified. By default it follows the design.
    use_clusters : bool, optional
        Whether the variance allows for clusters. By default it follows the design.
    balanced : sequence of str, optional
        The covariates that a rerandomization balanced, for the method "min_variance" and the variance
        "li_ding_design". The default is the design's. They need not be among those adjusted for.
    acceptance : float, optional
        The acceptance probability of that rerandomization. The default is the design's.
    draws : int, default 2000
        The number of resamples of the variance "bootstrap".
    seed : int, default 0
        The seed of the bootstrap, and of the randomization test of `estimate`.
    slopes : mapping, optional
        For the method "fixed_slopes", each covariate's slope, as in `{"age": 0.5}`, or its slopes under control and
        treatment, as in `{"age": [0.5, 0.8]}`. Other covariates get 0.
    design_r2 : float, optional
        For the variance "li_ding_sensitivity", the proportion of the estimator's variance that the rerandomization's
        covariates are supposed to explain. That variance also needs `design_dimensions` and `acceptance`.
    design_dimensions : int, optional
        The supposed number of those covariates.
    calibrate : bool, default False
        Whether to recentre the working model's predictions in each stratum of the design's factors. The variance
        "robincar" then holds under minimization too. It changes the estimate, and every stratum needs every arm.
    horizon : float, optional
        For the method "km", the time at which survival is compared, or up to which the restricted means are taken.

    References
    ----------
    Zhao and Ding (2022) give the strategies for missing covariates, Zhao, Ding and Li (2024) the weights for missing
    outcomes, and Li and Ding (2020) the analyses under rerandomization.

    Examples
    --------
    >>> import dataclasses
    >>> import simstudy
    >>> estimators = {"lin": simstudy.Estimator("lin", missing_outcomes="drop", variance=["hc0", "hc2"])}
    >>> list(dataclasses.replace(simstudy.study("sincos"), estimators=estimators).estimators)
    ['lin[hc0]', 'lin[hc2]']
    """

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


OPTIONS = tuple(field.name for field in fields(Estimator))
