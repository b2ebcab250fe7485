"""From a plain config to a Study."""

import importlib
import inspect
import re
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import Any

from simstudy.config.catalogue import Config
from simstudy.config.designs import design_nodes
from simstudy.config.targets import Target, bound, called, has_target, instantiated, names_code, target_and_keywords
from simstudy.errors import InputError, unknown
from simstudy.estimators.estimator import Estimator, estimator_from
from simstudy.estimators.options import FUNCTION_OPTIONS, UsersEstimator
from simstudy.estimators.registry import METHODS, option_names, variance_names, variances_of
from simstudy.studies.cases import cases_without
from simstudy.studies.own_limits import AtStudyLevel
from simstudy.studies.study import Study

STUDY_KEYS = ("name", "n", "reps", "seed", "population", "populations", "case", "cases")
BUILT_IN_MODULES = {"scenario": r"simstudy\.scenarios\.[a-z]\w*", "design": r"simstudy\.designs"}
BUILT_IN_MODULES["seed"] = BUILT_IN_MODULES["scenario"]


def study_from(config: Config, given: Collection[str] = (), config_dir: Path | None = None) -> Study:
    """`given` has the overridden keys: after they swap a group, the study's keys for the old one lapse."""
    scenario, params = _part("scenario", config, given, config_dir)
    if inspect.isclass(scenario):
        taken = inspect.signature(scenario).parameters
        settings = {key: params.pop(key) for key in list(params) if key in taken}
        if "file" in taken and config.get("data"):
            settings["file"] = str(Path(config["data"]).expanduser() / settings.get("file", taken["file"].default))
        scenario = _made("scenario", scenario, settings)
    design = _design(config, given, config_dir)
    truth = (
        _function("truth", config["truth"], config_dir)[0] if has_target(config.get("truth")) else config.get("truth")
    )
    estimators = _estimators(config, given, config_dir)
    config["cases"] = instantiated("cases", config["cases"], config_dir)
    settings = {key: config[key] for key in STUDY_KEYS}
    settings |= {"truth": truth, "mcse": config.get("mcse"), "stream": _stream(config, config_dir)}
    settings["hypothesis"] = config.get("hypothesis")
    return Study(scenario=scenario, params=params, design=design, estimators=estimators, **settings)


def stored_study(config: Config) -> Study:
    """The trials of a stored config, without its estimators. It may name any code, so only simstudy's is loaded."""
    scenario, design = config["scenario"], config["design"]
    built_in_target("scenario", scenario)
    for node in [design] if has_target(design) else filter(names_code, (design or {}).values()):
        built_in_target("design", node)
    stream = config.get("stream")
    if isinstance(stream, dict) and has_target(stream.get("seed")):
        built_in_target("seed", stream["seed"])
        stream = stream | {"seed": None}
    cases = cases_without(config["cases"], lambda key: key.startswith("estimators."))
    if names_code([cases, stream]):
        raise InputError("these results come from code of your own: pass their Study as study=")
    without = {"estimators": {"none": "unadjusted"}, "options": {}, "truth": None}
    return study_from(config | {"cases": cases} | without)


def built_in_target(group: str, node: Config) -> Any:
    """The scenario, design or seed function of simstudy's that a stored config names. No other code is loaded."""
    module, _, name = str(node["_target_"] if has_target(node) else "").rpartition(".")
    is_ours = re.fullmatch(BUILT_IN_MODULES[group], module) and re.fullmatch(r"[A-Za-z]\w*", name)
    if not is_ours or names_code([*node.values()]):
        raise InputError(f"these results come from your own {group}: pass its Study as study=")
    with suppress(ImportError, AttributeError):
        if (target := getattr(importlib.import_module(module), name)).__module__.startswith(module):
            return target
    raise InputError(f"this simstudy has no {group} {node['_target_']}: pass the Study as study=")


def _stream(config: Config, config_dir: Path | None) -> Any:
    """A seed with a `_target_` is a function for the study to call."""
    stream = config.get("stream", Study.stream)
    if isinstance(stream, dict) and has_target(stream.get("seed")):
        stream = stream | {"seed": _function("stream.seed", stream["seed"], config_dir)[0]}
    return instantiated("stream", stream, config_dir)


