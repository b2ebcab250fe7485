"""What a model is fitted to: the complete rows of one data set or many, laid end to end as the kernels take them."""

import sys
from collections import ChainMap
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from math import prod
from typing import Any

import numpy as np

from simstudy.arrays import Array, joint_codes
from simstudy.errors import InputError
from simstudy.estimators.models import Terms
from simstudy.models.formula import parse
from simstudy.models.model_matrix import ArrayColumns, Columns, FormulaColumns, ModelMatrix
from simstudy.models.variables import Variable, Variables, as_categorical, as_numbers, as_variable, for_each_unit
from simstudy.trial.segments import Segments


@dataclass(slots=True)
class Sample:
    """`shape` is that of the data sets, and so is empty for one. `matrix` has all the rows, and `terms` the complete.

    by_unit: of the complete rows, the outcome and whichever of event, weights, offset, clusters and strata there are.
    data, offset: a formula's data, and the argument `offset`, as they were given.
    """

    shape: tuple[int, ...]
    columns: Columns
    matrix: ModelMatrix
    terms: Terms
    by_unit: dict[str, Array]
    data: Any
    offset: Any

    @property
    def weights(self) -> Array:
        return self.by_unit["weights"] if "weights" in self.by_unit else _ones(self.terms.x.shape[1])

    def relative_weights(self) -> tuple[Array, Array | float]:
        """With a mean of 1, which the kernels' tolerances assume; and their mean, to divide a covariance matrix by."""
        if "weights" not in self.by_unit:
            return self.weights, 1.0
        segments = self.terms.segments
        means = np.where(segments.sizes > 0, segments.sum(self.weights), 1) / np.maximum(segments.sizes, 1)
        return self.weights / segments.spread(means), means[:, None, None]


def sample_of(outcomes: tuple[str, ...], first: Any, others: tuple[Any, ...], data: Any, **options: Any) -> Sample:
    """From the arguments of a model's function, which must be its caller. `outcomes` names those before x."""
    given = [each for each in (*others, data) if each is not None]
    columns: Columns
    labels: dict[str, list[Variable]] = {}
    offset = options.get("offset")
    options = {name: each for name, each in options.items() if each is not None}
    if isinstance(first, str):
        if len(given) != 1:
            raise InputError("a formula takes its data, and no other array: give them as the second argument")
        caller, variables = sys._getframe(2), Variables(given[0])
        formula = parse(first, variables)
        if len(formula.outcomes) != len(outcomes):
            form = "y ~ z + age" if len(outcomes) == 1 else "Surv(time, event) ~ z + age"
            raise InputError(f"the formula {first!r} has the wrong kind of outcome: write it as in {form!r}")
        if formula.strata and "event" not in outcomes:
            raise InputError("strata() is for Cox's model: write C() in its place")
        if formula.offsets and "event" in outcomes:
            raise InputError("Cox's model takes no offset: leave it out")
        columns = FormulaColumns(formula, variables, ChainMap(caller.f_locals, caller.f_globals), "event" in outcomes)
        numbers = {
            name: as_numbers(columns.value(factor, variables, None), factor.text)
            for name, factor in zip(outcomes, formula.outcomes)
        }
        matrix = columns.fitted(_checked(numbers[outcomes[0]]))
        options = {
            name: variables[each] if isinstance(each, str) else variables.in_order(each)
            for name, each in options.items()
        }
        if formula.strata:
            labels["strata"] = [columns.value(each, variables, columns.shape) for each in formula.strata]
    else:
        if data is not None or len(given) != len(outcomes):
            raise InputError(f"the model takes a formula and its data, or the arrays {', '.join(outcomes)} and x")
        if type(first) is not np.ndarray or options:
            variables = Variables({})
            for each in (first, *given, *options.values()):
                variables.in_order(each)
        numbers = {name: as_numbers(each, name) for name, each in zip(outcomes, (first, *given))}
        matrix = (columns := ArrayColumns.of(given[-1], _checked(numbers[outcomes[0]]).shape)).fitted
    for name, each in options.items():
        if isinstance(each, str):
            raise InputError(f"{name}={each!r} names a column, which needs a formula: give the values themselves")
        if name in ("clusters", "strata"):
            labels.setdefault(name, []).append(as_variable(each, name))
        else:
            numbers[name] = as_numbers(each, name)
    shape = numbers[outcomes[0]].shape
    if matrix.offset is not None:
        numbers["offset"] = matrix.offset + for_each_unit(numbers.get("offset", np.zeros(())), shape, "offset")
    for name, variables_of in labels.items():
        numbers[name] = _codes(variables_of, shape, name)
    return Sample(shape[:-1], columns, matrix, *_complete_rows(matrix, numbers, shape), given[0], offset)


def _checked(outcome: Array) -> Array:
    if not outcome.ndim or not outcome.size or (outcome.ndim > 1 and outcome.shape[-1] == 1):
        raise InputError(f"the outcome needs shape (n,) or (replicates, n), not {outcome.shape}")
    return outcome


def _codes(variables: list[Variable], shape: tuple[int, ...], name: str) -> Array:
    """Of the joint levels, with NaN where a label is missing."""
    each = [as_categorical(variable) for variable in variables]
    is_missing = np.any([for_each_unit(one.is_missing, shape, name) for one in each], axis=0)
    labels = [for_each_unit(one.labels, shape, name)[~is_missing] for one in each]
    codes = np.full(is_missing.shape, np.nan)
    codes[~is_missing] = joint_codes(
        [one.astype(str) if one.dtype.hasobject else one for one in labels], len(labels[0])
    )
    return codes


def _complete_rows(
    matrix: ModelMatrix, numbers: Mapping[str, Array], shape: tuple[int, ...]
) -> tuple[Terms, dict[str, Array]]:
    """A row with a weight of 0 is left out too."""
    if not (width := len(matrix.names)):
        raise InputError("the model has no column: give it a term")
    table = np.empty((width + len(numbers), *shape))
    table[:width] = matrix.x
    for row, (name, values) in enumerate(numbers.items(), width):
        if values.shape != shape and (values := for_each_unit(values, shape, name)).shape != shape:
            raise InputError(
                f"{name} has shape {values.shape}, but the outcome has {shape}: give one value for each unit"
            )
        table[row] = values
    table, segments = table.reshape(len(table), -1), _equal_segments(prod(shape[:-1]), shape[-1])
    if "weights" in numbers or not np.isfinite(table).all():
        kept: Any = ~np.isnan(table).any(axis=0)
        if "weights" in numbers:
            if ((weights := table[width + list(numbers).index("weights")]) < 0).any():
                raise InputError("weights must not be negative")
            kept &= weights > 0
        table, segments = table.compress(kept, axis=1), segments.keep(kept)
        for row in np.flatnonzero(np.isinf(table).any(axis=1)).tolist():
            raise InputError(f"{(*matrix.names, *numbers)[row]} is infinite for some unit: make it finite, or NaN")
    return Terms(table[:width], matrix.names, segments), dict(zip(numbers, table[width:]))


@lru_cache(maxsize=4)
def _equal_segments(count: int, size: int) -> Segments:
    return Segments(np.full(count, size))


@lru_cache(maxsize=2)
def _ones(units: int) -> Array:
    """The kernels only read them."""
    return np.ones(units)
