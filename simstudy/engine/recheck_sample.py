"""Which stored replicates to recompute."""

from collections.abc import Iterable, Sequence

import numpy as np

from simstudy.arrays import Array
from simstudy.engine.options import LEAST_RECHECKED
from simstudy.grid.axes import Point
from simstudy.status import NOT_RUN_CODE
from simstudy.store.replicates import Replicates


def sample(
    stored: Replicates,
    conditions: Sequence[Point],
    estimators: Sequence[str],
    wanted: int | str,
    required: Iterable[tuple[Point, int]],
) -> list[Array]:
    """Marks what to recompute, by condition, replicate and estimator. The same results give the same sample."""
    positions = [stored.identity.grid.position(condition) for condition in conditions]
    origins = np.array([stored.origins_of(condition, estimators) for condition in conditions])
    if isinstance(wanted, str):
        return list(origins >= 0)

    done: Array = np.asarray((origins >= 0).any(axis=-1))
    rng, chosen = np.random.default_rng(0), np.zeros_like(done)
    for marks, available in zip(chosen, done):
        marks[rng.choice(np.flatnonzero(available))] = True
    others = np.flatnonzero(done & ~chosen)
    count = np.clip(max(wanted, LEAST_RECHECKED) - len(conditions), 0, len(others))
    chosen.flat[rng.choice(others, count, replace=False)] = True

    rows = {position: row for row, position in enumerate(positions)}
    for condition, rep in required:
        if (row := rows.get(stored.identity.grid.position(condition))) is not None:
            chosen[row, rep : rep + 1] = True

    # A status marks a rare branch, so each that an estimator has is represented; so is each of its versions.
    for label, computed_by in zip(estimators, np.moveaxis(origins, -1, 0)):
        for index in range(len(stored.origins)):
            _represent(computed_by == index, chosen)
        status = np.array([stored.status[position][:, stored.estimators.index(label)] for position in positions])
        for code in np.unique(status[(status != 0) & (status != NOT_RUN_CODE)]):
            _represent((status == code).any(axis=-1) & (computed_by >= 0), chosen)
    return list(chosen[..., None] & (origins >= 0))


def _represent(kind: Array, chosen: Array) -> None:
    if kind.any() and not (kind & chosen).any():
        chosen.flat[kind.argmax()] = True
