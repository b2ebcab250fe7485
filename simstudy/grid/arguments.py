"""The values that a user's function or object carries. They act as settings, but have no key and no part in a seed."""

import dataclasses
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from types import FunctionType

from simstudy.grid.json_values import canonical, digest
from simstudy.grid.object_labels import PLACED

# Objects can refer to each other without end.
DEEPEST = 8


def arguments_digest(value: object, with_state: bool = False) -> str:
    """Of a partial's arguments or a dataclass's fields.

    `with_state` adds what a closure or another object holds. That suits a parameter's value, but a scenario or an
    estimator may keep a cache or a counter there.
    """
    return digest(_arguments(value, with_state, DEEPEST))


def _arguments(value: object, with_state: bool, depth: int) -> object:
    held: object
    if isinstance(value, partial):
        held = [value.args, value.keywords]
    elif dataclasses.is_dataclass(value) and not isinstance(value, type):
        held = {field.name: getattr(value, field.name) for field in dataclasses.fields(value) if field.init}
    elif with_state and isinstance(value, FunctionType):
        held = [value.__defaults__, value.__kwdefaults__]
        with suppress(ValueError):  # a cell may be empty
            held = [held, [cell.cell_contents for cell in value.__closure__ or ()]]
    elif with_state and isinstance(value, Mapping | list | tuple):
        held = value
    else:
        held = getattr(value, "__dict__", None) if with_state and not isinstance(value, type) else None
    return _opened(held, with_state, depth)


def _opened(held: object, with_state: bool, depth: int) -> object:
    """With the arguments of the code inside it in place of that code."""
    if depth == 0:
        return None
    if isinstance(held, Mapping):
        return {key: _opened(item, with_state, depth - 1) for key, item in held.items()}
    if isinstance(held, list | tuple):
        return [_opened(item, with_state, depth - 1) for item in held]
    return (
        _arguments(held, with_state, depth - 1)
        if not isinstance(held, str) and PLACED.search(canonical(held))
        else held
    )
