"""Batches of bootstrap samples, and of other assignments, from one trial."""

import hashlib
from collections.abc import Iterator

import numpy as np

from simstudy.estimators.batch import BATCH_UNITS, Batch, Segments
from simstudy.trial import Array


def batch_sizes(draws: int, units: int) -> list[int]:
    most = max(BATCH_UNITS // max(units, 1), 1)
    return [min(most, draws - done) for done in range(0, draws, most)]


def bootstrap_draws(
    batch: Batch, trial: int, draws: int, seed: int, by_stratum: bool, by_cluster: bool, within_arm: bool
) -> tuple[Iterator[Batch], float]:
    """Resample units, or whole clusters, within each stratum and, if `within_arm`, each arm.

    The stream depends on the seed and the trial's own data, so the trials of a study get different draws. Also
    returns a factor for the variance: drawing m from a cell of m shrinks it by (m - 1) / m.
    """
    rows = np.arange(*batch.segments.starts[trial : trial + 2])
    own = batch.subset(rows, Segments([len(rows)]))
    digest = hashlib.sha256(own.outcome.tobytes() + own.z.tobytes()).digest()
    rng = np.random.default_rng([seed, int.from_bytes(digest[:16])])

    clusters = own.units.divided("clusters") if by_cluster else own.segments.split(np.arange(len(rows)))
    firsts, count = clusters.firsts, len(clusters.parts)
    cells = np.zeros(count, np.int64)
    if by_stratum and own.units.strata is not None:
        cells += own.units.strata[firsts] * batch.arms
    if within_arm and np.array_equal(clusters.parts.spread(own.z[firsts]), own.z[clusters.rows]):
        cells += own.z[firsts]
    pools = Segments([count]).split(cells)
    offsets, sizes = pools.parts.spread(pools.parts.starts[:-1]), pools.parts.spread(pools.parts.sizes)

    def batches() -> Iterator[Batch]:
        for size in batch_sizes(draws, len(rows)):
            picked = pools.rows[offsets + rng.integers(sizes, size=(size, count))].ravel()
            copies = Segments(clusters.parts.sizes[picked])
            places = np.arange(copies.starts[-1]) + copies.spread(clusters.parts.starts[picked] - copies.starts[:-1])
            draw = own.subset(clusters.rows[places], Segments(copies.sizes.reshape(size, count).sum(axis=1)))
            draw.units.clusters = copies.owner  # a cluster drawn twice counts as two
            yield draw

    return batches(), count / max(count - len(pools.parts), 1)


def reassigned(batch: Batch, assignments: Iterator[Array], draws: int) -> Iterator[Batch]:
    """The one trial of `batch` under other assignments, with its outcomes unchanged."""
    n = len(batch.y)
    copies = None
    for size in batch_sizes(draws, n):
        if copies is None or len(copies.segments) != size:
            copies = batch.subset(np.tile(np.arange(n), size), Segments(np.full(size, n)))
        z = np.concatenate([next(assignments) for _ in range(size)], dtype=np.int64)
        yield Batch(copies.units, copies.y, z, batch.arms)
