"""What decides a study's numbers. Results are joined only where this agrees."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from simstudy.engine.fingerprint import fingerprint, library_fingerprint
from simstudy.engine.grid import Axis, Grid, canonical, plain
from simstudy.engine.study import Study
from simstudy.estimators.options import Estimator

PARAMETER = "the code of the scenario's parameter"
DATA = "the scenario's data"


@dataclass(frozen=True)
class Identity:
    """`settings` are those that cannot be axes. `code` has a digest for each part of the code that runs."""

    grid: Grid
    settings: dict[str, Any]
    cases: dict[str, Any]
    code: dict[str, str]

    @classmethod
    def of(cls, study: Study, with_data: bool = True) -> "Identity":
        """A scenario that is built on data has `data_settings` and `data`; the data are read only `with_data`."""
        config = study.config()
        settings = {"seed": study.seed, "population": study.population, "design": config["design"]["_target_"]}
        if config["scenario"]["_target_"].startswith("simstudy."):
            settings["scenario"] = config["scenario"]["_target_"]
        scenario: Any = study.scenario
        on_data = hasattr(scenario, "data_settings")
        # A data file may move; its contents have a digest of their own.
        own = scenario.data_settings if on_data else {}
        settings |= {f"scenario.{key}": plain(value) for key, value in own.items() if key != "file"}
        settings["estimators"] = sorted(study.estimators)
        values = [value for axis in study.grid.axes.values() for value in axis.values]
        values += [value for case in study.cases.values() for value in case.values()]
        design = type(study.design) if any(key.startswith("design.") for key in study.parameters) else study.design
        code = {
            "the code of simstudy": library_fingerprint(),
            "the code of the scenario": fingerprint(type(scenario) if on_data else scenario),
            "the code of the design": fingerprint(design),
        }
        code |= {f"{PARAMETER} {plain(value)}": fingerprint(value) for value in values if callable(value)}
        if on_data and with_data:
            code[DATA] = fingerprint(scenario.data)
        for label, estimator in study.estimators.items():
            if isinstance(estimator, Estimator):
                settings |= {f"estimators.{label}.{key}": value for key, value in config["estimators"][label].items()}
            else:
                code[f"the code of estimators.{label}"] = fingerprint(estimator)
        return cls(study.grid, settings, plain(study.cases), code)

    @classmethod
    def from_json(cls, text: str) -> "Identity":
        stored = json.loads(text)
        axes = [Axis(key, tuple(values), pinned) for key, values, pinned in stored["axes"]]
        return cls(Grid(axes), stored["settings"], stored["cases"], stored["code"])

    def to_json(self) -> str:
        axes = [(axis.key, plain(axis.values), axis.pinned) for axis in self.grid.axes.values()]
        return json.dumps({"axes": axes, "settings": self.settings, "cases": self.cases, "code": self.code})

    def joined(self, stored: "Identity") -> "Identity":
        return Identity(
            self.grid.joined(stored.grid), self.settings, stored.cases | self.cases, stored.code | self.code
        )

    def changed_settings(self, stored: "Identity") -> Iterator[tuple[str, str]]:
        """Keys whose values clash with the stored ones, each with the two values in words. Axes may differ."""
        pairs: list[tuple[dict[str, Any], ...]] = [(stored.settings, self.settings)]
        pairs += [
            tuple({f"cases.{name}.{key}": value for key, value in side.cases[name].items()} for side in (stored, self))
            for name in stored.cases.keys() & self.cases.keys()
        ]
        old, new = stored.grid.axes, self.grid.axes
        free = {key for key in old.keys() & new.keys() if not (old[key].pinned and new[key].pinned)}
        pairs.insert(
            1, tuple({key: axis.stated for key, axis in axes.items() if key not in free} for axes in (old, new))
        )
        for before, now in pairs:
            for key in {**now, **before}:
                was, becomes = (canonical(side[key]) if key in side else "unset" for side in (before, now))
                if was != becomes:
                    yield key, f"{key} was {was} and is now {becomes}"

    def changed_code(self, stored: "Identity") -> list[str]:
        """A function that only one side has is a new value of an axis, and no change."""
        parts = [
            own
            for own in self.code | stored.code
            if not own.startswith(PARAMETER) or own in self.code.keys() & stored.code
        ]
        return [part for part in parts if self.code.get(part) != stored.code.get(part)]

    def digest(self, values: Mapping[str, Any]) -> str:
        """Names one condition's numbers."""
        return _digest([self.settings, self.code, values, self.cases.get(values.get("case", ""))])

    def folder_digest(self) -> str:
        """Names the settings, but not the values of the axes nor the code."""
        axes = {key: axis.stated if axis.pinned else "axis" for key, axis in self.grid.axes.items()}
        return _digest([self.settings, axes, self.cases])[:8]


def _digest(value: Any) -> str:
    return hashlib.sha256(canonical(value).encode()).hexdigest()[:20]
