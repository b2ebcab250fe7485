"""From a user's table to a Trial, with a note of each thing that was decided on the way."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from simstudy.errors import InputError, unknown
from simstudy.io.arms import read_arms
from simstudy.io.cells import Cells, Labels
from simstudy.io.covariate_columns import check_count, covariate_columns
from simstudy.io.event_times import read_event_times
from simstudy.io.identifiers import check_unique, warn_of_repeats
from simstudy.io.outcome import read_outcome
from simstudy.io.propensities import read_propensities
from simstudy.io.reading import DataSource, read_table
from simstudy.io.tables import Column, Label, tidy
from simstudy.trial import Trial

Levels = Label | Sequence[Label]
# For every column, or by column.
NaValues = Levels | Mapping[str, Levels]


@dataclass
class TrialData:
    """`arms`, `strata` and `clusters` give the user's labels for the trial's codes.

    `rows` numbers its rows, and `ids` has their identifiers if a column of them was named.
    """

    trial: Trial
    arms: list[Label]
    strata: list[Label]
    clusters: list[Label]
    rows: pd.Index
    ids: list[Label] | None
    notes: list[str]


def read_trial(
    source: DataSource,
    *,
    outcome: Column = None,
    treatment: Column = None,
    covariates: Sequence[Column] | None = None,
    control: Label | None = None,
    positive: Levels | None = None,
    negative: Levels | None = None,
    competing: Levels | None = None,
    na_values: NaValues | None = None,
    valid_values: NaValues | None = None,
    where: Mapping[str, Levels] | None = None,
    strata: Column | Sequence[Column] = None,
    cluster: Column | Sequence[Column] = None,
    id: Column | Literal[False] = None,
    event: Column = None,
    factors: Sequence[Column] | None = None,
    propensities: Sequence[Column] | None = None,
    categorical: Sequence[Column] | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> TrialData:
    covariates, propensities, categorical = (as_names(names) for names in (covariates, propensities, categorical))
    stratum_columns, cluster_columns, ids = as_names(strata), as_names(cluster), as_names(id)
    roles, factors = _roles(outcome, treatment, id, covariates, event), as_names(factors)
    for name in categorical:
        if name not in covariates:
            raise unknown("covariate in categorical", name, covariates)
    check_count(len(covariates))
    coded = [*roles, *propensities, *stratum_columns, *factors]  # a unit or a cluster may well have the number 99
    table = read_table(source, [*coded, *cluster_columns, *ids], encoding=encoding, sheet=sheet)
    if not len(table.frame):
        raise InputError("the data have no rows: check that they are the right ones")
    codes_by_column = _by_column(na_values, coded, list(table.frame))
    cells = Cells(table, decimal, codes_by_column)

    z, arms = np.zeros(len(table.frame), np.int64), list[Label]()
    if treatment is not None:
        cells = _with_an_arm(cells, treatment, codes_by_column)
        z, arms = read_arms(cells, treatment, control)
    y, events, competing_events = np.zeros(len(z)), None, None
    if event is not None:
        levels = (as_names(positive), as_names(negative), as_names(competing))
        y, events, competing_events = read_event_times(cells, outcome, event, *levels)
    elif outcome is not None:
        y = read_outcome(cells, outcome, as_names(positive), as_names(negative))

    columns = [covariate_columns(cells, name, name in categorical) for name in covariates]
    names = tuple(name for expanded in columns for name in expanded)
    check_count(len(names))
    x = np.array([values for expanded in columns for values in expanded.values()]).reshape(len(names), len(z)).T
    sources = tuple(str(name) for name, expanded in zip(covariates, columns) for _ in expanded)
    groups = [_joint_labels(cells, each) if each else None for each in (stratum_columns, cluster_columns)]
    codes = [group.codes if group else None for group in groups]
    probabilities = read_propensities(cells, propensities, z, arms) if propensities else None

    if ids and id not in cluster_columns:
        several = f"if a unit has several rows, give cluster={id!r}; otherwise " * (outcome is not None)
        check_unique(cells, id, f"{several}correct or remove the rows")
    elif outcome is not None and not cluster_columns:
        warn_of_repeats(cells, stratum_columns, codes[0], z)
    by_factor = {str(name): _joint_labels(cells, [name]) for name in factors}
    labels = {name: np.array(list(map(str, found.levels)))[found.codes] for name, found in by_factor.items()}
    trial = Trial(y, z, x, names, codes[0], codes[1], probabilities, sources, factors=labels or None, event=events)
    trial = replace(trial, competing=competing_events)
    levels = [group.levels if group else [] for group in groups]
    identifiers = cells.table.frame[id].tolist() if ids else None
    notes = list(dict.fromkeys(cells.notes))
    return TrialData(trial, arms, levels[0], levels[1], cells.table.frame.index, identifiers, notes)


def as_names(names: object) -> list[Any]:
    """From none, one or several names or labels."""
    if names is None:
        return []
    listed = list(names) if isinstance(names, Iterable) and not isinstance(names, str) else [names]
    if not all(isinstance(name, Hashable) for name in listed):
        raise InputError(f"{names!r} has a list within a list: give the names or values in one list")
    return list(dict.fromkeys(listed))


def _roles(outcome: Column, treatment: Column, id: Column, covariates: Sequence[Column], event: Column) -> list[Column]:
    for role, name in {"outcome": outcome, "treatment": treatment, "id": id, "event": event}.items():
        if isinstance(name, list | tuple | set):
            raise InputError(f"{role} must name one column, not {name!r}: combine several into one first")
    roles = [name for name in (outcome, event, treatment, *covariates) if name is not None]
    spelt = [tidy(name) for name in roles]
    if twice := [name for name in spelt if spelt.count(name) > 1]:
        kinds = f"outcome, {'event, ' * (event is not None)}treatment and covariates"
        raise InputError(f"{twice[0]!r} is given as two of {kinds}: give it one role")
    return roles


def _by_column(na_values: NaValues | None, coded: list[Column], read: list[Column]) -> dict[Column, list[Label]]:
    if not isinstance(na_values, Mapping):
        return dict.fromkeys(coded, as_names(na_values))
    for name in na_values:
        if name not in read:
            raise unknown("column in na_values", name, read)
    return {name: as_names(codes) for name, codes in na_values.items()}


def _with_an_arm(cells: Cells, name: Column, na_values: Mapping[Column, Sequence[Label]]) -> Cells:
    table, no_arm = cells.table, cells.columns[name].codes < 0
    if no_arm.all():
        raise InputError(f"column {name!r} is empty: name the column that holds the arms")
    if not no_arm.any():
        return cells
    note = (
        f"Warning: left out for having no arm in {name!r}: {cells.rows(no_arm)}. If they were randomized, fill it in."
    )
    kept = replace(
        table, frame=table.frame[~no_arm], identifiers=table.identifiers[~no_arm], notes=[*table.notes, note]
    )
    return Cells(kept, cells.decimal, na_values)


def _joint_labels(cells: Cells, names: Sequence[Column]) -> Labels:
    """The combinations of these columns' levels that occur."""
    parts = [cells.labels(name) for name in names]
    for name, part in zip(names, parts):
        if (absent := part.codes < 0).any():
            raise InputError(
                f"column {name!r} is missing in {cells.rows(absent)}: fill it in, or remove the rows. A level that "
                "is really called NA or N/A needs another name"
            )
    if len(parts) == 1:
        return parts[0]
    combinations, codes = np.unique(np.column_stack([part.codes for part in parts]), axis=0, return_inverse=True)
    levels = [" / ".join(str(part.levels[code]) for part, code in zip(parts, each)) for each in combinations]
    return Labels(codes.ravel(), list(levels))
