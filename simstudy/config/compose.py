"""From a study's name and overrides to a plain config, through Hydra."""

import re
import shutil
import sys
import tempfile
from argparse import ArgumentParser
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

import hydra
import yaml
from hydra.core.global_hydra import GlobalHydra
from omegaconf import OmegaConf

from simstudy.arrays import as_list
from simstudy.config.catalogue import BUILT_IN, Config, options, read_yaml
from simstudy.config.designs import chosen_designs, design_nodes
from simstudy.config.output import Job, output_of
from simstudy.config.overrides import PATHS, Override, Overrides, interpolated, plain_errors
from simstudy.errors import WARNING, InputError, check_choice, issue_warnings, listing, unknown
from simstudy.io.data.decoding import decoded

GROUPS = ("study", "scenario", "design", "backend")
# Their keys are checked against the code that takes them, so a config need not list every one.
OPEN = (
    *("scenario", "design", "backend", "estimators", "options", "cases", "figures", "truth", "mcse", "hypothesis"),
    "stream",
)
DEFAULTS = {
    key: value for key, value in read_yaml(BUILT_IN / "config.yaml").items() if key not in ("defaults", "hydra")
}
KEYS = (*GROUPS, *DEFAULTS)


@dataclass
class Composed:
    config: Config
    overrides: Overrides
    config_dir: Path | None


def compose(overrides: Overrides, config_dir: Path | None = None, job: Job | None = None) -> Composed:
    stated = _check(overrides, config_dir)
    designs = _designs_asked_for(overrides, stated)
    apart = (*PATHS, "estimators", *["design"] * (designs is not None))
    passed = [_loosened(override) for override in overrides if override.key not in apart]
    with _search_path(config_dir) as (first, *others), _separate_hydra(first), plain_errors():
        composed = hydra.compose("config", [*passed, *_searching(others)])
        config = cast(Config, OmegaConf.to_container(composed, resolve=True, throw_on_missing=True))
    name = str(overrides.get("study"))
    if "study" in config:
        raise InputError(f"{name}.yaml must start with the line: # @package _global_")
    for key in config:
        check_choice("key", key, KEYS)

    config["name"] = config["name"] or name
    config["output"] = output_of(config, overrides, stated.get("hydra") or {}, job)
    if "data" in overrides:
        config["data"] = (data := overrides.get("data")) and interpolated(data, config)
    if "scenario.file" in overrides:
        config["scenario"]["file"] = (file := overrides.path("scenario.file", config)) and str(file.resolve())
    if "estimators" in overrides:
        config["estimators"] = _chosen_estimators(overrides, config["estimators"])
    if designs is not None:
        config["design"] = chosen_designs(designs, config["design"], config_dir)
    elif "design" in overrides and config.get("design"):  # one design takes the place of the study's several
        listed = design_nodes(config["design"], ["design"], config_dir)
        config["design"] = {key: value for key, value in config["design"].items() if key not in listed}
    if not isinstance(config["cases"], dict) or not all(
        isinstance(case, dict | None) for case in config["cases"].values()
    ):
        raise InputError("cases must map names to settings, such as small: {n: 50}")
    config["cases"] = overrides.applied_to_cases({name: case or {} for name, case in config["cases"].items()})
    return Composed(config, overrides, config_dir)


def ask_hydra(arguments: Sequence[str]) -> None:
    """Has Hydra answer its own flags, such as --info."""
    sys.argv = ["simstudy run", *arguments]
    add_argument = ArgumentParser.add_argument

    def with_help_as_text(parser: ArgumentParser, *flags: str, help: object = None, **options: Any) -> object:
        """Hydra gives an object as the help of one flag, which argparse refuses from Python 3.14 on."""
        return add_argument(parser, *flags, help=None if help is None else str(help), **options)

    from unittest import mock  # slow to import

    with mock.patch.object(ArgumentParser, "add_argument", with_help_as_text):
        hydra.main(str(BUILT_IN), "config", version_base="1.3")(lambda config: None)()


def _check(overrides: Overrides, config_dir: Path | None) -> Config:
    """Returns what the study's file holds."""
    studies = options("study", config_dir)
    for key, override in overrides.by_key.items():
        text = override.text
        if "=" not in text and not override.deletes:
            hint = f"study={text}" if text in studies else "key=value, such as n=500"
            raise InputError(f"{text!r} is not an override: write {hint}")
        if (first := key.partition(".")[0]) not in (*KEYS, "hydra"):
            for group in ("scenario", "design"):
                if any(f"\n{first}:" in path.read_text("utf-8") for path in options(group, None).values()):
                    raise InputError(f"unknown key {key!r}: did you mean {f'{group}.{first}'!r}?")
            raise unknown("key", key, KEYS)
        if override.is_sweep:
            raise InputError(
                f"{text} has several values: write '{key}=[a,b]' for a grid axis, or add -m for separate runs"
            )
        if key in GROUPS and key != "design" and not override.deletes:
            check_choice(key, str(override.value), options(key, config_dir))
    if "study" not in overrides:
        raise InputError(f"no study was named: add study=NAME. Allowed: {listing(studies)}")
    if unused := [
        key for key in overrides.by_key if key.startswith("hydra.") and key not in (*PATHS, "hydra.searchpath")
    ]:
        issue_warnings(
            [f"{WARNING}{listing(unused)} has no effect, as simstudy launches its runs itself: leave it out"]
        )
    stated = read_yaml(studies[str(overrides.get("study"))])
    if (
        "design" in overrides
        and not overrides.by_key["design"].deletes
        and _designs_asked_for(overrides, stated) is None
    ):
        check_choice("design", str(overrides.get("design")), options("design", config_dir))
    return stated


