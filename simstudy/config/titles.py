"""Titles that are true of a run: a built-in study's own only while it has that study's settings."""

import re
from collections.abc import Mapping
from functools import cache
from typing import Any

from simstudy.config.build import study_from
from simstudy.config.catalogue import Config, options, read_yaml
from simstudy.config.compose import compose
from simstudy.config.overrides import Overrides
from simstudy.grid.json_values import canonical
from simstudy.studies.description import study_config

# A run with other values of these is still the study that its title names.
INCIDENTAL = re.compile(r"(name|reps|mcse|seed|title|aims|figures|theory|scenario\.file)(\..*)?")


def as_run(config: Config) -> Config:
    """A stored config, less what a built-in study says of itself if other settings have made that untrue."""
    listed = _built_in(config)
    if listed is None or not (changed := changed_keys(config)):
        return config

    def kept(stated: Config, original: Config, *keys: str) -> Config:
        return {key: value for key, value in stated.items() if key not in keys or value != original.get(key)}

    figures, axes = {}, {key.rpartition(".")[2] for key in changed if not key.startswith("case")}
    for name, figure in (config.get("figures") or {}).items():
        original = listed["figures"].get(name, {})
        figures[name] = kept(figure, original, "title", "labels")
        # A paper's choice among its own values of an axis must not hide the user's values.
        figures[name]["select"] = kept(figure.get("select", {}), original.get("select", {}), *axes)
    return kept(config, listed, "title", "aims") | {"figures": figures}


def heading(config: Config) -> str:
    return without_hint(as_run(config).get("title") or config.get("name") or "study")


def without_hint(title: object) -> str:
    """That a study needs data is for `simstudy list` to say, and no part of a heading."""
    return str(title).removesuffix(" (needs data=folder)")


def changed_keys(config: Config) -> set[str]:
    """The keys in which a stored config differs from the built-in study that it started from, if any."""
    if (listed := _built_in(config)) is None:
        return set()
    stored, original = flattened(config), flattened(listed)
    # A scenario or a design may have gained parameters since the results were stored.
    keys = {*stored, *(key for key in original if not key.startswith(("scenario.", "design.")))}
    return {
        key
        for key in keys
        if not INCIDENTAL.fullmatch(key) and canonical(stored.get(key)) != canonical(original.get(key))
    }


def flattened(config: Mapping[str, Any], prefix: str = "") -> Config:
    """By dotted key."""
    flat: Config = {}
    for key, value in config.items():
        flat |= flattened(value, f"{prefix}{key}.") if isinstance(value, Mapping) else {f"{prefix}{key}": value}
    return flat


def _built_in(config: Config) -> Config | None:
    """A study of the user's may be built on one of ours, and so have its title under another name."""
    titles = _built_in_titles()
    names = [name for name, title in titles.items() if title == config.get("title") or name == config.get("name")]
    return _listed(names[0]) if names else None


@cache
def _built_in_titles() -> dict[str, str]:
    return {name: read_yaml(path)["title"] for name, path in options("study", None).items()}


@cache
def _listed(name: str) -> Config:
    config = compose(Overrides([f"study={name}"])).config
    return study_config(study_from(config)) | {key: config[key] for key in ("title", "aims", "figures")}
