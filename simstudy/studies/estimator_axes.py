"""A study's estimators as the user states them, with one for each value where an option lists several."""

import dataclasses
from collections.abc import Mapping
from itertools import product

import numpy as np

from simstudy.arrays import as_list
from simstudy.errors import InputError, listing
from simstudy.estimators.estimator import Estimator
from simstudy.estimators.option_checks import check_function_options
from simstudy.estimators.options import UsersEstimator
from simstudy.studies.cases import Cases
from simstudy.studies.own_limits import AtStudyLevel

# Each of these is a list already, so only a list of lists is an axis.
SEQUENCES = ("covariates", "missingness_covariates", "balanced", "fail_on")


def with_variants(stated: Mapping[str, object], cases: Cases) -> tuple[dict[str, Estimator | UsersEstimator], Cases]:
    """The estimators by label, and the cases, in which an estimator's option holds for each of its variants."""
    if not stated:
        raise InputError('estimators is empty: give at least one, such as {"lin": "lin"}')
    variants = {f"estimators.{label}": _variants(str(label), given) for label, given in stated.items()}
    estimators = {label: estimator for each in variants.values() for label, estimator in each.items()}
    if len(estimators) < sum(map(len, variants.values())):
        raise InputError("a list of options gives an estimator the label that another has: rename that one")

    def keys(key: str) -> list[str]:
        group, _, option = key.rpartition(".")
        return [f"estimators.{label}.{option}" for label in variants[group]] if group in variants else [key]

    cases = {
        str(name): {each: value for key, value in dict(case or {}).items() for each in keys(str(key))}
        for name, case in cases.items()
    }
    for label, each in estimators.items():
        is_varied = any(f"estimators.{label}.level" in case for case in cases.values())
        if is_varied and isinstance(each, Estimator) and callable(each.method):
            estimators[label] = AtStudyLevel.of(each, each.level)
    return estimators, cases


def _variants(label: str, given: object) -> dict[str, Estimator | UsersEstimator]:
    """By label, such as lin[hc0] and lin[hc2] for `Estimator("lin", variance=["hc0", "hc2"])`."""
    if callable(given) and not isinstance(given, Estimator) and given is not Estimator:
        return {label: given}
    if not isinstance(given, str | Estimator):
        raise InputError(f"estimators.{label} must be an Estimator, a method's name or a function, not {given!r}")
    given = Estimator(given) if isinstance(given, str) else given
    axes = {name: list(values) for name, values in given.by_name.items() if _is_axis(name, values)}
    if isinstance(given.delta, Mapping) and any(_is_axis("delta", shifts) for shifts in given.delta.values()):
        axes["delta"] = [dict(zip(given.delta, each)) for each in product(*map(as_list, given.delta.values()))]
    if callable(given.method) and len(axes.get("level", ())) > 1:  # its own limits cannot have them all
        given = AtStudyLevel.of(given, given.level)
    variants: dict[str, Estimator | UsersEstimator] = {}
    for values in product(*axes.values()):
        variant = dataclasses.replace(given, **dict(zip(axes, values))) if axes else given
        if callable(variant.method):
            check_function_options(variant, label)
        variants[f"{label}[{','.join(map(_text, values))}]" if axes else label] = variant
    if not variants or len(variants) < np.prod([len(values) for values in axes.values()]):
        raise InputError(f"estimators.{label} needs one or more values of {listing(axes)}, all different")
    return variants


def _is_axis(name: str, value: object) -> bool:
    if name == "estimand" or not isinstance(value, list | tuple | range | np.ndarray):
        return False
    return name not in SEQUENCES or (len(value) > 0 and all(isinstance(item, list | tuple) for item in value))


def _text(value: object) -> str:
    if isinstance(value, list | tuple):
        return "+".join(map(str, value)) or "none"
    if isinstance(value, Mapping):
        return "+".join(f"{key}={item}" for key, item in value.items())
    return str(value).lower() if isinstance(value, bool | None) else str(getattr(value, "__name__", value))
