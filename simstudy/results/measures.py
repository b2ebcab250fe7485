"""Performance measures with their Monte Carlo standard errors (Morris, White and Crowther, 2019)."""

from collections.abc import Hashable

import numpy as np
import xarray as xr

from simstudy.arrays import NORMAL_QUANTILE, Array
from simstudy.errors import InputError, check_choice

COUNTS = ("n_used", "n_failed", "n_with_se")
MEASURES = (
    *("bias", "relative_bias", "empirical_se", "mse", "rmse", "model_se", "model_se_error", "relative_efficiency"),
    *("coverage", "bias_eliminated_coverage", "power", "width"),
)


def performance(ds: xr.Dataset, reference: str | None = None) -> xr.Dataset:
    """Reduce `estimate`, `se` and `truth` over `rep` to counts and measures, each with `<name>_mcse`.

    `relative_efficiency` is the variance of `reference`, by default the first estimator, over that of each.
    Without `lower` and `upper`, intervals are 95% normal ones.

    >>> dims = ("estimator", "rep")
    >>> ds = xr.Dataset({"estimate": (dims, [[1.0, 2.0, np.nan]]), "se": (dims, [[1.0, 1.0, 1.0]]), "truth": 1.0})
    >>> measures = performance(ds)
    >>> measures.bias.item(), measures.n_failed.item()
    (0.5, 1)
    """
    if not isinstance(ds, xr.Dataset) or not {"estimate", "se", "truth"} <= set(ds.variables) or "rep" not in ds.dims:
        raise InputError("performance needs a Dataset with estimate, se and truth over rep, such as run or load gives")
    if "estimator" not in ds.dims:
        return performance(ds.expand_dims("estimator"), reference).squeeze("estimator")
    labels = list(ds["estimator"].values)
    if reference is not None:
        check_choice("reference", reference, labels)

    names = ["estimate", "se", "truth", *(["lower", "upper"] if {"lower", "upper"} <= set(ds.variables) else [])]
    arrays = xr.broadcast(*(ds[name] for name in names), attempted(ds))
    others: list[Hashable] = [dim for dim in arrays[0].dims if dim not in ("estimator", "rep")]
    values = [array.transpose(*others, "estimator", "rep").values for array in arrays]
    columns = [*COUNTS, *(name + suffix for name in MEASURES for suffix in ("", "_mcse"))]
    table = np.empty((len(columns), *values[0].shape[:-1]))
    with np.errstate(all="ignore"):
        for at in np.ndindex(values[0].shape[:-2]):  # one condition at a time keeps memory flat
            estimate, se, truth, *interval, ran = (np.ascontiguousarray(array[at]) for array in values)
            lower, upper = interval or (estimate + side * NORMAL_QUANTILE * se for side in (-1, 1))
            table[:, *at] = _measures(estimate, se, truth, lower, upper, ran, labels.index(reference or labels[0]))

    coords = {name: coord for name, coord in ds.coords.items() if "rep" not in coord.dims}
    variables = {
        name: ([*others, "estimator"], row.astype(int) if name in COUNTS else row) for name, row in zip(columns, table)
    }
    return xr.Dataset(variables, coords).transpose(*(dim for dim in arrays[0].dims if dim != "rep"))


def attempted(ds: xr.Dataset) -> xr.DataArray:
    """False for the cells of a result that were never asked for, which are no failures."""
    meanings = str(ds["status"].attrs.get("flag_meanings", "")).split() if "status" in ds else []
    return ds["status"] != meanings.index("not_run") if "not_run" in meanings else xr.DataArray(True)


def succeeded_together(ds: xr.Dataset, labels: list[str]) -> xr.DataArray:
    """The replicates in which all these estimators gave an estimate of the first estimand."""
    estimates = ds["estimate"].sel(estimator=labels).isel(estimand=0, drop=True, missing_dims="ignore")
    return estimates.notnull().all("estimator")


def _measures(
    estimate: Array, se: Array, truth: Array, lower: Array, upper: Array, ran: Array, reference: int
) -> list[Array]:
    """Arrays are by estimator and replicate. Spread is that of estimate minus truth, as the truth may vary."""
    used = np.isfinite(estimate)
    with_se, with_interval = used & np.isfinite(se), used & ~np.isnan(lower) & ~np.isnan(upper)
    count, error = used.sum(axis=1), estimate - truth
    deviation = np.where(np.isnan(truth), estimate, error)

    bias, spread = _mean(error, used), _sd(deviation, used)
    mean_truth = _mean(truth, used)[0]
    mean_truth = np.where(abs(mean_truth) > 1e-12 * np.nan_to_num(spread), mean_truth, np.nan)
    mse = _mean(error**2, used)
    variance = _mean(se**2, with_se)
    model_se = np.sqrt(variance[0])
    ratio = model_se / _sd(deviation, with_se)
    ratio_error = np.sqrt((variance[1] / variance[0]) ** 2 / 4 + 1 / (2 * (with_se.sum(axis=1) - 1)))

    paired = used & used[reference]
    centred, baseline = (values - _mean(values, paired)[0][:, None] for values in (deviation, deviation[reference]))
    r2 = _mean(centred * baseline, paired)[0] ** 2 / (_mean(centred**2, paired)[0] * _mean(baseline**2, paired)[0])
    efficiency = (spread[reference] / spread) ** 2
    # The two variances have only the paired replicates in common; with no failures this is 4 (1 - r2) / (n - 1).
    inverse = 1 / (count - 1)
    log_variance = 2 * (inverse + inverse[reference]) - 4 * r2 * (paired.sum(axis=1) - 1) * inverse * inverse[reference]
    log_variance[reference] = 0

    def covers(target: Array) -> tuple[Array, Array]:
        return _proportion((lower <= target) & (target <= upper), with_interval & ~np.isnan(target))

    return [
        *(count, (ran & ~used).sum(axis=1), with_se.sum(axis=1)),
        *bias,
        *(bias[0] / mean_truth, bias[1] / abs(mean_truth)),
        *(spread, spread * np.sqrt(inverse / 2)),
        *mse,
        *(np.sqrt(mse[0]), mse[1] / (2 * np.sqrt(mse[0]))),
        *(model_se, variance[1] / (2 * model_se)),
        *(100 * (ratio - 1), 100 * ratio * ratio_error),
        *(efficiency, efficiency * np.sqrt(np.maximum(log_variance, 0))),
        *covers(truth),
        *covers(truth + bias[0][:, None]),
        *_proportion((lower > 0) | (upper < 0), with_interval),
        *_mean(upper - lower, with_interval),
    ]


def _average(values: Array, where: Array) -> Array:
    return np.where(where, values, 0).sum(axis=1) / where.sum(axis=1)


def _sd(values: Array, where: Array) -> Array:
    count = where.sum(axis=1)
    return np.sqrt(_average((values - _average(values, where)[:, None]) ** 2, where) * count / (count - 1))


def _mean(values: Array, where: Array) -> tuple[Array, Array]:
    return _average(values, where), _sd(values, where) / np.sqrt(where.sum(axis=1))


def _proportion(events: Array, where: Array) -> tuple[Array, Array]:
    proportion = _average(events, where)
    return proportion, np.sqrt(proportion * (1 - proportion) / where.sum(axis=1))
