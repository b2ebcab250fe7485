"""From a study's name and overrides to a plain config, through Hydra."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import hydra
import yaml
from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from simstudy.cli.catalogue import BUILT_IN, options, read_yaml
from simstudy.errors import InputError, check_choice, listing, unknown

GROUPS = ("study", "scenario", "design", "backend")
# Their keys are checked against the code that takes them, so a config need not list every one.
OPEN = ("scenario", "design", "estimators", "options", "cases", "figures")
# Taken as typed: Hydra's grammar would refuse many ordinary paths.
PATHS = ("output", "data", "scenario.file")
KEYS = (*GROUPS, *(key for key in read_yaml(BUILT_IN / "config.yaml") if key not in ("defaults", "hydra")))


@dataclass
class Composed:
    """`given` lists the keys that the user overrode."""

    config: dict[str, Any]
    given: list[str]
    config_dir: Path | None


def key_of(override: str) -> str:
    return override.partition("=")[0].lstrip("+~").strip()


def value_of(override: str) -> Any:
    with _plain_errors():
        return OverridesParser.create().parse_override(override).value()


def path_of(override: str) -> str | None:
    text = override.partition("=")[2]
    return None if text in ("", "null") else text[1:-1] if re.fullmatch(r"""(['"]).*\1""", text) else text


def sweep(overrides: Sequence[str]) -> list[list[str]]:
    """Hydra's multirun: every combination of the values that commas or range() list."""
    runs: list[list[str]] = [[]]
    for text in overrides:
        choices = [text]
        if key_of(text) not in PATHS:
            with _plain_errors():
                override = OverridesParser.create().parse_override(text)
                if override.is_sweep_override():
                    choices = [f"{override.get_key_element()}={value}" for value in override.sweep_string_iterator()]
        runs = [[*run, choice] for run in runs for choice in choices]
    return runs


def compose(overrides: Sequence[str], config_dir: Path | None = None) -> Composed:
    by_key = {key_of(text): text for text in overrides}
    _check(by_key, config_dir)
    apart = {key: by_key[key] for key in (*PATHS, "estimators") if key in by_key}
    passed = [_loosened(text) for text in overrides if key_of(text) not in apart]
    if config_dir is not None:
        passed.append(
            f"hydra.searchpath=['file://{config_dir.resolve().as_posix().replace(chr(39), chr(92) + chr(39))}']"
        )
    with _own_hydra(), _plain_errors():
        config: Any = OmegaConf.to_container(hydra.compose("config", passed), resolve=True, throw_on_missing=True)
    name = str(value_of(by_key["study"]))
    if "study" in config:
        raise InputError(f"the first line of {name}.yaml must be: # @package _global_")
    for key in config:
        check_choice("key", key, KEYS)
    config["name"] = config["name"] or name

    for key, text in apart.items():
        if key == "estimators":
            config[key] = _chosen_estimators(value_of(text), config[key])
        elif key == "scenario.file":
            config["scenario"]["file"] = path_of(text) and str(Path(path_of(text) or "").expanduser().resolve())
        else:
            config[key] = path_of(text)
    # What the user sets holds in every case.
    for settings in config["cases"].values():
        for key in set(settings or ()) & set(by_key):
            del settings[key]
    return Composed(config, list(by_key), config_dir)


def _check(by_key: dict[str, str], config_dir: Path | None) -> None:
    studies = options("study", config_dir)
    for key, text in by_key.items():
        if "=" not in text and not text.startswith("~"):
            hint = f"study={text}" if text in studies else "key=value, such as n=500"
            raise InputError(f"{text!r} is not an override: write {hint}")
        if (first := key.partition(".")[0]) not in (*KEYS, "hydra"):
            nested = [f"{group}.{first}" for group in ("scenario", "design") if f"\n{first}:" in _group_text(group)]
            raise (
                unknown("key", key, KEYS)
                if not nested
                else InputError(f"unknown key {key!r}: did you mean {nested[0]!r}?")
            )
        with _plain_errors():
            if key not in PATHS and OverridesParser.create().parse_override(text).is_sweep_override():
                raise InputError(
                    f"{text} has several values: write '{key}=[a,b]' for a grid axis, or add -m for separate runs"
                )
        if key in GROUPS and not text.startswith("~"):
            check_choice(key, str(value_of(text)), options(key, config_dir))
    if "study" not in by_key:
        raise InputError(f"no study was named: add study=NAME. Allowed: {listing(studies)}")
    read_yaml(studies[str(value_of(by_key["study"]))])


def _group_text(group: str) -> str:
    return "".join(path.read_text("utf-8") for path in options(group, None).values())


def _loosened(text: str) -> str:
    key = key_of(text)
    is_open = "." in key and key.partition(".")[0] in (*OPEN, "backend")
    return "++" + text.lstrip("+") if is_open and not text.startswith("~") else text


def _chosen_estimators(wanted: Any, listed: dict[str, Any]) -> dict[str, Any]:
    """`estimators=[a,b]` takes the study's own by label, and others by the method's name."""
    if isinstance(wanted, dict):
        return listed | wanted
    return {
        str(label): listed.get(str(label), str(label)) for label in (wanted if isinstance(wanted, list) else [wanted])
    }


@contextmanager
def _own_hydra() -> Iterator[None]:
    """Leaves a caller's own Hydra as it was."""
    callers = GlobalHydra.instance().hydra
    GlobalHydra.instance().clear()
    try:
        with hydra.initialize_config_dir(str(BUILT_IN), version_base="1.3"):
            yield
    finally:
        GlobalHydra.instance().hydra = callers


@contextmanager
def _plain_errors() -> Iterator[None]:
    try:
        yield
    except (HydraException, OmegaConfBaseException, yaml.YAMLError) as error:
        lines = [*str(error).splitlines()[:1], *str(error.__cause__ or "").splitlines()[:1]]
        where = getattr(error, "override", None) or getattr(error, "full_key", None)
        cause = ": ".join(dict.fromkeys(line.strip() for line in lines if line.strip()))
        raise InputError(f"cannot use {where or 'the config'} ({cause}): check its spelling and quotes") from None
