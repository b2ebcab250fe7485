"""`Estimator`, which turns the options that a user states into a `Procedure` for one setting."""

import inspect
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

from simstudy.errors import InputError, listing, unknown
from simstudy.estimators.assembly import procedure_of, resolve
from simstudy.estimators.auto.visits import by_default, uses_earlier_visits
from simstudy.estimators.functions.batched_function import procedure_type
from simstudy.estimators.imputation.procedure import Imputed
from simstudy.estimators.option_checks import check_function_options
from simstudy.estimators.options import OPTIONS, Options, UsersEstimator
from simstudy.estimators.procedure import Procedure
from simstudy.estimators.registry import METHODS, option_names
from simstudy.estimators.setting import Setting
from simstudy.estimators.single_trial import Preparable
from simstudy.estimators.wrappers.bootstrap import Bootstrap
from simstudy.estimators.wrappers.failures import CountsFailures
from simstudy.estimators.wrappers.missing_data import WithoutMissingOutcomes
from simstudy.estimators.wrappers.visits import AtVisit


@dataclass(frozen=True, init=False)
class Estimator(Options, Preparable):
    """A method of analysis with its options, for the `estimators` of a `Study`.

    `estimate` takes the same options for a real trial, or the Estimator itself. They are checked against the trial when
    a run starts, and a method, variance or estimand that does not apply is refused with a list of those that do. Called
    with a `Trial`, an Estimator returns its results as a mapping, as a function of yours would.

    In a study, a list where one value is expected makes an estimator for each value: under the label `lin`,
    `variance=["hc0", "hc2"]` makes `lin[hc0]` and `lin[hc2]`. For an option that is a list already, give a list of
    lists. A list for `estimand` is one estimator with several estimands.

    Parameters
    ----------
    method : str or callable
        The name of a method, such as "unadjusted", "lin", "ancova", "ow", "gcomp" or "cox"; the manual's page on
        estimators has them all. "auto" is the default analysis of `estimate`. It may also be a function of yours, which
        takes the options `estimand`, `level` and `seed`. In a trial it also takes `missing_outcomes`, `visit`,
        `missing="multiple"`, the options of imputation, and `variance="bootstrap"` with its `draws` and `use_clusters`.
    covariates : sequence of str, optional
        The covariates to adjust for. **The default, None, means all of the trial's covariates**, and `[]` means none.
        In `estimate`, None means none.
    missing : str, default "mim"
        The strategy for missing covariates. All but the last are those of Zhao and Ding (2022):

        - "mim" fills them in, and adds a missingness indicator for each incomplete covariate;
        - "mim_interactions" also adds the indicators' products with each other and with the covariates;
        - "mp" analyses each missingness pattern by itself;
        - "cc" analyses the complete cases, and so estimates the effect among them;
        - "ccov" adjusts only for the covariates that are complete;
        - "imp" fills them with `fill`, and "imp_mean" with their observed mean;
        - "imp_debiased" fills them so that the arms' means agree, and needs `variance="bootstrap"` for valid intervals;
        - "cim" and "mc" add to "imp" an indicator of complete cases, or the count of missing covariates;
        - "multiple" imputes them many times, and so assumes that they are missing at random.
    missing_outcomes : {"weight", "drop", "impute"}, default "weight"
        "weight" weights each unit by the inverse of its estimated probability of being observed, which assumes that
        outcomes are missing at random given the covariates and the arm. "drop" leaves out the units with no outcome.
        "impute" is multiple imputation, which of the three alone uses the other visits. "mmrm" needs none of them.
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
        The covariates of that model. The default is `covariates`, even for the method "unadjusted". Imputation takes
        these beside `covariates`.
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
        The seed of the bootstrap, of imputation, of a function's `rng`, and of the randomization test of `estimate`. In
        a study, each replicate has streams of its own.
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
    cut_horizon : bool, default False
        Whether to take the last time at which all arms are followed, where that is earlier than `horizon`. The results
        then have it as `horizon_used`, and a study's `truth` that takes `horizon` is given each replicate's.
    visit : int, optional
        For outcomes by visit, the position of the visit to analyse, **counted from 0**. The default is the last.
    imputations : int, default 100
        The number of imputations. The results have the Monte Carlo SE that it leaves, as `imputation_mcse`.
    assumption : {"mar", "jump_to_reference", "copy_reference"}, default "mar"
        How outcomes are imputed after dropout: as in the unit's own arm; as in the control arm from then on; or as if
        the unit had been in the control arm all along.
    delta : float or mapping of int to float, optional
        What is added to the outcomes that are imputed after dropout, or to their log odds if they are binary. A number
        is for every treated arm, and a mapping such as `{1: 2.5}` names the arms. In a study, each may be a list.
    **declared
        The options that a method of your own declares.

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
    >>> trial = simstudy.Trial(y=[1, 2, 3, 10, 0, 1, 2, 5], z=[1, 1, 1, 1, 0, 0, 0, 0])
    >>> round(simstudy.Estimator("unadjusted")(trial)["se"], 2)
    2.31
    """

    if not TYPE_CHECKING:

        def __init__(self, method: object, *, own: Mapping[str, Any] | None = None, **options: Any) -> None:
            further = {name: options.pop(name) for name in list(options) if name not in OPTIONS}
            _check_names(further)
            super().__init__(method, **options, own={**(own or {}), **further})

        *_common, _own = inspect.signature(Options.__init__).parameters.values()
        __init__.__signature__ = inspect.Signature([*_common, inspect.Parameter("declared", _own.VAR_KEYWORD)])
        del _common, _own

    def prepare(self, setting: Setting) -> Procedure:
        options = replace(self, **setting.imposed) if setting.imposed else self
        prepare = partial(self._with_imputation, setting=setting)
        procedure = by_default(prepare, options, setting) if uses_earlier_visits(options, setting) else prepare(options)
        return AtVisit.of(procedure, options.visit, setting)

    def _with_imputation(self, options: Options, setting: Setting) -> Procedure:
        return Imputed.around(partial(self._without_imputation, options), options, setting)

    def _without_imputation(self, options: Options, setting: Setting) -> Procedure:
        if not callable(options.method):
            return procedure_of(resolve(options, setting), setting.label)
        check_function_options(options, setting.label)
        drops = options.missing_outcomes == "drop"
        setting = replace(setting, outcomes_missing=setting.outcomes_missing and not drops)
        procedure: Procedure
        if isinstance(options.method, Preparable):
            imposed = {**setting.imposed, **options.imposed}
            procedure = CountsFailures(options.method.prepare(replace(setting, imposed=imposed)), setting.label)
        else:
            procedure = procedure_type(options.method).of(options, setting, may_give_limits=options.level == self.level)
        procedure = WithoutMissingOutcomes(procedure) if drops else procedure
        return Bootstrap.of_any(procedure, options, setting) if options.variance else procedure


def as_estimator(estimator: str | UsersEstimator) -> Estimator:
    """A method's name, or a bare function, has the default options."""
    return estimator if isinstance(estimator, Estimator) else Estimator(estimator)


def function_of(estimator: str | UsersEstimator) -> UsersEstimator | None:
    """The user's function or wrapper; None for a method that has a name."""
    method = estimator.method if isinstance(estimator, Estimator) else estimator
    return method if callable(method) else None


def estimator_from(options: Mapping[str, Any], prefix: str = "") -> Estimator:
    _check_names(options, prefix)
    if "method" not in options:
        raise InputError(f"{prefix}method is missing. Allowed: {listing(METHODS)}")
    return Estimator(**options)


def _check_names(options: Mapping[str, Any], prefix: str = "") -> None:
    for name in options:
        if name not in OPTIONS and name not in option_names():
            raise unknown("option", name, option_names(), prefix)
