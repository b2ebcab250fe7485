"""From a plain config to a Study and a Backend."""

import importlib
import inspect
import sys
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from simstudy.engine.backends import Backend
from simstudy.engine.study import Study
from simstudy.errors import InputError, check_choice, one_line, unknown
from simstudy.estimators.methods import METHODS
from simstudy.estimators.planning import OPTIONS, estimator_from

STUDY_KEYS = ("name", "n", "reps", "seed", "population", "populations", "case", "cases")


def study_from(config: dict[str, Any], given: Sequence[str] = (), config_dir: Path | None = None) -> Study:
    """`given` lists the user's overrides: after they swap a whole group, the study's keys for the old one lapse."""
    scenario, params = _part("scenario", config, given, config_dir)
    if inspect.isclass(scenario):
        taken = inspect.signature(scenario).parameters
        settings = {key: params.pop(key) for key in list(params) if key in taken}
        if "file" in taken and config.get("data"):
            settings["file"] = str(Path(config["data"]).expanduser() / settings.get("file", taken["file"].default))
        scenario = _made("scenario", scenario, settings)
    design = _made("design", *_part("design", config, given, config_dir))

    shared = config.get("options") or {}
    for key in shared:
        if key not in OPTIONS:
            raise unknown("key", key, OPTIONS, "options.")
    if not isinstance(config["estimators"], dict):
        raise InputError("estimators must map labels to estimators, such as lin: {method: lin}")
    estimators = {}
    for label, own in config["estimators"].items():
        if isinstance(own, dict) and "_target_" in own:
            function = _locate(f"estimators.{label}", own["_target_"], config_dir)
            arguments = {key: value for key, value in own.items() if key != "_target_"}
            estimators[label] = partial(function, **arguments) if arguments else function
        elif own is not None:
            own = own if isinstance(own, dict) else {"method": own}
            # An option given on the command line for all estimators wins over the study's for one.
            forced = {
                key: shared[key]
                for key in shared
                if f"options.{key}" in given and f"estimators.{label}.{key}" not in given
            }
            estimators[label] = estimator_from(
                _applicable(shared, own.get("method")) | own | forced, f"estimators.{label}."
            )
    settings = {key: config[key] for key in STUDY_KEYS}
    return Study(scenario=scenario, params=params, design=design, estimators=estimators, **settings)


def backend_from(config: dict[str, Any]) -> Backend:
    for key in config["backend"]:
        if key not in ("name", "address", "timeout"):
            raise unknown("key", key, ("address", "timeout"), "backend.")
    for key in ("fresh", "progress"):
        check_choice(key, config.get(key, True), (True, False))
    return Backend(**config["backend"], workers=config["workers"], block_size=config["block_size"])


def _applicable(shared: dict[str, Any], method: Any) -> dict[str, Any]:
    """A study's variance for all estimators passes over an added method that does not offer it."""
    offered = (*METHODS[method].variances, "bootstrap") if method in list(METHODS) else ()
    known = any(shared.get("variance") in own.variances for own in METHODS.values())
    return {key: value for key, value in shared.items() if key != "variance" or value in offered or not known}


def _part(
    group: str, config: dict[str, Any], given: Sequence[str], config_dir: Path | None
) -> tuple[Any, dict[str, Any]]:
    settings = dict(config.get(group) or {})
    target = _locate(group, settings.pop("_target_", None), config_dir)
    if group in given:
        taken = inspect.signature(target).parameters
        settings = {key: value for key, value in settings.items() if key in taken or f"{group}.{key}" in given}
        for case in config["cases"].values():
            for key in [key for key in case if key.startswith(f"{group}.") and key.partition(".")[2] not in taken]:
                del case[key]
    return target, settings


def _made(group: str, kind: Any, settings: dict[str, Any]) -> Any:
    taken = inspect.signature(kind).parameters
    for key in settings:
        if key not in taken:
            raise unknown("key", key, list(taken), f"{group}.")
    for key, parameter in taken.items():
        if key not in settings and parameter.default is parameter.empty:
            raise InputError(f"{group}.{key} has no default: give it a value")
    return kind(**settings)


def _locate(key: str, path: Any, config_dir: Path | None) -> Any:
    """A user's modules are looked for in their config folder, then in the working folder."""
    module, _, name = str(path).rpartition(".")
    if not module:
        raise InputError(f"{key}._target_ must name a function or class as module.name, not {path!r}")
    if not module.startswith("simstudy."):
        folders = [str(folder.resolve()) for folder in (config_dir, Path()) if folder is not None]
        sys.path[:0] = [folder for folder in folders if folder not in sys.path]
        importlib.invalidate_caches()
    # Python takes a cached file to be current if its size and its time in whole seconds are, which an edit can keep.
    before, sys.dont_write_bytecode = (
        sys.dont_write_bytecode,
        not module.startswith("simstudy.") or sys.dont_write_bytecode,
    )
    try:
        return getattr(importlib.import_module(module), name)
    except Exception as error:
        raise InputError(f"cannot load {key}._target_ {path} ({one_line(error)}): mend the name or the file") from error
    finally:
        sys.dont_write_bytecode = before
