"""The columns of a model, from a formula or from an array, for the data that are fitted and for new ones."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NamedTuple, Protocol

import numpy as np

from simstudy.arrays import Array
from simstudy.errors import InputError, unknown
from simstudy.models.contrasts import check_levels, coded, with_levels
from simstudy.models.expressions import Expression, Learnt
from simstudy.models.formula import Factor, Formula, Term
from simstudy.models.variables import (
    LOGICAL,
    Categorical,
    Variable,
    Variables,
    as_categorical,
    as_numbers,
    for_each_unit,
)

INTERCEPT = "Intercept"


class ModelMatrix(NamedTuple):
    """`x` is by column, and then as the outcome is. `terms` has the columns of each term of a formula."""

    x: Array
    names: tuple[str, ...]
    terms: Mapping[str, range] = {}
    offset: Array | None = None


class Columns(Protocol):
    def for_new_data(self, data: Any, replaced: dict[str, Any]) -> ModelMatrix:
        """`data` is None for those that were fitted."""


@dataclass
class ArrayColumns:
    fitted: ModelMatrix

    @classmethod
    def of(cls, given: Any, shape: tuple[int, ...]) -> "ArrayColumns":
        """`shape` is the outcome's."""
        x = for_each_unit(as_numbers(given, "x"), shape, "x")
        x = x[None] if x.ndim == len(shape) else x.transpose(-1, *range(len(shape)))
        names = tuple(map(str, given.columns)) if hasattr(given, "columns") else _numbered(len(x))
        return cls(ModelMatrix(x, names))

    def for_new_data(self, data: Any, replaced: dict[str, Any]) -> ModelMatrix:
        names, x = self.fitted.names, self.fitted.x
        if data is not None:
            if hasattr(data, "columns") and set(map(str, data.columns)) >= set(names):
                data = data.rename(columns=str)[list(names)]
            new = as_numbers(data, "x")
            new = new[..., None] if len(names) == 1 and new.ndim < x.ndim and new.shape[-1:] != (1,) else new
            if new.ndim < 2 or new.shape[-1] != len(names):
                raise InputError(f"x needs a row for each unit and {len(names)} columns, not shape {new.shape}")
            x = np.moveaxis(new, -1, 0)
        x = x.astype(float)
        for name, values in replaced.items():
            if name not in names:
                raise unknown("column", name, names)
            x[names.index(name)] = values
        return ModelMatrix(x, names)


@lru_cache(maxsize=64)
def _numbered(count: int) -> tuple[str, ...]:
    return tuple(f"x{column}" for column in range(count))


