"""Batches of bootstrap and jackknife samples, and of a trial under other assignments."""

from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from simstudy.arrays import Array
from simstudy.errors import InputError, whole_number
from simstudy.memory import check_fits
from simstudy.trial.batch import BATCH_UNITS, Batch
from simstudy.trial.segments import Segments

# So many take from minutes to days, and leave a p-value a Monte Carlo SE of 0.00005 at most.
MOST_DRAWS = 10**8
# What is kept of a draw for each estimand, with its copies.
BYTES_AN_ESTIMATE = 64


def checked_draws(key: str, draws: object, least: int, bytes_a_draw: int = 0) -> int:
    """Refuses a number that could not be finished."""
    if (count := whole_number(key, draws, least)) > MOST_DRAWS:
        raise InputError(
            f"{key}={Decimal(count):.3g} is too many to finish: give {MOST_DRAWS:,} at most; 10,000 is usual"
        )
    check_fits(count * bytes_a_draw, f"{key}={count:,}", "lower it")
    return count


def batch_sizes(draws: int, units: int) -> list[int]:
    most = max(BATCH_UNITS // max(units, 1), 1)
    return [min(most, draws - done) for done in range(0, draws, most)]


@dataclass(frozen=True)
class Scheme:
    """Resamples units, or whole clusters, within each stratum if `by_stratum`, and within each arm if `within_arm`."""

    draws: int
    by_stratum: bool
    by_cluster: bool
    within_arm: bool


def bootstrap_draws(
    batch: Batch, trial: int, scheme: Scheme, rng: np.random.Generator
) -> tuple[Iterator[Batch], float]:
    """Batches of resamples of one trial.

    Also returns a factor for the variance: drawing m from a cell of m shrinks it by (m - 1) / m.
    """
    rows = np.arange(*batch.segments.starts[trial : trial + 2])
    original = batch.subset(rows, Segments([len(rows)]))
    clusters = original.units.independent(scheme.by_cluster)
    firsts, count = clusters.firsts, len(clusters.parts)
    cells = np.zeros(count, np.int64)
    if scheme.by_stratum and original.units.strata is not None:
        cells += original.units.strata[firsts] * batch.arms
    if scheme.within_arm and np.array_equal(clusters.parts.spread(original.z[firsts]), original.z[clusters.rows]):
        cells += original.z[firsts]
    pools = Segments([count]).split(cells)
    offsets, sizes = pools.parts.spread(pools.parts.starts[:-1]), pools.parts.spread(pools.parts.sizes)

    def batches() -> Iterator[Batch]:
        for size in batch_sizes(scheme.draws, len(rows)):
            picked = pools.rows[offsets + rng.integers(sizes, size=(size, count))].ravel()
            copies = Segments(clusters.parts.sizes[picked])
            places = np.arange(copies.starts[-1]) + copies.spread(clusters.parts.starts[picked] - copies.starts[:-1])
            draw = original.subset(clusters.rows[places], Segments(copies.sizes.reshape(size, count).sum(axis=1)))
            draw.units.by_unit["clusters"] = copies.owner  # a cluster drawn twice counts as two
            yield draw

    return batches(), count / max(count - len(pools.parts), 1)


def without_each_cluster(batch: Batch) -> Iterator[Batch]:
    """Batches with a data set for each cluster of each of these data sets, which lacks that cluster."""
    segments, clusters, done = batch.segments, batch.units.divided("clusters"), 0
    cluster_of = clusters.spread(np.arange(len(clusters.parts)))
    for size in batch_sizes(len(clusters.parts), segments.sizes.max(initial=0)):
        left_out = np.arange(done, done := done + size)
        owners = clusters.wholes.owner[left_out]
        copies = Segments(segments.sizes[owners])
        rows = np.arange(copies.starts[-1]) + copies.spread(segments.starts[owners] - copies.starts[:-1])
        kept = cluster_of[rows] != copies.spread(left_out)
        yield batch.subset(rows[kept], copies.keep(kept))


def reassigned(batch: Batch, assignments: Iterator[Array], draws: int) -> Iterator[Batch]:
    """The one trial of `batch` under other assignments, with its outcomes unchanged."""
    n = len(batch.y)
    copies = None
    for size in batch_sizes(draws, n):
        if copies is None or len(copies.segments) != size:
            copies = batch.subset(np.tile(np.arange(n), size), Segments(np.full(size, n)))
            copies.units.repeats = batch.units
        z = np.concatenate([next(assignments) for _ in range(size)], dtype=np.int64)
        yield Batch(copies.units, copies.outcome, z, batch.arms)
