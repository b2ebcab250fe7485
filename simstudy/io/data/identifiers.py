"""Checks that each unit has one row, and finds out why if it has several."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from simstudy.arrays import Array
from simstudy.errors import InputError, listing
from simstudy.io.data.cells import Cells
from simstudy.io.data.roles import Roles
from simstudy.io.data.tables import IDENTIFIER, Column, Label, Table, tidy
from simstudy.io.data.values import key_of, values_of

# CDISC's column of endpoints needs no other evidence. The other names count where they tell a unit's rows apart.
PARAMETER = re.compile("paramcd", re.I)
ENDPOINT = re.compile(r"param(n|eter)?|end.?point.*|etype|(event|outcome).?(type|name)|outcome|measure|variable", re.I)
# With no identifier to go by, a name such as "outcome" or "event type" may as well say how each unit fared.
STACKED = re.compile(r"param(n|eter)?|end.?point(.?(name|type))?|etype", re.I)
SURVIVALS = re.compile(r"os|[pdre]fs|ttp|.* survival", re.I)
VISIT = re.compile(r"a?visit[ _.]?(n|no|num|number|name)?|week|month|time[ _.]?(point)?|wave|occasion", re.I)
START = re.compile(r"(t|time)?[ _.]?(start|begin|from)[ _.]?(time|day)?|t0|time[01]", re.I)
# Such as "Site no." and "study_centre", but not "study_period".
SITE = re.compile(
    r"(?!.*(visit|period|phase|session|time|day|week|month|year))"
    r".*(site|cent(er|re)|clinic|hospital|school|village|practice|country|study)",
    re.I,
)
SUMMARY = re.compile(r"((grand )?totals?|sum|mean|average|overall):?", re.I)
# One of these levels shows that a unit's event times are those of its eyes, limbs or recurrences.
PARTS = {"left", "l", "od", "upper", "first", "1st"}


def check_no_summary(cells: Cells, roles: Roles) -> None:
    for name, column in _identifiers(cells.table, roles.identifier).items():
        if SUMMARY.fullmatch(last := tidy(column.iloc[-1])):
            raise InputError(f"row {column.index[-1]} has {last!r} in {name!r}, so it is no unit: remove it")


def check_units(cells: Cells, roles: Roles) -> None:
    check_no_summary(cells, roles)
    if roles.outcome is not None:
        RowCheck(cells, roles).check()
    if (name := roles.identifier) is None or name in roles.clusters:
        return
    if (absent := cells.columns[name].codes < 0).any():
        raise InputError(f"id {name!r} is missing in {cells.rows(absent)}: give each unit one")
    column = cells.table.frame[name]
    if repeats := _repeats(cells, name, column, _units(column)):
        raise InputError(f"{repeats}: correct or remove the rows")


@dataclass
class RowCheck:
    """Refuses to analyse a unit's several rows as if they were several units, or several endpoints as one."""

    cells: Cells
    roles: Roles

    def check(self) -> None:
        roles = self.roles
        self.check_parameters()
        identifiers = _identifiers(self.cells.table, roles.identifier)
        if not identifiers and roles.id is not False:
            self._check_stacked()
            identifiers = {} if roles.clusters else self._unnamed_units()
        if roles.identifier is None and len(roles.clusters) == 1:
            identifiers[roles.clusters[0]] = self.cells.table.frame[roles.clusters[0]]
        for name, column in identifiers.items():
            units = _units(column)
            repeats = _repeats(self.cells, name, column, units)
            # A column with a handful of values names the study or its parts.
            if repeats and (name == roles.identifier or units.max() >= 4):
                if roles.event is not None:
                    self._check_intervals(self._columns if self._is_unit(name) else self._further(START), units)
                if roles.id is not False:
                    self._check_repeated(name, units, repeats)
        if roles.event is not None and roles.id is not False:
            self._check_intervals(self._further(START), None)

    def check_parameters(self) -> None:
        for name, column in self._further(PARAMETER).items():
            if len(_levels(column)) > 1 and name not in self.roles.where:
                raise InputError(self._endpoints(name, column))

    def separators(self, units: Array, among: Mapping[Column, pd.Series] | None = None) -> dict[Column, pd.Series]:
        """The columns that tell apart the rows of each of these units."""
        columns = self._columns if among is None else among
        return {name: column for name, column in columns.items() if _tells_apart(units, column)}

    def narrowed(self, name: Column, level: object) -> dict[Column, object]:
        """The user's `where`, with this condition too."""
        return {other: each[0] if len(each) == 1 else each for other, each in self.roles.where.items()} | {name: level}

    def _unnamed_units(self) -> dict[Column, pd.Series]:
        """A column whose values each keep to one arm, and have one row at each of several visits."""
        roles, visits = self.roles, [column for column in self._further(VISIT).values() if column.nunique() > 1]
        if roles.treatment is None or not visits:
            return {}
        arms = self.cells.labels(roles.treatment).codes
        for name, column in self._columns.items():
            units = _units(column)
            if _count(units, arms) == _count(units) and any(_tells_apart(units, each) for each in visits):
                return {name: column} if _count(units) < 0.75 * (units >= 0).sum() else {}
        return {}

    def _check_stacked(self) -> None:
        """Refuses a column of endpoints that are known by name, or that have equally many rows in each arm."""
        treatment = self.roles.treatment
        for name, column in self._further(STACKED).items():
            if name in self.roles.where or len(levels := _levels(column)) < 2:
                continue
            arms = np.zeros(len(column)) if treatment is None else self.cells.labels(treatment).codes
            counts = pd.crosstab(_units(column), arms).to_numpy()
            if (counts == counts[0]).all() or sum(bool(SURVIVALS.fullmatch(str(level))) for level in levels) > 1:
                raise InputError(
                    f"{self._endpoints(name, column)}; if the rows are different units, give id=False (--no-id)"
                )

    def _is_unit(self, name: Column) -> bool:
        """Any other cluster repeats as a matter of course, so it is not worth reading the whole file for."""
        return name == self.roles.identifier or bool(IDENTIFIER.fullmatch(tidy(name)))

    def _check_repeated(self, name: Column, units: Array, repeats: str) -> None:
        roles, is_named = self.roles, name == self.roles.identifier
        arms = [] if roles.treatment is None else [self.cells.labels(roles.treatment).codes]
        keeps_arm = _count(units, *arms) == _count(units)
        candidates = self._columns if self._is_unit(name) else self._further(ENDPOINT) | self._further(VISIT)
        separators = self.separators(units, candidates)
        has_several_times = roles.event is not None and keeps_arm and self._is_unit(name)
        for other, column in separators.items():
            if ENDPOINT.fullmatch(tidy(other)) or (has_several_times and _names_kinds(column)):
                together = f"to analyse them as one outcome, give cluster={name!r} and id=False (--no-id)"
                raise InputError(f"{self._endpoints(other, column)}; {together}")
        if name in roles.clusters:
            return
        # A number that keeps to one arm is one unit, and what looks like its strata are its visits.
        if not is_named and (roles.clusters or name in roles.strata or (not keeps_arm and self._starts_anew(units))):
            return
        remedy = "correct or remove the rows"
        if separators:
            other = min(separators, key=lambda other: (not VISIT.fullmatch(tidy(other)), separators[other].nunique()))
            visits = _levels(separators[other])
            repeats += f", once for each {other!r} ({listing(visits, 6)})"
            remedy = f"choose one, as with where={self.narrowed(other, visits[-1])}"
            if roles.takes_visits and roles.event is None and keeps_arm:
                remedy = f"if those are visits, give visit={other!r} with {name!r} as the id; or {remedy}"
        raise InputError(
            f"{repeats}: {remedy}; to analyse all of a unit's rows together, give cluster={name!r}; if they are "
            "different units, give id=False (--no-id)"
        )

    def _starts_anew(self, units: Array) -> bool:
        """Whether the numbers differ within each stratum, or within each site."""
        strata = [_units(self.cells.table.frame[stratum]) for stratum in self.roles.strata]
        sites = [[_units(column)] for name, column in self._columns.items() if SITE.match(tidy(name))]
        return any(_count(units, *groups) == (units >= 0).sum() for groups in (strata, *sites))

    def _check_intervals(self, candidates: Mapping[Column, pd.Series], units: Array | None) -> None:
        """Refuses times that are the ends of intervals, each of which starts where an earlier one ends."""
        stop = _numbers(self.cells.table.frame[self.roles.outcome])
        for name, column in candidates.items():
            start = _numbers(column)
            if np.mean(start < stop) < 0.9:
                continue
            owners = np.zeros(len(stop)) if units is None else units
            later = (start > 0).sum() if units is None else (units >= 0).sum() - _count(units)
            ends = set(zip(owners, stop))
            if later and sum(pair in ends for pair in zip(owners, start)) >= 0.8 * later:
                raise InputError(
                    f"the rows are intervals from {name!r} to {self.roles.outcome!r}, several for a unit: keep "
                    "each unit's row with its first event, or else its last row, in the file or with where"
                )

    def _endpoints(self, name: Column, column: pd.Series) -> str:
        levels = _levels(column)
        return (
            f"the rows hold several endpoints, by {name!r} ({listing(levels, 6)}): choose one, as with "
            f"where={self.narrowed(name, levels[0])}"
        )

    @cached_property
    def _columns(self) -> dict[Column, pd.Series]:
        return self._further(re.compile(".*"))

    def _further(self, names: re.Pattern[str]) -> dict[Column, pd.Series]:
        """The columns with such a name, whether the analysis uses them or not."""
        table, compared = self.cells.table, (self.roles.outcome, self.roles.event, self.roles.treatment)
        used = {name: table.frame[name] for name in table.frame if name not in compared}
        unused = table.read_unused([name for name in table.unused if names.fullmatch(name)])
        return {name: column for name, column in used.items() if names.fullmatch(tidy(name))} | dict(unused.items())


