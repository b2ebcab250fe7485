"""From a user's table to a Trial, with a note of each thing that was decided on the way."""

from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain
from typing import Any, Literal

import numpy as np
import pandas as pd

from simstudy.arrays import Array
from simstudy.errors import WARNING, InputError, listing, unknown
from simstudy.io.data.arms import read_arms
from simstudy.io.data.cells import ByColumn, Cells, Labels
from simstudy.io.data.covariate_columns import check_count, covariate_columns
from simstudy.io.data.event_times import check_uncensored, read_event_times
from simstudy.io.data.identifiers import check_units
from simstudy.io.data.long_table import LongTable, observed_rows
from simstudy.io.data.missing_codes import check_codes
from simstudy.io.data.outcome import read_outcome
from simstudy.io.data.propensities import read_propensities
from simstudy.io.data.questions import Answers, read_each, read_or_ask
from simstudy.io.data.reading import DataSource, read_table
from simstudy.io.data.roles import Roles, as_names
from simstudy.io.data.row_selection import conditions, selected
from simstudy.io.data.tables import Column, Label, Table
from simstudy.io.data.visit_order import BEFORE_TREATMENT
from simstudy.trial.records import Trial

Levels = Label | Sequence[Label]
# For every column, or by column.
NaValues = Levels | Mapping[str, Levels]


@dataclass
class TrialData:
    """`arms`, `strata` and `clusters` give the user's labels for the trial's codes.

    `rows` numbers its rows, and `ids` has their identifiers if a column of them was named. `control_guessed` says
    that no arm was named as the control, and that no label clearly marks one. `visits` are in the order of time.
    """

    trial: Trial
    arms: list[Label]
    strata: list[Label]
    clusters: list[Label]
    rows: pd.Index
    ids: list[Label] | None
    notes: list[str]
    control_guessed: bool = False
    visits: list[Label] = field(default_factory=list)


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
    event: Column | Literal[False] = None,
    factors: Sequence[Column] | None = None,
    propensities: Sequence[Column] | None = None,
    columns: Sequence[Column] | None = None,
    categorical: Sequence[Column] | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    one_cause: bool = False,
    visit: Column = None,
    visit_order: Sequence[Label] | None = None,
    takes_visits: bool = False,
) -> TrialData:
    roles = Roles(
        outcome, None if event is False else event, treatment, id, as_names(covariates), as_names(strata),
        as_names(cluster), as_names(factors), as_names(propensities), conditions(where), uncensored=event is False,
        one_cause=one_cause, further=as_names(columns), visit=visit, takes_visits=takes_visits,
    )  # fmt: skip
    if visit is None and visit_order is not None:
        raise InputError("visit_order lists the levels of the visits' column: name that with visit")
    check_count(len(roles.covariates))
    for name in as_names(categorical):
        if name not in roles.covariates:
            raise unknown("covariate in categorical", name, roles.covariates)
    table = read_table(source, roles.columns, encoding=encoding, sheet=sheet)
    if not len(table.frame):
        raise InputError("the data have no rows: check that they are the right ones")
    table = selected(table, roles.where)
    given: Answers = {
        "na_values": _by_column("na_values", na_values, roles.coded, table),
        "valid_values": _by_column("valid_values", valid_values, roles.coded, table),
        "positive": {roles.status: as_names(positive)},
        "negative": {roles.status: as_names(negative)},
        "competing": {roles.status: as_names(competing)},
        "categorical": {name: [name] for name in as_names(categorical)},
    }
    read = _read if visit is None else partial(_read_long, as_names(visit_order))
    return read_or_ask(partial(read, table, roles, control, decimal), given, partial(_spelt, table, roles.coded))


def _read_long(
    order: Sequence[Label], table: Table, roles: Roles, control: Label | None, decimal: str | None, answers: Answers
) -> TrialData:
    """The outcome is read from all the rows, and every other column from one row for each unit."""
    cells = Cells(observed_rows(table), decimal, answers["na_values"], answers["valid_values"])
    long = LongTable.of(cells, roles, order)
    units = long.of_units()
    # The notes that count cells are those of the whole table.
    counts = [note for each in Cells(units, decimal, answers["na_values"], {}).columns.values() for note in each.notes]
    found, (y, _, _) = read_each(
        partial(_read, units, replace(roles, outcome=None, visit=None), control, decimal, answers),
        partial(_outcome, cells, roles, answers),
    )
    by_visit = long.by_visit(y)[units.frame[roles.identifier].isin(found.ids).to_numpy()]
    long.check_outcomes(by_visit, found.trial.z, found.arms)
    visits = long.visits.levels
    read = f"The {len(y)} rows were read as {len(by_visit)} units at the visits {listing(visits)}, in that order."
    if str(visits[0]).casefold() in ("0", *BEFORE_TREATMENT):
        read += f" If {visits[0]} was before treatment, give its outcome as a covariate, and leave it out with where."
    notes = dict.fromkeys([read, *cells.notes, *(note for note in found.notes if note not in counts)])
    return replace(found, trial=replace(found.trial, y=by_visit), notes=list(notes), visits=visits)


