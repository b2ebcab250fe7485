"""Data of any form, such as a tuple, a dict or a Trial, whose arrays have a leading axis of replicates."""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from simstudy.arrays import Array, unmasked
from simstudy.errors import InputError
from simstudy.trial.records import Population, Trial

# Results agree if they differ by no more than these proportions of their spread over the batch, and of their size.
OF_SPREAD, OF_SIZE, LEAST = 1e-7, 1e-11, 1e-14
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

    def agrees(self, index: int, alone: "Stack") -> bool:
        """Whether a replicate here is, but for rounding, the one that is `alone`."""
        pairs = zip(self.arrays, alone.arrays)
        return self.layout == alone.layout and all(_agrees(many, index, one) for many, one in pairs)


def size_of(data: object) -> int:
    """The number of values in one replicate's data; 0 if they cannot be stacked."""
    try:
        _layout(data, found := list[Array]())
    except CannotStack:
        return 0
    return sum(each.size for each in found)


def _agrees(many: Array, index: int, one: Array) -> bool:
    here, there = many[index : index + 1].ravel(), one.ravel()
    if here.size != there.size:
        return False
    if here.dtype.kind not in "biuf" or there.dtype.kind not in "biuf":
        return list(map(str, here)) == list(map(str, there))
    if here.tobytes() == there.tobytes():
        return True
    values = np.ma.masked_invalid(many.reshape(len(many), -1).astype(float))
    # The median deviation, since one wild estimate would inflate a standard deviation.
    spread = np.ma.median(abs(values - np.ma.median(values, axis=0)), axis=0).filled(0)
    return bool(np.isclose(here, there, rtol=OF_SIZE, atol=OF_SPREAD * spread + LEAST, equal_nan=True).all())


def _layout(data: Any, found: list[Array]) -> Layout:
    """Adds the arrays to `found`, in order."""
    if data is None:
        return Layout(None)
    if (parts := _parts(data)) is None:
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
