"""Refuses the options of an estimator that do not suit its method, its variance or the trial."""

from collections.abc import Mapping
from typing import get_args

from simstudy.arrays import as_list
from simstudy.errors import InputError, check_choice, check_positive, check_range, is_number, listing, whole_number
from simstudy.estimators.method import Method
from simstudy.estimators.options import Estimator, MissingCovariates
from simstudy.estimators.registry import METHODS
from simstudy.estimators.requirements import Setting, Situation, first_unmet
from simstudy.estimators.variance import Variance
from simstudy.estimators.variances.robincar import ROBINCAR

SPECIAL_OPTIONS = {"slopes": "estimator fixed_slopes", "horizon": "estimator km"}
SPECIAL_OPTIONS |= dict.fromkeys(("design_r2", "design_dimensions"), "variance li_ding_sensitivity")


def check_options(options: Estimator, setting: Setting, by_cluster: bool) -> None:
    if options.missing == "mp" and by_cluster:
        others = [strategy for strategy in get_args(MissingCovariates) if strategy != "mp"]
        raise InputError(f"missing=mp would split clusters. With clusters, use: {listing(others)}")
    if options.missing == "imp_debiased" and setting.arms > 2:
        raise InputError("missing=imp_debiased is for two arms: use ccov, which also stays consistent")


def check_outcome_model(options: Estimator, setting: Setting) -> None:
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


def check_special_options(options: Estimator, method: Method, variance: Variance, columns: list[str]) -> None:
    for kind, part in (("estimator", method), ("variance", variance)):
        if lacking := [name for name in part.takes if getattr(options, name) is None]:
            raise InputError(f"{kind} {part.name} needs {listing(part.takes)}: give {listing(lacking)}")
    for name, owner in SPECIAL_OPTIONS.items():
        if getattr(options, name) is not None and name not in (*method.takes, *variance.takes):
            raise InputError(f"{name} is for {owner}: choose that, or leave {name} out")
    if options.horizon is not None:
        check_positive("horizon", options.horizon)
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
