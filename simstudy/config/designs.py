"""A config's design, or the designs that it compares."""

import inspect
from collections.abc import Collection
from pathlib import Path

from simstudy.config.catalogue import BUILT_IN, Config, options, read_yaml
from simstudy.config.targets import Target, has_target, target_and_keywords
from simstudy.errors import InputError, check_choice

DEFAULT_DESIGN = read_yaml(BUILT_IN / "design" / "complete.yaml")


def design_nodes(node: Config, given: Collection[str], config_dir: Path | None) -> dict[str, Config]:
    """By name, where the node lists designs; or else nothing.

    Hydra merges such a list into the default design, whose keys lapse. Any others hold for each design that takes them.
    """
    files, taken = options("design", config_dir), _taken("design", node, config_dir) if has_target(node) else ()
    listed = {
        name: read_yaml(files[value]) if isinstance(value, str) else value
        for name, value in node.items()
        if name not in taken and (has_target(value) or (isinstance(value, str) and value in files))
    }
    common = {
        key: value
        for key, value in node.items()
        if key not in (*listed, "_target_") and (f"design.{key}" in given or value != DEFAULT_DESIGN.get(key))
    }
    nodes, unused = {}, set(common)
    for name, stated in listed.items():
        taken = _taken(f"design.{name}", stated, config_dir)
        applying = {key: value for key, value in common.items() if key in taken}
        forced = {
            key: value for key, value in applying.items() if f"design.{key}" in given or isinstance(node[name], str)
        }
        nodes[name], unused = applying | stated | forced, unused - set(taken)
    for key in sorted(unused) if listed else ():
        if "design" not in given or f"design.{key}" in given:  # the settings of a design that was swapped out lapse
            raise InputError(f"design.{key} is neither a design nor a setting of one: give it a _target_, or remove it")
    return nodes


def chosen_designs(names: list[object], node: Config | None, config_dir: Path | None) -> Config:
    """`design=[a,b]` takes the study's designs by name, and others from the group's files."""
    node, files = node or {}, options("design", config_dir)
    listed = design_nodes(node, ["design"], config_dir)
    for name in names or [None]:
        check_choice("design", name, [*listed, *files])
    common = {key: value for key, value in node.items() if key not in (*listed, "_target_")}
    return common | {str(name): node[str(name)] if name in listed else name for name in names}


def named_design(name: str) -> tuple[Target, Collection[str]]:
    """A built-in design's class, and the names of its settings."""
    check_choice("design", name, files := options("design", None))
    target, _ = target_and_keywords("design", read_yaml(files[name]), None)
    return target, inspect.signature(target).parameters


def _taken(key: str, node: Config, config_dir: Path | None) -> Collection[str]:
    target, _ = target_and_keywords(key, {"_target_": node.get("_target_")}, config_dir)
    return inspect.signature(target).parameters
