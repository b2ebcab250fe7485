"""The settings that decide a study's numbers. Results are joined only where these agree, and then only if rechecked."""

import json
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from simstudy.errors import listing
from simstudy.grid.axes import Axis, Grid, Point
from simstudy.grid.json_values import canonical, digest

# The settings of a study on R's stream that in any other study may be extended.
SHIFTING = ("reps", "grid")


@dataclass(frozen=True)
class Identity:
    """A study's settings, as JSON values.

    settings: those that cannot be axes. `estimators` lists the labels, and `estimators.<label>.<option>` their options.
    cases: by name, the settings that each value of the axis `case` stands for.
    definitions: by key and then by value, what the values of any other axis of names stand for.
    objects: the canonical texts of those values that only stand in for an object.
    arguments: by purpose, digests of the values that the user's code carries, such as a partial's keywords.
    data: a digest of the data that a scenario resamples, most of which a sample of replicates would not see.
    defaults: the values at which axes do not affect the random streams. They are not stored.
    unknown: the keys of settings that stored results do not record, so that only the recheck can tell if they are the
        study's. Each has whether it may have varied between replicates, in which case a sample cannot tell.
    reseeded: the keys of stored settings that no longer seed the same streams, each with the reason in words.
    """

    grid: Grid
    settings: dict[str, Any]
    cases: dict[str, dict[str, Any]] = field(default_factory=dict)
    definitions: dict[str, dict[str, Any]] = field(default_factory=dict)
    objects: frozenset[str] = frozenset()
    arguments: dict[str, str] = field(default_factory=dict)
    data: str | None = None
    defaults: dict[str, Any] = field(default_factory=dict)
    unknown: dict[str, bool] = field(default_factory=dict)
    reseeded: dict[str, str] = field(default_factory=dict)

    @classmethod
    def from_json(cls, text: str) -> "Identity":
        stored = json.loads(text)
        grid = Grid([Axis(key, tuple(values), pinned) for key, values, pinned in stored["axes"]])
        return cls(
            grid=grid,
            settings=stored["settings"],
            cases=stored["cases"],
            definitions=stored["definitions"],
            objects=frozenset(stored["objects"]),
            arguments=stored["arguments"],
            data=stored["data"],
            unknown=stored["unknown"],
            reseeded=stored["reseeded"],
        )

    def to_json(self) -> str:
        axes = [(axis.key, axis.json_values, axis.pinned) for axis in self.grid.axes.values()]
        stored = vars(self) | {"axes": axes, "objects": sorted(self.objects)}
        return json.dumps({name: value for name, value in stored.items() if name not in ("grid", "defaults")})

    @property
    def estimators(self) -> list[str]:
        return self.settings.get("estimators", [])

    def aligned(self, stored: "Identity") -> "Identity":
        """`stored`, less the parameters that have since been removed, and with the new ones at their defaults.

        Only pinned axes change, so its conditions keep their positions. Its unknown settings are taken to be these.
        """
        axes = {key: axis for key, axis in stored.grid.axes.items() if key in self.grid.axes or not axis.pinned}
        # A parameter that is left at its default has no part in a seed.
        unseeded = [key for key in stored.reseeded if key in axes and axes[key].pinned and self.is_at_default(key)]
        for key in [*(key for key in self.defaults if key not in axes), *unseeded]:
            axes[key] = Axis(key, (self.defaults[key],), pinned=True)
        return replace(
            stored,
            grid=Grid(list(axes.values())),
            settings=stored.settings | {key: self.settings[key] for key in stored.unknown if key in self.settings},
            reseeded={key: reason for key, reason in stored.reseeded.items() if key not in unseeded},
        )

    def is_at_default(self, key: str) -> bool:
        return key in self.defaults and canonical(self.grid.axes[key].stated) == canonical(self.defaults[key])

    def joined(self, stored: "Identity") -> "Identity":
        """With the conditions and the estimators of an aligned identity too."""
        others = [label for label in stored.estimators if label not in self.estimators]
        settings = self.settings | _concerning(stored.settings, others)
        if others:
            settings["estimators"] = sorted(self.estimators + others)
        cases = {name: case | _concerning(stored.cases.get(name, {}), others) for name, case in self.cases.items()}
        return replace(
            self,
            grid=self.grid.joined(stored.grid),
            settings=settings,
            cases=stored.cases | cases,
            definitions={key: stored.definitions.get(key, {}) | named for key, named in self.definitions.items()},
            objects=stored.objects | self.objects,
            arguments=stored.arguments | self.arguments,
            unknown=_concerning(stored.unknown, others),
            reseeded=_concerning(stored.reseeded, others),
        )

    def differences(self, stored: "Identity") -> dict[str, str]:
        """By key and in words, the settings that clash with an aligned identity's.

        The axes' values may differ. So may the estimators, if one is left by which to recheck the stored results.
        """
        old, new = stored.grid.axes, self.grid.axes
        free = {key for key in old.keys() & new.keys() if not (old[key].pinned and new[key].pinned)}
        before, now = stored._flat(free, self), self._flat(free, stored)
        found = dict(reseeded := _for_only(stored.reseeded, self.estimators))
        for key in {**now, **before}:
            was, becomes = (canonical(side[key]) if key in side else "unset" for side in (before, now))
            if was != becomes and not any(key.endswith(explained) for explained in reseeded):
                found[key] = f"{key} was {was} and is now {becomes}"
        if "stream" in found:  # the settings that only R's stream has follow from that
            found = {key: text for key, text in found.items() if key not in SHIFTING}
        for key in found.keys() & SHIFTING:
            found[key] += ", which would shift R's stream"
        if stored.estimators and set(stored.estimators).isdisjoint(self.estimators):
            found["estimators"] = (
                f"the study has none of their estimators ({listing(stored.estimators, 5)}), and needs one to check "
                "that its data are the same"
            )
        if self.data and stored.data and self.data != stored.data:
            found["data"] = "the scenario's data changed"
        return found

    def other_arguments(self, stored: "Identity") -> list[str]:
        """The parts of the user's code that now carry other values."""
        return [purpose for purpose, now in self.arguments.items() if stored.arguments.get(purpose, now) != now]

    def with_case(self, condition: Point) -> dict[str, Any]:
        """The condition, and the settings that its case stands for."""
        return {**condition, **self.cases.get(condition.get("case", ""), {})}

    def can_rebuild(self, condition: Point, current: "Identity") -> bool:
        """Whether every object that a condition stands for is still in the current study."""
        if any(condition[key] not in current.definitions.get(key, ()) for key in self.definitions):
            return False
        gone = self.objects - current.objects
        return not gone or gone.isdisjoint(map(canonical, self.with_case(condition).values()))

    def digest_of(self, condition: Point, estimator: str, without: Collection[str] = ()) -> str:
        """Of the settings that decide an estimator's results in a condition, besides the condition's own values."""
        case = self.cases.get(condition.get("case", ""), {})
        defined = {key: named[condition[key]] for key, named in self.definitions.items()}
        settings = {key: value for key, value in self.settings.items() if key not in without}
        return digest([_for_only(settings, [estimator]), _for_only(case, [estimator]), defined])

    def folder_digest(self, without: Collection[str] = ()) -> str:
        """Names the settings, apart from those of some keys, but not the values of the axes."""
        axes = {
            key: axis.stated if axis.pinned else "axis" for key, axis in self.grid.axes.items() if key not in without
        }
        return digest([self.settings | self.definitions, axes, self.cases])[:8]

    def _flat(self, free: set[str], other: "Identity") -> Mapping[str, object]:
        """Its settings, less those of the estimators, cases and named values that the other lacks."""
        flat = _for_only(self.settings, other.estimators)
        flat = {key: axis.stated for key, axis in self.grid.axes.items() if key not in free} | flat
        for name in (name for name in self.cases if name in other.cases):
            case = _for_only(self.cases[name], set(self.estimators) & set(other.estimators))
            flat |= {f"cases.{name}.{key}": value for key, value in case.items()}
        for key, named in self.definitions.items():
            flat |= {f"{key}.{name}": named[name] for name in named if name in other.definitions.get(key, ())}
        return flat


def _concerning(settings: Mapping[str, Any], estimators: Collection[str]) -> dict[str, Any]:
    """The options of these estimators."""
    groups = {f"estimators.{label}" for label in estimators}
    return {key: value for key, value in settings.items() if key.rpartition(".")[0] in groups}


def _for_only(settings: Mapping[str, Any], estimators: Collection[str]) -> dict[str, Any]:
    """Without what concerns other estimators."""
    common = {key: value for key, value in settings.items() if key.partition(".")[0] != "estimators"}
    return common | _concerning(settings, estimators)
