"""The rows that `where` selects."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from simstudy.errors import InputError, listing, unknown
from simstudy.io.data.roles import as_names
from simstudy.io.data.tables import Column, Label, Table
from simstudy.io.data.values import values_of


def conditions(where: object) -> dict[Column, list[Label]]:
    """The user's `where`, with a list of values for each column."""
    if not isinstance(where, Mapping | None):
        raise InputError(f"where must map columns to their values, as {{'PARAMCD': 'OS'}} does, not {where!r}")
    return {name: as_names(levels) for name, levels in (where or {}).items()}


def selected(table: Table, where: Mapping[Column, Sequence[Label]]) -> Table:
    """The rows that have one of the listed values in each of these columns."""
    if not where:
        return table
    kept = np.ones(len(table.frame), bool)
    for name, wanted in where.items():
        column = values_of(table.frame[name], table.value_labels.get(name, {}), ())
        for value in wanted:
            if not column.matching([value]).any():
                raise unknown(f"value of {name!r} in where", value, column.shown)
        kept &= column.rows_with(wanted)
    condition = " and ".join(f"{name!r} is {listing(map(repr, wanted)) or 'nothing'}" for name, wanted in where.items())
    if not kept.any():
        raise InputError(f"there is no row in which {condition}: correct where")
    note = f"Of {len(kept)} rows, the {kept.sum()} were read in which {condition}."
    return replace(table.take(kept), notes=[*table.notes, note])
