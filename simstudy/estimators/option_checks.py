"""Refuses the options of an estimator that do not suit its method, its variance or the trial."""

from collections.abc import Mapping
from typing import get_args

from simstudy.arrays import as_list
from simstudy.errors import (
    InputError,
    check_choice,
    check_positive,
    check_probability,
    check_range,
    is_number,
    listing,
    whole_number,
)
from simstudy.estimators.method import Method
from simstudy.estimators.options import (
    BOOTSTRAP_OPTIONS,
    GENERAL_OPTIONS,
    TRIAL_OPTIONS,
    MissingCovariates,
    MissingOutcomes,
    Options,
)
from simstudy.estimators.registry import METHODS, owner_of
from simstudy.estimators.requirements import Situation, first_unmet
from simstudy.estimators.setting import Setting
from simstudy.estimators.variance import Variance
from simstudy.estimators.variances.bootstrap import BOOTSTRAP
from simstudy.estimators.variances.robincar import ROBINCAR

# The options of an Estimator that only some method or variance takes.
SPECIAL_OPTIONS = ("slopes", "horizon", "cut_horizon", "design_r2", "design_dimensions")


def check_options(options: Options, setting: Setting, by_cluster: bool) -> None:
    if options.missing == "mp" and by_cluster:
        others = [strategy for strategy in get_args(MissingCovariates) if strategy not in ("mp", "multiple")]
        raise InputError(f"missing=mp would split clusters. With clusters, use: {listing(others)}")
    if options.missing == "imp_debiased" and setting.arms > 2:
        raise InputError("missing=imp_debiased is for two arms: use ccov, which also stays consistent")


def check_outcome_model(options: Options, setting: Setting) -> None:
    if options.outcome_model == "logistic" and not setting.binary:
        raise InputError("outcome_model=logistic needs an outcome of 0s and 1s: use linear")
    if options.outcome_model == "poisson" and not setting.nonnegative:
        raise InputError("outcome_model=poisson needs an outcome that is never negative, such as a count: use linear")


def check_calibration(method: Method, situation: Situation) -> None:
    if ROBINCAR not in method.variances:
        others = [name for name, other in METHODS.items() if ROBINCAR in other.variances]
        raise InputError(f"calibrate does not apply to estimator {method.name}: leave it out, or use {listing(others)}")
    if requirement := first_unmet(ROBINCAR.needs, situation):
        raise InputError(f"calibrate needs {requirement.needed}: arrange that, or leave it out")
    if situation.setting.balance == "pairs" or not situation.setting.factors:
        raise InputError("calibrate works within the strata of a design's factors: give such a design, or leave it out")


def check_special_options(options: Options, method: Method, variance: Variance, columns: list[str]) -> None:
    _check_own_options(options, method, variance)
    if options.horizon is not None:
        check_positive("horizon", options.horizon)
    check_choice("cut_horizon", options.cut_horizon, (False, True))
    if options.design_r2 is not None:
        check_range("design_r2", options.design_r2, 0, 1)
        whole_number("design_dimensions", options.design_dimensions, 1)
        check_range("acceptance", options.acceptance, 1e-12, 1)
    if options.slopes is None:
        return
    if not isinstance(options.slopes, Mapping):
        raise InputError(f"slopes must map covariates to numbers, such as {{age: 0.5}}, not {options.slopes!r}")
    for name, slopes in options.slopes.items():
        check_choice("covariate in slopes", name, columns)
        if len(as_list(slopes)) not in (1, 2) or not all(map(is_number, as_list(slopes))):
            raise InputError(f"the slope of {name} must be a number, or one for each arm, control first: {slopes!r}")


def check_function_options(options: Options, label: str) -> None:
    """For a function of the user's, or a wrapper."""
    who = f"estimators.{label} is" if label else "the estimator is"
    check_probability(f"estimators.{label}.level" if label else "level", options.level)
    check_choice("missing_outcomes", options.missing_outcomes, get_args(MissingOutcomes))
    taken = [*GENERAL_OPTIONS, *TRIAL_OPTIONS, *(BOOTSTRAP_OPTIONS if options.variance == BOOTSTRAP.name else ())]
    if options.missing == "multiple":
        taken.append("missing")
    for name in options.changed:
        if name not in taken:
            raise InputError(
                f"{who} a function, which takes only estimand and level, and in a trial missing_outcomes, visit, "
                f"those of imputation and variance=bootstrap: leave out {name}, or bind it with functools.partial"
            )


def _check_own_options(options: Options, method: Method, variance: Variance) -> None:
    given = options.by_name
    required = [name for name, default in method.options.items() if default is None]
    for owner, names in ((f"estimator {method.name}", required), (f"variance {variance.name}", list(variance.takes))):
        if lacking := [name for name in names if given.get(name) is None]:
            raise InputError(f"{owner} needs {listing(names)}: give {listing(lacking)}")
    for name in (*SPECIAL_OPTIONS, *options.own):
        if options.changed.get(name) is not None and name not in (*method.options, *variance.takes):
            raise InputError(f"{name} is for {owner_of(name)}: choose that, or leave {name} out")
