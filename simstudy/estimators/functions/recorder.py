"""Applies a user's function to one data set after another, and then turns all its results into Estimates at once."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np
from scipy.special import ndtri, stdtr, stdtrit

from simstudy.arrays import Array
from simstudy.batching.stacks import Stack
from simstudy.errors import USERS_ERRORS, InputError
from simstudy.estimators.estimand import Estimand
from simstudy.estimators.estimates import DF, Estimates
from simstudy.estimators.functions.return_values import read_stack, read_values
from simstudy.estimators.options import Options
from simstudy.fit_statuses import used_fits
from simstudy.results.format import P_VALUE
from simstudy.status import Status, flag
from simstudy.steps import LostStep
from simstudy.store.messages import MESSAGES_KEPT, message_of

# A fit's statuses that say why there is no estimate, and so must not be hidden behind `undefined`.
EXPLAINED = int(Status.NOT_IDENTIFIED | Status.SEPARATION | Status.NO_CONVERGENCE)


@dataclass(frozen=True)
class Reading:
    """How a function's results are read.

    parameters: the names of the study's settings, which as keys are extra variables whatever they look like.
    margin: the value that a p-value from its SE tests, if it is to get one.
    may_give_limits: false where a wrapper has set another level than the function was written for.
    """

    options: Options
    label: str
    estimands: tuple[Estimand, ...]
    parameters: frozenset[str]
    margin: float | None = None
    may_give_limits: bool = True


class Recorder:
    def __init__(self, reading: Reading, call: Callable[[object, int], object], reps: Sequence[int]) -> None:
        self._reading, self._call, self._reps = reading, call, reps
        self._names = [estimand.name for estimand in reading.estimands]
        self.result = Estimates.blank(len(reps), len(self._names))
        # By the names of the fields that they gave: some data sets, and all their values in one list.
        self._returned: dict[tuple[str, ...], tuple[list[int], list[float]]] = defaultdict(lambda: ([], []))
        self._fits: list[Array] = []

    def apply(self, data: object, index: int) -> None:
        """An exception, or a result of the wrong form, is a failure."""
        token = used_fits.set(self._fits)
        try:
            names, values = read_values(self._call(data, index), self._names, self._reading.parameters)
        except USERS_ERRORS as error:
            return self._fail(index, error)
        finally:
            used_fits.reset(token)
            while self._fits:
                self.result.status[index] |= np.bitwise_or.reduce(self._fits.pop(), axis=None)
        indices, all_values = self._returned[names]
        indices.append(index)
        all_values.extend(values)

    def add(self, indices: Array, returned: Stack, statuses: Array) -> None:
        """What a batched function returned for these data sets, and the flags of the fits that each used."""
        self.result.status[indices] |= statuses[:, None]
        if (fields := read_stack(returned, self._names, self._reading.parameters)) is not None:
            return self._put(indices, fields)
        one_by_one = Recorder(self._reading, lambda row, _: returned.row(cast(int, row)), self._reps)
        one_by_one.result, one_by_one._returned = self.result, self._returned
        for row, index in enumerate(indices.tolist()):
            one_by_one.apply(row, index)

    def finish(self) -> Estimates:
        for names, (indices, values) in self._returned.items():
            self._put(
                np.array(indices), dict(zip(names, np.reshape(values, (len(indices), len(names), -1)).swapaxes(0, 1)))
            )
        return self.result

    def _put(self, indices: Array, fields: dict[str, Array]) -> None:
        reading = self._reading
        reading.options.check_limits(reading.label, fields)
        if not reading.may_give_limits and fields.keys() & {"lower", "upper"}:
            raise InputError(
                f"a wrapped function returns its own limits, but level={reading.options.level:g} is asked for: "
                "compute them at that level, and say so with Estimator(function, level=...) inside the wrapper"
            )
        derived = _missing_limits(fields, reading.options.level) | _p_value(fields, reading.margin)
        for name, field in (fields | derived).items():
            self.result.variable(name)[indices] = field
        status = self.result.status[indices]
        self.result.status[indices] = status | flag(~_has_result(fields) & (status & EXPLAINED == 0), Status.UNDEFINED)

    def _fail(self, index: int, error: BaseException) -> None:
        status, message = Status.ERROR, message_of(error)
        if isinstance(error, LostStep):
            status, message = Status[error.status.upper()], f"it {error.cause}"
        self.result.status[index] = int(status)
        if len(errors := self.result.errors.setdefault(self._reading.label, {})) < MESSAGES_KEPT:
            errors.setdefault(message, self._reps[index])


def _p_value(fields: dict[str, Array], margin: float | None) -> dict[str, Array | float]:
    """The test that goes with an interval from the SE. A function's own p-value is not one of a margin."""
    if margin is None or (P_VALUE in fields and not margin):
        return {}
    if not fields.keys() >= {"estimate", "se"} or fields.keys() & {"lower", "upper"}:
        return {P_VALUE: np.nan}
    with np.errstate(all="ignore"):
        return {P_VALUE: 2 * stdtr(fields.get(DF, np.inf), -abs(fields["estimate"] - margin) / fields["se"])}


def _missing_limits(fields: dict[str, Array], level: float) -> dict[str, Array | float]:
    if "lower" in fields or "upper" in fields:  # a single limit is a one-sided interval
        return {name: limit for name, limit in (("lower", -np.inf), ("upper", np.inf)) if name not in fields}
    if "estimate" not in fields or "se" not in fields:
        return {}
    with np.errstate(all="ignore"):
        upper_tail = (1 + level) / 2
        margin = fields["se"] * (_t_quantiles(fields[DF], upper_tail) if DF in fields else ndtri(upper_tail))
        return {"lower": fields["estimate"] - margin, "upper": fields["estimate"] + margin}


def _t_quantiles(df: Array, probability: float) -> Array:
    """One for each distinct value, since a quantile costs as much as a batched replicate."""
    distinct, places = np.unique(df, return_inverse=True)
    return stdtrit(distinct, probability)[places.reshape(df.shape)]


def _has_result(fields: dict[str, Array]) -> Array:
    if "estimate" in fields:
        return np.isfinite(fields["estimate"])
    if P_VALUE in fields:
        return ~np.isnan(fields[P_VALUE])
    return np.asarray(~np.isnan([fields[name] for name in ("lower", "upper") if name in fields]).any(axis=0))