def _read(table: Table, roles: Roles, control: Label | None, decimal: str | None, answers: Answers) -> TrialData:
    """One reading of the table, under these answers. The faults of all its columns are raised together."""
    cells = Cells(table, decimal, answers["na_values"], answers["valid_values"])
    if roles.treatment is not None:
        cells = _with_an_arm(cells, roles.treatment, answers["na_values"])
    _, (z, arms, guessed), (y, event, competing), strata, clusters, factors, (x, names, sources), further = read_each(
        partial(check_units, cells, roles),
        partial(_arms, cells, roles.treatment, control),
        partial(_outcome, cells, roles, answers),
        partial(_joint_labels, cells, roles.strata),
        partial(_joint_labels, cells, roles.clusters),
        partial(_factors, cells, roles.factors),
        partial(_covariates, cells, roles.covariates, answers["categorical"]),
        partial(_further, cells, roles.further),
    )
    stratum_codes, cluster_codes = (groups.codes if groups else None for groups in (strata, clusters))
    propensities = read_propensities(cells, roles.propensities, z, arms, cluster_codes) if roles.propensities else None
    trial = Trial(
        y, z, x, names, stratum_codes, cluster_codes, propensities, sources, factors=factors, event=event,
        competing=competing, columns=further,
    )  # fmt: skip
    return TrialData(
        trial,
        arms,
        strata=strata.levels if strata else [],
        clusters=clusters.levels if clusters else [],
        rows=cells.table.frame.index,
        ids=None if roles.identifier is None else cells.table.frame[roles.identifier].tolist(),
        notes=list(dict.fromkeys(cells.notes)),
        control_guessed=guessed,
    )


def _arms(cells: Cells, name: Column, control: Label | None) -> tuple[Array, list[Label], bool]:
    if name is None:
        return np.zeros(len(cells.table.frame), np.int64), [], False
    return read_arms(cells, name, control)


def _outcome(cells: Cells, roles: Roles, answers: Answers) -> tuple[Array, Array | None, Array | None]:
    """The outcomes, and for times also the rows that end in the event, and those that end in a competing one."""
    if roles.outcome is None and roles.event is None:
        return np.zeros(len(cells.table.frame)), None, None
    positive, negative, competing = (answers[option][roles.status] for option in ("positive", "negative", "competing"))
    if roles.event is not None:
        return read_event_times(
            cells, roles.outcome, roles.event, positive, negative, None if roles.one_cause else competing
        )
    if competing:
        raise InputError("competing lists levels of the column that marks the events: name that with event")
    if not roles.uncensored:
        check_uncensored(cells, roles.outcome)
    return read_outcome(cells, roles.outcome, positive, negative), None, None


def _factors(cells: Cells, names: Sequence[Column]) -> dict[str, Array] | None:
    found = read_each(*(partial(_complete_labels, cells, name) for name in names))
    return {str(name): _as_text(each) for name, each in zip(names, found)} or None


def _further(cells: Cells, names: Sequence[Column]) -> dict[str, Array] | None:
    """Numbers, with NaN where missing, or else labels as text."""

    def values(name: Column) -> Array:
        if not cells.is_numeric(name):
            return _as_text(_complete_labels(cells, name))
        check_codes(cells, name, numbers := cells.numbers(name), is_covariate=True)
        return numbers

    return dict(zip(map(str, names), read_each(*(partial(values, name) for name in names)))) or None


def _as_text(labels: Labels) -> Array:
    return np.array(list(map(str, labels.levels)))[labels.codes]


def _covariates(
    cells: Cells, names: Sequence[Column], categorical: Container[Column]
) -> tuple[Array, tuple[str, ...], tuple[str, ...]]:
    """The matrix, the names of its columns, and the covariate that each comes from."""
    found = read_each(*(partial(covariate_columns, cells, name, name in categorical) for name in names))
    sources = tuple(str(name) for name, columns in zip(names, found) for _ in columns)
    check_count(len(sources))
    x = np.array([values for columns in found for values in columns.values()])
    return x.reshape(len(sources), len(cells.table.frame)).T, tuple(chain(*found)), sources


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


def _complete_labels(cells: Cells, name: Column) -> Labels:
    found = cells.labels(name)
    if (absent := found.codes < 0).any():
        raise InputError(
            f"column {name!r} is missing in {cells.rows(absent)}: fill it in, or remove the rows. A level that is "
            "really called NA or N/A needs another name"
        )
    return found


def _joint_labels(cells: Cells, names: Sequence[Column]) -> Labels | None:
    """The combinations of these columns' levels that occur."""
    parts = read_each(*(partial(_complete_labels, cells, name) for name in names))
    if len(parts) < 2:
        return parts[0] if parts else None
    combinations, codes = np.unique(np.column_stack([part.codes for part in parts]), axis=0, return_inverse=True)
    levels = [" / ".join(str(part.levels[code]) for part, code in zip(parts, each)) for each in combinations]
    return Labels(codes.ravel(), list(levels))
