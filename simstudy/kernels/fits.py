"""What every fit returns, and the two ways to it.

A quick kernel takes the model's columns as they are. It leaves a data set alone at the first sign of trouble, such as a
column that is nearly aliased or an iteration that is slow. A careful kernel then fits those hard data sets, and only
it gives a status. So it is not even compiled for a study that has none.
"""

from typing import Any

import numpy as np

from simstudy.arrays import Array
from simstudy.kernels.jit import Function
from simstudy.kernels.model_matrix import ModelMatrix

# By data set: the coefficients, with 0 for dropped columns; L, with L L' the derivative of the estimating equations
# over the kept columns; those columns; their number; and the status. Then each unit's residual.
Results = tuple[Array, Array, Array, Array, Array, Array]
# The rank of a data set that has yet to be fitted.
HARD = -1


def fitted(quick: Function | None, careful: Function, terms: ModelMatrix, starts: Array, *data: Any) -> Results:
    """Both kernels take these arguments and the results to fill in. The quick one returns how many it has left."""
    count, width = len(starts) - 1, terms[2]
    ranks, kept, status = np.empty(count, np.int64), np.zeros((count, width), np.int64), np.zeros(count, np.int64)
    ranks.fill(HARD)
    results = np.zeros((count, width)), np.empty((count, width, width)), kept, ranks, status, np.empty(starts[-1])
    if quick is None or quick(terms, starts, *data, results):
        kept[ranks == HARD] = 0
        careful(terms, starts, *data, results)
    return results
