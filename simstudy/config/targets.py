"""The functions, classes and objects that a config names with `_target_`, by Hydra's conventions."""

import importlib
import pkgutil
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from simstudy.config.catalogue import Config
from simstudy.errors import USERS_ERRORS, InputError, one_line

Target = Callable[..., Any]
# A config is always plain data here, so there is nothing to convert.
HYDRAS_KEYS = ("_target_", "_partial_", "_recursive_", "_convert_", "_args_")


def has_target(node: object) -> bool:
    return isinstance(node, dict) and "_target_" in node


def names_code(node: object) -> bool:
    """Whether there is a `_target_` anywhere in it."""
    items = node.values() if isinstance(node, dict) else node if isinstance(node, list) else ()
    return has_target(node) or any(map(names_code, items))


def target_and_keywords(key: str, node: Config, config_dir: Path | None) -> tuple[Target, Config]:
    """For what simstudy calls itself, so that it is partial whether or not it says so."""
    if node.get("_args_"):
        raise InputError(f"{key}._args_ would take the place of what simstudy passes: give its arguments by name")
    return _locate(key, node.get("_target_"), config_dir), _keywords(key, node, config_dir)


def bound(function: Target, *arguments: object, **keywords: object) -> Target:
    return partial(function, *arguments, **keywords) if arguments or keywords else function


def instantiated(key: str, node: object, config_dir: Path | None) -> Any:
    """Each `_target_` is called with the keys beside it; with `_partial_: true` they are only bound to it."""
    if isinstance(node, list):
        return [instantiated(key, item, config_dir) for item in node]
    if not isinstance(node, dict):
        return node
    if not has_target(node):
        return {name: instantiated(f"{key}.{name}", item, config_dir) for name, item in node.items()}
    arguments = instantiated(key, list(node.get("_args_") or ()), config_dir)
    function = bound(_locate(key, node["_target_"], config_dir), *arguments, **_keywords(key, node, config_dir))
    return function if node.get("_partial_") else called(key, function)


def called(key: str, function: Target) -> Any:
    try:
        return function()
    except InputError:
        raise
    except USERS_ERRORS as error:
        raise InputError(
            f"cannot make {key} ({one_line(error)}): fix its keys, or add _partial_: true to pass the function itself"
        ) from error


def _keywords(key: str, node: Config, config_dir: Path | None) -> Config:
    keywords = {name: value for name, value in node.items() if name not in HYDRAS_KEYS}
    return instantiated(key, keywords, config_dir) if node.get("_recursive_", True) else keywords


def _locate(key: str, path: object, config_dir: Path | None) -> Target:
    """A user's modules are looked for in their config folder, then in the working folder."""
    module, _, name = str(path).rpartition(".")
    if not module:
        raise InputError(f"{key}._target_ must name a function or class as module.name, not {path!r}")
    before = sys.dont_write_bytecode
    if not module.startswith("simstudy."):
        folders = [str(folder.resolve()) for folder in (config_dir, Path()) if folder is not None]
        sys.path[:0] = [folder for folder in folders if folder not in sys.path]
        importlib.invalidate_caches()
        # Python takes a cached file to be current if its size and its time in seconds are, which an edit can keep.
        sys.dont_write_bytecode = True
    try:
        try:
            target = getattr(importlib.import_module(module), name)
        except ModuleNotFoundError as error:
            if error.name != module:
                raise
            target = pkgutil.resolve_name(str(path))  # such as a method of a class
    except USERS_ERRORS as error:
        raise InputError(f"cannot load {key}._target_ {path} ({one_line(error)}): fix the name or the file") from error
    finally:
        sys.dont_write_bytecode = before
    if not callable(target):
        raise InputError(f"{key}._target_ {path} is no function or class: name one")
    return target