def _design(config: Config, given: Collection[str], config_dir: Path | None) -> Any:
    if config.get("design") is None:
        return None
    if nodes := design_nodes(config["design"], given, config_dir):
        parts = {name: target_and_keywords(f"design.{name}", node, config_dir) for name, node in nodes.items()}
        return {name: _made(f"design.{name}", *part) for name, part in parts.items()}
    return _made("design", *_part("design", config, given, config_dir))


def _function(key: str, node: Config, config_dir: Path | None, options: Collection[str] = ()) -> tuple[Any, Config]:
    """With its keys bound to it, apart from those `options` that it does not take, which are returned too."""
    target, keywords = target_and_keywords(key, node, config_dir)
    if inspect.isclass(target) and (target is Estimator or "__call__" in dir(target)) and not node.get("_partial_"):
        return called(key, bound(target, **keywords)), {}
    try:
        taken = inspect.signature(target).parameters
    except ValueError:  # a compiled function may not say
        return bound(target, **keywords), {}
    takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in taken.values())
    unknown_keys = [] if takes_any else [name for name in keywords if name not in taken]
    for name in unknown_keys:
        if name not in options:
            raise unknown("key", name, [*taken, *options], f"{key}.")
    kept = {name: keywords.pop(name) for name in unknown_keys}
    return bound(target, **keywords), kept


def _estimators(
    config: Config, given: Collection[str], config_dir: Path | None
) -> dict[str, Estimator | UsersEstimator]:
    common = config.get("options") or {}
    for key in common:
        if key not in option_names():
            raise unknown("key", key, option_names(), "options.")
    if not isinstance(config["estimators"], dict):
        raise InputError("estimators must map labels to estimators, such as lin: {method: lin}")
    estimators: dict[str, Estimator | UsersEstimator] = {}
    for label, stated in config["estimators"].items():
        prefix = f"estimators.{label}"
        if has_target(stated):
            function, options = _function(prefix, stated, config_dir, FUNCTION_OPTIONS)
            is_bare = not options and "level" not in common
            estimators[label] = function if is_bare else _of_function(function, options, common, prefix, given)
        elif isinstance(stated, dict) and has_target(stated.get("method")):
            function, _ = _function(f"{prefix}.method", stated["method"], config_dir)
            estimators[label] = _of_function(function, stated, common, prefix, given)
        elif stated is not None:
            stated = stated if isinstance(stated, dict) else {"method": stated}
            estimators[label] = estimator_from(_with_common(stated, common, prefix, given), f"{prefix}.")
    return estimators


def _of_function(
    function: UsersEstimator, stated: Config, common: Config, prefix: str, given: Collection[str]
) -> Estimator:
    """Of the common options, only the level suits a function too."""
    estimator = estimator_from(stated | {"method": function}, f"{prefix}.")
    level = _with_common(stated, common, prefix, given).get("level")
    return estimator if level is None or level == stated.get("level") else AtStudyLevel.of(estimator, level)


def _with_common(stated: Config, common: Config, prefix: str, given: Collection[str]) -> Config:
    """An option given on the command line for all estimators wins over the study's for one."""
    forced = {key: common[key] for key in common if f"options.{key}" in given and f"{prefix}.{key}" not in given}
    return _applicable(common, stated.get("method")) | stated | forced


def _applicable(common: Config, method: object) -> Config:
    """The variance that a study's file gives all its estimators passes over an added method that does not offer it."""
    offered = list(variances_of(METHODS[method])) if isinstance(method, str) and method in METHODS else []
    if common.get("variance") in variance_names() and common["variance"] not in offered:
        return {key: value for key, value in common.items() if key != "variance"}
    return common


def _part(group: str, config: Config, given: Collection[str], config_dir: Path | None) -> tuple[Target, Config]:
    target, settings = target_and_keywords(group, config.get(group) or {}, config_dir)
    if group in given:
        taken = inspect.signature(target).parameters
        settings = {key: value for key, value in settings.items() if key in taken or f"{group}.{key}" in given}
        config["cases"] = cases_without(
            config["cases"], lambda key: key.startswith(f"{group}.") and key.partition(".")[2] not in taken
        )
    return target, settings


def _made(group: str, kind: Target, settings: Config) -> Any:
    taken = inspect.signature(kind).parameters
    for key in settings:
        if key not in taken:
            raise unknown("key", key, list(taken), f"{group}.")
    for key, parameter in taken.items():
        if key not in settings and parameter.default is parameter.empty:
            raise InputError(f"{group}.{key} has no default: give it a value")
    return kind(**settings)
