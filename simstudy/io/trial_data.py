"""From a user's table to a Trial, with a note of each thing that was decided on the way."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeVar

import numpy as np
import pandas as pd

from simstudy.arrays import Array
from simstudy.errors import InputError, listing, unknown
from simstudy.io.cells import Cells, Labels, key_of, label
from simstudy.io.reading import Column, DataSource, Label, read_table, tidy
from simstudy.trial import Trial

Name = TypeVar("Name", bound=Column)
MOST_COVARIATES = 1000
CONTROL_WORDS = {"control", "controls", "ctrl", "ctl", "c", "placebo", "sham", "untreated", "none", "no", "false"}
CONTROL_WORDS |= {"usual care", "standard care", "standard of care", "standard", "soc", "comparison", "waitlist"}


@dataclass
class TrialData:
    """`arms`, `strata` and `clusters` give the user's labels for the trial's codes. `rows` numbers its rows."""

    trial: Trial
    arms: list[Label]
    strata: list[Label]
    clusters: list[Label]
    rows: pd.Index
    notes: list[str]


def read_trial(
    source: DataSource,
    *,
    outcome: Column = None,
    treatment: Column = None,
    covariates: Sequence[Column] | None = None,
    control: Label | None = None,
    strata: Column = None,
    cluster: Column = None,
    propensities: Sequence[Column] | None = None,
    categorical: Sequence[Column] | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> TrialData:
    covariates, propensities, categorical = (as_names(names) for names in (covariates, propensities, categorical))
    for role, name in {"outcome": outcome, "treatment": treatment, "strata": strata, "cluster": cluster}.items():
        if isinstance(name, list | tuple | set):
            raise InputError(f"{role} must name one column, not {name!r}: combine several into one first")
    roles = [name for name in (outcome, treatment, *covariates) if name is not None]
    spelt = [tidy(name) for name in roles]
    if twice := [name for name in spelt if spelt.count(name) > 1]:
        raise InputError(f"{twice[0]!r} is given as two of outcome, treatment and covariates: give it one role")
    for name in categorical:
        if name not in covariates:
            raise unknown("covariate in categorical", name, covariates)
    _check_width(len(covariates))
    wanted = [*roles, *propensities, *(name for name in (strata, cluster) if name is not None)]
    table = read_table(source, wanted, numeric=[outcome, *propensities], encoding=encoding, sheet=sheet)
    if table.frame.empty:
        raise InputError("the data have no rows: check that they are the right ones")
    cells, left_out = Cells(table, decimal), []

    if treatment is not None:
        if (no_arm := cells.labels(treatment).codes < 0).all():
            raise InputError(f"column {treatment!r} is empty: name the column that holds the arms")
        if no_arm.any():
            left_out = [f"Warning: left out for having no arm in {treatment!r}: {cells.rows(no_arm)}."]
            table.frame = table.frame[~no_arm]
        cells = Cells(table, decimal)
        z, arms = _arms(cells, treatment, control)
    else:
        z, arms = np.zeros(len(table.frame), np.int64), []
    y = np.zeros(len(z)) if outcome is None else cells.numbers(outcome, "; write a binary outcome as 1 and 0")

    columns = [_covariate(cells, name, name in categorical) for name in covariates]
    names = tuple(name for expanded in columns for name in expanded)
    _check_width(len(names))
    x = np.array([values for expanded in columns for values in expanded.values()]).reshape(len(names), len(z)).T
    sources = tuple(str(name) for name, expanded in zip(covariates, columns) for _ in expanded)
    groups = [None if name is None else _complete_labels(cells, name) for name in (strata, cluster)]
    codes = [group.codes if group else None for group in groups]
    probabilities = _propensities(cells, propensities, len(arms)) if propensities else None
    trial = Trial(y, z, x, names, codes[0], codes[1], probabilities, sources)
    levels = [group.levels if group else [] for group in groups]
    return TrialData(trial, arms, levels[0], levels[1], table.frame.index, cells.notes + left_out)


def as_names(names: str | Sequence[Name] | None) -> list[Name | str]:
    return [] if names is None else [names] if isinstance(names, str) else list(dict.fromkeys(names))


def _check_width(count: int) -> None:
    if count > MOST_COVARIATES:
        raise InputError(f"the covariates make {count:,} columns, and the limit is {MOST_COVARIATES:,}: choose fewer")


def _arms(cells: Cells, name: Column, control: Label | None) -> tuple[Array, list[Label]]:
    """Codes with the control arm as 0, and the arms' labels."""
    found = cells.labels(name)
    sizes = np.bincount(found.codes)
    if len(sizes) < 2:
        raise InputError(f"column {name!r} has only one arm, {found.levels[0]!r}: name the column that holds the arms")
    if len(sizes) > 2 and sizes.min() == 1:
        raise InputError(
            f"arm {found.levels[sizes.argmin()]!r} of column {name!r} is only in "
            f"{cells.rows(found.codes == sizes.argmin())}: correct or remove that row, or name another column"
        )
    keys = [key_of(level) for level in found.levels]
    if control is not None:
        key = key_of(label(tidy(control) if isinstance(control, str) else control))
        matches = [at for at, level in enumerate(keys) if level == key or str(level) == str(key)]
        if not matches and key in ("true", "false"):
            matches = [at for at, level in enumerate(keys) if level == (key == "true")]
        if not matches:
            raise unknown("control", control, found.levels)
    else:
        matches = [at for at, level in enumerate(keys) if level in CONTROL_WORDS or level == 0]
        if {level for level in keys if isinstance(level, str) and len(level) == 1} - {"c", "t", "i", "e"}:
            matches = [at for at in matches if keys[at] != "c"]  # beside an arm A, the C is just a letter
        if len(matches) != 1:
            matches = [0]
            cells.notes.append(
                f"Warning: {found.levels[0]!r} was taken as the control arm; if it is not, give control."
            )
    order = [matches[0], *(at for at in range(len(keys)) if at != matches[0])]
    return np.argsort(order)[found.codes], [found.levels[at] for at in order]


