"""Performance measures with their Monte Carlo standard errors (Morris, White and Crowther, 2019)."""

import dataclasses
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from simstudy.arrays import NORMAL_QUANTILE, Array
from simstudy.errors import WARNING, InputError, check_choice, issue_warnings, listing
from simstudy.results.datasets import attempted, free_name
from simstudy.results.definitions import MEASURES, errors_of, values_of
from simstudy.results.format import P_VALUE
from simstudy.results.hypothesis import USUAL, Hypothesis, are_built_in
from simstudy.results.own_measures import OwnMeasures, jackknifed, with_errors
from simstudy.results.sample import PLAIN_TOTAL, Rejections, Sample, Total, succeeded
from simstudy.status import FALLBACKS, NAMES, UNSTABLE

COUNTS = ("n_used", "n_failed", "n_with_se")
FALLBACK_COUNTS = ("n_fallback", "n_unstable", "n_incomplete")
# The value of the estimand whose rejection counts as power.
NULL = "power_null"
# Measures keep the run's settings and the reference's label for their figures, under this key of their `encoding`. As
# attributes, these would keep xarray from combining the measures of two runs.
ORIGIN = "origin"


def performance(
    ds: xr.Dataset, reference: str | None = None, *, alpha: float | None = None, measures: OwnMeasures | None = None
) -> xr.Dataset:
    """Compute the performance measures of Morris, White and Crowther (2019), each with its Monte Carlo SE.

    Parameters
    ----------
    ds : xarray.Dataset
        Results from `run` or `load`, or any Dataset with `estimate`, `se` and `truth` over `rep`. Without `lower` and
        `upper`, the intervals are 95% normal ones.
    reference : str
        The estimator whose variance, over that of each, is the `relative_efficiency`, and by whose MSE the
        `mse_ratio` divides. The default is the first.
    alpha : float
        `power` is the proportion of p-values that are `alpha` or less; the default is 0.05. Where there is no
        `p_value`, it is the proportion of intervals that exclude 0, whatever their level. Results that were run for
        another `hypothesis`, such as one with a margin, are judged by that.
    measures : mapping of str to callable
        Further measures by name, such as `{"mean_df": lambda ds: ds.df.mean("rep")}`. Each is a function that reduces
        the results over `rep`. Its Monte Carlo SE is from a jackknife over 100 groups of replicates.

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
    check_results(ds, "performance")
    if "estimator" in ds.dims:
        result = _built_in_measures(ds, ResultArrays.of(ds, reference, alpha))
    else:
        result = performance(ds.expand_dims("estimator"), reference, alpha=alpha).squeeze("estimator")
    result.update(with_errors(jackknifed(ds, measures, list(map(str, result)))))
    return result


def check_results(ds: object, function: str) -> None:
    if not isinstance(ds, xr.Dataset) or not {"estimate", "se", "truth"} <= set(ds.variables) or "rep" not in ds.dims:
        raise InputError(f"{function} needs a Dataset with estimate, se and truth over rep, such as run or load gives")


@dataclass
class ResultArrays:
    """Results as arrays along `dims`, the last of which is the estimator, and then by replicate.

    `ok` marks the status of that name, and `ran` what was attempted. `reference` is a place among the `labels`.
    """

    variables: dict[str, Array]
    ok: Array
    ran: Array
    dims: list[Hashable]
    labels: list[str]
    reference: int
    hypothesis: Hypothesis
    is_built_in: Array

    @classmethod
    def of(cls, ds: xr.Dataset, reference: str | None, alpha: float | None) -> "ResultArrays":
        labels, hypothesis = list(ds["estimator"].values), Hypothesis.stored(ds.attrs)
        if reference is not None:
            check_choice("reference", reference, labels)
        if alpha is not None and alpha != hypothesis.size:
            hypothesis = dataclasses.replace(hypothesis, alpha=alpha)
        names = ["estimate", "se", "truth", *(["lower", "upper"] if {"lower", "upper"} <= set(ds.variables) else [])]
        names += [P_VALUE] if P_VALUE in ds.data_vars else []
        arrays = xr.broadcast(*(ds[name] for name in names), has_ok_status(ds), attempted(ds))
        dims = [*(dim for dim in arrays[0].dims if dim not in ("estimator", "rep")), "estimator"]
        *values, ok, ran = (array.transpose(*dims, "rep").values for array in arrays)
        place, is_built_in = labels.index(reference or labels[0]), are_built_in(ds.attrs, labels)[:, None]
        return cls(dict(zip(names, values)), ok, ran, dims, labels, place, hypothesis, is_built_in)

    def at(self, cell: tuple[int, ...]) -> dict[str, Array]:
        """The variables in one condition and estimand."""
        return {name: array[cell] for name, array in self.variables.items()}

    def sample(self, cell: tuple[int, ...], total: Total = PLAIN_TOTAL) -> Sample:
        rejections = partial(self.hypothesis.rejections, is_built_in=self.is_built_in)
        return sample_of(self.at(cell), self.ok[cell], rejections, total)


def _built_in_measures(ds: xr.Dataset, replicates: ResultArrays) -> xr.Dataset:
    hypothesis, is_built_in, dims = replicates.hypothesis, replicates.is_built_in, replicates.dims
    if hypothesis != Hypothesis.stored(ds.attrs):
        _warn_of_intervals(replicates.variables, replicates.labels, hypothesis, is_built_in)
    names = [*COUNTS, *(free_name(name, ds) + suffix for name in MEASURES for suffix in ("", "_mcse"))]
    table, nulls = np.empty((len(names), *replicates.ok.shape[:-1])), np.empty(replicates.ok.shape[:-1])
    for at in np.ndindex(replicates.ok.shape[:-2]):  # one condition at a time keeps memory flat
        table[:, *at] = list(measures_of(replicates.sample(at), replicates.ran[at], replicates.reference).values())
        nulls[at] = np.fmax.reduce(hypothesis.null_values(replicates.at(at), is_built_in), axis=-1)

    measured = {name: row.astype(int) if name in COUNTS else row for name, row in zip(names, table)}
    like = xr.broadcast(*(ds[name] for name in replicates.variables), attempted(ds))[0]
    status = ds.get("status", xr.DataArray(0)).broadcast_like(like).transpose(*dims, "rep")
    used = succeeded(replicates.variables["estimate"], replicates.ok)
    measured |= fallback_counts(replicates.variables, status.values, used) | {NULL: nulls}
    coords = {name: coord for name, coord in ds.coords.items() if "rep" not in coord.dims}
    result = xr.Dataset({name: (dims, row) for name, row in measured.items()}, coords)
    result = result.transpose(*(dim for dim in like.dims if dim != "rep"))
    settings = {name: ds.attrs[name] for name in ("config", "identity") if name in ds.attrs}
    result.encoding[ORIGIN] = settings | {"reference": str(replicates.labels[replicates.reference])}
    return result


def measure_names(measured: xr.Dataset) -> list[str]:
    """The measures that `performance` has given, the user's own too."""
    return [str(name) for name in measured.data_vars if f"{name}_mcse" in measured]


