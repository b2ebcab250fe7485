"""Performance measures with their Monte Carlo standard errors (Morris, White and Crowther, 2019)."""

import dataclasses
from collections.abc import Hashable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from simstudy.arrays import NORMAL_QUANTILE, Array
from simstudy.errors import WARNING, InputError, check_choice, issue_warnings, listing
from simstudy.results.format import P_VALUE
from simstudy.results.hypothesis import USUAL, Hypothesis, are_built_in
from simstudy.results.sample import Rejections, Sample, Terms, succeeded
from simstudy.status import FALLBACKS, NAMES, UNSTABLE

COUNTS = ("n_used", "n_failed", "n_with_se")
FALLBACK_COUNTS = ("n_fallback", "n_unstable", "n_incomplete")
MEASURES = (
    *("bias", "relative_bias", "empirical_se", "mse", "rmse", "model_se", "model_se_error", "relative_efficiency"),
    *("coverage", "bias_eliminated_coverage", "power", "width"),
)
PROPORTIONS = ("coverage", "bias_eliminated_coverage", "power")
COLUMNS = (*COUNTS, *(name + suffix for name in MEASURES for suffix in ("", "_mcse")))
# The value of the estimand whose rejection counts as power.
NULL = "power_null"
# Measures keep the run's settings and the reference's label for their figures, under this key of their `encoding`. As
# attributes, these would keep xarray from combining the measures of two runs.
ORIGIN = "origin"


def performance(ds: xr.Dataset, reference: str | None = None, *, alpha: float | None = None) -> xr.Dataset:
    """Compute the performance measures of Morris, White and Crowther (2019), each with its Monte Carlo SE.

    Parameters
    ----------
    ds : xarray.Dataset
        Results from `run` or `load`, or any Dataset with `estimate`, `se` and `truth` over `rep`. Without `lower` and
        `upper`, the intervals are 95% normal ones.
    reference : str
        The estimator whose variance, over that of each, is the `relative_efficiency`. The default is the first.
    alpha : float
        `power` is the proportion of p-values that are `alpha` or less; the default is 0.05. Where there is no
        `p_value`, it is the proportion of intervals that exclude 0, whatever their level. Results that were run for
        another `hypothesis`, such as one with a margin, are judged by that.

    Returns
    -------
    xarray.Dataset
        Each measure, and its Monte Carlo SE as `<name>_mcse`. `n_used`, `n_failed` and `n_with_se` count replicates.
        `n_fallback` counts the estimates that another method gave, `n_unstable` those whose fit is in doubt, and
        `n_incomplete` the results that lack an interval or a p-value for another reason than a missing SE.
        `power_null` is the value of the estimand that `power` rejects, or NaN for a function's own p-value.

    Examples
    --------
    >>> import simstudy, xarray
    >>> estimates = ("rep", [1.0, 2.0, float("nan")])
    >>> measures = simstudy.performance(xarray.Dataset({"estimate": estimates, "se": 1.0, "truth": 1.0}))
    >>> measures.bias.item(), measures.n_failed.item()
    (0.5, 1)
    """
    if not isinstance(ds, xr.Dataset) or not {"estimate", "se", "truth"} <= set(ds.variables) or "rep" not in ds.dims:
        raise InputError("performance needs a Dataset with estimate, se and truth over rep, such as run or load gives")
    if "estimator" not in ds.dims:
        return performance(ds.expand_dims("estimator"), reference, alpha=alpha).squeeze("estimator")
    labels = list(ds["estimator"].values)
    if reference is not None:
        check_choice("reference", reference, labels)
    hypothesis, is_built_in = Hypothesis.stored(ds.attrs), are_built_in(ds.attrs, labels)[:, None]

    names = ["estimate", "se", "truth", *(["lower", "upper"] if {"lower", "upper"} <= set(ds.variables) else [])]
    names += [P_VALUE] * (P_VALUE in ds.data_vars)
    arrays = xr.broadcast(*(ds[name] for name in names), has_ok_status(ds), attempted(ds))
    others: list[Hashable] = [dim for dim in arrays[0].dims if dim not in ("estimator", "rep")]
    *values, ok, ran = (array.transpose(*others, "estimator", "rep").values for array in arrays)
    if alpha is not None and alpha != hypothesis.size:
        hypothesis = dataclasses.replace(hypothesis, alpha=alpha)
        _warn_of_intervals(dict(zip(names, values)), labels, hypothesis, is_built_in)
    rule = partial(hypothesis.rejections, is_built_in=is_built_in)
    table, nulls = np.empty((len(COLUMNS), *ok.shape[:-1])), np.empty(ok.shape[:-1])
    for at in np.ndindex(ok.shape[:-2]):  # one condition at a time keeps memory flat
        variables = {name: array[at] for name, array in zip(names, values)}
        table[:, *at] = list(
            measures_of(variables, ok[at], ran[at], labels.index(reference or labels[0]), rule).values()
        )
        nulls[at] = np.fmax.reduce(hypothesis.null_values(variables, is_built_in), axis=-1)

    coords = {name: coord for name, coord in ds.coords.items() if "rep" not in coord.dims}
    measured = {
        name: ([*others, "estimator"], row.astype(int) if name in COUNTS else row) for name, row in zip(COLUMNS, table)
    }
    status = ds.get("status", xr.DataArray(0)).broadcast_like(arrays[0]).transpose(*others, "estimator", "rep")
    counts = fallback_counts(dict(zip(names, values)), status.values, succeeded(values[0], ok))
    measured |= {name: ([*others, "estimator"], row) for name, row in (counts | {NULL: nulls}).items()}
    result = xr.Dataset(measured, coords).transpose(*(dim for dim in arrays[0].dims if dim != "rep"))
    settings = {name: ds.attrs[name] for name in ("config", "identity") if name in ds.attrs}
    result.encoding[ORIGIN] = settings | {"reference": str(reference or labels[0])}
    return result


