"""The results of a study while they are being filled in, and as a Dataset."""

import json
import math
import platform
from collections.abc import Mapping, Sequence
from functools import cache
from importlib.metadata import version
from typing import Any

import numpy as np
import xarray as xr

from simstudy.engine.identity import Identity
from simstudy.engine.prepare import check_fits
from simstudy.engine.simulate import MESSAGES_KEPT, VARIABLES, Block
from simstudy.engine.study import with_grid
from simstudy.status import NAMES, NOT_RUN
from simstudy.trial import Array

FORMAT_VERSION = 1
BYTES_A_CELL = 8 * len(VARIABLES) + 1
DESCRIPTIONS = {
    "estimate": "estimate",
    "se": "standard error",
    "lower": "lower confidence limit",
    "upper": "upper confidence limit",
    "truth": "true value of the estimand",
}


def check_results_fit(*sizes: int) -> None:
    # Twice over, for the copy that extending or summarising makes.
    check_fits(2.0 * BYTES_A_CELL * math.prod(sizes), "the results", "lower reps, or run the grid in parts")


class Results:
    """Arrays by condition, replicate, estimator and estimand. What has not been run has the status `not_run`."""

    def __init__(self, identity: Identity, reps: int, estimators: Sequence[str], estimands: Sequence[str]) -> None:
        self.identity, self.reps, self.estimators, self.estimands = identity, reps, list(estimators), list(estimands)
        shape = (*identity.grid.shape, reps, len(estimators), len(estimands))
        check_results_fit(*shape)
        self.values: Array = np.full((len(VARIABLES), *shape), np.nan)
        self.status: Array = np.full(shape, NOT_RUN, np.int8)
        self._errors: dict[tuple[str, tuple[int, ...]], dict[str, int]] = {}

    def add(self, condition: Mapping[str, Any], block: Block, estimators: Sequence[str]) -> None:
        """Replicates beyond `reps` are left out."""
        position, stop = self.identity.grid.position(condition), min(block.stop, self.reps)
        rows, count = slice(block.start, stop), max(stop - block.start, 0)
        values, status = np.moveaxis(self.values, 0, -4)[position][:, rows], self.status[position][rows]
        if (list(estimators), list(block.estimands)) == (self.estimators, self.estimands):
            values[...], status[...] = block.values[:, :count], block.status[:count]
        else:
            order = [list(estimators).index(label) for label in self.estimators]
            for source, name in enumerate(block.estimands):
                if name in self.estimands:
                    values[..., self.estimands.index(name)] = block.values[..., source][:, :count, order]
                    status[..., self.estimands.index(name)] = block.status[..., source][:count, order]
        for label, messages in block.errors.items():
            kept = self._errors.setdefault((label, position), {})
            kept |= {text: min(rep, kept.get(text, rep)) for text, rep in messages.items() if rep < self.reps}

    def add_stored(self, stored: xr.Dataset) -> None:
        """Copy the conditions that this grid has, one at a time, so that a file need not be read whole."""
        grid, errors = Identity.from_json(stored.attrs["identity"]).grid, json.loads(stored.attrs["errors"])
        estimators, estimands = list(stored["estimator"].values), tuple(stored["estimand"].values)
        for condition in grid:
            if self.identity.grid.has(condition):
                position, own = grid.position(condition), dict[str, dict[str, int]]()
                for error in errors:
                    if error["condition"] == grid.describe(condition):
                        own.setdefault(error["estimator"], {})[error["message"]] = error["rep"]
                values = np.array([stored[name].variable[position].values for name in VARIABLES])
                self.add(
                    condition, Block(0, estimands, values, stored["status"].variable[position].values, own), estimators
                )

    def done(self, condition: Mapping[str, Any]) -> Array:
        """Whether each replicate has been run."""
        return was_run(self.status[self.identity.grid.position(condition)])

    def dataset(self, config: dict[str, Any]) -> xr.Dataset:
        grid = self.identity.grid
        dims = (*grid.dims, "rep", "estimator", "estimand")
        coords: dict[str, Any] = {}
        for key, axis in grid.axes.items():
            if not axis.pinned:
                coords[grid.names[key]] = axis.labels()
            elif key != "population" and isinstance(axis.stated, int | float | str):
                coords[grid.names[key]] = axis.labels()[0]
        coords |= {"rep": np.arange(self.reps), "estimator": np.array(self.estimators, object)}
        coords["estimand"] = np.array(self.estimands, object)
        variables: dict[str, Any] = {
            name: (dims, values, {"long_name": DESCRIPTIONS[name]}) for name, values in zip(VARIABLES, self.values)
        }
        flags = {"flag_values": np.arange(len(NAMES), dtype=np.int8), "flag_meanings": " ".join(NAMES)}
        variables["status"] = (dims, self.status, {"long_name": "status", **flags})
        attrs = {
            "format_version": FORMAT_VERSION,
            "config": json.dumps(with_grid(config | {"reps": self.reps, "cases": self.identity.cases}, grid)),
            "seed": str(config["seed"]),
            "versions": _versions(),
            "identity": self.identity.to_json(),
            "errors": json.dumps(self._first_errors()),
        }
        return xr.Dataset(variables, coords, attrs)

    def _first_errors(self) -> list[dict[str, Any]]:
        grid = self.identity.grid
        return [
            {"estimator": label, "condition": grid.describe(condition), "rep": rep, "message": text}
            for condition in (grid if self._errors else ())
            for label in self.estimators
            for rep, text in sorted(
                (rep, text) for text, rep in self._errors.get((label, grid.position(condition)), {}).items()
            )[:MESSAGES_KEPT]
        ]


def was_run(status: Array) -> Array:
    return (status != NOT_RUN).any(axis=(-2, -1))


@cache
def _versions() -> str:
    libraries = {name: version(name) for name in ("simstudy", "numpy", "scipy", "numba", "xarray")}
    return json.dumps(libraries | {"python": platform.python_version()})
