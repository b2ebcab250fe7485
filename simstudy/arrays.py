"""The array type, and small helpers that every layer uses."""

from collections.abc import Iterable
from functools import reduce
from typing import Any

import numpy as np
from scipy.special import ndtri

Array = np.ndarray

# A 95% normal interval reaches this many standard errors to either side.
NORMAL_QUANTILE = float(ndtri(0.975))


def as_list(setting: object) -> list[Any]:
    """The values of a setting that may be one value or several. A text is one value."""
    return list(setting) if isinstance(setting, list | tuple | range | np.ndarray) else [setting]


def unmasked(values: Any) -> Any:
    """With NaN where a masked array is masked, since `np.asarray` would show the values under the mask."""
    return values.astype(float).filled(np.nan) if hasattr(values, "recordmask") else values


def sum_in_order(rows: Array) -> Array:
    """The sum of the rows, one by one, so that rows of zeros cannot change the rounding."""
    return reduce(np.add, rows)


def level_codes(labels: Array) -> Array:
    """Whole numbers from 0 up to the number of units, in the order of the labels. Some may be skipped."""
    if labels.dtype.kind in "biu" and 0 <= labels.min(initial=0) <= labels.max(initial=0) <= len(labels):
        return labels.astype(np.int64, copy=False)
    return np.unique(labels, return_inverse=True)[1]


def joint_codes(factors: Iterable[Array], units: int) -> Array:
    """Such codes for the joint levels of some factors. With no factor, all units have one level."""
    joint = np.zeros(units, np.int64)
    for codes in map(level_codes, factors):
        joint = level_codes(joint * (codes.max(initial=0) + 1) + codes)
    return joint
