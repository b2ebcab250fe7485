"""Drawing a real trial's assignment."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from simstudy.designs import Rerandomized
from simstudy.designs.rerandomized import threshold
from simstudy.engine.streams import generator, stream_key
from simstudy.errors import InputError, check_probability, whole_number
from simstudy.io.reading import DataSource, read_table
from simstudy.io.trial_data import read_trial
from simstudy.trial import Population


@dataclass
class Assignment:
    """`arms` is 1 for treated and 0 for control, by row. `distance` is Mahalanobis's, which is below `threshold`."""

    arms: pd.Series
    balance: pd.DataFrame
    distance: float
    threshold: float
    notes: list[str]


def assign(
    data: DataSource, *, covariates: Sequence[str], seed: int, p: float = 0.5, acceptance: float = 0.001, **reading: Any
) -> Assignment:
    """Rerandomize the rows of a DataFrame or file. The same seed and rows, in order, give the same arms.

    `reading` takes `categorical`, `decimal`, `encoding` and `sheet`, as `estimate` does.

    >>> drawn = assign(pd.DataFrame({"age": range(20, 60)}), covariates=["age"], seed=7, acceptance=0.05)
    >>> int(drawn.arms.sum()), drawn.distance < drawn.threshold
    (20, True)
    """
    check_probability("p", p)
    seed, design = whole_number("seed", seed, 0), Rerandomized(p, acceptance=acceptance)
    found = read_trial(data, covariates=covariates, **reading)
    x, n = found.trial.x, len(found.trial.x)
    population = Population(np.zeros((n, 2)), x, names=found.trial.names)
    if design.propensities(population).sum(axis=0).min() < 1.5:
        raise InputError(f"p={p} of these {n} rows leaves an arm with fewer than 2: add rows, or even out p")
    z = design.sampler(population)(generator(stream_key("assign", str(seed)), 0))
    if z is None:
        raise InputError(
            f"acceptance={acceptance} is out of reach for these rows: raise it, or balance fewer covariates"
        )

    columns = pd.DataFrame(x, columns=list(population.names))
    for source, missing in zip(found.trial.sources or (), np.isnan(x).T):
        if missing.any():
            columns[f"{source} missing"] = missing.astype(float)
    balance = pd.DataFrame({"control": columns[z == 0].mean(), "treated": columns[z == 1].mean()})
    balance["standardized_difference"] = (balance["treated"] - balance["control"]) / columns.std()
    basis = design.basis(population)
    distance = float(((basis @ z) ** 2).sum() * n * (n - 1) / (z.sum() * (n - z.sum())))
    arms = pd.Series(z, found.rows, name="arm")
    return Assignment(arms, balance.rename_axis("covariate"), distance, threshold(len(basis), acceptance), found.notes)


def assignment_list(
    drawn: Assignment, file: str, columns: Sequence[str], encoding: str | None = None, sheet: str | None = None
) -> pd.DataFrame:
    """Each unit's row in the file, these columns as the file has them, and its arm."""
    table = read_table(file, columns, encoding=encoding, sheet=sheet).frame
    table.insert(0, "row_" if "row" in table else "row", table.index)
    table["arm_" if "arm" in table else "arm"] = drawn.arms
    return table
