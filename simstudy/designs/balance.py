"""Draws uniformly among balanced assignments, from far fewer candidates than plain rejection takes.

In a balanced assignment, the treated units' sum of any one combination of the covariates, the guide, is near 0. So a
few units are reserved, and all their assignments, the endings, are sorted by their count of treated units and then by
their sum of the guide. A candidate is drawn in three steps:

1. a count k, with a probability proportional to widest[k] times the number of ways to treat the other units, where
   widest[k] is the most endings of that count that can ever bring one sum near 0;
2. the other units' arms, uniformly;
3. one of widest[k] endings in a row, from the first that brings the sum near 0, uniformly.

Those factors cancel, so every assignment whose sum is near 0 is equally likely. It is then tested on all covariates.
"""

import math
from functools import cache

import numpy as np

from simstudy import kernels
from simstudy.arrays import Array
from simstudy.designs.design import Sampler

MOST_RESERVED = 14
# The guide is rounded to whole numbers at this length, so that its sums are exact and ties sort alike on all machines.
GUIDE_LENGTH = 2**28
# The search gives up after this many times the candidates that plain rejection would expect to need.
PATIENCE = 200


def balanced_sampler(basis: Array, treated: int, bound: float, acceptance: float) -> Sampler:
    """Of the z with |basis @ z|^2 <= bound, which are about `acceptance` of all. The basis has orthonormal rows."""
    n, guide = basis.shape[1], _guide(basis)
    reserved = min(round(-math.log2(acceptance)), MOST_RESERVED, n // 2)
    reach = int(math.sqrt(min(bound, n)) * GUIDE_LENGTH) + n  # with room for the rounding of each unit

    members, counts, firsts = _subsets(reserved)
    keys = counts * kernels.COUNT_STEP + (guide[:reserved] @ members).astype(np.int64)
    endings = np.sort(keys << reserved | np.arange(len(keys)))  # the low bits say which units are treated
    keys = endings >> reserved
    widest = np.maximum.reduceat(keys.searchsorted(keys + 2 * reach, "right") - np.arange(len(keys)), firsts)
    # In proportion to the binomial coefficients of the other units, which would overflow.
    ways = [float(math.perm(treated, k) * math.perm(n - treated, reserved - k)) for k in range(reserved + 1)]
    cumulative = np.cumsum(widest * ways)
    table, tries = kernels.byte_sums(np.vstack([guide, basis])), math.ceil(PATIENCE / acceptance)
    search = (table, endings, widest, cumulative / cumulative[-1], reach, n, treated, bound, tries)

    def draw(rng: np.random.Generator) -> Array | None:
        arms = kernels.rerandomize(*search, rng.bit_generator.random_raw(4))
        return arms if len(arms) else None

    return draw


def _guide(basis: Array) -> Array:
    """The projection of a fixed vector, which is the same whichever basis spans the covariates."""
    weights = basis @ np.sqrt(np.arange(basis.shape[1]))
    return np.rint(weights / (np.linalg.norm(weights) or 1) @ basis * GUIDE_LENGTH)


@cache
def _subsets(size: int) -> tuple[Array, Array, Array]:
    """Membership by unit and subset; each subset's count; and where each count starts once they are sorted by it."""
    members = np.arange(2**size) >> np.arange(size)[:, None] & 1
    counts = members.sum(axis=0)
    return members.astype(float), counts, np.sort(counts).searchsorted(np.arange(size + 1))
