"""The studies on offer. Imports little, so that `simstudy list` is quick."""

from importlib.resources import files
from pathlib import Path
from typing import Any

import yaml

from simstudy.errors import InputError, one_line
from simstudy.io.data.decoding import decoded

BUILT_IN = Path(str(files("simstudy.conf")))

# What a YAML file holds.
Config = dict[str, Any]


def options(group: str, config_dir: Path | None) -> dict[str, Path]:
    """A config group's files by name. A user's file wins over a built-in one."""
    if config_dir is not None and not config_dir.is_dir():
        raise InputError(f"--config-dir {config_dir} is not a folder: give the one that holds study/")
    users, built_in = (
        {path.stem: path for path in sorted((folder / group).glob("*.yaml"))} if folder else {}
        for folder in (config_dir, BUILT_IN)
    )
    return users | {name: path for name, path in built_in.items() if name not in users}


def read_yaml(path: Path) -> Config:
    try:
        content = yaml.safe_load(decoded(path, path.read_bytes())[0]) or {}
    except yaml.YAMLError as error:
        raise InputError(f"{path} is not valid YAML ({one_line(error)}): fix it") from None
    if not isinstance(content, dict):
        raise InputError(f"{path} must hold keys with their values: fix it")
    return content
