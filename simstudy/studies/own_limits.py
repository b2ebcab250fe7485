"""The level of the limits that a user's function computes itself, which no setting of the study can change."""

import inspect
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from math import isclose
from typing import Any

import numpy as np

from simstudy.errors import InputError, is_number
from simstudy.estimators.estimator import Estimator
from simstudy.estimators.options import OPTIONS, UsersEstimator
from simstudy.results.format import P_VALUE
from simstudy.results.hypothesis import USUAL, Hypothesis

# By name, a function's values in one replicate or in many.
Returned = Mapping[str, Any]


@dataclass(frozen=True, kw_only=True)
class AtStudyLevel(Estimator):
    """A function whose `level` the study has set, perhaps for its `test`. Its own limits keep `own_level`.

    `was_bare` says that the function was given without an Estimator.
    """

    own_level: float
    test: Hypothesis
    was_bare: bool

    @classmethod
    def of(cls, stated: Estimator | UsersEstimator, level: float, test: Hypothesis = USUAL) -> "AtStudyLevel":
        estimator = stated if isinstance(stated, Estimator) else Estimator(stated)
        options: dict[str, Any] = {name: getattr(estimator, name) for name in OPTIONS} | {"level": level}
        return cls(**options, own_level=_own_level(estimator), test=test, was_bare=is_bare(stated))

    @property
    def imposed(self) -> dict[str, Any]:
        return super().imposed | {"level": self.level}

    def check_limits(self, label: str, fields: Returned) -> None:
        if (needed := self.level_lacking(fields)) and not self._tests_by_p_value(fields):
            cause = f"alpha={self.test.size:g} needs" if self.test.level else "the study asks for"
            raise InputError(
                f"estimators.{label} returns its own limits, taken to have the level {self.own_level:g}, but {cause} "
                f"{needed:g}: compute them at {needed:g}, and say so with Estimator(function, level={needed:g})"
            )

    def level_lacking(self, fields: Returned) -> float | None:
        """The level that these limits should have, if they have another. A single limit has all of alpha beyond it."""
        limits = [name for name in ("lower", "upper") if name in fields and np.isfinite(fields[name]).any()]
        needed = 1 - self.test.size if self.test.level and len(limits) == 1 else self.level
        return needed if limits and not isclose(needed, self.own_level) else None

    def _tests_by_p_value(self, fields: Returned) -> bool:
        return bool(self.test.level) and self.test.is_usual and not np.isnan(fields.get(P_VALUE, np.nan)).all()


def is_bare(estimator: Estimator | UsersEstimator) -> bool:
    """Whether the user gave a function by itself, and so said nothing of its estimands."""
    return estimator.was_bare if isinstance(estimator, AtStudyLevel) else not isinstance(estimator, Estimator | str)


def unchecked(estimator: Estimator | UsersEstimator) -> Estimator | UsersEstimator:
    """To compute again what is stored already, whatever the level of its limits."""
    if isinstance(estimator, AtStudyLevel):
        return replace(estimator, own_level=estimator.level, test=USUAL)
    return estimator


def _own_level(estimator: Estimator) -> float:
    if isinstance(estimator, AtStudyLevel):
        return estimator.own_level
    assert callable(estimator.method)
    is_stated = is_number(estimator.level) and estimator.level != Estimator.level
    return estimator.level if is_stated else _level_argument(estimator.method)


def _level_argument(function: UsersEstimator) -> float:
    """A config passes the key `level` to a function that takes it. A value below a half is no confidence level."""
    with suppress(TypeError, ValueError, KeyError):  # a compiled function may have no signature
        if is_number(level := inspect.signature(function).parameters["level"].default) and 0.5 <= level < 1:
            return float(level)
    return Estimator.level