def _identifiers(table: Table, named: Column) -> dict[Column, pd.Series]:
    """The column that was named as the identifier, or else those that have such a name."""
    if named is not None:
        return {named: table.frame[named]}
    found = {name: table.frame[name] for name in table.frame if IDENTIFIER.fullmatch(tidy(name))}
    found |= dict(table.identifiers.items())
    # In CDISC's files, the other identifiers may start anew at each site.
    return {name: column for name, column in found.items() if tidy(name).upper() == "USUBJID"} or found


def _units(column: pd.Series) -> Array:
    """A code for each value as it is written, or -1 where it is missing."""
    found = values_of(column.astype(object), {}, ())
    return np.append(pd.factorize(pd.Series(found.shown, dtype=object))[0], -1)[found.codes]


def _levels(column: pd.Series) -> list[Label]:
    return values_of(column.astype(object), {}, ()).levels


def _names_kinds(column: pd.Series) -> bool:
    """Whether its levels are words, and not those for the parts of a unit."""
    levels = set(map(key_of, _levels(column)))
    return all(isinstance(level, str) for level in levels) and not levels & PARTS


def _numbers(column: pd.Series) -> Array:
    return pd.to_numeric(column.astype(str).str.replace(",", "."), errors="coerce").to_numpy(float)


def _repeats(cells: Cells, name: Column, column: pd.Series, units: Array) -> str:
    """The values that repeat and their rows, in words, or nothing if none does."""
    repeated = np.isin(units, np.flatnonzero(np.bincount(units + 1)[1:] > 1))
    if not repeated.any():
        return ""
    shown = values_of(column[repeated].astype(object), {}, ()).shown
    return f"id {name!r} repeats {listing(map(repr, shown), 3)} in {cells.rows(repeated)}"


def _tells_apart(units: Array, column: pd.Series) -> bool:
    """Whether a column of a few levels, as a visit or an endpoint has, differs between all the rows of each unit."""
    known = units[units >= 0]
    if not 1 < column.nunique() <= 2 * np.bincount(known).max() or _count(units) > 0.9 * len(known):
        return False
    return _count(units, _units(column)) == len(known)


def _count(units: Array, *columns: Array) -> int:
    """The number of different combinations, in the rows whose unit is known."""
    return np.unique(np.stack([units, *columns])[:, units >= 0], axis=1).shape[1]
