"""Checks an estimator against a setting, once, and decides its defaults."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any

from simstudy.designs.allocation import each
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
from simstudy.estimators.covariates import STRATEGIES, Recipe
from simstudy.estimators.estimands import Estimand, estimands_of
from simstudy.estimators.methods import METHODS
from simstudy.estimators.options import Estimator, Plan, Setting
from simstudy.estimators.variances.robust import HC
from simstudy.status import NAMES, Status
from simstudy.trial import column_numbers

OPTIONS = tuple(field.name for field in fields(Estimator))
CHOICES = {
    "missing": STRATEGIES,
    "missing_outcomes": ("weight", "drop"),
    "missingness_model": ("interacted", "additive", "covariates"),
    "outcome_model": (None, "linear", "logistic"),
    "logistic_rule": ("exact", "glm"),
    "use_strata": (None, True, False),
    "use_clusters": (None, True, False),
}
REMEDIES = {
    "two_arms": "two arms",
    "binary": "an outcome of 0s and 1s",
    "strata": "strata",
    "clusters": "clusters",
    "propensities": "known propensities",
    "all_outcomes": "every outcome, or missing_outcomes=drop",
    "means": "estimand=mean",
}


def estimator_from(options: Mapping[str, Any], prefix: str = "") -> Estimator:
    for key in options:
        if key not in OPTIONS:
            raise unknown("option", key, OPTIONS, prefix)
    if "method" not in options:
        raise InputError(f"{prefix}method is missing. Allowed: {listing(METHODS)}")
    return Estimator(**options)


def plan_for(options: Estimator, setting: Setting) -> Plan:
    check_choice("estimator", options.method, METHODS)
    for key, allowed in CHOICES.items():
        check_choice(key, getattr(options, key), allowed)
    check_probability("level", options.level)
    method = METHODS[options.method]
    weighted = setting.outcomes_missing and options.missing_outcomes == "weight"
    by_stratum = _uses("strata", options.use_strata, setting.by_stratum, setting.has_strata)
    by_stratum &= "strata" not in method.needs
    by_cluster = _uses("clusters", options.use_clusters, setting.by_cluster, setting.has_clusters)
    by_cluster |= "clusters" in method.needs
    estimands = estimands_of(options.estimand, setting.arms)
    _check_needs(options.method, setting, weighted, estimands)
    _check_scales(estimands, setting, "contrast" in method.needs)
    if options.missing == "mp" and by_cluster:
        raise InputError(f"missing=mp would split clusters. With clusters, use: {listing(STRATEGIES[:-1])}")
    if options.missing == "imp_debiased" and setting.arms > 2:
        raise InputError("missing=imp_debiased is for two arms: use ccov, which also stays consistent")
    if options.outcome_model == "logistic" and not setting.binary:
        raise InputError("outcome_model=logistic needs an outcome of 0s and 1s: use linear")
    if options.outcome_model == "linear" and options.method == "gcomp":
        raise InputError("gcomp with a linear outcome model is lin: use estimator=lin")

    variance = _variance(options, setting, estimands, weighted, by_stratum, by_cluster)
    balanced, acceptance = Recipe(), 1.0
    if variance == "li_ding_design" or options.method == "min_variance":
        balanced, acceptance = _known_design(options, setting)
    recipe = _recipe(options, setting, options.covariates, options.method == "post_stratified")
    missingness = recipe if weighted else None
    if weighted and options.missingness_covariates is not None:
        missingness = _recipe(options, setting, options.missingness_covariates, False)
    logistic_outcome = setting.binary and options.outcome_model != "linear"
    return Plan(
        options, variance, estimands, recipe, missingness, by_stratum, by_cluster, logistic_outcome, balanced,
        acceptance, _failures(options), whole_number("draws", options.draws, 2), whole_number("seed", options.seed, 0),
    )  # fmt: skip


def _uses(what: str, asked: bool | None, by_design: bool, present: bool) -> bool:
    if asked and not present:
        raise InputError(f"use_{what} is true, but the trial has no {what}: give them, or leave it unset")
    return by_design if asked is None else asked


def _check_needs(name: str, setting: Setting, weighted: bool, estimands: Sequence[Estimand]) -> None:
    met = {
        "two_arms": setting.arms == 2,
        "binary": setting.binary,
        "strata": setting.has_strata,
        "clusters": setting.has_clusters,
        "propensities": setting.has_propensities,
        "all_outcomes": not weighted,
        "contrast": True,
        "means": all(estimand.kind == "mean" for estimand in estimands),
    }
    for need in METHODS[name].needs:
        if not met[need]:
            others = [other for other, method in METHODS.items() if all(met[need] for need in method.needs)]
            others = [other for other in others if other != "min_variance" or setting.acceptance]
            raise InputError(f"estimator {name} needs {REMEDIES[need]}. These apply here: {listing(others)}")


def _check_scales(estimands: Sequence[Estimand], setting: Setting, linear_only: bool) -> None:
    usable = {"log_or": setting.binary and not linear_only, "log_rr": setting.nonnegative and not linear_only}
    for estimand in estimands:
        if not usable.get(estimand.kind, True):
            outcome = (
                "0s and 1s" if estimand.kind == "log_or" else "0s and 1s, or of other values that are not negative"
            )
            cause = "is not a linear contrast" if linear_only else f"needs an outcome of {outcome}"
            allowed = ["difference", "mean", *(kind for kind in usable if usable[kind])]
            raise InputError(f"estimand {estimand.kind} {cause}. These apply here: {listing(allowed)}")


def _variance(
    options: Estimator,
    setting: Setting,
    estimands: Sequence[Estimand],
    weighted: bool,
    by_stratum: bool,
    by_cluster: bool,
) -> str:
    """The variance asked for, if it applies, or else the default."""
    clustered = by_cluster and options.method != "cluster_totals"
    plain_difference = all(estimand.kind == "difference" for estimand in estimands) and setting.arms == 2
    obstacles = [
        ("with clusters", clustered, (*HC, "zeng", "delta_hc1", "li_ding", "plug_in")),
        ("without clusters", not clustered, ("cr",)),
        ("with weights for missing outcomes", weighted, ("cr2", "zeng", "delta_hc1", "li_ding")),
        ("with strata or patterns", by_stratum or options.missing == "mp", ("li_ding_design",)),
        ("to anything but the difference of two arms", not plain_difference, ("li_ding",)),
        ("to more than two arms", setting.arms > 2, ("delta_hc1_published",)),
    ]
    offered = (*METHODS[options.method].variances, "bootstrap")
    barred = {name: why for why, holds, kinds in obstacles if holds for name in offered if name.startswith(kinds)}
    allowed = [name for name in offered if name not in barred]
    if options.variance is None:
        for_population = options.method == "lin" and setting.superpopulation and not clustered
        chosen = "sandwich" if weighted or for_population else allowed[0]
    elif options.variance in allowed:
        chosen = options.variance
    elif any(options.variance in method.variances for method in METHODS.values()):
        why = barred.get(options.variance, f"to estimator {options.method}")
        raise InputError(f"variance {options.variance} does not apply {why}. These do: {listing(allowed)}")
    else:
        raise unknown("variance", options.variance, allowed)
    return chosen


def _known_design(options: Estimator, setting: Setting) -> tuple[Recipe, float]:
    acceptance = setting.acceptance if options.acceptance is None else options.acceptance
    balanced = setting.balanced if options.balanced is None else each(options.balanced)
    if acceptance is None or not balanced:
        raise InputError("this analysis uses a known rerandomization: give balanced (its covariates) and acceptance")
    check_range("acceptance", acceptance, 1e-12, 1)
    return Recipe(column_numbers(setting.sources, balanced, "covariate"), "mim"), acceptance


def _recipe(options: Estimator, setting: Setting, names: Sequence[str] | None, with_strata: bool) -> Recipe:
    columns = column_numbers(setting.sources, None if names is None else each(names), "covariate")
    given = options.fill if isinstance(options.fill, Mapping) else dict.fromkeys(setting.sources, options.fill)
    for name, value in given.items():
        check_choice("covariate in fill", name, dict.fromkeys(setting.sources))
        if not is_number(value):
            raise InputError(f"fill must be a number, or a number for each covariate, not {value!r}")
    # The indicators of a text covariate are named for their levels, and are always filled with 0.
    fills = tuple(float(given.get(setting.names[column], 0)) for column in columns)
    if any(fills) and options.missing in ("cc", "ccov", "imp_mean", "imp_debiased"):
        raise InputError(f"missing={options.missing} takes no fill value: use imp, cim or mc, or leave fill unset")
    # Zhao and Ding's Lemma 3: with indicators the fill changes nothing, and 0 is the safest for rounding.
    matters = any(fills) and options.missing in ("imp", "cim", "mc")
    return Recipe(columns, options.missing, fills if matters else (), with_strata)


def _failures(options: Estimator) -> int:
    flags = Status.NO_CONVERGENCE if options.logistic_rule == "glm" else Status(0)
    for name in each(options.fail_on):
        check_choice("status in fail_on", name, NAMES[1:8])
        flags |= Status[name.upper()]
    return int(flags)
