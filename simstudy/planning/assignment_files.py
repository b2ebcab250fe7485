"""An assignment as a trial's coordinator files it: the list, and a record of how it was drawn."""

import dataclasses
import hashlib
import inspect
import io
import os
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import yaml
from numpy.typing import ArrayLike

from simstudy.designs import Blocks
from simstudy.designs.allocation import Allocation
from simstudy.designs.design import Design
from simstudy.errors import InputError
from simstudy.grid.json_values import json_value
from simstudy.io.data.values import one_spelling
from simstudy.io.output.files import replacing
from simstudy.io.output.tables import csv_text
from simstudy.store.provenance import current_versions
from simstudy.users_code.modules import import_path


@dataclass(kw_only=True)
class Assignment:
    """What `assign` drew.

    Attributes
    ----------
    table : pandas.DataFrame
        The list to file: `units`, with the arm's number in `arm`, and its name in `treatment` if the arms have names.
    arms : pandas.Series
        Each unit's arm, which is 0 for control and then 1, 2 and so on. It is indexed by `id` if one was named.
    arm_names : sequence
        The arms' names, or else their numbers.
    units : pandas.DataFrame
        Each unit's row number, the columns that were named, and its `pair` under a design of pairs. A list for units
        that are yet to arrive has the stratum's levels and the `place`, and under blocks `block` and `block_size`.
    balance : pandas.DataFrame
        Each covariate's mean by arm, and its `standardized_difference`: the largest difference from the control arm,
        divided by the covariate's SD over all units. Arms that have names are called by them.
    counts : pandas.DataFrame
        The arms' sizes, in all and at each level of each of `factors`.
    factors : list of str
        The columns of the design's factors, or else of its strata.
    distance, threshold, acceptance : float
        Under rerandomization, the Mahalanobis distance between the arms' covariate means, the largest distance that
        was acceptable, and the acceptance probability that was used. Otherwise they are NaN.
    notes : list of str
        What was decided on the way, with any warnings first.
    design : design
        The design that was used.
    seed : int
        The seed.
    version : str
        The version of simstudy that drew the arms.
    arguments : dict
        The other arguments of `assign`.
    record : dict
        What is needed, besides the units, to draw the list again, the arms' sizes, and the SHA-256 digest of the list
        as CSV.
    """

    arms: pd.Series
    balance: pd.DataFrame
    notes: list[str]
    design: Design
    seed: int
    arm_names: Sequence[object]
    units: pd.DataFrame
    factors: list[Any]
    arguments: dict[str, Any]
    distance: float = np.nan
    threshold: float = np.nan
    acceptance: float = np.nan
    version: str = dataclasses.field(default_factory=lambda: current_versions()["simstudy"])

    @property
    def table(self) -> pd.DataFrame:
        table = with_column(self.units, "arm", self.arms.to_numpy())
        return with_column(table, "treatment", np.array(self.arm_names)[self.arms]) if self._has_names else table

    @property
    def _has_names(self) -> bool:
        return isinstance(self.arm_names[0], str)

    @property
    def counts(self) -> pd.DataFrame:
        arms = pd.Categorical.from_codes(self.arms, [f"arm {name}" for name in self.arm_names])
        indicators = pd.get_dummies(arms)
        parts = {"all": indicators.groupby([""] * len(arms)).sum()}
        parts |= {name: indicators.groupby(one_spelling(self.units[name])).sum() for name in self.factors}
        return pd.concat(parts, names=["factor", "level"])

    @property
    def record(self) -> dict[str, Any]:
        return {
            "seed": self.seed,
            "design": {"_target_": import_path(self.design), **_settings(self)},
            "arms": list(self.arm_names) if self._has_names else len(self.arm_names),
            **json_value({name: value for name, value in self.arguments.items() if value or value is False}),
            "rows": len(self.arms),
            "counts": {name: int(count) for name, count in self.counts.iloc[0].items()},
            "sha256": hashlib.sha256(csv_text(self.table).encode()).hexdigest(),
            "versions": current_versions(),
            "notes": self.notes,
        }

    def save(self, file: str | os.PathLike[str]) -> Path:
        """Write `table`, and `record` beside it as YAML. Only their owner can read the two files.

        Parameters
        ----------
        file : path
            The list's file, whose name ends in .csv or .xlsx. Neither it nor its record may exist: an assignment is
            never replaced.

        Returns
        -------
        pathlib.Path
            The record's file, whose name is the list's with `.record.yaml` added. It holds the seed, and the
            digest of the list's file.
        """
        check_can_file(path := Path(file).expanduser())
        content = FORMATS[path.suffix.lower()](self.table)
        record = {"list": path.name, "saved": datetime.now(UTC).isoformat(timespec="seconds"), **self.record}
        record["sha256"] = hashlib.sha256(content).hexdigest()
        # The record comes first, so that there is never a list without one.
        _write_private(beside := _record_of(path), yaml.safe_dump(record, sort_keys=False, allow_unicode=True).encode())
        try:
            _write_private(path, content)
        except BaseException:
            beside.unlink()  # or it would bar the next attempt
            raise
        return beside

    def __repr__(self) -> str:
        return f"{self.table}\n{design_in_words(self)}, by simstudy {self.version}"


