"""The one interpreter of overrides such as `n=500`, for the command line and for Python."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import Any

import yaml
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override as Parsed
from hydra.core.utils import setup_globals
from hydra.errors import HydraException
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from simstudy.errors import InputError
from simstudy.studies.cases import Cases, cases_without

# Taken as typed: Hydra's grammar would refuse many ordinary paths.
PATHS = ("output", "data", "scenario.file", "hydra.run.dir", "hydra.sweep.dir", "hydra.sweep.subdir")
# They say how to run a study, and change no number.
RUN_KEYS = (
    *("output", "hydra.run.dir", "workers", "block_size", "fresh", "progress", "recheck", "timeout", "shard"),
    *("backend", "backend.address", "backend.timeout"),
)


@dataclass(frozen=True)
class Override:
    text: str

    @property
    def key(self) -> str:
        return self.text.partition("=")[0].lstrip("+~").strip()

    @property
    def deletes(self) -> bool:
        return self.text.startswith("~")

    @property
    def value(self) -> Any:
        if self.key not in PATHS:
            return self._parsed().value()
        text = self.text.partition("=")[2]
        return None if text in ("", "null") else text[1:-1] if re.fullmatch(r"""(['"]).*\1""", text) else text

    @property
    def is_sweep(self) -> bool:
        return self.key not in PATHS and self._parsed().is_sweep_override()

    def choices(self) -> list[str]:
        """An override for each of the values that commas or range() list."""
        if not self.is_sweep:
            return [self.text]
        parsed = self._parsed()
        with plain_errors():
            return [f"{parsed.get_key_element()}={value}" for value in parsed.sweep_string_iterator()]

    def _parsed(self) -> Parsed:
        with plain_errors():
            return OverridesParser.create().parse_override(self.text)


class Overrides:
    """In the order given. Of several for one key, the last holds."""

    def __init__(self, texts: str | Sequence[str] = ()) -> None:
        self.texts = (texts,) if isinstance(texts, str) else tuple(texts)
        if not all(isinstance(text, str) for text in self.texts):
            raise InputError('overrides must be a list of texts, such as ["n=500", "reps=100"]')
        # Hydra would take the apostrophe for the start of a quotation.
        self.texts = tuple(re.sub(r"(?<=[=:])L'Ecuyer-CMRG", r'"\g<0>"', text) for text in self.texts)
        self.by_key = {override.key: override for override in self}

    def __iter__(self) -> Iterator[Override]:
        return map(Override, self.texts)

    def __contains__(self, key: str) -> bool:
        return key in self.by_key

    @cached_property
    def keys_set(self) -> set[str]:
        """In dotted form, so that `estimators.a={variance:hc3}` sets `estimators.a.variance` too."""
        return {key for override in self for key in _dotted(override.key, None if override.deletes else override.value)}

    def get(self, key: str, default: object = None) -> Any:
        return self.by_key[key].value if key in self else default

    def path(self, key: str, settings: Mapping[str, Any] | None = None) -> Path | None:
        """Interpolations, such as ${seed}, are of the `settings`."""
        return Path(interpolated(text, settings or {})).expanduser() if (text := self.get(key)) else None

    def output(self, settings: Mapping[str, Any]) -> Path | None:
        return self.path("output", settings) or self.path("hydra.run.dir", settings)

    def only(self, keys: Collection[str]) -> "Overrides":
        return Overrides([override.text for key, override in self.by_key.items() if key in keys])

    def sweep(self) -> list["Overrides"]:
        """Hydra's multirun: every combination of the values listed."""
        return [Overrides(texts) for texts in product(*(override.choices() for override in self))]

    def applied_to_cases(self, cases: Cases) -> dict[str, dict[str, Any]]:
        """What the user sets holds in every case, so the cases lose those keys."""

        def is_set(key: str) -> bool:
            is_set_for_all = key.startswith("estimators.") and f"options.{key.rpartition('.')[2]}" in self.keys_set
            return key in self.keys_set or is_set_for_all

        return cases_without(cases, is_set)


def _dotted(key: str, value: object) -> Iterator[str]:
    yield key
    for name, inner in value.items() if isinstance(value, dict) else ():
        yield from _dotted(f"{key}.{name}", inner)


def interpolated(text: str, settings: Mapping[str, Any]) -> str:
    if "${" not in text:
        return text
    setup_globals()  # Hydra's resolvers, such as ${now:%Y}
    with plain_errors(text):
        return str(OmegaConf.create({**settings, "the path": text})["the path"])


@contextmanager
def plain_errors(what: str | None = None) -> Iterator[None]:
    """Turns Hydra's errors into one line."""
    try:
        yield
    except (HydraException, OmegaConfBaseException, yaml.YAMLError) as error:
        lines = [*str(error).splitlines()[:1], *str(error.__cause__ or "").splitlines()[:1]]
        where = what or getattr(error, "override", None) or getattr(error, "full_key", None)
        cause = ": ".join(dict.fromkeys(line.strip() for line in lines if line.strip()))
        raise InputError(f"cannot use {where or 'the config'} ({cause}): check its spelling and quotes") from None
