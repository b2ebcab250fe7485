"""Carries the status of a fit of `simstudy.models` to the replicate whose estimator uses the fit."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

from simstudy.arrays import Array

# While a user's estimator runs: the flags of each fit that it has used, in the shape of that fit's leading axes.
used_fits: ContextVar[list[Array] | None] = ContextVar("used_fits", default=None)
# In place of flags: a fit of several replicates would have had other columns for some of them alone.
NEEDS_SMALLER_BATCH = np.zeros((), np.int64)


@contextmanager
def collecting_fits() -> Iterator[list[Array]]:
    token = used_fits.set(fits := list[Array]())
    try:
        yield fits
    finally:
        used_fits.reset(token)
