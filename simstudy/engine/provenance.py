"""Which versions computed which replicates."""

import hashlib
import json
import platform
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

import simstudy
from simstudy.arrays import Array
from simstudy.engine.schedule import ranges


@dataclass
class Origin:
    """The `versions` of the software that computed some replicates, and digests of the `texts` of the user's code."""

    versions: dict[str, str]
    texts: dict[str, str] = field(default_factory=dict)

    def edited(self, texts: Mapping[str, str]) -> list[str]:
        """The functions that are known to have had another text."""
        return [purpose for purpose, digest in texts.items() if self.texts.get(purpose, digest) != digest]


# By condition, as `Grid.describe` gives it: ranges of replicates, each from its start up to its stop.
Spans = dict[str, list[tuple[int, int]]]


def read_provenance(attrs: Mapping[Hashable, Any]) -> list[tuple[Origin, Spans]]:
    """Oldest first. A file of version 0.1 has one origin, which lists no replicates."""
    if "provenance" not in attrs:
        return [(Origin(json.loads(attrs.get("versions", "{}"))), {})]
    return [
        (
            Origin(record["versions"], record["texts"]),
            {condition: group["reps"] for group in record["replicates"] for condition in group["conditions"]},
        )
        for record in json.loads(attrs["provenance"])
    ]


def provenance_attrs(origins: Sequence[Origin], computed_by: Array, conditions: Sequence[str]) -> dict[str, str]:
    """`computed_by` indexes `origins`, by condition and replicate. `versions` are those of the newest replicates."""
    records: list[dict[str, Any]] = []
    for index, origin in enumerate(origins):
        groups: dict[tuple[tuple[int, int], ...], list[str]] = {}
        for condition, marks in zip(conditions, np.equal(computed_by, index)):
            if marks.any():
                groups.setdefault(tuple(ranges(marks)), []).append(condition)
        if replicates := [{"reps": spans, "conditions": group} for spans, group in groups.items()]:
            records.append({"versions": origin.versions, "texts": origin.texts, "replicates": replicates})
    return {"versions": json.dumps(records[-1]["versions"] if records else {}), "provenance": json.dumps(records)}


@cache
def current_versions() -> dict[str, str]:
    """`build` tells apart copies of simstudy that have one version number. It never decides whether results join."""
    package = Path(simstudy.__file__).parent
    # Scenarios and configs are inside the package only once it has been installed from a wheel.
    files = [file for file in package.rglob("*.py") if file.parent not in (package / "scenarios", package / "conf")]
    build = hashlib.sha256("".join(file.read_text("utf-8") for file in sorted(files)).encode()).hexdigest()[:12]
    libraries = {name: version(name) for name in ("numpy", "scipy", "numba", "xarray")}
    return {"simstudy": simstudy.__version__, "build": build, **libraries, "python": platform.python_version()}
