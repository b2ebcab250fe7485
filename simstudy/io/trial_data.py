"""From a user's table to a Trial, with a note of each thing that was decided on the way."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import Any, Literal

import numpy as np
import pandas as pd

from simstudy.arrays import Array
from simstudy.errors import WARNING, InputError, unknown
from simstudy.io.arms import read_arms
from simstudy.io.cells import ByColumn, Cells, Labels
from simstudy.io.covariate_columns import check_count, covariate_columns
from simstudy.io.event_times import read_event_times
from simstudy.io.identifiers import RowCheck, check_unique
from simstudy.io.outcome import read_outcome
from simstudy.io.propensities import read_propensities
from simstudy.io.questions import Answers, read_each, read_or_ask
from simstudy.io.reading import DataSource, read_table
from simstudy.io.row_selection import selected
from simstudy.io.tables import Column, Label, Table, tidy
from simstudy.trial import Trial

Levels = Label | Sequence[Label]
# For every column, or by column.
NaValues = Levels | Mapping[str, Levels]


@dataclass
class TrialData:
    """`arms`, `strata` and `clusters` give the user's labels for the trial's codes.

    `rows` numbers its rows, and `ids` has their identifiers if a column of them was named. `control_guessed` says
    that no arm was named as the control, and that no label clearly marks one.
    """

    trial: Trial
    arms: list[Label]
    strata: list[Label]
    clusters: list[Label]
    rows: pd.Index
    ids: list[Label] | None
    notes: list[str]
    control_guessed: bool = False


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
    stratum_columns, cluster_columns, ids = as_names(strata), as_names(cluster), [] if id is False else as_names(id)
    roles, factors = _roles(outcome, treatment, id, covariates, event), as_names(factors)
    for name in categorical:
        if name not in covariates:
            raise unknown("covariate in categorical", name, covariates)
    check_count(len(covariates))
    if not isinstance(where, Mapping | None):
        raise InputError(f"where must map columns to their values, as {{'PARAMCD': 'OS'}} does, not {where!r}")
    conditions: ByColumn = {name: as_names(levels) for name, levels in (where or {}).items()}
    coded = [*roles, *propensities, *stratum_columns, *factors]  # a unit or a cluster may well have the number 99
    table = read_table(source, [*coded, *cluster_columns, *ids, *conditions], encoding=encoding, sheet=sheet)
    if not len(table.frame):
        raise InputError("the data have no rows: check that they are the right ones")
    table, status = selected(table, conditions), outcome if event is None else event

    def read_y(cells: Cells, answers: Answers) -> tuple[Array, Array | None, Array | None]:
        yes, no = answers["positive"][status], answers["negative"][status]
        if event is not None:
            return read_event_times(cells, outcome, event, yes, no, as_names(competing))
        return (
            np.zeros(len(cells.table.frame)) if outcome is None else read_outcome(cells, outcome, yes, no),
            None,
            None,
        )

    def read(answers: Answers) -> TrialData:
        cells = Cells(table, decimal, answers["na_values"], answers["valid_values"])
        z, arms, guessed = np.zeros(len(table.frame), np.int64), list[Label](), False
        if treatment is not None:
            cells = _with_an_arm(cells, treatment, answers["na_values"])
            z, arms, guessed = read_arms(cells, treatment, control)
        if outcome is not None and id is not False:
            time = None if event is None else outcome
            RowCheck(cells, z, time, (outcome, event, treatment), stratum_columns, cluster_columns, conditions).check(
                id
            )
        if ids and id not in cluster_columns:
            check_unique(cells, id)

        def read_design() -> tuple[list[Any], Array | None]:
            groups = [_joint_labels(cells, each) if each else None for each in (stratum_columns, cluster_columns)]
            clusters = groups[1].codes if groups[1] else None
            return groups, read_propensities(cells, propensities, z, arms, clusters) if propensities else None

        readers: list[Callable[[], Any]] = [
            partial(read_y, cells, answers),
            read_design,
            lambda: {str(name): _joint_labels(cells, [name]) for name in factors},
            *(partial(covariate_columns, cells, name, name in answers["categorical"]) for name in covariates),
        ]
        (y, events, competing_events), (groups, probabilities), by_factor, *columns = read_each(*readers)
        names = tuple(name for expanded in columns for name in expanded)
        check_count(len(names))
        x = np.array([values for expanded in columns for values in expanded.values()]).reshape(len(names), len(z)).T
        sources = tuple(str(name) for name, expanded in zip(covariates, columns) for _ in expanded)
        codes = [group.codes if group else None for group in groups]
        labels = {name: np.array(list(map(str, found.levels)))[found.codes] for name, found in by_factor.items()}
        trial = Trial(y, z, x, names, codes[0], codes[1], probabilities, sources, factors=labels or None, event=events)
        trial = replace(trial, competing=competing_events)
        levels: list[list[Label]] = [group.levels if group else [] for group in groups]
        identifiers = cells.table.frame[id].tolist() if ids else None
        notes = list(dict.fromkeys(cells.notes))
        return TrialData(trial, arms, levels[0], levels[1], cells.table.frame.index, identifiers, notes, guessed)

    given: Answers = {
        "na_values": _by_column("na_values", na_values, coded, table),
        "valid_values": _by_column("valid_values", valid_values, coded, table),
        "positive": {status: as_names(positive)},
        "negative": {status: as_names(negative)},
        "categorical": {name: [name] for name in categorical},
    }
    return read_or_ask(read, given, partial(_spelt, table, coded))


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


def _by_column(option: str, codes: NaValues | None, coded: list[Column], table: Table) -> ByColumn:
    if not isinstance(codes, Mapping):
        return dict.fromkeys(coded, as_names(codes))
    for name in codes:
        if name not in table.frame:
            raise unknown(f"column in {option}", name, list(table.frame))
    return {name: as_names(each) for name, each in codes.items()}


def _spelt(table: Table, coded: list[Column], option: str, answers: Answers) -> object:
    """An option's value in its shortest form."""
    by_column = answers[option]
    listed: list[Any] = list(by_column) if option == "categorical" else as_names(chain(*by_column.values()))
    if option not in ("na_values", "valid_values"):
        return listed[0] if option == "positive" and len(listed) == 1 else listed
    columns = Cells(table, None, {}, {}).columns
    # As one list, the codes would take real values from any other column that has them.
    if len({tuple(each) for each in by_column.values() if each}) == 1 and all(
        (column.matching(listed if name in coded else ()) == column.matching(by_column.get(name, ()))).all()
        for name, column in columns.items()
    ):
        return listed
    found = {name: [code for code in each if columns[name].matching([code]).any()] for name, each in by_column.items()}
    return {name: codes for name, codes in found.items() if codes}


def _with_an_arm(cells: Cells, name: Column, na_values: ByColumn) -> Cells:
    table, no_arm = cells.table, cells.columns[name].codes < 0
    if no_arm.all():
        raise InputError(f"column {name!r} is empty: name the column that holds the arms")
    if not no_arm.any():
        return cells
    note = (
        f"{WARNING}left out for having no arm in {name!r}: {cells.rows(no_arm)}. If they were randomized, fill it in."
    )
    kept = replace(table.take(~no_arm), notes=[*table.notes, note])
    return Cells(kept, cells.decimal, na_values, cells.valid_values)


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