def design_in_words(drawn: Assignment) -> str:
    settings = ", ".join(f"{name}={value!r}" for name, value in _settings(drawn).items())
    return f"{type(drawn.design).__name__}({settings})"


def _settings(drawn: Assignment) -> dict[str, Any]:
    """The design's settings that held."""
    design, arms = drawn.design, len(drawn.arm_names)
    parameters = inspect.signature(type(design)).parameters if hasattr(design, "__dataclass_fields__") else {}
    settings: dict[str, Any] = {
        name: value
        for name, each in parameters.items()
        if (value := getattr(design, name)) is not None or each.default is not None
    }
    if isinstance(design, Blocks):
        settings["size"] = design.sizes(arms)
    if isinstance(design, Allocation) and (design.shares is not None or arms > 2):
        settings.pop("p", None)
    return json_value(settings)


def check_can_file(path: Path) -> None:
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"a list is written as CSV or as an Excel workbook: end {path.name} in .csv or .xlsx")
    # A record whose list has been moved is still the only place that has its seed.
    for each in (path, _record_of(path)):
        if os.path.lexists(each):
            raise InputError(f"{each} exists, and an assignment is never replaced: give another name for the output")


def _record_of(path: Path) -> Path:
    return path.with_name(f"{path.name}.record.yaml")


def _write_private(path: Path, content: bytes) -> None:
    with replacing(path, durable=True) as draft:
        draft.unlink(missing_ok=True)
        draft.touch(0o600)
        draft.write_bytes(content)
        path.touch(0o600, exist_ok=False)  # which fails if another process has just taken the name


def _workbook(table: pd.DataFrame) -> bytes:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    sheet = (book := Workbook(write_only=True)).create_sheet("assignment")

    def cell(value: object) -> object:
        if pd.isna(value):
            return None
        # Excel keeps 15 digits of a number, which an id may exceed.
        if isinstance(value, float) or (isinstance(value, int) and abs(value) < 10**15):
            return value
        text = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub(" ", str(value)))
        text.data_type, text.number_format = "s", "@"  # so that it is no formula, even after it is edited
        return text

    for row in (table.columns, *table.astype(object).itertuples(index=False)):
        sheet.append([cell(value) for value in row])
    book.save(content := io.BytesIO())
    return content.getvalue()


FORMATS = {".csv": lambda table: csv_text(table).encode(), ".xlsx": _workbook}


def with_column(table: pd.DataFrame, name: str, values: ArrayLike) -> pd.DataFrame:
    """Under another name if the user's columns have this one."""
    while name in table:
        name += "_"
    return table.assign(**{name: values})