@dataclass
class FormulaColumns:
    """`scope` has the functions and constants of the calling code. A Cox model `hides_intercept`.

    What it learns of the data that are fitted, such as their levels and means, holds for new data.
    """

    formula: Formula
    variables: Variables
    scope: Mapping[str, Any]
    hides_intercept: bool = False
    shape: tuple[int, ...] = ()
    _learnt: dict[Factor, list[Learnt]] = field(default_factory=dict)
    _levels: dict[Factor, Categorical] = field(default_factory=dict)

    def value(self, factor: Factor, variables: Variables, shape: tuple[int, ...] | None) -> Variable:
        if factor.is_name:
            return variables[factor.text]
        return Expression.of(factor.text).evaluate(variables, self.scope, shape, self._learnt.setdefault(factor, []))

    def fitted(self, outcome: Array) -> ModelMatrix:
        self.shape = outcome.shape
        values = self._values(self.variables, self.shape)
        self._levels = {factor: each for factor, each in values.items() if isinstance(each, Categorical)}
        if others := [factor for factor, each in self._levels.items() if each.levels is not LOGICAL]:
            is_complete = ~np.isnan(outcome)
            for factor, variable in values.items():
                is_missing = for_each_unit(as_categorical(variable).is_missing, self.shape, factor.text)
                is_complete &= ~is_missing.reshape(*self.shape, -1).any(axis=-1)
            self._levels |= {factor: with_levels(self._levels[factor], factor.text, is_complete) for factor in others}
        return self._matrix(values, self.variables, self.shape)

    def for_new_data(self, data: Any, replaced: dict[str, Any]) -> ModelMatrix:
        variables = Variables(self.variables.data if data is None else data, replaced)
        used = self._variables_used()
        for name in replaced.keys() - used.keys():
            raise unknown("variable of the formula", name, used)
        shapes = [_labels(variables[name]).shape[: -1 if is_matrix else None] for name, is_matrix in used.items()]
        units = self.shape[-1:] if data is None else max(shapes, key=len, default=())[-1:]
        shape = (*self.shape[:-1], *(units or (1,)))
        if not self.shape[:-1] and data is not None:
            shape = max([shape, *shapes], key=len)
        values = self._values(variables, shape)
        for factor in (*self.formula.factors, *self.formula.offsets):
            if data is None and replaced.keys().isdisjoint(_names_in(factor)):
                continue
            if factor in self._levels:
                check_levels(_labels(values[factor]), self._levels[factor], factor.text)
            if self._learnt.get(factor):
                self._check_is_by_unit(factor, [name for name in _names_in(factor) if name in used])
        return self._matrix(values, variables, shape)

    def _check_is_by_unit(self, factor: Factor, names: list[str]) -> None:
        """An expression such as z - z.mean() would mean something else in other data."""
        axis, fitted = len(self.shape) - 1, _labels(self.value(factor, self.variables, self.shape))
        if fitted.dtype.kind not in "biuf" or fitted.shape[: axis + 1] != self.shape:
            return
        columns = {name: for_each_unit(_labels(self.variables[name]), self.shape, name) for name in names}
        order = np.argsort(np.moveaxis(fitted, axis, 0).reshape(self.shape[-1], -1)[:, 0])
        for half in np.array_split(order, 2):
            units = np.resize(half, self.shape[-1])
            others = Variables({name: each.take(units, axis) for name, each in columns.items()})
            again = _labels(self.value(factor, others, self.shape))
            if not np.allclose(
                again, fitted.take(units, axis), rtol=1e-9, atol=1e-12 * np.nanmax(abs(1.0 * fitted)), equal_nan=True
            ):
                raise InputError(
                    f"{factor.text} depends on the other rows, so it would mean something else in new data: use center "
                    "or scale, or compute it beforehand"
                )

    def _variables_used(self) -> dict[str, bool]:
        """Those on the right side, and whether each has several columns."""
        factors = [*self.formula.factors, *self.formula.offsets]
        names = [name for factor in factors for name in _names_in(factor)]
        found = {name: _labels(each) for name in names if (each := self.variables.get(name)) is not None}
        return {name: for_each_unit(each, self.shape, name).ndim > len(self.shape) for name, each in found.items()}

    def _values(self, variables: Variables, shape: tuple[int, ...]) -> dict[Factor, Variable]:
        """True and False are categories, as in R."""
        values = {factor: self.value(factor, variables, shape) for factor in self.formula.factors}
        for factor, each in values.items():
            if (
                type(each) is np.ndarray
                and each.dtype == bool
                and each.shape[-1:] == shape[-1:]
                and each.ndim <= len(shape)
            ):
                values[factor] = Categorical(each, LOGICAL)
        return values

    def _matrix(self, values: dict[Factor, Variable], variables: Variables, shape: tuple[int, ...]) -> ModelMatrix:
        columns: list[tuple[str, Any]] = []
        terms = {}
        for name, term, reduced in _codings(self.formula.terms, frozenset(self._levels), self.hides_intercept):
            product = self._columns(term[0], values[term[0]], shape, term[0] in reduced) if term else [(INTERCEPT, 1.0)]
            for factor in term[1:]:  # the first factor varies fastest, as in R
                product = [
                    (f"{left}:{right}", np.multiply(first, second, dtype=float))
                    for right, second in self._columns(factor, values[factor], shape, factor in reduced)
                    for left, first in product
                ]
            terms[name] = range(len(columns), len(columns) + len(product))
            columns += product
        x = np.empty((len(columns), *shape))
        for row, (_, column) in enumerate(columns):
            x[row] = column
        offsets = [as_numbers(self.value(each, variables, shape), each.text) for each in self.formula.offsets]
        offset = np.sum([for_each_unit(each, shape, "the offset") for each in offsets], axis=0) if offsets else None
        return ModelMatrix(x, tuple([name for name, _ in columns]), terms, offset)

    def _columns(
        self, factor: Factor, variable: Variable, shape: tuple[int, ...], is_reduced: bool
    ) -> list[tuple[str, Any]]:
        if type(variable) is np.ndarray and variable.shape == shape and not self._levels:  # the usual case
            return [(factor.text, variable)]
        if factor in self._levels:
            labels = for_each_unit(_labels(variable), shape, factor.text)
            return coded(labels, self._levels[factor], factor.text, is_reduced)
        numbers = for_each_unit(as_numbers(variable, factor.text), shape, factor.text)
        if numbers.ndim == len(shape):
            return [(factor.text, numbers)]
        return [(f"{factor.text}[{column}]", numbers[..., column]) for column in range(numbers.shape[-1])]


def _names_in(factor: Factor) -> list[str]:
    return [factor.text] if factor.is_name else list(Expression.of(factor.text).names.values())


def _labels(variable: Variable) -> Array:
    return variable.labels if isinstance(variable, Categorical) else variable


@lru_cache(maxsize=1024)
def _codings(
    terms: tuple[Term, ...], categorical: frozenset[Factor], hides_intercept: bool
) -> list[tuple[str, Term, set[Factor]]]:
    """Each term's name, its factors, and those that lose a level in it.

    By R's rule, a factor loses one if the term without it is part of an earlier term.
    """
    earlier: list[set[Factor]] = [set()] if hides_intercept else []
    codings, spans_constant = [], hides_intercept
    for term in terms:
        reduced = set()
        for factor in term:
            rest = set(term) - {factor}
            if any(rest <= other for other in earlier) if rest else spans_constant:
                reduced.add(factor)
        if term or not hides_intercept:
            codings.append((":".join(factor.text for factor in term), term, reduced))
        earlier.append(set(term))
        spans_constant |= len(term) <= 1 and categorical.issuperset(term)
    return codings