def _covariate(cells: Cells, name: Column, categorical: bool) -> dict[str, Array]:
    """Its columns by name: itself, or an indicator for each level but the first."""
    if not categorical and cells.is_numeric(name):
        return {str(name): cells.numbers(name, "; if these are categories, list it in categorical")}
    found = cells.labels(name)
    count = len(found.levels)
    declared = categorical or cells.table.frame[name].dtype == "category"
    measurements = sum(bool(re.fullmatch(r"\W{0,3}\d[\d\W]*[^\W\d]{0,6}\W?", str(level))) for level in found.levels)
    if not declared and count > 8 and (count > len(found.codes) / 2 or 2 * measurements > count):
        raise InputError(
            f"covariate {name!r} is text with {count} different values ({listing(found.levels, 3)}): "
            "write it as plain numbers or, if these are categories, list it in categorical"
        )
    _check_width(count - 1)
    cells.notes.append(f"{name!r} is categorical, with levels {listing(found.levels, 12)}.")
    if len(lone := np.flatnonzero(np.bincount(found.codes + 1)[1:] == 1)) and not declared:
        levels, rows = listing((repr(found.levels[code]) for code in lone), 3), cells.rows(np.isin(found.codes, lone))
        cells.notes.append(f"Warning: in {name!r}, {levels} occurs only once ({rows}); check its spelling.")
    return {
        f"{name}={found.levels[code]}": np.where(found.codes < 0, np.nan, found.codes == code)
        for code in range(count > 1, count)
    }


def _complete_labels(cells: Cells, name: Column) -> Labels:
    found = cells.labels(name)
    if (found.codes < 0).any():
        raise InputError(f"column {name!r} is missing in {cells.rows(found.codes < 0)}: fill it in, or remove the rows")
    return found


def _propensities(cells: Cells, names: Sequence[Column], arms: int) -> Array:
    probabilities = np.column_stack([cells.numbers(name) for name in names])
    if arms == 2 and len(names) == 1:
        probabilities = np.column_stack([1 - probabilities, probabilities])
    if probabilities.shape[1] != arms:
        raise InputError(f"propensities needs a column for each of the {arms} arms, control first")
    # Rounded thirds still pass.
    if (bad := ~((probabilities > 0).all(axis=1) & (abs(probabilities.sum(axis=1) - 1) < 2e-3))).any():
        raise InputError(f"propensities must be positive and add up to 1, and do not in {cells.rows(bad)}")
    return probabilities
