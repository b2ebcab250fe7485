"""The settings that decide a study's numbers. Results are joined only where these agree, and then only if rechecked."""

import hashlib
import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from simstudy.engine.grid import Axis, Grid, Point
from simstudy.engine.plain import canonical
from simstudy.engine.stand_ins import PLACED

DIGESTED = re.compile(r"<(\w+) [0-9a-f]{12}>")
SEEDED_FROM_BYTECODE = (
    "simstudy 0.1 took the seed of {key} from the bytecode of its function, which changes with Python, "
    "so these results can be opened but not extended"
)


@dataclass(frozen=True)
class Identity:
    """All values are plain.

    settings: those that cannot be axes.
    cases: by name, the settings that each value of the axis `case` stands for.
    objects: the canonical texts of those values that only stand in for an object.
    data: a digest of the data that a scenario resamples, most of which a sample of replicates would not see.
    defaults: the values at which axes do not affect the random streams. They are not stored.
    bytecode: what version 0.1 stored of the code. It now serves only to find that version's blocks.
    """

    grid: Grid
    settings: dict[str, Any]
    cases: dict[str, dict[str, Any]] = field(default_factory=dict)
    objects: frozenset[str] = frozenset()
    data: str | None = None
    defaults: dict[str, Any] = field(default_factory=dict)
    bytecode: dict[str, str] = field(default_factory=dict)

    @classmethod
    def from_json(cls, text: str) -> "Identity":
        stored = json.loads(text)
        grid = Grid([Axis(key, tuple(values), pinned) for key, values, pinned in stored["axes"]])
        identity = cls(grid, stored["settings"], stored["cases"], data=stored.get("data"), bytecode=stored["code"])
        return replace(identity, objects=frozenset(stored.get("objects", identity._objects_of_version_0_1())))

    def to_json(self) -> str:
        axes = [(axis.key, axis.plain_values, axis.pinned) for axis in self.grid.axes.values()]
        released = {"axes": axes, "settings": self.settings, "cases": self.cases, "code": self.bytecode}
        return json.dumps(released | {"objects": sorted(self.objects), "data": self.data})

    def aligned(self, stored: "Identity") -> "Identity":
        """`stored`, less the parameters that have since been removed, and with the new ones at their defaults.

        Only pinned axes change, so its conditions keep their positions.
        """
        axes = {key: axis for key, axis in stored.grid.axes.items() if key in self.grid.axes or not axis.pinned}
        from_bytecode = stored.seeded_from_bytecode(self)
        for key, default in self.defaults.items():
            # A function that is the parameter's default never had a part in the seed.
            renamed = key in from_bytecode and key in axes and axes[key].pinned
            if key not in axes or (renamed and canonical(self.grid.axes[key].stated) == canonical(default)):
                axes[key] = Axis(key, (default,), pinned=True)
        return replace(stored, grid=Grid(list(axes.values())))

    def joined(self, stored: "Identity") -> "Identity":
        """With the conditions of an aligned identity too."""
        cases, objects = stored.cases | self.cases, stored.objects | self.objects
        return replace(self, grid=self.grid.joined(stored.grid), cases=cases, objects=objects)

    def differences(self, stored: "Identity") -> dict[str, str]:
        """By key and in words, the settings that clash with an aligned identity's. The axes' values may differ."""
        old, new = stored.grid.axes, self.grid.axes
        free = {key for key in old.keys() & new.keys() if not (old[key].pinned and new[key].pinned)}
        cases = [name for name in self.cases if name in stored.cases]
        before, now = (side._flat(free, cases) for side in (stored, self))
        found = {key: SEEDED_FROM_BYTECODE.format(key=key) for key in stored.seeded_from_bytecode(self)}
        for key in {**now, **before}:
            was, becomes = (canonical(side[key]) if key in side else "unset" for side in (before, now))
            if was != becomes and not any(key.endswith(explained) for explained in found):
                found[key] = f"{key} was {was} and is now {becomes}"
        if self.data and stored.data and self.data != stored.data:
            found["data"] = "the scenario's data changed"
        return found

    def seeded_from_bytecode(self, current: "Identity") -> list[str]:
        """The keys with a value that version 0.1 stored as a digest of code, which `current` identifies otherwise."""
        if not self.bytecode:
            return []
        values = set(current._values())
        with_code = {key for key, text in values if PLACED.search(text)}
        gone = [(key, DIGESTED.findall(text)) for key, text in self._values() if (key, text) not in values]
        return sorted({key for key, types in gone if "function" in types or (types and key in with_code)})

    def with_case(self, condition: Point) -> dict[str, Any]:
        """The condition, and the settings that its case stands for."""
        return {**condition, **self.cases.get(condition.get("case", ""), {})}

    def can_rebuild(self, condition: Point, current: "Identity") -> bool:
        """Whether every object that a condition stands for is still in the current study."""
        gone = self.objects - current.objects
        return not gone or gone.isdisjoint(map(canonical, self.with_case(condition).values()))

    def folder_digest(self) -> str:
        """Names the settings, but not the values of the axes."""
        axes = {key: axis.stated if axis.pinned else "axis" for key, axis in self.grid.axes.items()}
        return digest([self.settings, axes, self.cases])[:8]

    def _flat(self, free: set[str], cases: list[str]) -> Mapping[str, object]:
        pinned = {key: axis.stated for key, axis in self.grid.axes.items() if key not in free}
        in_cases = {f"cases.{name}.{key}": value for name in cases for key, value in self.cases[name].items()}
        return self.settings | pinned | in_cases

    def _values(self) -> Iterator[tuple[str, str]]:
        """The key and the canonical text of each value on an axis or in a case."""
        yield from ((key, text) for key, axis in self.grid.axes.items() for text in axis.texts)
        yield from ((key, canonical(value)) for case in self.cases.values() for key, value in case.items())

    def _objects_of_version_0_1(self) -> list[str]:
        functions = {canonical(part.partition("parameter ")[2]) for part in self.bytecode if "parameter " in part}
        return [text for _, text in self._values() if text in functions or DIGESTED.search(text)]


def digest(value: object) -> str:
    return hashlib.sha256(canonical(value).encode()).hexdigest()[:20]
