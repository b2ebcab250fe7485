"""The variables and the version of the result format."""

import json
import math
from collections.abc import Hashable, Mapping
from typing import Any

from simstudy.arrays import Array
from simstudy.memory import check_fits
from simstudy.status import NOT_RUN_CODE

FORMAT_VERSION = 1
FILE_NAME = "replicates.nc"
# The folder of an unfinished run's blocks, and the page that reports on a folder.
BLOCKS, REPORT = ".blocks", "report.html"
DOCUMENTATION = "documentation.json"
# Every result has these, besides `status`.
VARIABLES = {
    "estimate": "estimate",
    "se": "standard error",
    "lower": "lower confidence limit",
    "upper": "upper confidence limit",
    "truth": "true value of the estimand",
}
# A result has this, and any extra variables, only if an estimator gave a value for it.
P_VALUE = "p_value"
# The variables that measures are computed from. Any others are extra.
COMPARED = (*VARIABLES, P_VALUE)
INNER = ("rep", "estimator", "estimand")


def check_results_fit(*sizes: int, variables: int = len(VARIABLES)) -> None:
    # Twice over, for the copy that extending or summarising makes.
    check_fits(2.0 * (8 * variables + 1) * math.prod(sizes), "the results", "lower reps, or run the grid in parts")


def estimator_was_run(status: Array) -> Array:
    """From statuses whose last dimension is the estimand."""
    return (status != NOT_RUN_CODE).any(axis=-1)


def stored_config(attrs: Mapping[Hashable, Any]) -> dict[str, Any]:
    """Results from elsewhere may have none, or something else under that name."""
    try:
        return dict(json.loads(attrs["config"]))
    except (KeyError, TypeError, ValueError):
        return {}
