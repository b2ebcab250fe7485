"""A table with a row for each unit and visit, as a table of units and their outcomes by visit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from simstudy.arrays import Array
from simstudy.errors import InputError, listing
from simstudy.io.data.cells import Cells, Labels
from simstudy.io.data.identifiers import RowCheck
from simstudy.io.data.roles import Roles
from simstudy.io.data.tables import Column, Label, Table
from simstudy.io.data.visit_order import read_visits

# More than this many are dates or days on study, and no schedule.
MOST_VISITS = 100


@dataclass
class LongTable:
    """`units` numbers each row's unit, in the order in which they first appear."""

    cells: Cells
    roles: Roles
    units: Array
    visits: Labels

    @classmethod
    def of(cls, cells: Cells, roles: Roles, order: Sequence[Label]) -> "LongTable":
        for role, name in (("id", roles.identifier), ("visit", roles.visit)):
            if (absent := cells.columns[name].codes < 0).any():
                raise InputError(f"{role} {name!r} is missing in {cells.rows(absent)}: fill it in, or remove the rows")
        if (count := len(cells.columns[roles.visit].levels)) > MOST_VISITS:
            raise InputError(
                f"{roles.visit!r} has {count} visits, and the limit is {MOST_VISITS}: name the column of the scheduled "
                "visits"
            )
        RowCheck(cells, roles).check_parameters()
        units = pd.factorize(cells.labels(roles.identifier).codes)[0]
        table = cls(cells, roles, units, read_visits(cells, roles.visit, order))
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
        by_visit[self.units, self.visits.codes] = outcomes
        return by_visit

    def check_outcomes(self, by_visit: Array, z: Array, arms: Sequence[Label]) -> None:
        levels = self.visits.levels
        lacking = np.array([np.isnan(by_visit[z == arm]).all(axis=0) for arm in range(len(arms))])
        for visit, arm in np.argwhere(lacking.T).tolist():
            others = [level for level, by_arm in zip(levels, lacking.T) if not by_arm.any()]
            where = RowCheck(self.cells, self.roles).narrowed(self.roles.visit, others)
            remedy = f"leave the visit out, with where={where}" if others else "name the column of the scheduled visits"
            raise InputError(f"visit {levels[visit]!r} has no outcomes in arm {arms[arm]!r}: {remedy}")

    def _check_one_row_a_visit(self) -> None:
        places = self.units * len(self.visits.levels) + self.visits.codes
        if not (repeated := pd.Series(places).duplicated().to_numpy()).any():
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
        order = np.lexsort((codes < 0, self.units))
        rows = order[np.diff(self.units[order], prepend=-1) > 0]
        if (differs := (codes >= 0) & (codes != codes[rows][self.units])).any():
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
