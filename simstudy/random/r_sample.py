"""R's `sample`, which chooses its algorithm by the number of items and their probabilities."""

import numpy as np
from numpy.typing import ArrayLike

from simstudy.arrays import Array
from simstudy.errors import InputError, whole_number
from simstudy.kernels import r_sampling
from simstudy.random.r_arguments import length, probabilities

# To sample at most half of more items than this, R redraws repeats instead of removing what it has drawn.
LARGEST_POOL = 10_000_000
MOST_ITEMS = 4_500_000_000_000_000
# R samples with replacement by aliases if more items than this have over a tenth of the mean probability.
MOST_SEARCHED = 200


def sample(state: Array, rounds: bool, x: ArrayLike, size: int | None, replace: bool, prob: ArrayLike | None) -> Array:
    """`rounds` says that the kind of sampling is "Rounding"."""
    items = _items(x)
    size = len(items) if size is None else length("sample's size", size)
    if size > len(items) and not (replace and len(items)):
        raise InputError(f"sample cannot take {size} of {len(items)} items: take fewer, or set replace=True")
    if prob is None:
        places = _equally_likely(state, len(items), size, bool(replace), rounds)
    else:
        places = _weighted(state, len(items), probabilities("sample's prob", prob), size, bool(replace), rounds)
    return items.start + items.step * places if isinstance(items, range) else items[places]


def _items(x: ArrayLike) -> Array | range:
    """A range stays one, since scripts draw their seeds from the likes of 1:1e8."""
    if isinstance(x, range) and len(x) > 1:
        return x
    if np.ndim(x) > 1 and hasattr(x, "columns"):
        raise InputError("sample takes a vector: for a table's rows, use table.iloc[rng.sample(len(table)) - 1]")
    if np.ndim(x) == 0 and np.asarray(x).dtype == object:
        raise InputError(f"sample takes a vector, not a {type(x).__name__}: give a list")
    items = np.ravel(x, order="F")
    if len(items) != 1 or items.dtype.kind not in "iuf" or not items[0] >= 1:
        return items
    if (count := whole_number("sample's x", items.item(), 1)) > MOST_ITEMS:
        raise InputError(f"sample's x must be at most {MOST_ITEMS:g}, not {count:g}")
    return range(1, count + 1)


def _equally_likely(state: Array, pool: int, size: int, replace: bool, rounds: bool) -> Array:
    if replace or size < 2:
        return r_sampling.with_replacement(state, pool, size, rounds)
    if pool <= LARGEST_POOL or size > pool / 2:
        return r_sampling.without_replacement(state, pool, size, rounds)
    found: dict[int, None] = {}
    while len(found) < size:
        found |= dict.fromkeys(r_sampling.with_replacement(state, pool, size - len(found), rounds).tolist())
    return np.array(list(found))


def _weighted(state: Array, pool: int, p: Array, size: int, replace: bool, rounds: bool) -> Array:
    if len(p) != pool:
        raise InputError(f"sample's prob has {len(p)} values for {pool} items: give one for each")
    if not replace and size > (possible := np.count_nonzero(p)):
        raise InputError(f"sample cannot take {size} items, as only {possible} have a prob above 0: set replace=True")
    if replace and pool > MOST_SEARCHED and np.count_nonzero(pool * p > 0.1) > MOST_SEARCHED:
        return r_sampling.by_aliases(state, p, size, rounds)
    return r_sampling.by_inversion(state, p, size, replace)
