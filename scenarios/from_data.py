"""What scenarios built on a real data set have in common."""

from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from simstudy.errors import InputError, MissingData
from simstudy.trial import Population, Trial


@dataclass(eq=False)
class FromData:
    """The data are read once, on first use, and travel to workers inside the scenario."""

    def read(self) -> Any:
        raise NotImplementedError

    @cached_property
    def data(self) -> Any:
        return self.read()

    @property
    def data_settings(self) -> dict[str, Any]:
        """The arguments that it was made with, for the stored config."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def __getstate__(self) -> dict[str, Any]:
        return self.data_settings | {"file": None, "data": self.data}


def archive_file(file: str, authors: str) -> Path:
    path = Path(file)
    if not path.is_file():
        raise MissingData(
            f"{path.name} is missing: get it from the replication archive of {authors}, "
            "and name its folder with data=folder (for make, DATA=folder)"
        )
    return path


def check_size(n: int, rows: int) -> None:
    if n != rows:
        raise InputError(f"n must be {rows}, the number of units in the data, not {n}")


def as_observed(trial: Trial, n: int) -> Population:
    """A real trial, with no known truth. Its propensities are 0 or 1, so a Bernoulli design gives its own arms."""
    check_size(n, len(trial.y))
    missing = np.isnan(trial.y)
    return Population(
        outcomes=np.outer(np.nan_to_num(trial.y), [1, 1]),
        covariates=trial.x,
        names=trial.names,
        observed=~missing if missing.any() else None,
        propensities=np.eye(2)[trial.z],
        means=(np.nan, np.nan),
    )
