"""Settings in a form that JSON can hold. Random streams and stored results know a value only in this form."""

import hashlib
import json
from collections.abc import Mapping
from contextlib import suppress
from functools import lru_cache
from pathlib import PurePath
from typing import Any

import numpy as np

from simstudy.grid.object_labels import PLACED, object_label

LARGEST_ARRAY = 1000


def json_value(value: object, place: int = 0) -> Any:
    """What JSON cannot hold gets a label, which may depend on the value's `place` on its axis."""
    if isinstance(value, np.generic) or (isinstance(value, np.ndarray) and value.size <= LARGEST_ARRAY):
        return json_value(value.tolist(), place)
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, Mapping):
        return {str(key): json_value(item, place) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [json_value(item, place) for item in value]
    if isinstance(value, PurePath):
        return str(value)
    return object_label(value, place)


def canonical(value: object) -> str:
    """Equal text for equal values: 0 is 0.0, a tuple is a list, and a mapping has no order."""
    if value is None or type(value) in (bool, int, float, str):
        return _canonical_scalar(value)
    return json.dumps(_whole(json_value(value)), sort_keys=True)


@lru_cache(maxsize=2**16, typed=True)
def _canonical_scalar(value: object) -> str:
    """A large grid asks for each of its values many times."""
    return json.dumps(_whole(json_value(value)))


def _whole(item: object) -> object:
    if isinstance(item, dict):
        return {key: _whole(inner) for key, inner in item.items()}
    if isinstance(item, list):
        return [_whole(inner) for inner in item]
    return int(item) if isinstance(item, float) and item.is_integer() else item


def digest(value: object) -> str:
    return hashlib.sha256(canonical(value).encode()).hexdigest()[:20]


def same_setting(first: object, second: object) -> bool:
    if first is second:
        return True
    if (text := canonical(first)) != canonical(second):
        return False
    if PLACED.search(text):  # a name and a place do not tell two such values apart
        with suppress(Exception):
            return bool(first == second)
        return False
    return True


def is_data(value: object) -> bool:
    """Whether `restored` can make the value again from its JSON form."""
    if isinstance(value, np.ndarray | np.generic):
        return value.size <= LARGEST_ARRAY and is_data(value.tolist())
    if type(value) is dict:
        return all(type(key) is str and is_data(item) for key, item in value.items())
    if type(value) is list or type(value) is tuple:
        return all(map(is_data, value))
    return value is None or type(value) in (bool, int, float, str)


def restored(value: object, like: object) -> object:
    """A JSON value in the containers that another value of the same setting has."""
    if isinstance(value, list) and isinstance(like, np.ndarray):
        return np.array(value)
    if isinstance(value, list) and isinstance(like, list | tuple):
        items = [restored(item, like[min(at, len(like) - 1)] if like else None) for at, item in enumerate(value)]
        return tuple(items) if isinstance(like, tuple) else items
    if isinstance(value, dict) and isinstance(like, Mapping):
        return {key: restored(item, like.get(key)) for key, item in value.items()}
    return value
