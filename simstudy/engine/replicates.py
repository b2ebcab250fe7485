"""The results of a study while they are being filled in, and as a Dataset."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from simstudy.arrays import Array
from simstudy.engine.block import MESSAGES_KEPT, Block
from simstudy.engine.grid import Grid, Point
from simstudy.engine.identity import Identity
from simstudy.engine.provenance import Origin, provenance_attrs, read_provenance
from simstudy.results.format import FORMAT_VERSION, VARIABLES, check_results_fit, was_run
from simstudy.status import NAMES, NOT_RUN_CODE


class Replicates:
    """Arrays by condition, replicate, estimator and estimand. What has not been run has the status `not_run`.

    `computed_by` gives each replicate's index in `origins`, or -1.
    """

    def __init__(self, identity: Identity, reps: int, estimators: Sequence[str], estimands: Sequence[str]) -> None:
        self.identity, self.reps = identity, reps
        self.estimators, self.estimands = tuple(estimators), tuple(estimands)
        shape = (*identity.grid.shape, reps, len(estimators), len(estimands))
        check_results_fit(*shape)
        self.variables: dict[str, Array] = {name: np.full(shape, np.nan) for name in VARIABLES}
        self.status: Array = np.full(shape, NOT_RUN_CODE, np.int8)
        self.origins: list[Origin] = []
        self.computed_by: Array = np.full(shape[:-2], -1, np.int16)
        self._errors: dict[tuple[str, tuple[int, ...]], dict[str, int]] = {}

    def add(self, condition: Point, block: Block, origin: Origin) -> None:
        """Replicates beyond `reps` are left out."""
        if block.start >= self.reps:
            return
        position = self.identity.grid.position(condition)
        block = block.part(block.start, min(block.stop, self.reps)).reindexed(self.estimators, self.estimands)
        rows = slice(block.start, block.stop)
        for name, values in block.variables.items():
            if name not in self.variables:
                self.variables[name] = np.full(self.status.shape, np.nan)
            self.variables[name][position][rows] = values
        self.status[position][rows] = block.status
        self.computed_by[position][rows] = np.where(was_run(block.status), self._index(origin), -1)
        for label, messages in block.errors.items():
            kept = self._errors.setdefault((label, position), {})
            kept |= {text: min(rep, kept.get(text, rep)) for text, rep in messages.items() if rep < self.reps}

    def add_stored(self, stored: xr.Dataset, grid: Grid) -> None:
        """Copy the conditions that this grid has, one at a time, so that a file need not be read whole.

        `grid` is the stored one, aligned.
        """
        estimators, estimands = (tuple(stored[dim].values) for dim in ("estimator", "estimand"))
        arrays = {str(name): array.variable for name, array in stored.items() if array.dims == stored["status"].dims}
        errors: dict[str, dict[str, dict[str, int]]] = {}
        for error in json.loads(stored.attrs["errors"]):
            messages = errors.setdefault(error["condition"], {}).setdefault(error["estimator"], {})
            messages[error["message"]] = error["rep"]
        provenance = [(self._index(origin), spans) for origin, spans in read_provenance(stored.attrs)]
        for condition in filter(self.identity.grid.has, grid):
            position, described = grid.position(condition), grid.describe(condition)
            variables = {name: array[position].values for name, array in arrays.items()}
            status = variables.pop("status")
            self.add(
                condition,
                Block(0, estimators, estimands, variables, status, errors.get(described, {})),
                self.origins[-1],
            )
            computed_by = self.computed_by[self.identity.grid.position(condition)]
            for index, spans in provenance:
                for start, stop in spans.get(described, ()):
                    computed_by[start:stop] = index

    def of(self, condition: Point) -> Block:
        """A view of one condition."""
        position = self.identity.grid.position(condition)
        variables = {name: values[position] for name, values in self.variables.items()}
        return Block(0, self.estimators, self.estimands, variables, self.status[position])

    def done(self, condition: Point) -> Array:
        """Whether each replicate has been run."""
        return self.computed_by[self.identity.grid.position(condition)] >= 0

    def dataset(self, config: dict[str, Any]) -> xr.Dataset:
        grid = self.identity.grid
        dims = (*grid.dims, "rep", "estimator", "estimand")
        coords: dict[str, object] = {}
        for key, axis in grid.axes.items():
            if not axis.pinned:
                coords[grid.names[key]] = axis.labels()
            elif not axis.hidden and isinstance(axis.stated, int | float | str):
                coords[grid.names[key]] = axis.labels()[0]
        coords |= {"rep": np.arange(self.reps), "estimator": np.array(self.estimators, object)}
        coords["estimand"] = np.array(self.estimands, object)
        variables = {
            name: xr.Variable(dims, values, {"long_name": VARIABLES.get(name, name)})
            for name, values in self.variables.items()
        }
        flags = {"flag_values": np.arange(len(NAMES), dtype=np.int8), "flag_meanings": " ".join(NAMES)}
        variables["status"] = xr.Variable(dims, self.status, {"long_name": "status", **flags})
        conditions = [grid.describe(condition) for condition in grid]
        attrs = {
            "format_version": FORMAT_VERSION,
            "config": json.dumps(config),
            "seed": str(config["seed"]),
            **provenance_attrs(self.origins, self.computed_by.reshape(-1, self.reps), conditions),
            "identity": self.identity.to_json(),
            "errors": json.dumps(self._first_errors(conditions)),
        }
        return xr.Dataset(variables, coords, attrs)

    def _index(self, origin: Origin) -> int:
        if origin not in self.origins:
            self.origins.append(origin)
        return self.origins.index(origin)

    def _first_errors(self, conditions: list[str]) -> list[dict[str, object]]:
        records: list[dict[str, object]] = []
        for position, condition in zip(np.ndindex(self.identity.grid.shape), conditions if self._errors else ()):
            for label in self.estimators:
                firsts = sorted((rep, text) for text, rep in self._errors.get((label, position), {}).items())
                records += [
                    {"estimator": label, "condition": condition, "rep": rep, "message": text}
                    for rep, text in firsts[:MESSAGES_KEPT]
                ]
        return records
