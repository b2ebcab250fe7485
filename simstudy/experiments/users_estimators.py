"""A user's function as an estimator: what it estimates, its random stream, and its failures."""

import inspect
import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

from scipy.special import ndtri

from simstudy.engine.block import Block
from simstudy.engine.messages import MESSAGES_KEPT, message_of
from simstudy.engine.streams import generator
from simstudy.errors import is_number
from simstudy.estimators.options import Estimator, UsersEstimator
from simstudy.experiments.condition import USERS_ERRORS, Condition
from simstudy.experiments.returned import Fields, read_fields
from simstudy.results.format import P_VALUE
from simstudy.status import NAMES
from simstudy.steps import ESTIMATOR, LostStep, step

ERROR, UNDEFINED = NAMES.index("error"), NAMES.index("undefined")


@dataclass(frozen=True, kw_only=True)
class UsersPlan:
    """`quantile` turns an SE into an interval. `key` is that of the function's random stream, if it takes one."""

    label: str
    condition: str
    function: UsersEstimator
    estimands: tuple[str, ...]
    quantile: float
    key: bytes | None

    @classmethod
    def of(cls, condition: Condition, label: str, estimands: Sequence[str]) -> "UsersPlan":
        estimator = as_estimator(condition.estimators[label])
        assert callable(estimator.method)
        return cls(
            label=label,
            condition=condition.label,
            function=estimator.method,
            estimands=tuple(estimands),
            quantile=float(ndtri((1 + estimator.level) / 2)),
            key=condition.estimator_key(label) if _takes_rng(estimator.method) else None,
        )

    def call(self, data: object, rep: int) -> object:
        function = self.function if self.key is None else partial(self.function, rng=generator(self.key, rep))
        return step(ESTIMATOR + self.label, self.condition, rep, function, data)

    def apply(self, data: object, rep: int, block: Block) -> None:
        """Puts the replicate's results into the block. An exception, or a result of the wrong form, is a failure."""
        row, index = rep - block.start, block.estimators.index(self.label)
        columns = [block.estimands.index(name) for name in self.estimands]
        try:
            fields = read_fields(self.call(data, rep), self.estimands)
        except USERS_ERRORS as error:
            code, message = ERROR, message_of(error)
            if isinstance(error, LostStep):
                code, message = NAMES.index(error.status), f"it {error.cause}"
            block.status[row, index, columns] = code
            if len(errors := block.errors.setdefault(self.label, {})) < MESSAGES_KEPT:
                errors.setdefault(message, rep)
            return
        self._complete_interval(fields)
        for name, values in fields.items():
            variable = block.variable(name)
            for column, value in zip(columns, values):
                variable[row, index, column] = value
        for place, column in enumerate(columns):
            block.status[row, index, column] = 0 if _has_result(fields, place) else UNDEFINED

    def _complete_interval(self, fields: Fields) -> None:
        if "lower" in fields or "upper" in fields:  # a single limit is a one-sided interval
            fields.setdefault("lower", [-math.inf] * len(self.estimands))
            fields.setdefault("upper", [math.inf] * len(self.estimands))
        elif "estimate" in fields and "se" in fields:
            pairs = list(zip(fields["estimate"], fields["se"]))
            fields["lower"] = [estimate - self.quantile * se for estimate, se in pairs]
            fields["upper"] = [estimate + self.quantile * se for estimate, se in pairs]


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


def _has_result(fields: Fields, place: int) -> bool:
    if "estimate" in fields:
        return math.isfinite(fields["estimate"][place])
    if P_VALUE in fields:
        return not math.isnan(fields[P_VALUE][place])
    return not any(math.isnan(fields[name][place]) for name in ("lower", "upper") if name in fields)
