"""Named columns by unit. Rows are taken, stacked and transposed here, whatever the columns are."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from simstudy.arrays import Array

# Arrays by name. A group of columns, such as the factors, is a further such mapping.
Columns = dict[str, Any]

# The optional fields that assignment does not change. A Population, a Trial and a Batch have them by the same names.
UNIT_FIELDS = ("strata", "clusters", "propensities", "factors", "columns")
# The marks that go with an outcome, by their names in a Trial, and in a Population, which has them for each arm.
OUTCOME_FIELDS = {"event": "events", "competing": "competing"}
# A Population's fields that have a row for each unit.
POPULATION_FIELDS = (
    "outcomes",
    "covariates",
    "observed",
    "covariates_observed",
    *OUTCOME_FIELDS.values(),
    *UNIT_FIELDS,
)


def columns_of(record: object, fields: Sequence[str] = UNIT_FIELDS) -> Columns:
    """Those of these fields that a Population or a Trial has."""
    return {name: values for name in fields if (values := getattr(record, name)) is not None}


def mapped(function: Callable[[Array], Any], columns: Columns) -> Columns:
    return {name: mapped(function, each) if type(each) is dict else function(each) for name, each in columns.items()}


def taken(columns: Columns, rows: Array) -> Columns:
    """Some units, from columns whose last axis is the unit."""
    return mapped(lambda values: values.take(rows, axis=-1), columns)


def transposed(columns: Columns) -> Columns:
    """From a row for each unit, as users have them, to a column for each unit, as the kernels do; or back."""
    return mapped(lambda values: np.ascontiguousarray(values.T), columns)


def stacked(parts: Sequence[Any]) -> Any:
    """Arrays with a row for each unit, or groups of such, laid end to end."""
    if type(first := parts[0]) is dict:
        return {name: stacked([part[name] for part in parts]) for name in first}
    if first.ndim != 2 or first.dtype != float:
        return np.concatenate(parts)
    # In this order in memory, a matrix can be transposed without a copy.
    by_variable = np.empty((first.shape[1], sum(map(len, parts))))
    return np.concatenate([part.T for part in parts], axis=1, out=by_variable).T
