"""The settings that can vary within a study."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from simstudy.arrays import Array
from simstudy.errors import InputError
from simstudy.grid.json_values import canonical, is_data, json_value
from simstudy.results.definitions import FURTHER, MEASURES
from simstudy.results.format import COMPARED, INNER
from simstudy.results.measures import COUNTS, FALLBACK_COUNTS, NULL

# A condition: a value for each axis, by key.
Point = Mapping[str, Any]
# Names that results and their summaries use. An axis with one of them is named by its whole key.
RESERVED = (
    *INNER,
    *COMPARED,
    "status",
    *COUNTS,
    *FALLBACK_COUNTS,
    NULL,
    "measure",
    "value",
    "mcse",
    "pattern",
    *(name + suffix for name in MEASURES if name not in FURTHER for suffix in ("", "_mcse")),
)


@dataclass(frozen=True)
class Axis:
    """A setting and its values. A pinned axis has one value, which is a scalar coordinate unless it is `hidden`."""

    key: str
    values: tuple[Any, ...]
    pinned: bool
    hidden: bool = False

    def __post_init__(self) -> None:
        if not self.values or len(self.texts) < len(self.values):
            raise InputError(f"{self.key} needs one or more values, all different, not {self.json_values}")

    @cached_property
    def json_values(self) -> list[Any]:
        return [json_value(value, place) for place, value in enumerate(self.values)]

    @cached_property
    def texts(self) -> dict[str, int]:
        """The place of each value, by its canonical text."""
        return {canonical(value): place for place, value in enumerate(self.json_values)}

    @property
    def stated(self) -> Any:
        """As a config would give it."""
        return self.json_values[0] if self.pinned else self.json_values

    def place(self, value: object) -> int | None:
        """Of a value or of its JSON form; None if it is not on this axis."""
        if not is_data(value):
            for place, candidate in enumerate(self.values):
                if candidate is value:
                    return place
        return self.texts.get(canonical(value))

    def labels(self) -> Array:
        values = self.json_values
        if all(isinstance(value, bool) for value in values) or all(_is_small_number(value) for value in values):
            return np.array(values)
        return np.array([value if isinstance(value, str) else json.dumps(value) for value in values], dtype=object)

    def joined(self, other: "Axis") -> "Axis":
        """With the other's values too."""
        extra = tuple(other.values[place] for text, place in other.texts.items() if text not in self.texts)
        values = (*self.values, *extra)
        if extra and all(map(_is_small_number, values)):
            values = tuple(sorted(values))
        elif len(values) == len(other.values) and extra:
            values = other.values
        return replace(self, values=values, pinned=self.pinned and other.pinned)


class Grid:
    """Every combination of the axes' values is a condition."""

    def __init__(self, axes: Sequence[Axis]) -> None:
        self.axes = {axis.key: axis for axis in axes}
        self.free = [axis for axis in axes if not axis.pinned]
        self.shape = tuple(len(axis.values) for axis in self.free)
        last = [key.rpartition(".")[2] for key in self.axes]
        self.names = {
            key: name if last.count(name) == 1 and name not in RESERVED else key.replace(".", "_")
            for key, name in zip(self.axes, last)
        }

    def __len__(self) -> int:
        return math.prod(self.shape)

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return (dict(zip(self.axes, values)) for values in product(*(axis.values for axis in self.axes.values())))

    @property
    def dims(self) -> list[str]:
        return [self.names[axis.key] for axis in self.free]

    def as_stored(self) -> "Grid":
        """The same grid as stored results know it. Only such a grid has positions, and can be joined."""
        return Grid([replace(axis, values=tuple(axis.json_values)) for axis in self.axes.values()])

    def position(self, condition: Point) -> tuple[int, ...]:
        return tuple(axis.texts[canonical(condition[axis.key])] for axis in self.free)

    def has(self, condition: Point) -> bool:
        return all(canonical(condition[key]) in axis.texts for key, axis in self.axes.items())

    def describe(self, condition: Point) -> str:
        shown = dict.fromkeys(["n", *(axis.key for axis in self.free), "case"])
        return " ".join(f"{key}={json_value(condition[key])}" for key in shown if key in condition) or "the study"

    def joined(self, other: "Grid") -> "Grid":
        return Grid([axis.joined(other.axes[key]) for key, axis in self.axes.items()])


def _is_small_number(value: object) -> bool:
    return isinstance(value, float) or (type(value) is int and abs(value) < 2**63)