def n_attempted(counts: Any) -> Any:
    """From the counts of `performance`, as a Dataset or as a table."""
    return counts["n_used"] + counts["n_failed"]


def measures_of(
    variables: Mapping[str, Array],
    ok: Array,
    ran: Array | bool = True,
    reference: int = 0,
    rejections: Rejections = USUAL.rejections,
) -> dict[str, Array]:
    """Each of COLUMNS by estimator, from arrays by estimator and replicate. `ok` marks the status of that name."""
    variables = {name: np.ascontiguousarray(values) for name, values in variables.items()}
    with np.errstate(all="ignore"):
        for name, side in (("lower", -1), ("upper", 1)):
            if name not in variables:
                variables[name] = variables["estimate"] + side * NORMAL_QUANTILE * variables["se"]
        sample = Sample(variables, succeeded(variables["estimate"], ok), rejections)
        return {name: values[:, 0] for name, values in zip(COLUMNS, _measures(sample, ran, reference))}


def attempted(ds: xr.Dataset) -> xr.DataArray:
    """False for the cells that were never asked for, or that xarray added as padding. These are no failures."""
    if "status" not in ds:
        return xr.DataArray(True)
    status, meanings = ds["status"], str(ds["status"].attrs.get("flag_meanings", "")).split()
    return status.notnull() & (status != meanings.index("not_run") if "not_run" in meanings else True)


def fallback_counts(variables: Mapping[str, Array], status: Array, used: Array) -> dict[str, Array]:
    """Each of FALLBACK_COUNTS, among the replicates that are `used`. Those run along the last axis."""

    def with_status(statuses: Sequence[str]) -> Array:
        return np.isfinite(variables["estimate"]) & np.isin(status, [NAMES.index(each) for each in statuses])

    def lacking(name: str) -> Array:
        """What an estimator never gives, it does not lack."""
        has = used & ~np.isnan(variables.get(name, np.nan))
        return used & ~has & has.any(axis=-1, keepdims=True)

    incomplete = (lacking("lower") | lacking("upper") | lacking(P_VALUE)) & ~lacking("se")
    marks = (with_status(FALLBACKS), with_status(UNSTABLE), incomplete)
    return {name: each.sum(axis=-1) for name, each in zip(FALLBACK_COUNTS, marks)}


