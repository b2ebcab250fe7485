"""Data of any form, such as a tuple, a dict or a Trial, whose arrays have a leading axis of replicates."""

import dataclasses
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from simstudy.arrays import Array, unmasked
from simstudy.errors import InputError
from simstudy.trial.records import Population, Trial

# Rounding changes a result by less than this many times its type's precision. A result that is 0 but for rounding
# stays below this proportion of the others.
PRECISIONS, OF_OTHERS = 1000, 1e-9
RECORDS = (Trial, Population)
# A record's fields that describe its columns, and are the same for all replicates.
LABELS = ("names", "sources")


class CannotStack(InputError):
    pass


class Layout(NamedTuple):
    """The form of some data: an array, a constant, or a container of this `kind` with parts under these `keys`."""

    kind: type | None
    keys: tuple[Any, ...] = ()
    parts: tuple["Layout", ...] = ()
    constant: Any = None


ARRAY = Layout(np.ndarray)


@dataclass
class Stack:
    """The data of `count` replicates."""

    layout: Layout
    arrays: list[Array]
    count: int

    @classmethod
    def of(cls, returned: object, count: int) -> "Stack":
        """A copy of what a batched function returned. An array without the leading axis holds for every replicate."""
        layout = _layout(returned, found := list[Array]())
        copies = [np.array(each, order="C") for each in found]
        arrays = [
            each if each.shape[:1] == (count,) else np.broadcast_to(each, (count, *each.shape)) for each in copies
        ]
        return cls(layout, arrays, count)

    @classmethod
    def of_one(cls, data: object) -> "Stack":
        """A copy of one replicate's data."""
        layout = _layout(data, found := list[Array]())
        return cls(layout, [np.array(each, order="C")[None] for each in found], 1)

    @classmethod
    def joined(cls, stacks: Sequence["Stack"]) -> "Stack":
        """From stacks of one `form`."""
        arrays = list(map(np.concatenate, zip(*(stack.arrays for stack in stacks))))
        return cls(stacks[0].layout, arrays, sum(stack.count for stack in stacks))

    @property
    def form(self) -> tuple[object, ...]:
        return self.layout, *[(each.shape[1:], each.dtype.kind) for each in self.arrays]

    def take(self, rows: slice) -> "Stack":
        return Stack(self.layout, [each[rows] for each in self.arrays], len(range(self.count)[rows]))

    def data(self, rows: Array) -> Any:
        """A copy of some replicates, with the leading axis. A DataFrame becomes a dict, and a record is not checked."""
        return _built(self.layout, (each.take(rows, axis=0) for each in self.arrays), is_one=False)

    def view(self) -> Any:
        """As `data`, but no copy, for code that only reads."""
        return _built(self.layout, iter(self.arrays), is_one=False)

    def row(self, index: int) -> Any:
        """A copy of one replicate, as a plain function has it."""
        rows = (each[index].copy() if each.ndim > 1 else each[index] for each in self.arrays)
        return _built(self.layout, rows, is_one=True)

    def differs(self, rows: Array, other: "Stack", tolerance: float) -> Array:
        """For each of these rows, whether it differs from the other's rows, which are as many.

        `tolerance` is a proportion of each value's spread over this stack.
        """
        differs = np.zeros(len(rows), bool)
        if self.layout != other.layout:
            return ~differs
        for at, (many, others) in enumerate(zip(self.arrays, other.arrays)):
            here, there = many[rows].reshape(len(rows), -1), others.reshape(len(rows), -1)
            if here.shape != there.shape:
                return np.ones(len(rows), bool)
            if here.dtype.kind not in "biuf" or there.dtype.kind not in "biuf":
                differs |= (here.astype(str) != there.astype(str)).any(axis=1)
            elif not np.array_equal(here, there):
                least = OF_OTHERS * _largest([*other.arrays[:at], *other.arrays[at + 1 :]])
                rounding = PRECISIONS * np.finfo(many.dtype if many.dtype.kind == "f" else float).eps
                differs |= ~np.isclose(here, there, rounding, tolerance * _spread(many) + least, True).all(axis=1)
        return differs


def size_of(data: object) -> int:
    """The number of values in one replicate's data; 0 if they cannot be stacked."""
    try:
        _layout(data, found := list[Array]())
    except CannotStack:
        return 0
    return sum(each.size for each in found)


def _spread(many: Array) -> Array:
    """The median deviation of each value, since one wild estimate would inflate a standard deviation."""
    values = many.reshape(len(many), -1).astype(float)
    with warnings.catch_warnings(action="ignore"):
        deviations = abs(values - np.nanmedian(values, axis=0))
        return np.nan_to_num(np.nanmedian(deviations, axis=0), posinf=0)


def _largest(arrays: list[Array]) -> float:
    """Among the first replicate's values, apart from counts such as degrees of freedom."""
    values = np.concatenate([np.zeros(1), *(each[0].ravel() for each in arrays if each.dtype.kind == "f")])
    return abs(values[np.isfinite(values) & (values != np.floor(values))]).max(initial=0)


def _layout(data: Any, found: list[Array]) -> Layout:
    """Adds the arrays to `found`, in order."""
    if data is None:
        return Layout(None)
    if (parts := _parts(data)) is None:
        if type(data) is not np.ndarray and hasattr(getattr(data, "dtype", None), "categories"):
            raise CannotStack(
                "a pandas Categorical would lose its levels in a batch: give the labels as an array, and in a formula "
                "write C(name, levels=[...])"
            )
        array = np.asarray(unmasked(data))
        if array.dtype.hasobject and not array.ndim:
            raise CannotStack(
                f"{type(data).__name__} cannot have an axis of replicates: use arrays and numbers, or a tuple, a dict "
                "or a dataclass of them"
            )
        found.append(array)
        return ARRAY
    is_record = isinstance(data, RECORDS)
    layouts = [
        Layout(None, constant=part if isinstance(part, str) else tuple(part))
        if is_record and key in LABELS and part is not None
        else _layout(part, found)
        for key, part in parts.items()
    ]
    return Layout(dict if isinstance(data, Mapping) else type(data), tuple(parts), tuple(layouts))


def _parts(data: Any) -> Mapping[Any, Any] | None:
    """None for what is taken as one array, as a list of numbers is."""
    if type(data) is np.ndarray:
        return None
    if isinstance(data, Mapping) or _is_table(type(data)):
        return dict(data.items())
    if isinstance(data, tuple) or (isinstance(data, list) and not all(map(np.isscalar, data))):
        return dict(enumerate(data))
    if dataclasses.is_dataclass(data):
        return {field.name: getattr(data, field.name) for field in dataclasses.fields(data)} | getattr(
            data, "__dict__", {}
        )
    return vars(data) if isinstance(data, SimpleNamespace) else None


def _built(layout: Layout, arrays: Iterator[Array], is_one: bool) -> Any:
    kind: Any = layout.kind
    if kind is np.ndarray:
        return next(arrays)
    if kind is None:
        return layout.constant
    parts = dict(zip(layout.keys, [_built(part, arrays, is_one) for part in layout.parts]))
    if kind is dict or _is_table(kind):
        return kind(parts) if is_one else parts
    if issubclass(kind, tuple | list):
        return getattr(kind, "_make", kind)(parts.values())
    record = kind.__new__(kind)
    for name, part in parts.items():
        object.__setattr__(record, name, part)
    if is_one and isinstance(record, RECORDS):
        record.__post_init__()
    return record


def _is_table(kind: type) -> bool:
    return hasattr(kind, "iterrows")
