"""Measures of the user's own, which are functions of the results, with their jackknife over groups of replicates."""

from collections.abc import Callable, Collection, Mapping

import numpy as np
import xarray as xr

from simstudy.errors import USERS_ERRORS, InputError, listing, one_line
from simstudy.results.datasets import attempted
from simstudy.results.jackknife import Groups, variance_of

OwnMeasure = Callable[[xr.Dataset], xr.DataArray | float]
OwnMeasures = Mapping[str, OwnMeasure]
# The dimension along which a measure has its value, and then its value without each group.
LEFT_OUT = "left out"


def jackknifed(ds: xr.Dataset, measures: OwnMeasures | None, taken: Collection[str]) -> dict[str, xr.DataArray]:
    """By name. The names that are `taken` are refused."""
    if not isinstance(measures := measures or {}, Mapping) or not all(map(callable, measures.values())):
        raise InputError('measures must map names to functions, such as {"mean_df": lambda ds: ds.df.mean("rep")}')
    for name in measures:
        if not isinstance(name, str) or name.endswith("_mcse") or name in (*taken, *ds.coords, *ds.dims):
            raise InputError(f"a measure cannot be called {name!r}, as the results use that name: choose another")
    return {name: _by_length(ds, name, function) for name, function in measures.items()}


def with_errors(statistics: Mapping[str, xr.DataArray]) -> dict[str, xr.DataArray]:
    """Each value, and its Monte Carlo SE as `<name>_mcse`."""
    measured = {}
    for name, columns in statistics.items():
        measured[name] = (columns := columns.transpose(..., LEFT_OUT)).isel({LEFT_OUT: 0})
        measured[f"{name}_mcse"] = measured[name].copy(data=np.sqrt(variance_of(columns.values)))
    return measured


def _by_length(ds: xr.Dataset, name: str, function: OwnMeasure) -> xr.DataArray:
    """A condition that stopped early is measured without the cells that were never run, which are no failures."""
    columns, ran = _columns(ds, name, function), attempted(ds)
    if "rep" not in ran.dims:
        return columns
    ran = ran.any([dim for dim in ran.dims if dim in ("estimator", "estimand") or dim not in (*columns.dims, "rep")])
    lengths = (ran * xr.DataArray(np.arange(1, ds.sizes["rep"] + 1), dims="rep")).max("rep").reset_coords(drop=True)
    for length in set(np.unique(lengths).tolist()) - {0, ds.sizes["rep"]}:
        shorter = _columns(ds.isel(rep=slice(length)), name, function)
        columns = columns.where(
            lengths != length, shorter.pad({LEFT_OUT: (0, columns.sizes[LEFT_OUT] - shorter.sizes[LEFT_OUT])})
        )
    return columns


def _columns(ds: xr.Dataset, name: str, function: OwnMeasure) -> xr.DataArray:
    values = [_value(ds.isel(rep=kept), name, function) for kept in Groups(ds.sizes["rep"]).kept()]
    columns = xr.concat(values, LEFT_OUT, join="outer")
    return columns.reindex({dim: ds[dim] for dim in columns.indexes if dim in ds.indexes})


def _value(ds: xr.Dataset, name: str, function: OwnMeasure) -> xr.DataArray:
    try:
        with np.errstate(all="ignore"):
            value = function(ds)
    except USERS_ERRORS as error:
        raise InputError(f"the measure {name} failed ({one_line(error)}): fix its function") from error
    if not isinstance(value, xr.DataArray | float | int | np.number) or np.asarray(value).dtype.kind not in "biuf":
        raise InputError(f"the measure {name} must return a DataArray of numbers, not {type(value).__name__}")
    value = xr.DataArray(value)
    if extra := [dim for dim in value.dims if dim == "rep" or dim not in ds.dims]:
        raise InputError(f'the measure {name} has the dimension {listing(extra)}: reduce it, as in .mean("{extra[0]}")')
    return value.reset_coords(drop=True).astype(float).drop_attrs()
