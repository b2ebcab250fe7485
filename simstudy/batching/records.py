"""A batched scenario's populations or trials as one record, with their units laid end to end."""

from typing import Any

import numpy as np

from simstudy.arrays import Array
from simstudy.batching.stacks import Stack
from simstudy.trial.columns import OUTCOME_FIELDS, POPULATION_FIELDS, UNIT_FIELDS, columns_of, mapped
from simstudy.trial.populations import Populations
from simstudy.trial.records import Population, Trial
from simstudy.trial.segments import Segments


def populations_of(stack: Stack) -> Populations:
    """From a stack of Populations."""
    given = stack.view()
    whole = Population(**_end_to_end(given, POPULATION_FIELDS), names=given.names)
    populations = divided(whole, stack.count)
    if given.means is not None:
        means = np.stack(given.means, axis=1) if isinstance(given.means, tuple | list) else given.means
        populations.means = np.asarray(means, float).reshape(stack.count, *whole.outcomes.shape[1:])
        whole.means = populations.means[0]
    return populations


def trial_of(stack: Stack) -> Trial:
    """From a stack of Trials."""
    given = stack.view()
    return Trial(**_end_to_end(given, ("y", "z", "x", "by_visit", *OUTCOME_FIELDS, *UNIT_FIELDS)), names=given.names)


def divided(whole: Population, count: int) -> Populations:
    """Each numbers its strata and clusters from 0, as it would by itself."""
    segments = Segments([len(whole) // count] * count)
    for name, labels in columns_of(whole, ("strata", "clusters")).items():
        setattr(whole, name, segments.split(labels).codes)
    return Populations.divided(whole, count)


def _end_to_end(record: Population | Trial, fields: tuple[str, ...]) -> dict[str, Any]:
    def flattened(values: Array) -> Array:
        return values.reshape(values.shape[0] * values.shape[1], *values.shape[2:])

    return mapped(flattened, columns_of(record, fields))