def _designs_asked_for(overrides: Overrides, stated: Config) -> list[object] | None:
    """The names in `design=[a,b]`, or the one in `design=a` if it is among the study's; None for Hydra's own swap."""
    wanted, listed = overrides.get("design"), stated.get("design")
    if isinstance(wanted, list):
        return wanted
    return [wanted] if isinstance(wanted, str) and isinstance(listed, dict | list) and wanted in listed else None


def _loosened(override: Override) -> str:
    group, _, rest = override.key.partition(".")
    return (
        "++" + override.text.lstrip("+")
        if (rest or group in ("truth", "mcse", "stream")) and group in OPEN and not override.deletes
        else override.text
    )


def _chosen_estimators(overrides: Overrides, listed: Config) -> Config:
    """`estimators=[a,b]` takes the study's by label, and others by the method's name. Later overrides add to it."""
    if isinstance(wanted := overrides.get("estimators"), dict):
        return listed | wanted
    labels, keys = dict.fromkeys(map(str, as_list(wanted))), [override.key for override in overrides]
    for override in list(overrides)[len(keys) - keys[::-1].index("estimators") :]:
        group, label, *option = *override.key.split("."), ""
        if group == "estimators" and not override.deletes:
            labels.setdefault(label)
        elif group == "estimators" and not any(option):
            labels.pop(label, None)
    chosen = {label: listed.get(label, label) for label in labels}
    for label, stated in chosen.items():
        if isinstance(stated, dict) and not {"method", "_target_"} & stated.keys():
            chosen[label] = {"method": label} | stated
    return chosen


@contextmanager
def _search_path(config_dir: Path | None) -> Iterator[list[Path]]:
    """The folders that Hydra is to search, in order.

    A user's files that Hydra would misread, or that are to win over built-in ones, go first as tidied copies.
    """
    if config_dir is None:
        yield [BUILT_IN]
        return
    with tempfile.TemporaryDirectory() as copies:
        shutil.copy(BUILT_IN / "config.yaml", copies)
        for path in (path for group in GROUPS for path in (config_dir / group).rglob("*.yaml")):
            is_twin = (BUILT_IN / path.relative_to(config_dir)).exists()
            with suppress(InputError, OSError):  # such a file matters only if it is used, and is reported then
                content = path.read_bytes()
                tidied = _designs_by_name(_header_first(decoded(path, content)[0])).encode()
                if is_twin or tidied != content:
                    (copy := copies / path.relative_to(config_dir)).parent.mkdir(parents=True, exist_ok=True)
                    copy.write_bytes(tidied)
        yield [Path(copies), BUILT_IN, config_dir]


def _searching(folders: list[Path]) -> list[str]:
    """The override that adds these folders, if there are any."""
    quoted = ["'file://{}'".format(folder.resolve().as_posix().replace("'", r"\'")) for folder in folders]
    return [f"hydra.searchpath=[{','.join(quoted)}]"] * bool(folders)


def _header_first(text: str) -> str:
    """Hydra sees `# @package` only at the very top, where an editor may have put a comment or `---`."""
    found = re.match(r"(?:[ \t]*(?:#[^\n]*|---[^\n]*|%YAML[^\n]*|)\r?\n)+?[ \t]*(#\s*@package\b[^\r\n]*)", text)
    return f"{found[1]}\n{text}" if found else text


def _designs_by_name(text: str) -> str:
    """Hydra cannot merge a list into the default design, so `design: [a, b]` is given to it as a mapping."""
    with suppress(yaml.YAMLError):
        if re.search(r"(?m)^design:\s*[\[-]", text) and isinstance((content := yaml.safe_load(text))["design"], list):
            content["design"] = {str(name): name for name in content["design"]}
            return "# @package _global_\n" + yaml.safe_dump(content, sort_keys=False)
    return text


@contextmanager
def _separate_hydra(folder: Path) -> Iterator[None]:
    """Leaves a caller's Hydra as it was."""
    callers = GlobalHydra.instance().hydra
    GlobalHydra.instance().clear()
    try:
        with hydra.initialize_config_dir(str(folder), version_base="1.3"):
            yield
    finally:
        GlobalHydra.instance().hydra = callers
