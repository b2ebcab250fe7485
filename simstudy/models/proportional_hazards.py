"""Cox regression."""

from typing import Any

import numpy as np

from simstudy.errors import InputError
from simstudy.estimators.models import proportional_hazards
from simstudy.estimators.risk_sets import SortedTimes, latest_first
from simstudy.models.fit import ModelFit
from simstudy.models.sample import sample_of
from simstudy.models.variances import Covariance, chosen_variance, inverse_information, sandwich

VARIANCES = ("model", "robust", "cr0", "cr1")


def cox(
    time: Any,
    event: Any = None,
    x: Any = None,
    *,
    data: Any = None,
    variance: str | None = None,
    weights: Any = None,
    strata: Any = None,
    clusters: Any = None,
) -> ModelFit:
    """Fit Cox's proportional hazards model, with Efron's handling of ties, as R's `coxph` does.

    It treats missing values, aliased columns and leading axes as `ols` does. If the likelihood has no finite maximum,
    as when an arm has no events, the coefficients that run away are NaN, and the others are their limits.

    Parameters
    ----------
    time : str or array_like, shape (n,)
        A formula, such as "Surv(time, event) ~ z + age + strata(site)", or the times.
    event : array_like, shape (n,)
        With times, 1 or True for an event, and 0 or False for a censored time. With a formula, its data.
    x : array_like, shape (n, k)
        With times, the columns of the model.
    data : dict, pandas.DataFrame or Trial, optional
        The data of a formula, if they are not given as `event`.
    variance : str, optional
        The default is "model", but with `weights` it must be given.
        "model" is the inverse of the information, and "robust" is Lin and Wei's sandwich. These have normal intervals.
        "cr0" and "cr1" allow for `clusters`, with t intervals on their number less one; "cr1" has Stata's factor.
    weights : array_like or str, optional
        Each unit's weight or, with a formula, the name of a variable. The variance "model" takes them for frequencies,
        so inverse probability weights need a robust one.
    strata : array_like or str, optional
        Each unit's stratum, which has a baseline hazard of its own.
    clusters : array_like or str, optional
        Each unit's cluster.

    Returns
    -------
    ModelFit
        The log hazard ratios, their covariance and the predictions.

    References
    ----------
    Cox (1972); Efron (1977); Lin and Wei (1989).

    Examples
    --------
    >>> from simstudy import models
    >>> fit = models.cox([1, 3, 4, 6, 2, 5, 7, 8], [1, 1, 1, 0, 1, 1, 1, 0], [0, 0, 0, 0, 1, 1, 1, 1])
    >>> fit.estimate.round(2), fit.se.round(2)
    (array([-0.78]), array([0.93]))
    """
    variance = chosen_variance(variance, VARIANCES, weights, clusters)
    sample = sample_of(("time", "event"), time, (event, x), data, weights=weights, strata=strata, clusters=clusters)
    segments, times, events = sample.terms.segments, sample.by_unit["time"], sample.by_unit["event"]
    if np.count_nonzero(events * (1 - events)):
        raise InputError("event must be 1 or True for an event, and 0 or False for a censored time: recode it")
    if times.min(initial=0) < 0:
        raise InputError("time must not be negative")
    codes = sample.by_unit["strata"].astype(np.int64) if "strata" in sample.by_unit else None
    relative, mean_weight = sample.relative_weights()
    sorted_times = SortedTimes.of(*latest_first(times, segments), events, codes, segments)
    with np.errstate(invalid="ignore"):  # a stratum with no event has no mean to centre on
        fit = proportional_hazards("", sample.terms, sorted_times, relative)
    if variance == "model":
        covariance = Covariance(inverse_information(fit) / mean_weight)
    else:
        covariance = sandwich(variance, fit, sample)
    return ModelFit(sample, fit, covariance, np.exp)
