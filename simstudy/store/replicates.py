"""The results of a study while they are being filled in, and as a Dataset."""

import json
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr

from simstudy.arrays import Array
from simstudy.grid.axes import Grid, Point
from simstudy.results.format import FORMAT_VERSION, INNER, P_VALUE, VARIABLES, check_results_fit, estimator_was_run
from simstudy.status import NAMES, NOT_RUN_CODE, is_lost
from simstudy.store.block import Block
from simstudy.store.identity import Identity
from simstudy.store.messages import Messages, message_attrs, read_messages
from simstudy.store.provenance import Origin, provenance_attrs, read_provenance


class Replicates:
    """Arrays by condition, replicate, estimator and estimand. What has not been run has the status `not_run`.

    `computed_by` gives an index in `origins`, or -1, by condition, replicate and estimator.
    """

    def __init__(self, identity: Identity, reps: int, estimators: Sequence[str], estimands: Sequence[str]) -> None:
        self.identity, self.reps = identity, reps
        self.estimators, self.estimands = tuple(estimators), tuple(estimands)
        shape = (*identity.grid.shape, reps, len(estimators), len(estimands))
        check_results_fit(*shape)
        self.variables: dict[str, Array] = {name: np.full(shape, np.nan) for name in VARIABLES}
        self.status: Array = np.full(shape, NOT_RUN_CODE, np.int8)
        self.origins: list[Origin] = []
        self.computed_by: Array = np.full(shape[:-1], -1, np.int16)
        self._messages: dict[tuple[int, ...], Messages] = {}
        # As a stored config has them. A folder keeps estimators that the study no longer has.
        self._stored_estimators: dict[str, object] = {}

    def add(self, condition: Point, block: Block, origin: Origin) -> None:
        """Replicates beyond `reps`, and other estimators, are left out."""
        labels = [label for label in self.estimators if label in block.estimators]
        if block.start >= self.reps or not labels:
            return
        position, has_all = self.identity.grid.position(condition), len(labels) == len(self.estimators)
        block = block.part(block.start, min(block.stop, self.reps)).reindexed(labels, self.estimands)
        rows = slice(block.start, block.stop)
        cells = rows, slice(None) if has_all else self._columns(labels)
        if not has_all:
            truth = np.fmax.reduce(np.hstack([self.variables["truth"][position][rows], block.variables["truth"]]), 1)
        for name, values in block.variables.items():
            self._variable(name)[position][cells] = values
        self.status[position][cells] = block.status
        self.computed_by[position][cells] = np.where(estimator_was_run(block.status), self._index(origin), -1)
        if not has_all:  # each estimator gets the truth of the others' estimands too, as it would in one run
            done, truths = self.computed_by[position][rows, :, None] >= 0, self.variables["truth"][position][rows]
            np.copyto(truths, truth[:, None], where=done & np.isnan(truths))  # keeps that of another horizon
        if block.errors or block.warnings:
            self._messages.setdefault(position, Messages()).add(block.errors, block.warnings)

    def add_stored(self, stored: xr.Dataset, grid: Grid) -> None:
        """Copy what this has of the stored results into it, while it is blank. `grid` is the stored one, aligned.

        It reads a variable at a time: a read for each condition is slow, and the whole file would double the memory.
        """
        target_grid = self.identity.grid
        dims, estimators = stored["status"].dims, stored["estimator"].values.tolist()
        common = [(place, condition) for place, condition in enumerate(grid) if target_grid.has(condition)]
        positions = [target_grid.position(condition) for _, condition in common]
        reps = min(self.reps, stored.sizes["rep"])
        rows, target_rows = _in_common(estimators, self.estimators)
        columns, target_columns = _in_common(stored["estimand"].values.tolist(), self.estimands)
        places = np.arange(len(target_grid)).reshape(target_grid.shape)
        source = _cells([place for place, _ in common], reps, rows, columns)
        target = _cells([places[position] for position in positions], reps, target_rows, target_columns)
        for name in (str(name) for name, array in stored.items() if array.dims == dims):
            values = self.status if name == "status" else self._variable(name)
            _by_condition(values, len(target_grid))[target] = _by_condition(stored[name].values, len(grid))[source]

        messages = read_messages(stored.attrs)
        provenance = [(self._index(origin), spans) for origin, spans in read_provenance(stored.attrs)]
        self._stored_estimators = json.loads(stored.attrs["config"]).get("estimators", {})
        self.computed_by[estimator_was_run(self.status)] = len(self.origins) - 1
        for (_, condition), position in zip(common, positions):
            described = grid.describe(condition)
            if described in messages:
                self._messages.setdefault(position, Messages()).add(*messages[described])
            for index, spans in provenance:
                for start, stop, labels in spans.get(described, ()):
                    self.computed_by[position][start:stop, self._columns(labels or estimators)] = index

    def keep(self, condition: Point, reps: range) -> None:
        """Forget a condition's other replicates."""
        position = self.identity.grid.position(condition)
        for others in (slice(reps.start), slice(reps.stop, None)):
            for values in self.variables.values():
                values[position][others] = np.nan
            self.status[position][others], self.computed_by[position][others] = NOT_RUN_CODE, -1

    def of(self, condition: Point) -> Block:
        """A view of one condition."""
        position = self.identity.grid.position(condition)
        variables = {name: values[position] for name, values in self.variables.items()}
        return Block(0, self.estimators, self.estimands, variables, self.status[position])

    def origins_of(self, condition: Point, estimators: Sequence[str]) -> Array:
        """The part of `computed_by` for a condition and these estimators, less what crashed or timed out."""
        position = self.identity.grid.position(condition)
        return np.where(is_lost(self.status[position]), -1, self.computed_by[position])[:, self._columns(estimators)]

    def done(self, condition: Point, estimators: Sequence[str]) -> Array:
        """Whether each replicate has been run, for each of these estimators."""
        return self.computed_by[self.identity.grid.position(condition)][:, self._columns(estimators)] >= 0

    def dataset(self, config: dict[str, Any]) -> xr.Dataset:
        grid = self.identity.grid
        dims = (*grid.dims, *INNER)
        coords: dict[str, object] = {}
        for key, axis in grid.axes.items():
            if not axis.pinned:
                coords[grid.names[key]] = axis.labels()
            elif not axis.hidden and isinstance(axis.stated, int | float | str):
                coords[grid.names[key]] = axis.labels()[0]
        coords |= {"rep": np.arange(self.reps), "estimator": np.array(self.estimators, object)}
        coords["estimand"] = np.array(self.estimands, object)
        # In an order, and under a rule, that do not depend on which block came first or on what else a folder holds.
        extras = [name for name in self.variables if name not in VARIABLES and not np.isnan(self.variables[name]).all()]
        variables = {
            name: xr.Variable(dims, self.variables[name], {"long_name": VARIABLES.get(name, name)})
            for name in (*VARIABLES, *sorted(extras, key=lambda name: (name != P_VALUE, name)))
        }
        flags = {"flag_values": np.arange(len(NAMES), dtype=np.int8), "flag_meanings": " ".join(NAMES)}
        variables["status"] = xr.Variable(dims, self.status, {"long_name": "status", **flags})
        if self._stored_estimators:
            described = self._stored_estimators | config["estimators"]
            config = config | {"estimators": {label: described[label] for label in self.estimators}}
        conditions = [grid.describe(condition) for condition in grid]
        messages = {
            condition: (self._messages[position], dict(zip(self.estimators, self.computed_by[position].T >= 0)))
            for position, condition in zip(np.ndindex(grid.shape), conditions)
            if position in self._messages
        }
        computed_by = self.computed_by.reshape(-1, *self.computed_by.shape[-2:])
        attrs = {
            "format_version": FORMAT_VERSION,
            "config": json.dumps(config),
            "seed": str(config["seed"]),
            **provenance_attrs(self.origins, computed_by, conditions, self.estimators),
            "identity": self.identity.to_json(),
            **message_attrs(messages),
        }
        return xr.Dataset(variables, coords, attrs)

    def _columns(self, estimators: Sequence[str]) -> list[int]:
        return [self.estimators.index(label) for label in estimators if label in self.estimators]

    def _variable(self, name: str) -> Array:
        """An extra variable gets an underscore where the Dataset has its name already."""
        if name in (*INNER, "status", *self.identity.grid.names.values()):
            name += "_"
        if name not in self.variables:
            check_results_fit(self.status.size, variables=len(self.variables) + 1)
            self.variables[name] = np.full(self.status.shape, np.nan)
        return self.variables[name]

    def _index(self, origin: Origin) -> int:
        if origin not in self.origins:
            self.origins.append(origin)
        return self.origins.index(origin)


def _in_common(first: Sequence[str], second: Sequence[str]) -> tuple[list[int], list[int]]:
    """The places in each of the labels that both have."""
    labels = [label for label in first if label in second]
    return list(map(first.index, labels)), list(map(second.index, labels))


def _cells(conditions: list[int], reps: int, estimators: list[int], estimands: list[int]) -> tuple[Array, ...]:
    return np.ix_(np.array(conditions, int), np.arange(reps), np.array(estimators, int), np.array(estimands, int))


def _by_condition(values: Array, count: int) -> Array:
    return values.reshape(count, *values.shape[-len(INNER) :])


def blocks_of(ds: xr.Dataset) -> Iterator[Block]:
    """A view of each condition of a run's Dataset, in the grid's order."""
    estimators, estimands = (tuple(ds[dim].values.tolist()) for dim in INNER[1:])
    arrays = {str(name): array.values for name, array in ds.items()}
    status = arrays.pop("status")
    for position in np.ndindex(status.shape[: -len(INNER)]):
        yield Block(0, estimators, estimands, {name: arrays[name][position] for name in arrays}, status[position])