def has_ok_status(ds: xr.Dataset) -> xr.DataArray:
    return ds["status"] == 0 if "status" in ds else xr.DataArray(False)


def _warn_of_intervals(
    variables: Mapping[str, Array], estimators: list[str], hypothesis: Hypothesis, is_built_in: Array
) -> None:
    """That `alpha` does not reach the estimators whose test is by their interval."""
    by_interval = hypothesis.is_tested_by_interval(variables, is_built_in)
    if labels := [label for at, label in enumerate(estimators) if by_interval[..., at, :].any()]:
        text = f"alpha applies only to p-values, so the power of {listing(labels)} is that of its interval"
        issue_warnings([f"{WARNING}{text}: set its level, or have it return a p_value"])


def succeeded_together(ds: xr.Dataset, labels: list[str]) -> xr.DataArray:
    """The replicates in which each of these estimators gave an estimate of its own first estimand."""
    chosen = ds.sel(estimator=labels)
    has_estimate = chosen["estimate"].notnull()
    if "estimand" in has_estimate.dims:
        ran = attempted(chosen).broadcast_like(has_estimate)
        first = ran.any([dim for dim in ran.dims if dim not in ("estimator", "estimand")]).argmax("estimand")
        has_estimate = has_estimate.isel(estimand=first, drop=True)
    return has_estimate.all("estimator")


def _measures(sample: Sample, ran: Array | bool, reference: int) -> list[Array]:
    """Arrays are by estimator and replicate, and each result is a column."""
    used, truth, deviations = sample.used, sample.variables["truth"], sample.deviations
    bias, mse, variance = map(_mean, (sample.errors, sample.squared_errors, sample.variances))
    spread, rmse, model_se = deviations.sd, sample.squared_errors.root_mean, sample.variances.root_mean
    mean_truth = sample.terms(truth, used).mean
    mean_truth = np.where(abs(mean_truth) > 1e-12 * np.nan_to_num(spread), mean_truth, np.nan)
    ratio = model_se / sample.terms(deviations.values, sample.ses.counted).sd
    ratio_error = np.sqrt((variance[1] / variance[0]) ** 2 / 4 + 1 / (2 * (sample.ses.count - 1)))

    paired = partial(sample.terms, counted=used & used[reference])
    centred, baseline = (values - paired(values).mean for values in (deviations.values, deviations.values[reference]))
    products = paired(centred * baseline)
    r2 = products.mean**2 / (paired(centred**2).mean * paired(baseline**2).mean)
    efficiency = (spread[reference] / spread) ** 2
    # The two variances have only the paired replicates in common; with no failures this is 4 (1 - r2) / (n - 1).
    inverse = 1 / (deviations.count - 1)
    log_variance = 2 * (inverse + inverse[reference]) - 4 * r2 * (products.count - 1) * inverse * inverse[reference]
    log_variance[reference] = 0

    return [
        *(deviations.count, sample.total(ran & ~used), sample.ses.count),
        *bias,
        *(bias[0] / mean_truth, bias[1] / abs(mean_truth)),
        *(spread, spread * np.sqrt(inverse / 2)),
        *mse,
        *(rmse, mse[1] / (2 * rmse)),
        *(model_se, variance[1] / (2 * model_se)),
        *(100 * (ratio - 1), 100 * ratio * ratio_error),
        *(efficiency, efficiency * np.sqrt(np.maximum(log_variance, 0))),
        *_proportion(sample.covering(truth)),
        *_proportion(sample.covering(truth + bias[0])),
        *_proportion(sample.rejected),
        *_mean(sample.widths),
    ]


def _mean(terms: Terms) -> tuple[Array, Array]:
    return terms.mean, terms.sd / np.sqrt(terms.count)


def _proportion(events: Terms) -> tuple[Array, Array]:
    return events.mean, np.sqrt(events.mean * (1 - events.mean) / events.count)
