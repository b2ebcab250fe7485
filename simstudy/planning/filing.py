"""An assignment as a trial's coordinator files it: the list, and a record of how it was drawn."""

import dataclasses
import hashlib
import inspect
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

from simstudy.arrays import as_list
from simstudy.designs import Blocks
from simstudy.designs.allocation import Allocation
from simstudy.designs.design import Design
from simstudy.engine.plain import plain
from simstudy.engine.provenance import current_versions
from simstudy.engine.users_code import import_path
from simstudy.errors import InputError, is_number, whole_number
from simstudy.io.files import write_text
from simstudy.io.writing import csv_text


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
        divided by the covariate's SD over all units.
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
        What is needed, besides the units, to draw the list again, and the SHA-256 digest of the list's file.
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
        parts |= {name: indicators.groupby(self.units[name].astype(str).to_numpy()).sum() for name in self.factors}
        return pd.concat(parts, names=["factor", "level"])

    @property
    def record(self) -> dict[str, Any]:
        """What is needed, besides the units, to draw the list again; and the digest of its file."""
        is_dataclass = hasattr(self.design, "__dataclass_fields__")
        names = list(inspect.signature(type(self.design)).parameters) if is_dataclass else []
        settings = {name: getattr(self.design, name) for name in names}
        if isinstance(self.design, Blocks):
            settings["size"] = self.design.sizes(len(self.arm_names))
        return {
            "seed": self.seed,
            "design": {"_target_": import_path(self.design), **plain(settings)},
            "arms": list(self.arm_names) if self._has_names else len(self.arm_names),
            **plain({name: value for name, value in self.arguments.items() if value}),
            "rows": len(self.arms),
            "sha256": hashlib.sha256(csv_text(self.table).encode()).hexdigest(),
            "versions": current_versions(),
            "notes": self.notes,
        }

    def save(self, file: str | os.PathLike[str]) -> Path:
        """Write `table` as CSV, and `record` beside it as YAML.

        Parameters
        ----------
        file : path
            The list's file, which must not exist: an assignment is never replaced.

        Returns
        -------
        pathlib.Path
            The record's file, whose name is the list's with `.record.yaml` added. It holds the seed.
        """
        check_is_new(path := Path(file).expanduser())
        record = {"list": path.name, "saved": datetime.now(UTC).isoformat(timespec="seconds"), **self.record}
        # The record comes first, so that there is never a list without one.
        write_text(
            beside := path.with_name(f"{path.name}.record.yaml"),
            yaml.safe_dump(record, sort_keys=False, allow_unicode=True),
        )
        write_text(path, csv_text(self.table))
        return beside

    def __repr__(self) -> str:
        return f"{self.table}\n{self.design}, from seed {self.seed}, by simstudy {self.version}"


def check_is_new(path: Path) -> None:
    if path.exists():
        raise InputError(f"{path} exists, and an assignment is never replaced: give another name for the output")


def arm_labels(arms: int | Sequence[str] | None, design: Design) -> Sequence[object]:
    """The arms' names, or else their numbers."""
    if arms is None:
        arms = len(as_list(design.shares)) if isinstance(design, Allocation) and design.shares is not None else 2
    if is_number(arms):
        return range(whole_number("arms", arms, 2))
    names = [str(name) for name in as_list(arms)]
    if not len(set(names)) == len(names) > 1:
        raise InputError(f"arms must be their number, or two or more different names with the control first: {arms!r}")
    return names


def with_column(table: pd.DataFrame, name: str, values: ArrayLike) -> pd.DataFrame:
    """Under another name if the user's columns have this one."""
    while name in table:
        name += "_"
    return table.assign(**{name: values})
