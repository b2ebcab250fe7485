"""Which of a pilot's rows a simulated trial gets: single ones, whole clusters, or new clusters with a given ICC."""

from dataclasses import dataclass

import numpy as np

from simstudy.arrays import Array
from simstudy.errors import InputError, check_range, whole_number


@dataclass(eq=False)
class Clusters:
    """`rows` lists a pilot's rows cluster by cluster."""

    rows: Array
    sizes: Array

    @classmethod
    def of(cls, codes: Array) -> "Clusters":
        if len(sizes := np.unique(codes, return_counts=True)[1]) < 2:
            raise InputError("the rows used are one cluster, which says nothing of how clusters vary: give more")
        return cls(np.argsort(codes, kind="stable"), sizes)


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
