"""What a run says when it ends: its failures, fallbacks and warnings, and how to replay the first."""

import json
from collections import Counter
from collections.abc import Iterator
from itertools import compress

import numpy as np
import xarray as xr

from simstudy.arrays import Array
from simstudy.engine.stopping import Stopping
from simstudy.errors import WARNING, listing
from simstudy.grid.axes import Grid, Point
from simstudy.prose import counted
from simstudy.results.format import INNER, P_VALUE, stored_config
from simstudy.results.hypothesis import are_built_in
from simstudy.results.sample import succeeded
from simstudy.status import NAMES, NOT_RUN_CODE
from simstudy.store.identity import Identity
from simstudy.store.replicates import blocks_of

MOST_LINES = 6
FEWEST_COMPARED = 20
GAPS = {"se": "SE", "lower": "interval", P_VALUE: "p-value"}


class ClosingSummary:
    """Of the Dataset that a run returns. Its arrays are by condition, replicate and estimator."""

    def __init__(self, ds: xr.Dataset) -> None:
        self.ds, self.labels = ds, ds["estimator"].values.tolist()
        self.grid: Grid = Identity.from_json(ds.attrs["identity"]).grid
        self.conditions: list[Point] = list(self.grid)
        self.described = [self.grid.describe(condition) for condition in self.conditions]
        self.errors, self.warned = (json.loads(ds.attrs[name]) for name in ("errors", "warnings"))
        status, estimate = self._flat("status"), self._flat("estimate")
        ran = status != NOT_RUN_CODE
        used = np.moveaxis(succeeded(np.moveaxis(estimate, 1, -1), np.moveaxis(status == 0, 1, -1)), -1, 1)
        self.ran, self.failed = ran.any(axis=-1), (ran & ~used).any(axis=-1)
        self.never = (ran.any(axis=1) & ~used.any(axis=1)).any(axis=-1)
        self.status = (status * ran).max(axis=-1)
        # A user's function gets no status for these, and measures would pass over them in silence.
        self.gaps = {what: self._gaps(name, used & (status == 0)) for name, what in GAPS.items() if name in ds}

    def warnings(self) -> Iterator[str]:
        """For each estimator that has no result at all in some condition, or that does not seem to read its data."""
        yield from self._constant_estimates()
        for column, label in enumerate(self.labels):
            if len(places := np.flatnonzero(self.never[:, column])):
                described = [self.described[place] for place in places]
                messages = (
                    each for each in self.errors if (each["estimator"], each["condition"]) == (label, described[0])
                )
                status = NAMES[self.status[places[0], 0, column]]
                cause = next((f"first error is {each['message']}" for each in messages), f"first status is {status}")
                where = "" if len(places) == len(self.described) else f" of {listing(described, 3)}"
                yield f"{WARNING}estimator {label} failed in every replicate{where}. Its {cause}"

    def lines(self, results: str, study: str | None, when: str = "") -> list[str]:
        """`results` and `study` are Python expressions for replay's arguments, and `when` says when they hold."""
        lines = [*_shortened(list(self._statuses()), "estimators"), *_shortened(list(self._warnings()), "warnings")]
        if first := self._first():
            place, rep = first
            at = zip(self.grid.free, self.grid.position(self.conditions[place]))
            labels = {self.grid.names[axis.key]: axis.labels().tolist()[index] for axis, index in at}
            arguments = [results, f"rep={rep}", *(f"{name}={label!r}" for name, label in labels.items())]
            lines.append(
                f"to replay the first{when}: simstudy.replay({', '.join(arguments + [f'study={study}'] * bool(study))})"
            )
        return lines

    def shortfall(self, stopping: Stopping) -> list[str]:
        """Where the most replicates allowed left an error above its target."""
        short = {}
        for described, block, ran in zip(self.described, blocks_of(self.ds), self.ran) if stopping.mcse else ():
            if ran[-1].any() and (measures := stopping.unmet(block, self.labels)):
                short[described] = measures
        measures = list(dict.fromkeys(measure for each in short.values() for measure in each))
        return [
            f"after {self.ds.sizes['rep']:,} replicates of {listing(short, 3)}, the Monte Carlo SE of "
            f"{listing(measures)} is above its target or unknown: raise reps, or choose another measure"
        ] * bool(short)

    def _constant_estimates(self) -> Iterator[str]:
        """A round number, such as 0 events or a fixed guess, may well be the same in every replicate."""
        config, estimates = stored_config(self.ds.attrs), self._flat("estimate")
        if config["population"] == "fixed" or estimates.shape[1] < FEWEST_COMPARED:
            return
        first = estimates[:, :1]
        is_constant = ((estimates == first) & (first != first.round(6))).all(axis=(0, 1, 3))
        for label in compress(self.labels, is_constant & ~are_built_in(self.ds.attrs, self.labels)):
            yield (
                f"{WARNING}estimator {label} gave the same estimate in every replicate: check that it computes that "
                "from its own parameter, and not from a global variable"
            )

    def _flat(self, name: str) -> Array:
        return self.ds[name].values.reshape(-1, *(self.ds.sizes[dim] for dim in INNER))

    def _gaps(self, name: str, ok: Array) -> Array:
        """The replicates that lack a variable which others of their condition have."""
        missing = np.isnan(self._flat(name))
        return (ok & missing & ~missing.all(axis=1, keepdims=True)).any(axis=-1)

    def _statuses(self) -> Iterator[str]:
        for column in np.argsort(~self.failed.any(axis=(0, 1)), kind="stable"):
            label, status, failed = self.labels[column], self.status[..., column], self.failed[..., column]
            parts = [
                f"{verb} {where.sum():,} ({_counted(status[where])})"
                for verb, where in (("failed in", failed), ("had a status in", ~failed & (status > 0)))
                if where.any()
            ]
            counts = {what: gaps[..., column].sum() for what, gaps in self.gaps.items()}
            parts += [f"gave no {what} in {count:,}" for what, count in counts.items() if count]
            if not parts:
                continue
            first = next(
                (f". First error: {each['message']}" for each in self.errors if each["estimator"] == label), ""
            )
            yield f"of {self.ran[..., column].sum():,} replicates, {label} {' and '.join(parts)}{first}"

    def _warnings(self) -> Iterator[str]:
        counts: Counter[tuple[str | None, str]] = Counter()
        for record in self.warned:
            counts[record["estimator"], record["message"]] += record["count"]
        for (label, message), count in counts.most_common():
            source = label or "the scenario, design or truth"
            yield f"{source} warned in {counted(count, 'replicate')}: {message}"

    def _first(self) -> tuple[int, int] | None:
        """The condition and replicate of a failure, or else of another status or a gap, or else of a warning."""
        for marks in (each.any(axis=-1) for each in (self.failed, self.status, *self.gaps.values())):
            if marks.any():
                return divmod(int(marks.argmax()), marks.shape[1])
        return next(((self.described.index(record["condition"]), record["rep"]) for record in self.warned), None)


def _counted(codes: Array) -> str:
    counts = {NAMES[code]: count for code, count in enumerate(np.bincount(codes)) if count}
    return listing(counts if len(counts) == 1 else (f"{name} {count:,}" for name, count in counts.items()))


def _shortened(lines: list[str], what: str) -> list[str]:
    if len(lines) <= MOST_LINES:
        return lines
    return [*lines[: MOST_LINES - 1], f"and {len(lines) - MOST_LINES + 1} more {what}: see status and the attributes"]
