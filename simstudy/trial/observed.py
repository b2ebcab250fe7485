"""Checks a user's Trial, and makes it a population whose units already have their arms."""

import numpy as np

from simstudy.arrays import Array, unmasked
from simstudy.errors import InputError
from simstudy.trial.columns import OUTCOME_FIELDS, columns_of
from simstudy.trial.records import Population, Trial, visit_of


class ObservedPopulation(Population):
    """Each unit has its one outcome in every arm, and the true arm means are unknown."""

    __slots__ = ("trial", "z")
    trial: Trial
    z: Array


def observed_population(trial: Trial, arms: int = 0) -> ObservedPopulation:
    """With `arms` 0, the trial says how many there are."""
    try:
        return _converted(trial, arms)
    except InputError:
        raise
    except (TypeError, ValueError) as error:
        raise InputError(f"a Trial's values must be numbers ({error})") from None


def _converted(trial: Trial, arms: int) -> ObservedPopulation:
    y, z = np.asarray(trial.y, float), np.asarray(trial.z, float)
    if y.ndim != 1 or z.shape != y.shape or not len(y):
        raise InputError(f"a Trial's y and z each need a value for every unit, not shapes {y.shape} and {z.shape}")
    if trial.by_visit is not None:
        y = np.asarray(unmasked(trial.by_visit), float)
        if visit_of(trial) < y.shape[1] - 1:
            raise InputError("a Trial's y must be its last visit: to analyse another, give it as Estimator(visit=...)")
    if np.count_nonzero(np.isinf(y)):
        raise InputError("a Trial's y must be finite, or NaN where missing")
    lowest, highest = z.min(), z.max()
    if not (lowest >= 0 and highest <= len(z)) or np.count_nonzero(z != np.floor(z)):
        raise InputError("a Trial's z must number the arms: 0 for control, then 1, 2, ...")
    propensities = None if trial.propensities is None else np.asarray(trial.propensities, float)
    if propensities is not None and propensities.ndim == 1:
        propensities = np.column_stack([1 - propensities, propensities])
    if not arms and propensities is None and 0 < lowest < highest:
        raise InputError(f"a Trial's z starts at {lowest:g}: number the arms from 0, for control")
    arms = arms or max(2, int(highest) + 1, 0 if propensities is None else propensities.shape[-1])
    if highest >= arms:
        raise InputError(f"its z has an arm {highest:g}, which the first replicate lacked: give the Trial propensities")
    observed = ~np.isnan(y)
    population = ObservedPopulation(
        np.repeat(np.where(observed, y, 0.0)[:, None], arms, axis=1),
        trial.x,
        names=trial.names,
        observed=observed if y.ndim == 1 else np.repeat(observed[:, None], arms, axis=1),
        means=np.full((arms, *y.shape[1:]), np.nan),
        **columns_of(trial) | {"propensities": propensities},
        **{
            OUTCOME_FIELDS[name]: _events(marks, trial.y)
            for name, marks in columns_of(trial, list(OUTCOME_FIELDS)).items()
        },
    )
    population.trial, population.z = trial, z.astype(np.int64)
    return population


def _events(event: Array, y: Array) -> Array:
    """The mark of a missing time may be missing too."""
    if np.shape(event) != y.shape:
        raise InputError(f"a Trial's event needs a value for each of its {len(y)} units, not shape {np.shape(event)}")
    return np.where(np.isnan(np.asarray(y, float)), 0, np.asarray(event, float))
