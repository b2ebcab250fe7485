"""Linear regression."""

from typing import Any

import numpy as np

from simstudy.estimators.models import linear
from simstudy.models.fit import ModelFit
from simstudy.models.sample import sample_of
from simstudy.models.variances import (
    CLUSTERED,
    LEVERAGE_POWERS,
    Covariance,
    chosen_variance,
    inverse_information,
    sandwich,
)
from simstudy.status import Status

VARIANCES = ("model", *LEVERAGE_POWERS, *CLUSTERED)


def ols(
    y: Any, x: Any = None, *, data: Any = None, variance: str | None = None, weights: Any = None, clusters: Any = None
) -> ModelFit:
    """Fit a linear model by least squares, as R's `lm` does.

    Rows with a missing value are left out, and so are columns that are aliased with earlier ones. The outcome may have
    leading axes, such as one of replicates, and then each data set is fitted by itself, on the same columns.

    Parameters
    ----------
    y : str or array_like, shape (n,)
        A formula, such as "y ~ z + age", or the outcomes.
    x : array_like, shape (n, k)
        With outcomes, the columns of the model. **No intercept is added.** With a formula, its data.
    data : dict, pandas.DataFrame or Trial, optional
        The data of a formula, if they are not given as `x`.
    variance : str, optional
        The default is "model", but with `weights` it must be given.
        "model" is the classical variance. "hc0" to "hc3" are robust to heteroskedasticity, and "robust" is "hc0".
        These have t intervals on the residual degrees of freedom. "cr0" and "cr1" allow for `clusters`, with t
        intervals on their number less one; "cr1" has Stata's factor. "cr2" is Bell and McCaffrey's variance, with
        their degrees of freedom, and takes no weights.
    weights : array_like or str, optional
        Each unit's weight or, with a formula, the name of a variable. The variance "model" takes them for precisions,
        so inverse probability weights need a robust one.
    clusters : array_like or str, optional
        Each unit's cluster, in the same way.

    Returns
    -------
    ModelFit
        The coefficients, their covariance and the predictions.

    References
    ----------
    MacKinnon and White (1985); Liang and Zeger (1986); Bell and McCaffrey (2002).

    Examples
    --------
    >>> from simstudy import models
    >>> data = {"y": [1.0, 3.5, 2.5, 6.0, 4.0, 8.5], "z": [0, 1, 0, 1, 0, 1], "age": [1, 1, 2, 2, 3, 3]}
    >>> fit = models.ols("y ~ z + age", data, variance="hc3")
    >>> fit.names, fit.estimate.round(2)
    (('Intercept', 'z', 'age'), array([-1.5,  3.5,  2. ]))
    """
    variance = chosen_variance(variance, VARIANCES, weights, clusters)
    sample = sample_of(("y",), y, (x,), data, weights=weights, clusters=clusters)
    outcome, offset = sample.by_unit["y"], sample.by_unit.get("offset")
    fit = linear("", sample.terms, outcome if offset is None else outcome - offset, sample.weights)
    segments = sample.terms.segments
    df = segments.sizes - fit.ranks
    if variance != "model":
        return ModelFit(sample, fit, sandwich(variance, fit, sample, df))
    residual_variance = segments.sum(fit.weights * fit.residuals**2) / np.maximum(df, 1)
    matrix = inverse_information(fit) * residual_variance[:, None, None]
    return ModelFit(sample, fit, Covariance(matrix, df, (df == 0) * int(Status.NO_SE)))
