"""The parameters of a scenario and a design: which there are, and what a value given for one means."""

import dataclasses
import inspect
import re
from collections.abc import Callable, Iterable
from inspect import Parameter

import numpy as np

from simstudy.designs.design import Design
from simstudy.engine.plain import same_setting
from simstudy.errors import InputError, is_number


def parameters_of(scenario: Callable[..., object], design: Design, given: Iterable[str]) -> dict[str, Parameter]:
    """By full key. A scenario that takes any keywords has those that are `given`."""
    taken = list(inspect.signature(scenario).parameters.values())
    kinds = {parameter.kind for parameter in taken}
    if len(taken) < 2 and Parameter.VAR_POSITIONAL not in kinds:
        raise InputError("scenario must take a random generator and a number of units: def scenario(rng, n)")
    parameters = {
        f"scenario.{parameter.name}": parameter
        for parameter in taken[2:]
        if parameter.kind not in (Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD)
    }
    for name in given if Parameter.VAR_KEYWORD in kinds else ():
        parameters.setdefault(f"scenario.{name}", Parameter("any", Parameter.KEYWORD_ONLY))
    if dataclasses.is_dataclass(design):
        parameters |= {f"design.{name}": field for name, field in inspect.signature(type(design)).parameters.items()}
    return parameters


def is_axis(parameter: Parameter, value: object) -> bool:
    """Whether a value lists several settings. For a parameter that takes a sequence, only a list of them does."""
    if not isinstance(value, list | tuple | range | np.ndarray):
        return False
    default = parameter.default
    if isinstance(default, int | float | str):
        return not isinstance(value, np.ndarray) or value.ndim == 1
    annotated = re.search("Sequence|list|tuple|ndarray", str(parameter.annotation))
    if isinstance(default, list | tuple | np.ndarray) or annotated:
        flat = default is None or default is Parameter.empty or not any(np.ndim(item) for item in default)
        return flat and isinstance(value, list) and bool(value) and all(isinstance(v, list | tuple) for v in value)
    return isinstance(value, list | range)


def checked(key: str, parameter: Parameter, value: object) -> object:
    """A value in the type of its default, so that 0 and 0.0, or 1e3 and 1000, are one setting."""
    default = parameter.default
    if value is Parameter.empty:
        raise InputError(f"{key} has no default: give it a value")
    if isinstance(default, int | float) and isinstance(value, str):
        kind = "true or false" if isinstance(default, bool) else "a number"
        raise InputError(f"{key} must be {kind}, not {value!r}")
    if is_number(value) and is_number(default):
        return int(value) if isinstance(default, int) and value == int(value) else float(value)
    return value


def is_default(parameter: Parameter, value: object) -> bool:
    return parameter.default is not Parameter.empty and same_setting(value, parameter.default)
