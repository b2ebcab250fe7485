"""A table with a row for each unit and visit, as a table of units and their outcomes by visit."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from simstudy.arrays import Array
from simstudy.errors import InputError, listing
from simstudy.io.data.cells import Cells, Labels
from simstudy.io.data.identifiers import RowCheck, check_no_summary
from simstudy.io.data.roles import Roles
from simstudy.io.data.tables import Column, Label, Table, tidy
from simstudy.io.data.visit_order import read_visits

# More than this many are dates or days on study, and no schedule.
MOST_VISITS = 100
# The values of CDISC's column DTYPE that mark an outcome as carried forward.
CARRIED = re.compile(r"\w*OCF|LOV|ENDPOINT", re.I)


def observed_rows(table: Table) -> Table:
    """Without those that the file declares to repeat an earlier outcome."""
    for name, column in table.read_unused([name for name in table.unused if name.upper() == "DTYPE"]).items():
        if (is_carried := np.array([bool(CARRIED.fullmatch(tidy(kind))) for kind in column])).any():
            note = f"The {is_carried.sum()} rows that {name!r} marks as carried forward were left out."
            return replace(table.take(~is_carried), notes=[*table.notes, note])
    return table


@dataclass
class LongTable:
    """`units` numbers each row's unit, in the order in which they first appear."""

    cells: Cells
    roles: Roles
    units: Array
    visits: Labels

    @classmethod
    def of(cls, cells: Cells, roles: Roles, order: Sequence[Label]) -> "LongTable":
        check_no_summary(cells, roles)
        # A row with no visit may still give a unit's baseline values, or be a footnote.
        has_outcome, has_arm = (cells.columns[name].codes >= 0 for name in (roles.outcome, roles.treatment))
        for role, name, needs_it in (
            ("id", roles.identifier, has_outcome | has_arm),
            ("visit", roles.visit, has_outcome),
        ):
            if (absent := needs_it & (cells.columns[name].codes < 0)).any():
                raise InputError(f"{role} {name!r} is missing in {cells.rows(absent)}: fill it in, or remove the rows")
        if (count := len(cells.columns[roles.visit].levels)) > MOST_VISITS:
            raise InputError(
                f"{roles.visit!r} has {count} visits, and the limit is {MOST_VISITS}: name the column of the scheduled "
                "visits"
            )
        RowCheck(cells, roles).check_parameters()
        _check_one_spelling(roles.identifier, ids := cells.labels(roles.identifier))
        table = cls(cells, roles, pd.factorize(ids.codes)[0], read_visits(cells, roles.visit, order))
        table._check_one_row_a_visit()
        return table

    def of_units(self) -> Table:
        """With a row for each. A value that is given in only some of a unit's rows holds for all of them."""
        table, roles = self.cells.table, self.roles
        of_units = table.take(~pd.Series(self.units).duplicated().to_numpy())
        frame = of_units.frame.copy()
        for name in dict.fromkeys([*roles.coded, *roles.clusters]):
            if name not in (roles.outcome, roles.identifier):
                frame[name] = table.frame[name].array.take(self._rows_with_value(name))
        return replace(of_units, frame=frame)

    def by_visit(self, outcomes: Array) -> Array:
        """From a value for each row, to values by unit and visit."""
        by_visit = np.full((self.units.max() + 1, len(self.visits.levels)), np.nan)
        rows = self.visits.codes >= 0
        by_visit[self.units[rows], self.visits.codes[rows]] = outcomes[rows]
        return by_visit

    def check_outcomes(self, by_visit: Array, z: Array, arms: Sequence[Label]) -> None:
        levels, is_seen = self.visits.levels, ~np.isnan(by_visit)
        lacking = np.array([~is_seen[z == arm].any(axis=0) for arm in range(len(arms))]).T
        for visit, arm in np.argwhere(lacking).tolist():
            remedy = self._keeping([level for level, by_arm in zip(levels, lacking) if not by_arm.any()])
            raise InputError(f"visit {levels[visit]!r} has no outcomes in arm {arms[arm]!r}: {remedy}")
        latest = pd.DataFrame(by_visit).ffill(axis=1).to_numpy()
        for visit in range(2, len(levels)):
            has_dropouts = (~is_seen[:, visit - 1] & is_seen[:, visit]).sum() > 1
            if has_dropouts and np.array_equal(by_visit[:, visit], latest[:, visit - 1], equal_nan=True):
                raise InputError(
                    f"visit {levels[visit]!r} only repeats each unit's last outcome, which would hide the dropouts: "
                    f"{self._keeping(levels[:visit] + levels[visit + 1 :])}"
                )

    def _keeping(self, visits: list[Label]) -> str:
        where = RowCheck(self.cells, self.roles).narrowed(self.roles.visit, visits)
        return f"leave the visit out, with where={where}" if visits else "name the column of the scheduled visits"

    def _check_one_row_a_visit(self) -> None:
        places = np.where(self.visits.codes < 0, -1, self.units * len(self.visits.levels) + self.visits.codes)
        if not (repeated := pd.Series(places).duplicated().to_numpy() & (places >= 0)).any():
            return
        row = repeated.argmax()
        remedy = "keep one row for each unit and visit, and give units that share an id one each"
        if separators := RowCheck(self.cells, self.roles).separators(places):
            remedy += f"; or if they differ by {next(iter(separators))!r}, choose among them with where"
        raise InputError(
            f"visit {self.visits.levels[self.visits.codes[row]]!r} repeats for id {self._id(row)!r}, in "
            f"{self.cells.rows(places == places[row])}: {remedy}"
        )

    def _rows_with_value(self, name: Column) -> Array:
        """For each unit, its first row that has one, or else its first."""
        codes = (labels := self.cells.labels(name)).codes
        given_at = np.unique(self.visits.codes[codes >= 0])
        if name in self.roles.covariates and len(given_at) == 1 and given_at[0] > 0:
            raise InputError(
                f"covariate {name!r} has values only at visit {self.visits.levels[given_at[0]]!r}, so it may have been "
                "measured after treatment: leave it out, or give it in the first visit's rows"
            )
        order = np.lexsort((codes < 0, self.units))
        rows = order[np.diff(self.units[order], prepend=-1) > 0]
        # A number that was computed anew for each row may differ in its last digits.
        keys = np.array([f"{level:.10g}" if isinstance(level, float) else str(level) for level in labels.levels] + [""])
        if (differs := (codes >= 0) & (keys[codes] != keys[codes[rows]][self.units])).any():
            own = (self.units == self.units[differs.argmax()]) & (codes >= 0)
            values = listing((repr(labels.levels[code]) for code in dict.fromkeys(codes[own])), 4)
            remedy = "correct the rows, and give units that share an id one each"
            if name in self.roles.covariates:
                remedy = "a baseline covariate has one value for each unit, so correct the rows, or leave it out"
            raise InputError(
                f"{name!r} changes between the visits of id {self._id(differs.argmax())!r} ({values}), in "
                f"{self.cells.rows(own)}: {remedy}"
            )
        return rows

    def _id(self, row: int | np.integer) -> Label:
        column = self.cells.columns[self.roles.identifier]
        return column.shown[column.codes[row]]


def _check_one_spelling(name: Column, ids: Labels) -> None:
    """A spreadsheet drops leading zeros, and one unit would then be read as two."""
    spellings: dict[str, Label] = {}
    for level in (level for level in ids.levels if str(level).isdigit()):
        if (other := spellings.setdefault(str(level).lstrip("0"), level)) != level:
            raise InputError(f"id {name!r} has both {other!r} and {level!r}: write each unit's id in one way")
