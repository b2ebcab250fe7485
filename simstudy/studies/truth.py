"""The true values of a study's estimands, as the user states them."""

import inspect
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from simstudy.copies import copied
from simstudy.errors import InputError, listing

StatedTruth = float | Mapping[str, float] | Callable[..., float | Mapping[str, float]]
# The name of a single truth, outside a trial.
VALUE = "value"


@dataclass(frozen=True)
class Truth:
    """`arguments` are the names that a function takes. If it `takes_horizon`, each estimator gives it its own."""

    stated: StatedTruth
    arguments: tuple[str, ...] = ()
    takes_horizon: bool = False

    @classmethod
    def of(cls, stated: StatedTruth, settings: Collection[str], has_horizon: bool) -> "Truth":
        """`settings` are the names of n, if there is one, and of the scenario's parameters.

        `has_horizon` says that an estimator has one, which then goes before a default of the function's.
        """
        if not callable(stated):
            _numbers(stated)
            return cls(stated)
        try:
            parameters = inspect.signature(stated).parameters
        except ValueError:  # a compiled function may not say
            raise InputError("truth must name its parameters: wrap it, as in lambda sd: f(sd)") from None
        arguments: list[str] = []
        takes_horizon = False
        for name, parameter in parameters.items():
            if parameter.kind is parameter.VAR_KEYWORD:
                arguments += settings
            elif name in settings and (name == "data" or (name == "horizon" and has_horizon)):
                raise InputError(f"truth takes {name}, which is also a parameter of the scenario: rename that")
            elif name == "horizon" and name not in settings and (has_horizon or parameter.default is parameter.empty):
                takes_horizon = True
            elif name in ("data", *settings) and parameter.kind is not parameter.POSITIONAL_ONLY:
                arguments.append(name)
            elif parameter.default is parameter.empty and parameter.kind is not parameter.VAR_POSITIONAL:
                raise InputError(
                    f"truth cannot be given {name!r}: it may take, by name, {listing([*settings, 'data', 'horizon'])}"
                )
        if takes_horizon and "data" in arguments:
            raise InputError("truth cannot take both data and horizon: leave one of them out")
        return cls(stated, (*arguments, *["horizon"] * takes_horizon), takes_horizon)

    @property
    def varies(self) -> bool:
        """From one replicate to the next."""
        return "data" in self.arguments

    def values(self, settings: Mapping[str, object], data: object) -> dict[str | None, float]:
        if not callable(self.stated):
            return _numbers(self.stated)
        given = {name: copied(data) if name == "data" else settings[name] for name in self.arguments}
        return _numbers(self.stated(**given))


def named(truths: Mapping[str | None, float], single: str) -> dict[str, float]:
    """With a name for a single truth."""
    return {single if name is None else name: value for name, value in truths.items()}


def _numbers(truth: object) -> dict[str | None, float]:
    pairs: list[tuple[Any, Any]] = list(truth.items()) if hasattr(truth, "items") else [(None, truth)]
    if not pairs or not all(isinstance(name, str | None) and _is_scalar(value) for name, value in pairs):
        shown = " ".join(repr(truth).split())[:60]
        raise InputError(
            f'truth must be a number, a mapping such as {{"slope": 0.5}}, or a function that gives either, not {shown}'
        )
    return {name: float(value) for name, value in pairs}


def _is_scalar(value: object) -> bool:
    return isinstance(value[()] if isinstance(value, np.ndarray) else value, Real)
