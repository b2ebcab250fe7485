"""Logistic and Poisson regression."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit

from simstudy.arrays import Array
from simstudy.errors import InputError, check_choice
from simstudy.estimators.models import NO_OFFSETS, Fit, Terms, logistic, poisson
from simstudy.models.fit import ModelFit
from simstudy.models.sample import sample_of
from simstudy.models.variances import LEVERAGE_POWERS, Covariance, chosen_variance, inverse_information, sandwich
from simstudy.trial.segments import Segments

VARIANCES = ("model", *LEVERAGE_POWERS, "cr0", "cr1")


class Family(NamedTuple):
    """`fit` takes the terms, outcomes, weights and offsets. `mean` is the inverse link, and `variance` is of a mean."""

    fit: Callable[[Terms, Array, Array, Array | None], Fit]
    mean: Callable[[Array], Array]
    variance: Callable[[Array], Array]


def _binomial(terms: Terms, y: Array, weights: Array, offsets: Array | None) -> Fit:
    if np.count_nonzero(y * (1 - y)):
        return _of_proportions(terms, y, weights, offsets)
    if offsets is None:
        offsets = np.zeros(len(y)) if np.count_nonzero(terms.x[0] - 1) else NO_OFFSETS
    return logistic("", terms, y, weights, offsets=offsets)


def _of_proportions(terms: Terms, y: Array, weights: Array, offsets: Array | None) -> Fit:
    """Each row becomes one of events and one of non-events."""
    if y.min() < 0 or y.max() > 1:
        raise InputError(
            "a binomial outcome must be 0 or 1: for several trials, give the proportion, and weights=trials"
        )
    shares = np.column_stack([y, 1 - y])
    doubled = Terms(terms.x.repeat(2, axis=1), terms.labels, Segments(2 * terms.segments.sizes))
    events, weights_of_both = np.tile([1.0, 0.0], len(y)), (weights[:, None] * shares).ravel()
    fit = _binomial(doubled, events, weights_of_both, None if offsets is None else offsets.repeat(2))
    return replace(fit, terms=terms, weights=weights, residuals=(fit.residuals.reshape(-1, 2) * shares).sum(axis=1))


def _poisson(terms: Terms, y: Array, weights: Array, offsets: Array | None) -> Fit:
    if y.min(initial=0) < 0:
        raise InputError("a Poisson outcome must not be negative")
    return poisson("", terms, y, weights, None if offsets is None else np.exp(offsets))


FAMILIES = {
    "binomial": Family(_binomial, expit, lambda mean: mean * (1 - mean)),
    "poisson": Family(_poisson, np.exp, lambda mean: mean),
}


def glm(
    y: Any,
    x: Any = None,
    family: str | None = None,
    *,
    data: Any = None,
    variance: str | None = None,
    weights: Any = None,
    offset: Any = None,
    clusters: Any = None,
) -> ModelFit:
    """Fit a logistic or a Poisson model by maximum likelihood, as R's `glm` does.

    It treats missing values, aliased columns and leading axes as `ols` does. Under separation, the coefficients that
    run away are NaN, and the others are their limits.

    Parameters
    ----------
    y : str or array_like, shape (n,)
        A formula, such as "y ~ z + offset(log(years))", or the outcomes. A binomial outcome is 0 or 1, or else a
        proportion whose number of trials is its weight.
    x : array_like, shape (n, k)
        With outcomes, the columns of the model. **No intercept is added.** With a formula, its data.
    family : {"binomial", "poisson"}
        The distribution, with its canonical link: the logit or the logarithm.
    data : dict, pandas.DataFrame or Trial, optional
        The data of a formula, if they are not given as `x`.
    variance : str, optional
        The default is "model", but with `weights` it must be given.
        "model" is the inverse of the information. "hc0" to "hc3" are sandwiches, and "robust" is "hc0". These have
        normal intervals. "cr0" and "cr1" allow for `clusters`, with t intervals on their number less one; "cr1" has
        Stata's factor.
    weights : array_like or str, optional
        Each unit's weight or, with a formula, the name of a variable. The variance "model" takes them for frequencies,
        so inverse probability weights need a robust one.
    offset : array_like or str, optional
        A part of the linear predictor with the coefficient 1, such as the logarithm of an exposure time.
    clusters : array_like or str, optional
        Each unit's cluster.

    Returns
    -------
    ModelFit
        The coefficients, on the scale of the link, with their covariance and the predictions.

    Examples
    --------
    >>> from simstudy import models
    >>> data = {"y": [0, 0, 0, 1, 0, 1, 1, 1], "z": [0, 0, 0, 0, 1, 1, 1, 1]}
    >>> fit = models.glm("y ~ z", data, family="binomial")
    >>> round(fit["z"]["estimate"], 3), fit.predict(z=1).mean().round(2)
    (2.197, np.float64(0.75))
    """
    if family is None:
        raise InputError("glm needs its family: give family='binomial' or family='poisson'")
    check_choice("family", family, FAMILIES)
    variance = chosen_variance(variance, VARIANCES, weights, clusters)
    sample = sample_of(("y",), y, (x,), data, weights=weights, offset=offset, clusters=clusters)
    chosen, outcome = FAMILIES[family], sample.by_unit["y"]
    relative, mean_weight = sample.relative_weights()
    fit = chosen.fit(sample.terms, outcome, relative, sample.by_unit.get("offset"))
    if variance == "model":
        covariance = Covariance(inverse_information(fit) / mean_weight)
    else:
        # The working weights and residuals, of which the fit is a least squares fit.
        variances = np.maximum(chosen.variance(outcome - fit.residuals), 1e-150)
        working = replace(fit, weights=relative * variances, residuals=fit.residuals / variances)
        covariance = sandwich(variance, working, sample)
    return ModelFit(sample, fit, covariance, chosen.mean, outcome if family == "poisson" else None)
