"""The variables of a mapping, a DataFrame or a Trial, as the arrays that a model is built from."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from simstudy.arrays import Array, as_list, unmasked
from simstudy.errors import InputError, unknown
from simstudy.trial.records import Trial

LOGICAL = (False, True)
TRIAL_FIELDS = ("y", "z", "x", "event", "competing", "strata", "clusters", "propensities")


@dataclass(frozen=True)
class Categorical:
    """Without `levels`, they are the labels that occur, in order. `contrasts` are formulaic's."""

    labels: Array
    levels: tuple[Any, ...] | None = None
    contrasts: Any = None

    @property
    def is_missing(self) -> Array:
        if self.labels.dtype.hasobject:
            from pandas import isna  # slow to import

            return isna(self.labels)
        return np.isnan(self.labels) if self.labels.dtype.kind == "f" else np.zeros(self.labels.shape, bool)


Variable = Array | Categorical


def as_variable(values: Any, name: str) -> Variable:
    """Numbers, with NaN where missing; or categories, if the values are texts or are declared to be categories."""
    if type(values) is np.ndarray and values.dtype.kind in "biuf":
        return values
    if isinstance(values, Categorical):
        return values
    if (
        isinstance(dtype := getattr(values, "dtype", None), np.dtype)
        and dtype.kind in "biuf"
        and hasattr(values, "iloc")
    ):
        return values.values  # ten times as fast as np.asarray
    if (levels := getattr(dtype, "categories", None)) is not None:
        return Categorical(np.asarray(values, object), tuple(levels))
    if np.ma.isMaskedArray(values) and values.dtype.kind in "USO":
        values = np.where(values.mask, np.nan, values.data.astype(object))
    array = np.asarray(unmasked(values))
    if array.dtype.kind in "biuf":
        return array
    if array.dtype.kind not in "USO":
        raise InputError(f"{name} has values of type {array.dtype}: convert them to numbers")
    # NumPy turns a NaN in a list of words into the word nan.
    labels = Categorical(array if isinstance(values, np.ndarray) else np.asarray(values, object))
    if not array.dtype.hasobject or any(isinstance(value, str) for value in array.flat):
        return labels
    try:
        numbers = np.where(labels.is_missing, np.nan, array).astype(float)
    except (TypeError, ValueError):
        raise InputError(f"{name} has values that are neither numbers nor texts: convert them") from None
    is_logical = any(isinstance(value, bool | np.bool_) for value in array.flat) and np.nanmax(abs(numbers)) <= 1
    return Categorical(numbers, LOGICAL) if is_logical else numbers


def as_numbers(values: Any, name: str) -> Array:
    if not isinstance(variable := as_variable(values, name), Categorical):
        return variable
    if variable.labels.dtype.kind not in "biuf":
        raise InputError(f"{name} must be numbers, not labels: recode them, or give a formula for a categorical term")
    return variable.labels


def as_categorical(variable: Variable) -> Categorical:
    return variable if isinstance(variable, Categorical) else Categorical(variable)


def for_each_unit(values: Array, shape: tuple[int, ...], name: str) -> Array:
    """With the outcome's `shape`, and perhaps a last axis of columns. Data sets may share the values."""
    if values.shape[: len(shape)] == shape and values.ndim <= len(shape) + 1:
        return values
    if values.shape in ((), shape[-1:]):
        return np.broadcast_to(values, shape)
    if values.ndim == 2 and len(values) == shape[-1]:
        return np.broadcast_to(values, (*shape, values.shape[1]))
    raise InputError(f"{name} has shape {values.shape}, but the outcome has {shape}: give it a value for each unit")


@dataclass
class Variables:
    """Those of `data`, with the `replaced` values in place of some. A Trial's fields are read only when asked for."""

    data: Any
    replaced: dict[str, Any] = field(default_factory=dict)
    _index: Any = None

    def __post_init__(self) -> None:
        if not isinstance(self.data, Trial) and not hasattr(self.data, "keys"):
            kind = type(self.data).__name__
            raise InputError(f"a formula needs its data as a dict, a DataFrame or a simstudy.Trial, not {kind}")

    @property
    def names(self) -> Sequence[str]:
        if not isinstance(trial := self.data, Trial):
            return list(map(str, self.data.keys()))
        return list(dict.fromkeys(["y", "z", *trial.names, *(trial.factors or ()), *(trial.columns or ())]))

    def get(self, name: str) -> Variable | None:
        if name in self.replaced:
            return as_variable(self.in_order(self.replaced[name]), name)
        if isinstance(self.data, Trial):
            return _of_trial(self.data, name)
        if name not in self.data:
            return None
        values = self.data[name]
        return as_variable(self.in_order(values) if type(self.data) is dict else values, name)

    def in_order(self, values: Any) -> Any:
        """The values, unless they are pandas's and have another index than the data, since rows go by position."""
        if type(values) is not np.ndarray and hasattr(values, "iloc"):
            self._index = getattr(self.data, "index", values.index) if self._index is None else self._index
            if not values.index.equals(self._index):
                raise InputError("the data have different indexes: put their rows in one order, or give them as arrays")
        return values

    def __getitem__(self, name: str) -> Variable:
        if (variable := self.get(name)) is None:
            raise unknown("variable", name, self.names)
        return variable


def _of_trial(trial: Trial, name: str) -> Variable | None:
    """Its arms, strata, clusters and factors are labels, though they may be numbers."""
    names = as_list(trial.names)
    if name in names and name not in ("y", "z", "event"):
        return _covariates(trial)[..., names.index(name)]
    if name in TRIAL_FIELDS and (values := getattr(trial, name)) is not None:
        variable = as_variable(values, name)
        if name == "z" and not isinstance(variable, Categorical) and (last := np.nanmax(variable, initial=0)) > 1:
            return Categorical(variable, tuple(range(int(last) + 1)))
        return as_categorical(variable) if name in ("strata", "clusters") else variable
    if trial.columns and name in trial.columns:
        return as_variable(trial.columns[name], name)
    if trial.factors and name in trial.factors:
        return as_categorical(as_variable(trial.factors[name], name))
    indicators = [at for at, column in enumerate(names) if column.startswith(f"{name}=")]
    return _covariates(trial)[..., indicators] if indicators else None


def _covariates(trial: Trial) -> Array:
    """A Trial that was made by hand may have its one covariate as a vector."""
    x = as_numbers(trial.x, "x")
    return x[..., None] if x.shape == trial.y.shape else x
