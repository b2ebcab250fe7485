"""The trial record: one data set, or many laid end to end, so that kernels and NumPy handle them all in one call.

A data set is a replicate, a bootstrap draw, or a stratum or missingness pattern of one. What is computed from a batch
is kept with it, so estimators share their fits. `Units` holds what assignment does not change: a fixed population
uses the same one for batch after batch.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise, starmap
from typing import Any, Literal, cast

import numpy as np

from simstudy import kernels
from simstudy.arrays import Array, joint_codes
from simstudy.memo import Memo, shared
from simstudy.trial.columns import OUTCOME_FIELDS, Columns, columns_of, mapped, taken, transposed
from simstudy.trial.records import Trial, visit_of
from simstudy.trial.segments import Segments, Split

# A batch holds about this many units: enough to hide Python's overhead, few enough to stay in the processor's cache.
BATCH_UNITS = 40_000

OutcomeKind = Literal["continuous", "binary", "count", "event_time"]


@dataclass(eq=False)
class Outcome:
    """`by_unit` has the outcome `y`, with NaN where it is missing, and any marks that go with it, as 0 and 1.

    With repeated measures it also has `by_visit`, with a row for each visit. `y` is then the row `visit` of that.
    """

    by_unit: Columns
    visit: int = -1

    @classmethod
    def of_visits(cls, by_visit: Array, visit: int = -1) -> "Outcome":
        return cls({"y": by_visit[visit], "by_visit": by_visit}, visit)

    @property
    def by_visit(self) -> Array:
        """By visit and unit. An outcome that is measured once has one visit."""
        return self.by_unit["by_visit"] if "by_visit" in self.by_unit else self.by_unit["y"][None]

    def with_visits(self, by_visit: Array) -> "Outcome":
        """With other values at every visit."""
        by_visit = np.ascontiguousarray(by_visit, float)
        if "by_visit" in self.by_unit:
            return Outcome.of_visits(by_visit, self.visit)
        return Outcome(self.by_unit | {"y": by_visit[0]})

    @cached_property
    def kind(self) -> OutcomeKind:
        if "event" in self.by_unit:
            return "event_time"
        seen = (y := self.by_visit)[~np.isnan(y)]
        if np.isin(seen, (0, 1)).all():
            return "binary"
        return "count" if ((seen >= 0) & (seen == np.floor(seen))).all() else "continuous"


@dataclass(eq=False)
class Units:
    """`by_unit` has the covariates `x` and any of UNIT_FIELDS. Matrices have a row a variable and a column a unit.

    repeats: the first data sets by themselves, if the others only repeat them, as in a fixed population.
    """

    segments: Segments
    by_unit: Columns
    names: tuple[str, ...]
    sources: tuple[str, ...]
    repeats: "Units | None" = field(default=None, init=False)
    memo: Memo = field(default_factory=dict, init=False)

    @property
    def x(self) -> Array:
        return self.by_unit["x"]

    @property
    def strata(self) -> Array | None:
        return self.by_unit.get("strata")

    @property
    def clusters(self) -> Array | None:
        return self.by_unit.get("clusters")

    @property
    def propensities(self) -> Array | None:
        return self.by_unit.get("propensities")

    @property
    def factors(self) -> dict[str, Array] | None:
        return self.by_unit.get("factors")

    def with_columns(self, **columns: Array) -> "Units":
        return replace(self, by_unit=self.by_unit | columns)

    def take(self, rows: Array, segments: Segments) -> "Units":
        return Units(segments, taken(self.by_unit, rows), self.names, self.sources)

    @shared
    def crossed(self, factors: tuple[str, ...]) -> Split:
        """Divided into the joint levels of these factors. Where the units have none, their strata are the only one."""
        labels = [self.factors[name] if self.factors else cast(Array, self.strata) for name in factors]
        return self.segments.split(joint_codes(labels, self.x.shape[1]))

    @shared
    def divided(self, by: Literal["strata", "clusters"] | None) -> Split:
        """With None, each data set is one part."""
        return self.segments.split(self.by_unit[by]) if by else self.segments.whole

    @shared
    def independent(self, clustered: bool) -> Split:
        """Divided into clusters, or else into single units."""
        return self.divided("clusters") if clustered else self.segments.split(np.arange(self.x.shape[1]))


@dataclass(eq=False)
class Batch:
    """Data sets whose units have the arms `z`, out of so many `arms`.

    fits, weightings: the models that were fitted to it and to its parts, and their weights with their units' arms,
        for the notes on a real trial.
    randomized: the data sets' sizes before the units with no outcome were left out, if they were.
    """

    units: Units
    outcome: Outcome
    z: Array
    arms: int
    fits: list[Any] = field(default_factory=list)
    weightings: list[tuple[Array, Array]] = field(default_factory=list)
    randomized: Array | None = None
    parts: list["Batch"] = field(default_factory=list, init=False)
    memo: Memo = field(default_factory=dict, init=False)
    _origin: "Batch | None" = field(default=None, init=False)

    @classmethod
    def of(cls, trial: Trial, arms: int) -> "Batch":
        """From a trial whose arms, strata and clusters are codes."""
        by_unit = transposed({"x": np.array(trial.x, float)} | columns_of(trial))
        units = Units(Segments([len(trial.y)]), by_unit, trial.names, trial.sources or trial.names)
        outcome = mapped(lambda values: np.array(values, float), columns_of(trial, ("y", *OUTCOME_FIELDS)))
        if trial.by_visit is None:
            return cls(units, Outcome(outcome), np.array(trial.z, np.int64), arms)
        by_visit = np.array(trial.by_visit.T, float, order="C")
        return cls(units, Outcome.of_visits(by_visit, visit_of(trial)), np.array(trial.z, np.int64), arms)

    @property
    def segments(self) -> Segments:
        return self.units.segments

    @property
    def y(self) -> Array:
        return self.outcome.by_unit["y"]

    @property
    def event(self) -> Array | None:
        """Where `y` is a time, 1 for an event and 0 otherwise."""
        return self.outcome.by_unit.get("event")

    @property
    def competing(self) -> Array | None:
        """1 for an event of another kind, which rules out the one of interest."""
        return self.outcome.by_unit.get("competing")

    def column(self, name: str) -> Array:
        """One of the further `columns` of the Population or the Trial."""
        return self.units.by_unit["columns"][name]

    def with_y(self, y: Array) -> "Batch":
        """The same units and arms, with other outcomes at the visit that is analysed."""
        by_visit = self.outcome.by_visit.copy()
        by_visit[self.outcome.visit] = y
        return replace(self, outcome=self.outcome.with_visits(by_visit))

    @shared
    def at_visit(self, visit: int) -> "Batch":
        """With that visit's outcomes as `y`."""
        batch = Batch(self.units, Outcome.of_visits(self.outcome.by_visit, visit), self.z, self.arms)
        batch.randomized, batch._origin = self.randomized, self.at_any_visit
        self.parts.append(batch)
        return batch

    @property
    def at_any_visit(self) -> "Batch":
        """The same for all that `at_visit` gives, so that they can share a model of all the visits."""
        return self._origin or self

    def trial(self, index: int) -> Trial:
        """One data set, copied so that a user's estimator cannot touch what the others see."""
        (slices, x, optional), units = self._by_row, self.units
        rows = slices[index]
        trial = Trial(self.y[rows].copy(), self.z[rows].copy(), x[rows].copy(), units.names)
        for name, values in optional.items():  # spelt out, since it is done for every replicate
            is_group = type(values) is dict
            setattr(
                trial,
                name,
                {key: each[rows].copy() for key, each in values.items()} if is_group else values[rows].copy(),
            )
        if units.sources is not units.names:
            trial.sources = units.sources
        return trial

    def trials(self, indices: Array) -> Trial:
        """Data sets of one size, copied, as one Trial whose arrays have a leading axis."""
        units, segments, size = self.units, self.segments, self.segments.sizes[indices[0]]
        rows = None if len(indices) == len(segments) else (segments.starts[indices, None] + np.arange(size)).ravel()

        def stacked(values: Array) -> Array:
            own = values.copy() if rows is None else values.take(rows, axis=-1)
            return own.T.reshape(len(indices), size, *values.shape[:-1])

        fields = mapped(stacked, {"y": self.y, "z": self.z} | units.by_unit | self._beside_y)
        return Trial(**fields, names=units.names, sources=None if units.sources is units.names else units.sources)

    @property
    def _beside_y(self) -> Columns:
        """The outcome's other columns, as a Trial has them."""
        others = {name: values for name, values in self.outcome.by_unit.items() if name != "y"}
        return {name: values > 0 if name in OUTCOME_FIELDS else values for name, values in others.items()}

    @cached_property
    def _by_row(self) -> tuple[list[slice], Array, Columns]:
        """The rows of each data set; and with a row a unit, the covariates and the optional fields that there are."""
        optional = transposed(self.units.by_unit | self._beside_y)
        return list(starmap(slice, pairwise(self.segments.starts.tolist()))), optional.pop("x"), optional

    def take(self, rows: Array, units: Units) -> "Batch":
        """A part of this batch, whose fits are listed with its own."""
        self.parts.append(replace(self._rows(rows, units), fits=self.fits, weightings=self.weightings))
        return self.parts[-1]

    def subset(self, rows: Array, segments: Segments) -> "Batch":
        """An independent batch, unlike the parts that `take` gives."""
        return self._rows(rows, self.units.take(rows, segments))

    def select(self, chosen: Array) -> "Batch":
        """The data sets that are marked, as an independent batch."""
        return self.subset(np.flatnonzero(self.segments.spread(chosen)), Segments(self.segments.sizes[chosen]))

    def _rows(self, rows: Array, units: Units) -> "Batch":
        outcome = Outcome(taken(self.outcome.by_unit, rows), self.outcome.visit)
        return Batch(units, outcome, self.z.take(rows), self.arms)

    def release(self) -> None:
        """Forget what was computed. It refers back to the batch, so would wait long for the garbage collector."""
        self.memo.clear()
        while self.parts:
            self.parts.pop().release()

    @cached_property
    def seen(self) -> Array:
        """1 where the outcome is observed, else 0."""
        return (~np.isnan(self.y)).astype(float)

    @cached_property
    def complete(self) -> bool:
        return bool(self.arm_sizes.sum() == len(self.y))

    @cached_property
    def filled_y(self) -> Array:
        """The outcomes, with 0 where one is missing, for sums in which those units have no weight."""
        return self.y if self.complete else kernels.filled(np.array([self.y], float), np.zeros(1))[0]

    @cached_property
    def in_arm(self) -> Array:
        """Indicators, by arm and unit."""
        return (self.z == np.arange(self.arms)[:, None]).astype(float)

    @cached_property
    def arm_sizes(self) -> Array:
        """The number of observed outcomes, by data set and arm."""
        return kernels.arm_sizes(self.z, self.y, self.arms, self.segments.starts)