def n_attempted(counts: Any) -> Any:
    """From the counts of `performance`, as a Dataset or as a table."""
    return counts["n_used"] + counts["n_failed"]


def sample_of(
    variables: Mapping[str, Array], ok: Array, rejections: Rejections = USUAL.rejections, total: Total = PLAIN_TOTAL
) -> Sample:
    """From arrays by estimator and replicate. `ok` marks the status of that name."""
    variables = {name: np.ascontiguousarray(values) for name, values in variables.items()}
    return Sample(variables | normal_limits(variables), succeeded(variables["estimate"], ok), rejections, total)


@np.errstate(all="ignore")
def normal_limits(variables: Mapping[Any, Any]) -> dict[str, Any]:
    """Those of 95% intervals, for results that lack them."""
    sides = {name: side for name, side in (("lower", -1), ("upper", 1)) if name not in variables}
    return {name: variables["estimate"] + side * NORMAL_QUANTILE * variables["se"] for name, side in sides.items()}


@np.errstate(all="ignore")
def measures_of(sample: Sample, ran: Array | bool = True, reference: int = 0) -> dict[str, Array]:
    """By estimator, each of COUNTS, and each measure with its Monte Carlo SE."""
    values = values_of(sample, reference)
    errors = errors_of(sample, reference, values)
    columns = dict(zip(COUNTS, (sample.deviations.count, sample.total(ran & ~sample.used), sample.ses.count)))
    for name in MEASURES:
        columns |= {name: values[name], f"{name}_mcse": errors[name]}
    return {name: column[:, 0] for name, column in columns.items()}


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
