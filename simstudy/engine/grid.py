"""The settings that can vary within a study, and their plain, canonical form."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from pathlib import PurePath
from typing import Any

import numpy as np

from simstudy.engine.fingerprint import fingerprint
from simstudy.errors import InputError

# Names that results and their summaries use. An axis with one of them is named by its whole key.
RESERVED = (
    *("rep", "estimator", "estimand", "estimate", "se", "lower", "upper", "truth", "status"),
    *("bias", "mse", "rmse", "coverage", "power", "width", "measure", "value", "mcse", "pattern"),
)
LONGEST_PLAIN = 1000


def plain(value: Any) -> Any:
    """The value as JSON can hold it. What JSON cannot hold is stood for by a name or a digest."""
    if isinstance(value, np.generic) or (isinstance(value, np.ndarray) and value.size <= LONGEST_PLAIN):
        return plain(value.tolist())
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    if isinstance(value, PurePath):
        return str(value)
    name = (
        getattr(value, "__name__", "<lambda>")
        if callable(value) and not getattr(value, "__closure__", None)
        else "<lambda>"
    )
    return f"<{type(value).__name__} {fingerprint(value)[:12]}>" if name == "<lambda>" else name


def canonical(value: Any) -> str:
    """Equal text for equal values: 0 is 0.0, a tuple is a list, and a mapping has no order."""

    def whole(item: Any) -> Any:
        if isinstance(item, dict):
            return {key: whole(inner) for key, inner in item.items()}
        if isinstance(item, list):
            return [whole(inner) for inner in item]
        return int(item) if isinstance(item, float) and item.is_integer() else item

    return json.dumps(whole(plain(value)), sort_keys=True)


@dataclass(frozen=True)
class Axis:
    """A setting and its values. A pinned axis has one value, and no dimension in the results."""

    key: str
    values: tuple[Any, ...]
    pinned: bool

    def __post_init__(self) -> None:
        if not self.values or len(set(self.texts)) < len(self.values):
            raise InputError(f"{self.key} needs one or more values, all different, not {plain(self.values)}")

    @cached_property
    def texts(self) -> list[str]:
        return [canonical(value) for value in self.values]

    @property
    def stated(self) -> Any:
        return plain(self.values[0] if self.pinned else self.values)

    def labels(self) -> np.ndarray:
        values = plain(self.values)
        if all(isinstance(value, bool) for value in values) or all(_is_small_number(value) for value in values):
            return np.array(values)
        return np.array([value if isinstance(value, str) else json.dumps(value) for value in values], dtype=object)

    def joined(self, other: "Axis") -> "Axis":
        """With the other's values too."""
        extra = tuple(value for value, text in zip(other.values, other.texts) if text not in self.texts)
        values = (*self.values, *extra)
        if extra and all(map(_is_small_number, values)):
            values = tuple(sorted(values))
        elif len(values) == len(other.values) and extra:
            values = other.values
        return Axis(self.key, values, self.pinned and other.pinned)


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
        self._positions = [{text: index for index, text in enumerate(axis.texts)} for axis in self.free]

    def __len__(self) -> int:
        return math.prod(self.shape)

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return (dict(zip(self.axes, values)) for values in product(*(axis.values for axis in self.axes.values())))

    @property
    def dims(self) -> list[str]:
        return [self.names[axis.key] for axis in self.free]

    def position(self, values: Mapping[str, Any]) -> tuple[int, ...]:
        return tuple(positions[canonical(values[axis.key])] for axis, positions in zip(self.free, self._positions))

    def has(self, values: Mapping[str, Any]) -> bool:
        return all(canonical(values[key]) in axis.texts for key, axis in self.axes.items())

    def describe(self, values: Mapping[str, Any]) -> str:
        shown = dict.fromkeys(["n", *(axis.key for axis in self.free), "case"])
        return " ".join(f"{key}={plain(values[key])}" for key in shown if key in values)

    def joined(self, other: "Grid") -> "Grid":
        return Grid([axis.joined(other.axes[key]) for key, axis in self.axes.items()])


def _is_small_number(value: Any) -> bool:
    return isinstance(value, float) or (type(value) is int and abs(value) < 2**63)
