"""Which of a pilot's rows a simulated trial gets: single ones, whole clusters, or new clusters with a given ICC."""

from dataclasses import dataclass

import numpy as np

from simstudy.arrays import Array
from simstudy.errors import InputError, check_range, whole_number

# Resampling so many clusters loses a twentieth of the variance between them for each arm; so few lose a fifth.
MANY_CLUSTERS, FEW_CLUSTERS = 20, 5


@dataclass(eq=False)
class Clusters:
    """`rows` lists a pilot's rows cluster by cluster."""

    rows: Array
    sizes: Array

    @classmethod
    def of(cls, codes: Array) -> "Clusters":
        return cls(np.argsort(codes, kind="stable"), np.unique(codes, return_counts=True)[1])


def with_unbiased_spread(y: Array, clusters: Clusters, arms: int, is_continuous: bool) -> Array:
    """Few clusters lie too close to their own arms' means, so a continuous outcome's are moved apart."""
    if (count := len(clusters.sizes)) <= arms or (count < FEW_CLUSTERS and not is_continuous):
        raise InputError(
            f"the rows used have too few clusters, {count}, to show how clusters vary: leave cluster out, and state "
            "cluster_size and icc"
        )
    if count >= MANY_CLUSTERS * arms or not is_continuous:
        return y
    labels = np.repeat(np.arange(count), clusters.sizes)[np.argsort(clusters.rows)]
    deviations = np.bincount(labels, y) / clusters.sizes - y.mean()
    return y + (np.sqrt(count / (count - arms)) - 1) * deviations[labels]


def drawn_rows(
    rng: np.random.Generator, n: int, available: int, clusters: Clusters | None, size: int, icc: float
) -> tuple[Array, Array | None]:
    """n rows, and their clusters if they have any. The last cluster is cut short at n."""
    if clusters is not None:
        if size != 1 or icc:
            raise InputError("the pilot has clusters of its own: leave out either cluster, or cluster_size and icc")
        picked = rng.integers(len(clusters.sizes), size=n // clusters.sizes.min() + 1)
        sizes, firsts = clusters.sizes[picked], (np.cumsum(clusters.sizes) - clusters.sizes)[picked]
        labels = np.searchsorted(np.cumsum(sizes), np.arange(n), "right")
        places = np.arange(n) - (np.cumsum(sizes) - sizes)[labels]
        return clusters.rows[firsts[labels] + places], labels
    rows = rng.integers(available, size=n)
    if size == 1 and not icc:
        return rows, None
    check_range("scenario.icc", icc, 0, 1)
    labels = np.arange(n) // whole_number("scenario.cluster_size", size, 2)
    # Two units are both copies of their cluster's common row with probability icc, which is then their correlation.
    common = rng.integers(available, size=labels[-1] + 1)[labels]
    return np.where(rng.random(n) < np.sqrt(icc), common, rows), labels
