"""The variables and the version of the result format."""

import math

from simstudy.arrays import Array
from simstudy.memory import check_fits
from simstudy.status import NOT_RUN_CODE

FORMAT_VERSION = 1
FILE_NAME = "replicates.nc"
# Every result has these, besides `status`.
VARIABLES = {
    "estimate": "estimate",
    "se": "standard error",
    "lower": "lower confidence limit",
    "upper": "upper confidence limit",
    "truth": "true value of the estimand",
}
BYTES_A_CELL = 8 * len(VARIABLES) + 1


def check_results_fit(*sizes: int) -> None:
    # Twice over, for the copy that extending or summarising makes.
    check_fits(2.0 * BYTES_A_CELL * math.prod(sizes), "the results", "lower reps, or run the grid in parts")


def was_run(status: Array) -> Array:
    """For each replicate, from statuses whose last dimensions are estimator and estimand."""
    return (status != NOT_RUN_CODE).any(axis=(-2, -1))
