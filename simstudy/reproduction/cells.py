"""Finds the replicates that a published item names: those of one estimator and estimand, in one condition."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from simstudy.arrays import Array
from simstudy.errors import InputError, check_choice
from simstudy.results.jackknife import GROUPS
from simstudy.results.sample import succeeded
from simstudy.status import NOT_RUN_CODE


class NotStored(InputError):
    """An expression needs what the stored run lacks, so its item is not checked."""


@dataclass(eq=False)
class Cell:
    """`variables` are by population and replicate."""

    estimator: str
    estimand: str
    variables: dict[str, Array]

    @cached_property
    def ran(self) -> Array:
        return self.variables["status"] != NOT_RUN_CODE

    @cached_property
    def succeeded(self) -> Array:
        return succeeded(self.variables["estimate"], self.variables["status"] == 0)


class Cells:
    def __init__(self, ds: xr.Dataset) -> None:
        self.reps = ds.sizes["rep"]
        if ((ds["status"].isel(rep=-1) == NOT_RUN_CODE) & (ds["status"].isel(rep=0) != NOT_RUN_CODE)).any():
            # A condition that stopped early must still have replicates in every group.
            ds = ds.isel(rep=np.argsort(np.arange(self.reps) % GROUPS, kind="stable"))
        self.variables, self._order = {str(name): array.values for name, array in ds.items()}, ds["estimate"].dims
        self.pinned = {str(name): coord.item() for name, coord in ds.coords.items() if coord.ndim == 0}
        self.dims = {str(dim): ds[dim].values.tolist() for dim in ds.dims if dim not in ("rep", "population")}
        ran = (ds["status"] != NOT_RUN_CODE).any(ds["status"].dims[:-2]).values
        self._estimands = {
            label: [name for name, has_it in zip(self.dims["estimand"], row) if has_it] or self.dims["estimand"]
            for label, row in zip(self.dims["estimator"], ran)
        }

    @property
    def labels(self) -> dict[str, list[Any]]:
        """The values that it has of each setting, whether one or several."""
        return self.dims | {name: [value] for name, value in self.pinned.items()}

    def has(self, where: Mapping[str, Any]) -> bool:
        return all(where[name] in values for name, values in self.labels.items() if name in where)

    def check(self, where: Mapping[str, Any]) -> None:
        """That it has the values that are named."""
        for name, value in where.items():
            if name in self.pinned and value != self.pinned[name]:
                raise NotStored(f"The run has {name} = {self.pinned[name]}, not {value}: add that value to its study.")
            if name in self.dims:
                check_choice(name, value, self.dims[name])

    def at(self, where: Mapping[str, Any]) -> Cell:
        """A setting with one value need not be named, nor the estimand of an estimator that has only one."""
        self.check(where)
        chosen = {dim: values[0] for dim, values in self.dims.items() if len(values) == 1} | dict(where)
        if len(estimands := self._estimands.get(chosen.get("estimator"), ())) == 1:
            chosen.setdefault("estimand", estimands[0])
        for dim, values in self.dims.items():
            if dim not in chosen:
                example = (estimands if dim == "estimand" and estimands else values)[0]
                raise InputError(f"the run has several values of {dim}, such as {example!r}: name one")
        index = tuple(
            self.dims[dim].index(chosen[dim]) if dim in self.dims else slice(None) for dim in map(str, self._order)
        )
        variables = {name: values[index].reshape(-1, self.reps) for name, values in self.variables.items()}
        return Cell(chosen["estimator"], chosen["estimand"], variables)

    def has_result(self, estimator: str, where: Mapping[str, Any]) -> Array:
        """The replicates in which it gave a result for its own first estimand."""
        check_choice("estimator", estimator, self.dims["estimator"])
        return self.at({**where, "estimator": estimator, "estimand": self._estimands[estimator][0]}).succeeded
