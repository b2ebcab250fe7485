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
from simstudy.store.block import Span, spans
from simstudy.users_code.fingerprints import PYTHON


@dataclass
class Origin:
    """The `versions` of the software that computed some replicates, and by purpose two digests of the user's code.

    texts: of the source of the functions that the study names.
    code: the fingerprints of all that those depend on, or of later code that was shown to give the same replicates.
    """

    versions: dict[str, str]
    texts: dict[str, str] = field(default_factory=dict)
    code: dict[str, str] = field(default_factory=dict)

    def can_show_edits(self, now: "Origin") -> bool:
        """Whether `edited` is sure to find them. That takes fingerprints from the same version of Python."""
        return PYTHON in self.code and self.code[PYTHON] == now.code.get(PYTHON)

    def edited(self, now: "Origin") -> list[str]:
        """The purposes whose code is known to have changed."""
        before, after = (self.code, now.code) if self.can_show_edits(now) else (self.texts, now.texts)
        return [purpose for purpose, digest in after.items() if before.get(purpose, digest) != digest]


# By condition, as `Grid.describe` gives it: ranges of replicates, with their estimators.
Spans = dict[str, list[Span]]


def read_provenance(attrs: Mapping[Hashable, Any]) -> list[tuple[Origin, Spans]]:
    """The origins of a result file's replicates, oldest first."""
    found = []
    for record in json.loads(attrs["provenance"]):
        computed: Spans = {}
        for group in record["replicates"]:
            for condition in group["conditions"]:
                computed.setdefault(condition, []).extend((*reps, group.get("estimators")) for reps in group["reps"])
        found.append((Origin(record["versions"], record["texts"], record["code"]), computed))
    return found


def provenance_attrs(
    origins: Sequence[Origin], computed_by: Array, conditions: Sequence[str], estimators: Sequence[str]
) -> dict[str, str]:
    """`computed_by` indexes `origins`, by condition, replicate and estimator. `versions` are the newest."""
    records: list[dict[str, Any]] = []
    for index, origin in enumerate(origins):
        groups: dict[tuple[object, object], list[str]] = {}
        for condition, marks in zip(conditions, np.equal(computed_by, index)):
            stretches = spans(marks, estimators)
            for labels in dict.fromkeys(span[2] for span in stretches):
                reps = tuple(span[:2] for span in stretches if span[2] == labels)
                groups.setdefault((reps, labels), []).append(condition)
        replicates = [
            {"reps": reps, "conditions": group} | ({"estimators": labels} if labels else {})
            for (reps, labels), group in groups.items()
        ]
        if replicates:
            records.append(vars(origin) | {"replicates": replicates})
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
