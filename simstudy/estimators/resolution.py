"""The boundary at which an estimator's names become objects: it is checked against a setting, once, and planned."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import get_args

from simstudy.arrays import as_list
from simstudy.errors import (
    InputError,
    check_choice,
    check_probability,
    check_range,
    is_number,
    listing,
    unknown,
    whole_number,
)
from simstudy.estimators.covariates import Recipe
from simstudy.estimators.estimands import CONTRAST, DIFFERENCE, estimands_of
from simstudy.estimators.fitted import ModelledMeans
from simstudy.estimators.method import Method
from simstudy.estimators.option_checks import (
    check_calibration,
    check_options,
    check_outcome_model,
    check_special_options,
)
from simstudy.estimators.options import (
    Estimands,
    Failure,
    LogisticRule,
    MissingCovariates,
    MissingOutcomes,
    ModelForm,
    Options,
    OutcomeModel,
)
from simstudy.estimators.plan import Plan
from simstudy.estimators.properties import Support
from simstudy.estimators.registry import AUTO, METHODS, variance_names, variances_of
from simstudy.estimators.requirements import (
    ALL_OUTCOMES,
    EVENT_TIMES,
    INDEPENDENT_ROWS,
    ONE_GROUP,
    STRATA,
    TWO_ARMS,
    UNCENSORED,
    Requirement,
    Situation,
    first_unmet,
)
from simstudy.estimators.score_interval import FEW_EVENTS, SCORE_INTERVAL
from simstudy.estimators.setting import Setting
from simstudy.estimators.variance import Variance
from simstudy.estimators.variances import kenward_roger
from simstudy.estimators.variances.conservative import CONSERVATIVE
from simstudy.estimators.variances.paired import PAIRED
from simstudy.estimators.variances.robincar import ROBINCARS
from simstudy.estimators.variances.robust import HC2
from simstudy.estimators.variances.skew_corrected import SKEW_CORRECTED
from simstudy.status import Status
from simstudy.trial.records import column_numbers
from simstudy.trial.resampling import BYTES_AN_ESTIMATE, checked_draws

CHOICES = {
    "missing": get_args(MissingCovariates),
    "missing_outcomes": get_args(MissingOutcomes),
    "missingness_model": get_args(ModelForm),
    "outcome_model": (None, *get_args(OutcomeModel)),
    "logistic_rule": get_args(LogisticRule),
    "use_strata": (None, True, False),
    "use_clusters": (None, True, False),
    "calibrate": (None, True, False),
}
OUTCOMES = {"binary": "0s and 1s", "nonnegative": "0s and 1s, or of other values that are not negative"}
OUTCOMES["one_event"] = "times with no competing events"


def plan_for(options: Options, setting: Setting) -> Plan:
    if not isinstance(options.method, str) or options.method not in METHODS:
        raise unknown("estimator", options.method, (*METHODS, AUTO))
    for key, allowed in CHOICES.items():
        check_choice(key, getattr(options, key), allowed)
    check_probability("level", options.level)
    method = METHODS[options.method]
    stratified = _uses("strata", options.use_strata, _follows_strata(method, setting), setting.has("strata"))
    # Some methods deal with the strata themselves.
    by_stratum = stratified and STRATA not in method.needs and method.strata != "levels"
    by_cluster = _uses("clusters", options.use_clusters, setting.by_cluster, setting.has("clusters"))
    by_cluster |= method.on_cluster_totals
    situation = Situation(
        setting=setting,
        estimands=estimands_of(_estimand(options, method, setting), setting.arms, method.scales),
        weighted=setting.outcomes_missing and options.missing_outcomes == "weight" and not method.uses_all_visits,
        grouped=by_stratum or options.missing == "mp",
        clustered=by_cluster and not method.on_cluster_totals,
        outcome_model=options.outcome_model or ("logistic" if setting.binary else "linear"),
    )
    check_outcome_model(options, setting)
    _check_needs(method, situation)
    _check_estimands(method, situation)
    check_options(options, setting, by_cluster)

    if options.calibrate:
        check_calibration(method, situation)
    variance = _variance(options, method, situation)
    balanced, acceptance = Recipe(), 1.0
    if method.uses_rerandomization or variance.uses_rerandomization:
        balanced, acceptance = _rerandomization(options, setting)
    elif "acceptance" in variance.takes:
        acceptance = options.acceptance or acceptance
    recipe = _recipe(options, setting, options.covariates, method.strata == "covariates")
    check_special_options(options, method, variance, [setting.names[column] for column in recipe.columns])
    missingness = recipe if situation.weighted else None
    if situation.weighted and options.missingness_covariates is not None:
        missingness = _recipe(options, setting, options.missingness_covariates, False)
    return Plan(
        options=options,
        method=method,
        variance=variance,
        variance_if_small=_variance_if_small(options, method, variance),
        score_below=_score_below(options, method, setting),
        guards_score=options.variance is None,
        estimands=situation.estimands,
        recipe=recipe,
        missingness=missingness,
        by_stratum=by_stratum,
        stratum_effects=stratified and method.strata == "levels",
        by_cluster=by_cluster,
        outcome_model=situation.outcome_model,
        balance=setting.balance,
        factors=setting.factors,
        balanced=balanced,
        acceptance=acceptance,
        fail_on=_failures(options) | int(method.fails_on),
        draws=checked_draws(
            "draws", options.draws, 2, BYTES_AN_ESTIMATE * len(situation.estimands) * variance.resamples
        ),
        seed=whole_number("seed", options.seed, 0),
        margin=setting.margin or 0.0,
        p_values=setting.margin is not None or method.has_test,
        is_imputed=setting.is_imputed,
    )


def _estimand(options: Options, method: Method, setting: Setting) -> Estimands:
    if options.estimand is not None:
        return options.estimand
    own = next(scale for scale in method.scales if scale.outcome != "one_event" or not setting.has("competing"))
    return own.name if own.direct else DIFFERENCE.name


def _follows_strata(method: Method, setting: Setting) -> bool:
    if method.strata == "levels":
        return setting.has("strata") and (setting.by_stratum or setting.balance is not None or STRATA in method.needs)
    return setting.by_stratum and method.strata != "ignored"


def _uses(what: str, asked: bool | None, by_design: bool, present: bool) -> bool:
    if asked and not present:
        raise InputError(f"use_{what} is true, but the trial has no {what}: give them, or leave it unset")
    return by_design if asked is None else asked


def _check_needs(method: Method, situation: Situation) -> None:
    if requirement := _unmet(method, situation):
        # The estimand of a method for another kind of outcome says nothing of what is wanted.
        estimands = () if requirement in (EVENT_TIMES, UNCENSORED) else situation.estimands
        others = [
            name
            for name, other in METHODS.items()
            if not _unmet(other, situation)
            and all(estimand.scale in other.scales for estimand in estimands)
            and (situation.setting.acceptance or not other.uses_rerandomization)
            and (None not in other.options.values() or situation.setting.has("event"))
        ]
        remedy = (
            f"These apply here: {listing(others)}" if others else "So do all that suit this trial: change the options"
        )
        raise InputError(f"estimator {method.name} needs {requirement.needed}. {remedy}")


def _unmet(method: Method, situation: Situation) -> Requirement | None:
    waived = {
        UNCENSORED: EVENT_TIMES in method.needs,
        TWO_ARMS: Support.SEVERAL_ARMS in method.supports,
        **dict.fromkeys(method.needs, False),
        ALL_OUTCOMES: Support.MISSING_OUTCOMES in method.supports,
        INDEPENDENT_ROWS: Support.CLUSTERS in method.supports,
    }
    needs = [requirement for requirement, is_waived in waived.items() if not is_waived or requirement in method.needs]
    # Only arm means can be averaged over groups.
    return first_unmet([*needs, ONE_GROUP] if method.scales[0].direct else needs, situation)


def _check_estimands(method: Method, situation: Situation) -> None:
    has_outcome = {"any": True, "nonnegative": situation.setting.nonnegative, "binary": situation.setting.binary}
    has_outcome["one_event"] = not situation.setting.has("competing")
    usable = [scale for scale in method.scales if has_outcome[scale.outcome]]
    for estimand in situation.estimands:
        if estimand.scale not in usable:
            cause = f"does not apply to estimator {method.name}"
            if estimand.scale in method.scales:
                cause = f"needs an outcome of {OUTCOMES[estimand.scale.outcome]}"
            allowed = listing(scale.name for scale in usable if scale != CONTRAST)
            raise InputError(f"estimand {estimand.name} {cause}. These apply here: {allowed}")


def _variance(options: Options, method: Method, situation: Situation) -> Variance:
    """The variance asked for, if it applies, or else the default."""
    name, offered = options.variance, variances_of(method)
    allowed = {key: variance for key, variance in offered.items() if not first_unmet(variance.needs, situation)}
    if options.calibrate:
        allowed = {key: variance for key, variance in allowed.items() if issubclass(ModelledMeans, variance.reads)}
    if name in [variance.name for variance in ROBINCARS] and PAIRED in allowed.values():
        return PAIRED  # which is how a design of pairs is accounted for
    if name is None:
        following = [each for each in allowed.values() if each.follows_design and situation.setting.balance]
        preferred = following[0] if following and not situation.grouped else method.preferred_variance(situation)
        first = next(each for each in allowed.values() if each is not SCORE_INTERVAL)
        default = preferred if preferred and preferred in allowed.values() else first
        if default.resamples and situation.clustered:
            raise InputError(
                f"estimator {method.name} has no default variance for clusters, since the bootstrap rejects too often "
                "with few: if there are 40 or more, give variance=bootstrap"
            )
        return default
    if name not in list(allowed):
        if name not in variance_names():
            raise unknown("variance", name, allowed)
        requirement = first_unmet(offered[name].needs, situation) if name in offered else None
        why = "with calibrate" if name in offered else f"to estimator {method.name}"
        why = requirement.unmet if requirement else why
        raise InputError(f"variance {name} does not apply {why}. These do: {listing(allowed)}")
    if allowed[name] is SCORE_INTERVAL:
        # Its design effect compares two robust variances, so a pooled one must not come in.
        default = _variance(replace(options, variance=None), method, situation)
        return SKEW_CORRECTED if default is CONSERVATIVE else default
    return allowed[name]


def _score_below(options: Options, method: Method, setting: Setting) -> float:
    if not setting.binary or SCORE_INTERVAL not in method.variances:
        return 0
    return {None: FEW_EVENTS, SCORE_INTERVAL.name: math.inf}.get(options.variance, 0)


def _variance_if_small(options: Options, method: Method, variance: Variance) -> Variance | None:
    """`skew_corrected` has no SE where a missingness pattern is fitted exactly, so `mp` keeps `hc2`."""
    if options.variance == variance.name:
        return None
    if variance is kenward_roger.KENWARD_ROGER:
        return kenward_roger.ROBUST
    if variance is HC2:
        return SKEW_CORRECTED if options.missing != "mp" and SKEW_CORRECTED in method.variances else None
    return next(
        (each for each in method.variances if each.is_needed and each.name == f"{variance.name}_corrected"), None
    )


def _rerandomization(options: Options, setting: Setting) -> tuple[Recipe, float]:
    acceptance = setting.acceptance if options.acceptance is None else options.acceptance
    balanced = setting.balanced if options.balanced is None else as_list(options.balanced)
    if acceptance is None or not balanced:
        raise InputError("this analysis uses a known rerandomization: give balanced (its covariates) and acceptance")
    check_range("acceptance", acceptance, 1e-12, 1)
    return Recipe(column_numbers(setting.sources, balanced, "covariate"), "mim"), acceptance


def _recipe(options: Options, setting: Setting, names: Sequence[str] | None, with_strata: bool) -> Recipe:
    columns = column_numbers(setting.sources, None if names is None else as_list(names), "covariate")
    given = options.fill if isinstance(options.fill, Mapping) else dict.fromkeys(setting.sources, options.fill)
    for name, value in given.items():
        check_choice("covariate in fill", name, setting.sources)
        if not is_number(value):
            raise InputError(f"fill must be a number, or a number for each covariate, not {value!r}")
    # The indicators of a text covariate are named for their levels, and are always filled with 0.
    fills = tuple(float(given.get(setting.names[column], 0)) for column in columns)
    if any(fills) and options.missing in ("cc", "ccov", "imp_mean", "imp_debiased"):
        raise InputError(f"missing={options.missing} takes no fill value: use imp, cim or mc, or leave fill unset")
    # Zhao and Ding's Lemma 3: with indicators the fill changes nothing, and 0 is the safest for rounding.
    matters = any(fills) and options.missing in ("imp", "cim", "mc")
    return Recipe(columns, options.missing, fills if matters else (), with_strata)


def _failures(options: Options) -> int:
    flags = Status.NO_CONVERGENCE if options.logistic_rule == "glm" else Status(0)
    for name in as_list(options.fail_on):
        check_choice("status in fail_on", name, get_args(Failure))
        flags |= Status[name.upper()]
    return int(flags)
