"""A user's function as an estimator: what it estimates and its random stream."""

import inspect
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

from simstudy.errors import InputError, is_number
from simstudy.estimators.options import Estimator, UsersEstimator
from simstudy.random.streams import generator
from simstudy.steps import ESTIMATOR, step
from simstudy.studies.condition import Condition
from simstudy.studies.own_limits import AtStudyLevel


@dataclass(frozen=True, kw_only=True)
class UsersPlan:
    """`level` is that of the interval that an SE gets, and `settings` has the names of the study's.

    `key` is that of the function's random stream, if it takes one. `imposed` is there if the study set the level.
    """

    label: str
    condition: str
    function: UsersEstimator
    estimands: tuple[str, ...]
    level: float
    settings: frozenset[str]
    key: bytes | None
    imposed: AtStudyLevel | None

    @classmethod
    def of(cls, condition: Condition, label: str, estimands: Sequence[str]) -> "UsersPlan":
        estimator = as_estimator(condition.estimators[label])
        assert callable(estimator.method)
        return cls(
            label=label,
            condition=condition.label,
            function=estimator.method,
            estimands=tuple(estimands),
            level=estimator.level,
            settings=frozenset(key.rpartition(".")[2] for key in (*condition.values, *condition.params)),
            key=condition.estimator_key(label) if _takes_rng(estimator.method) else None,
            imposed=estimator if isinstance(estimator, AtStudyLevel) else None,
        )

    def keeps_state(self) -> InputError:
        return InputError(
            f"estimators.{self.label} changes something that it keeps, such as a list or an array, and so one "
            "replicate affects the next: make that anew in each call, or change a copy"
        )

    def call(self, data: object, rep: int) -> object:
        function = self.function if self.key is None else partial(self.function, rng=generator(self.key, rep))
        return step(ESTIMATOR + self.label, self.condition, rep, function, data)


def as_estimator(estimator: Estimator | str | UsersEstimator) -> Estimator:
    """A bare function has the default options."""
    return estimator if isinstance(estimator, Estimator) else Estimator(estimator)


def function_of(estimator: Estimator | str | UsersEstimator) -> UsersEstimator | None:
    """None for a built-in method."""
    return method if callable(method := as_estimator(estimator).method) else None


def _takes_rng(function: UsersEstimator) -> bool:
    """One whose `rng` is a seed by default has asked for the same numbers each time."""
    with suppress(TypeError, ValueError):  # a compiled function may have no signature
        _, *others = inspect.signature(function).parameters.values()
        return any(other.name == "rng" and not is_number(other.default) for other in others)
    return False
