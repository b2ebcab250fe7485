"""Copies, which keep the user's code from changing what it is given, or what it has returned, for later replicates."""

import copy
import dataclasses
import sys
from collections.abc import Callable, Collection, Mapping
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np

from simstudy.arrays import Array

# To copy a larger array for each replicate could take longer than the replicate.
MOST_BYTES_COPIED = 2**20

Copier = Callable[[], Any]


def copied(data: Any) -> Any:
    """A deep copy, which is quick for an array of numbers, or a tuple or a dict of different ones."""
    if type(data) is np.ndarray and not data.dtype.hasobject:
        return data.copy("K")
    if type(data) is tuple and _are_separate_arrays(data):
        return tuple([part.copy("K") for part in data])
    if type(data) is dict and _are_separate_arrays(data.values()):
        return {name: part.copy("K") for name, part in data.items()}
    return copy.deepcopy(data)


def _are_separate_arrays(parts: Collection[object]) -> bool:
    return len({id(part) for part in parts if type(part) is np.ndarray and not part.dtype.hasobject}) == len(parts)


def copier(value: Any, kept: Collection[int] = ()) -> Copier | None:
    """Gives a parameter's value anew at each call: as a copy or, if it is a large array, read-only.

    There is none for a value that cannot change, or for an object that may be known by its identity. `kept` has the
    ids of further such.
    """
    if id(value) in kept:
        return None
    if isinstance(value, np.ndarray):
        return partial(copied if value.nbytes <= MOST_BYTES_COPIED else _read_only, value)
    if (pandas := sys.modules.get("pandas")) and isinstance(value, pandas.DataFrame | pandas.Series):
        copies_on_write = int(pandas.__version__.partition(".")[0]) >= 3
        return partial(value.copy, deep=not copies_on_write)
    if isinstance(value, set):
        return value.copy
    if isinstance(value, dict | list):
        return partial(_with_items, value, _copiers(value if isinstance(value, dict) else dict(enumerate(value)), kept))
    if isinstance(value, tuple) and (type(value) is tuple or hasattr(value, "_make")):
        return partial(_tuple_with, value, parts) if (parts := _copiers(dict(enumerate(value)), kept)) else None
    if isinstance(value, SimpleNamespace) or (
        dataclasses.is_dataclass(value) and type(value).__hash__ is not object.__hash__
    ):
        return (
            partial(_with_attributes, value, parts)
            if (parts := _copiers(getattr(value, "__dict__", {}), kept))
            else None
        )
    return None


def fresh(value: Any) -> Any:
    """What its `copier` gives, for a value that is needed once."""
    return make() if (make := copier(value)) else value


def _copiers(parts: Mapping[Any, object], kept: Collection[int]) -> dict[Any, Copier]:
    return {key: make for key, part in parts.items() if (make := copier(part, kept))}


def _read_only(array: Array) -> Array:
    view = array.view()
    view.flags.writeable = False
    return view


def _with_items(container: Any, parts: Mapping[Any, Copier]) -> Any:
    container = container.copy()
    for key, make in parts.items():
        container[key] = make()
    return container


def _tuple_with(items: Any, parts: Mapping[int, Copier]) -> Any:
    return getattr(items, "_make", tuple)(_with_items(list(items), parts))


def _with_attributes(record: object, parts: Mapping[str, Copier]) -> object:
    record = copy.copy(record)
    vars(record).update({name: make() for name, make in parts.items()})
    return record
