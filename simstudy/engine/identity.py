"""The settings that decide a study's numbers. Results are joined only where these agree, and then only if rechecked."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from simstudy.engine import version_0_1
from simstudy.engine.grid import Axis, Grid, Point
from simstudy.engine.plain import canonical, digest


@dataclass(frozen=True)
class Identity:
    """All values are plain.

    settings: those that cannot be axes.
    cases: by name, the settings that each value of the axis `case` stands for.
    objects: the canonical texts of those values that only stand in for an object.
    arguments: by purpose, digests of the values that the user's code carries, such as a partial's keywords.
    data: a digest of the data that a scenario resamples, most of which a sample of replicates would not see.
    defaults: the values at which axes do not affect the random streams. They are not stored.
    bytecode: what version 0.1 stored of the code. See `version_0_1`.
    """

    grid: Grid
    settings: dict[str, Any]
    cases: dict[str, dict[str, Any]] = field(default_factory=dict)
    objects: frozenset[str] = frozenset()
    arguments: dict[str, str] = field(default_factory=dict)
    data: str | None = None
    defaults: dict[str, Any] = field(default_factory=dict)
    bytecode: dict[str, str] = field(default_factory=dict)

    @classmethod
    def from_json(cls, text: str) -> "Identity":
        stored = json.loads(text)
        grid = Grid([Axis(key, tuple(values), pinned) for key, values, pinned in stored["axes"]])
        return cls(
            grid=grid,
            settings=stored["settings"],
            cases=stored["cases"],
            objects=frozenset(stored.get("objects", ())),
            arguments=stored.get("arguments", {}),
            data=stored.get("data"),
            bytecode=stored["code"],
        )

    def to_json(self) -> str:
        axes = [(axis.key, axis.plain_values, axis.pinned) for axis in self.grid.axes.values()]
        released = {"axes": axes, "settings": self.settings, "cases": self.cases, "code": self.bytecode}
        return json.dumps(released | {"objects": sorted(self.objects), "arguments": self.arguments, "data": self.data})

    def aligned(self, stored: "Identity") -> "Identity":
        """`stored`, less the parameters that have since been removed, and with the new ones at their defaults.

        Only pinned axes change, so its conditions keep their positions.
        """
        axes = {key: axis for key, axis in stored.grid.axes.items() if key in self.grid.axes or not axis.pinned}
        for key in [*(key for key in self.defaults if key not in axes), *version_0_1.at_default(stored, self)]:
            axes[key] = Axis(key, (self.defaults[key],), pinned=True)
        return replace(stored, grid=Grid(list(axes.values())), objects=version_0_1.objects(stored, self))

    def joined(self, stored: "Identity") -> "Identity":
        """With the conditions of an aligned identity too."""
        cases, objects = stored.cases | self.cases, stored.objects | self.objects
        arguments = stored.arguments | self.arguments
        return replace(self, grid=self.grid.joined(stored.grid), cases=cases, objects=objects, arguments=arguments)

    def differences(self, stored: "Identity") -> dict[str, str]:
        """By key and in words, the settings that clash with an aligned identity's. The axes' values may differ."""
        old, new = stored.grid.axes, self.grid.axes
        free = {key for key in old.keys() & new.keys() if not (old[key].pinned and new[key].pinned)}
        cases = [name for name in self.cases if name in stored.cases]
        before, now = (side._flat(free, cases) for side in (stored, self))
        from_bytecode = version_0_1.seeded_from_bytecode(stored, self)
        found = {key: version_0_1.SEEDED_FROM_BYTECODE.format(key=key) for key in from_bytecode}
        for key in {**now, **before}:
            was, becomes = (canonical(side[key]) if key in side else "unset" for side in (before, now))
            if was != becomes and not any(key.endswith(explained) for explained in from_bytecode):
                found[key] = f"{key} was {was} and is now {becomes}"
        if self.data and stored.data and self.data != stored.data:
            found["data"] = "the scenario's data changed"
        return found

    def other_arguments(self, stored: "Identity") -> list[str]:
        """The parts of the user's code that now carry other values."""
        return [purpose for purpose, now in self.arguments.items() if stored.arguments.get(purpose, now) != now]

    def values(self) -> Iterator[tuple[str, str]]:
        """The key and the canonical text of each value on an axis or in a case."""
        yield from ((key, text) for key, axis in self.grid.axes.items() for text in axis.texts)
        yield from ((key, canonical(value)) for case in self.cases.values() for key, value in case.items())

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
