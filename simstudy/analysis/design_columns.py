"""A design as it applies to the columns of a user's data."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from simstudy.designs.design import Randomization
from simstudy.errors import InputError
from simstudy.io.data.trial_data import TrialData, as_names
from simstudy.trial.columns import columns_of
from simstudy.trial.records import Population, Trial

Columns = str | Sequence[str] | None
# A group with more units than this in every arm is no matched set.
MOST_OF_EACH_ARM = 3


def strata_and_factors(randomization: Randomization, strata: Columns, cluster: Columns) -> tuple[list[Any], list[Any]]:
    """The columns of each. Under a design that balances factors, either stands in for the other."""
    strata, factors = as_names(strata), as_names(randomization.factors)
    if randomization.by_stratum and not strata:
        raise InputError("the design randomizes within strata: give strata, their column")
    if randomization.by_cluster and not as_names(cluster):
        raise InputError("the design assigns whole clusters: give cluster, their column")
    if randomization.factors is None and randomization.uses_factors:
        factors = strata
    if randomization.balance == "margins" and not factors:
        raise InputError("minimization balances factors: give the design factors, their columns")
    return strata or factors, factors


def population_of(trial: Trial, arms: int) -> Population:
    """The trial's units, for a design to assign."""
    propensities = None if trial.propensities is None else trial.propensities / trial.propensities.sum(axis=1)[:, None]
    fields = columns_of(trial) | {"propensities": propensities}
    return Population(np.zeros((len(trial.z), arms)), trial.x, names=trial.names, **fields)


def with_pairs(found: TrialData, randomization: Randomization) -> TrialData:
    """With the pairs as its strata. Where no column gave those, the units are matched again as the design did."""
    trial, arms = found.trial, len(found.arms)
    assert randomization.pairs is not None
    pairs = randomization.pairs(population_of(trial, arms)) if trial.strata is None else trial.strata
    counts = np.bincount(pairs * arms + trial.z, minlength=arms * (pairs.max() + 1)).reshape(-1, arms)
    if trial.strata is not None:
        if np.median(counts.min(axis=1)) > MOST_OF_EACH_ARM:
            raise InputError(
                f"under a design of pairs, strata is the column of the pairs, but its groups have about "
                f"{np.median(counts.sum(axis=1)):.0f} rows: name that column, or leave strata out"
            )
        return found
    if (counts[:-1] != counts[0]).any() or not counts[0].all():
        raise InputError(
            "matching these rows again gives pairs that do not hold the arms as the design would: give strata, the "
            "column of the pairs"
        )
    return replace(found, trial=replace(trial, strata=pairs), strata=list(range(1, len(counts) + 1)))
