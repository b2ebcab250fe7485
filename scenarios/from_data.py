"""What scenarios built on a real data set have in common."""

from pathlib import Path

import numpy as np

from simstudy.errors import InputError, MissingData
from simstudy.trial.records import Population, Trial


def archive_file(file: str, authors: str) -> Path:
    """An archive may have added "anonymized" to the file's name."""
    path = Path(file)
    if not path.is_file() and (anonymized := path.with_name(f"{path.stem} anonymized{path.suffix}")).is_file():
        return anonymized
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
    """A real trial, with no known truth. Its propensities are 0 or 1, so a Bernoulli design gives the real arms."""
    check_size(n, len(trial.y))
    missing, arms = np.isnan(trial.y), trial.z.max() + 1
    return Population(
        outcomes=np.outer(np.nan_to_num(trial.y), np.ones(arms)),
        covariates=trial.x,
        names=trial.names,
        observed=~missing if missing.any() else None,
        propensities=np.eye(arms)[trial.z],
        means=np.full(arms, np.nan),
    )
