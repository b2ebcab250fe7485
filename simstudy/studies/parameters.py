"""The parameters of a scenario and a design: which there are, and what a value given for one means."""

import dataclasses
import inspect
import re
from collections.abc import Callable, Collection
from inspect import Parameter
from typing import Literal

import numpy as np

from simstudy.designs.design import Design
from simstudy.errors import InputError, is_number
from simstudy.grid.json_values import same_setting

# How a scenario is given n, if at all.
SizeArgument = Literal["second", "by_name"] | None


def size_argument(scenario: Callable[..., object], given: Collection[str], has_n: bool) -> SizeArgument:
    """`given` has the parameters that the study sets. If it has an n, the second parameter is n by any name."""
    parameters = inspect.signature(scenario).parameters
    if not parameters:
        raise InputError("scenario must take a random generator first: def scenario(rng, n)")
    positional = [each for each in parameters.values() if each.kind <= Parameter.POSITIONAL_OR_KEYWORD]
    second, kinds = positional[1] if len(positional) > 1 else None, {each.kind for each in parameters.values()}
    if "n" in parameters and "n" not in given:
        if second and second.name == "n":
            return "second"
        if not has_n or not second or second.name in given or second.default is not Parameter.empty:
            return "by_name"
    if not has_n:
        return None
    if second and (second.name not in given or second.name == "n"):
        return "second"
    if Parameter.VAR_POSITIONAL in kinds or Parameter.VAR_KEYWORD in kinds:
        return "second" if Parameter.VAR_POSITIONAL in kinds and not second else "by_name"
    raise InputError("the scenario does not take n: leave n out, or write def scenario(rng, n, ...)")


def parameters_of(
    scenario: Callable[..., object], size: SizeArgument, design: Design | None, given: Collection[str]
) -> dict[str, Parameter]:
    """By full key. A scenario that takes any keywords has those that are `given`."""
    taken = list(inspect.signature(scenario).parameters.values())
    kinds = {parameter.kind for parameter in taken}
    parameters = {
        f"scenario.{parameter.name}": parameter
        for parameter in taken[2 if size == "second" else 1 :]
        if parameter.kind not in (Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD)
        if (size, parameter.name) != ("by_name", "n")
    }
    for name in given if Parameter.VAR_KEYWORD in kinds else ():
        parameters.setdefault(f"scenario.{name}", Parameter("any", Parameter.KEYWORD_ONLY))
    if dataclasses.is_dataclass(design):
        made = [field.name for field in dataclasses.fields(design) if field.default_factory is not dataclasses.MISSING]
        for name, parameter in inspect.signature(type(design)).parameters.items():
            parameters[f"design.{name}"] = parameter.replace(default=Parameter.empty) if name in made else parameter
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
