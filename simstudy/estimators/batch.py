"""Many data sets laid end to end, so that kernels and NumPy handle them all in one call.

A data set is a replicate, a bootstrap draw, or a stratum or missingness pattern of one. What is computed from a batch
is kept with it, so estimators share their fits. `Units` holds what assignment does not change: a fixed population
uses the same one for batch after batch.
"""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, wraps
from itertools import pairwise, starmap
from typing import TYPE_CHECKING, Concatenate, Literal, ParamSpec, Protocol, TypeVar, cast

import numpy as np

from simstudy import kernels
from simstudy.arrays import Array, joint_codes
from simstudy.trial import Trial

if TYPE_CHECKING:
    from simstudy.estimators.models import Fit

# A batch holds about this many units: enough to hide Python's overhead, few enough to stay in the processor's cache.
BATCH_UNITS = 40_000

# Results by function and arguments.
Memo = dict[Hashable, object]


class HasMemo(Protocol):
    memo: Memo


Holder = TypeVar("Holder", bound=HasMemo)
Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def shared(
    function: Callable[Concatenate[Holder, Arguments], Result],
) -> Callable[Concatenate[Holder, Arguments], Result]:
    """Compute once for each set of arguments, and keep the result with the first."""

    @wraps(function)
    def recall(holder: Holder, /, *arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        key = (function, *arguments, *keywords.items())
        if key not in holder.memo:
            holder.memo[key] = function(holder, *arguments, **keywords)
        return cast(Result, holder.memo[key])

    return recall


class Segments:
    """Where each data set starts, with sums within data sets and the way back to units."""

    def __init__(self, sizes: Sequence[int] | Array) -> None:
        self.sizes = np.asarray(sizes, np.int64)
        self.starts = np.concatenate([np.zeros(1, np.int64), np.cumsum(self.sizes)])

    def __len__(self) -> int:
        return len(self.sizes)

    @cached_property
    def owner(self) -> Array:
        """The data set of each unit."""
        return np.repeat(np.arange(len(self)), self.sizes)

    def sum(self, values: Array) -> Array:
        """From units, or rows by units, to data sets, or data sets by rows."""
        values = np.ascontiguousarray(values, float)
        return kernels.sums(values, self.starts) if values.ndim == 2 else kernels.sums(values[None], self.starts)[:, 0]

    def mean(self, values: Array) -> Array:
        return (self.sum(values).T / self.sizes).T

    def spread(self, values: Array) -> Array:
        """The reverse shape of `sum`: each data set's value for each of its units."""
        return values.T.repeat(self.sizes, axis=-1)

    def cross(self, left: Array, right: Array) -> Array:
        return kernels.cross_products(np.ascontiguousarray(left), np.ascontiguousarray(right), self.starts)

    def keep(self, where: Array) -> "Segments":
        return Segments(self.sum(where))

    def split(self, labels: Array) -> "Split":
        """Divide each data set by non-negative integer labels."""
        span = int(labels.max(initial=0)) + 1
        keys = self.owner * span + labels
        # NumPy sorts short integers by radix, which is faster.
        rows = np.argsort(keys.astype(np.min_scalar_type(len(self) * span)), kind="stable")
        firsts = np.flatnonzero(np.diff(keys[rows], prepend=-1))
        parts = Segments(np.diff(firsts, append=len(rows)))
        return Split(rows, parts, Segments(np.bincount(keys[rows[firsts]] // span, minlength=len(self))))


@dataclass
class Split:
    """`rows` sorts the units by part, `parts` runs over those sorted units, and `wholes` runs over the parts."""

    rows: Array
    parts: Segments
    wholes: Segments

    def totals(self, values: Array) -> Array:
        """From rows by units to rows by parts."""
        return np.ascontiguousarray(self.parts.sum(values.take(self.rows, axis=-1)).T)

    def spread(self, values: Array) -> Array:
        """From rows by parts to rows by units: each part's value for each of its units."""
        spread = np.empty((*values.shape[:-1], len(self.rows)), values.dtype)
        spread[..., self.rows] = values.repeat(self.parts.sizes, axis=-1)
        return spread

    def total_of_each(self, values: Array) -> Array:
        """For each unit, the total of its part."""
        return self.spread(self.totals(values))

    def centred(self, rows: Array, weights: Array) -> Array:
        """Less their weighted means in each part. A row that is constant within parts becomes exactly 0."""
        centred = rows - self.total_of_each(rows * weights) / self.total_of_each(weights)
        return np.where(abs(centred) > 1e-11 * abs(rows), centred, 0)

    @cached_property
    def codes(self) -> Array:
        """Each unit's part, counted from 0 in its data set."""
        return self.spread(np.arange(len(self.parts)) - self.wholes.spread(self.wholes.starts[:-1]))

    @property
    def firsts(self) -> Array:
        """One unit of each part."""
        return self.rows[self.parts.starts[:-1]]


@dataclass(eq=False)
class Units:
    """Matrices have a row a variable and a column a unit. `factors` has each unit's label, by factor."""

    segments: Segments
    x: Array
    names: tuple[str, ...]
    sources: tuple[str, ...]
    strata: Array | None = None
    clusters: Array | None = None
    propensities: Array | None = None
    factors: dict[str, Array] | None = None
    memo: Memo = field(default_factory=dict)

    def take(self, rows: Array, segments: Segments) -> "Units":
        strata, clusters, propensities = (
            None if values is None else values.take(rows, axis=-1)
            for values in (self.strata, self.clusters, self.propensities)
        )
        x, factors = self.x.take(rows, axis=1), self.factors_of(rows)
        return Units(segments, x, self.names, self.sources, strata, clusters, propensities, factors)

    def factors_of(self, rows: Array | slice) -> dict[str, Array] | None:
        return self.factors and {name: labels[rows].copy() for name, labels in self.factors.items()}

    @shared
    def crossed(self, factors: tuple[str, ...]) -> Split:
        """Divided into the joint levels of these factors. Where the units have none, their strata are the only one."""
        labels = [self.factors[name] if self.factors else cast(Array, self.strata) for name in factors]
        return self.segments.split(joint_codes(labels, self.x.shape[1]))

    @shared
    def divided(self, by: Literal["strata", "clusters"] | None) -> Split:
        """With None, each data set is one part."""
        return self.segments.split(getattr(self, by) if by else np.zeros(self.x.shape[1], np.int64))

    @shared
    def independent(self, clustered: bool) -> Split:
        """Divided into clusters, or else into single units."""
        return self.divided("clusters") if clustered else self.segments.split(np.arange(self.x.shape[1]))


@dataclass(eq=False)
class Batch:
    """`fits` lists the models fitted to this batch and to its parts, for a report of what was done.

    `weightings` lists the weights that they were given, likewise, each with its units' arms. Where `y` is a time,
    `event` is 1 for an event and 0 otherwise, and `competing` is 1 for an event of another kind, which rules it out.
    """

    units: Units
    y: Array
    z: Array
    arms: int
    fits: list["Fit"] = field(default_factory=list)
    weightings: list[tuple[Array, Array]] = field(default_factory=list)
    event: Array | None = None
    competing: Array | None = None
    parts: list["Batch"] = field(default_factory=list)
    memo: Memo = field(default_factory=dict)

    @classmethod
    def of(cls, trial: Trial, arms: int) -> "Batch":
        x = np.array(trial.x.T, float, order="C")
        propensities = None if trial.propensities is None else np.array(trial.propensities.T, float, order="C")
        sources = trial.sources or trial.names
        segments = Segments([len(trial.y)])
        event, competing = (
            None if marks is None else np.array(marks, float) for marks in (trial.event, trial.competing)
        )
        units = Units(segments, x, trial.names, sources, trial.strata, trial.clusters, propensities, trial.factors)
        return cls(units, np.array(trial.y, float), np.array(trial.z, np.int64), arms, event=event, competing=competing)

    @property
    def segments(self) -> Segments:
        return self.units.segments

    def trial(self, index: int) -> Trial:
        """One data set, copied so that a user's estimator cannot touch what the others see."""
        (slices, x, optional), units = self._by_row, self.units
        rows = slices[index]
        trial = Trial(self.y[rows].copy(), self.z[rows].copy(), x[rows].copy(), units.names)
        for name, values in optional:
            setattr(trial, name, values[rows].copy())
        if units.factors is not None:
            trial.factors = units.factors_of(rows)
        return trial

    @cached_property
    def _by_row(self) -> tuple[list[slice], Array, list[tuple[str, Array]]]:
        """The rows of each data set; and with a row a unit, the covariates and the optional fields that there are."""
        units, slices = self.units, list(starmap(slice, pairwise(self.segments.starts.tolist())))
        optional = {
            "strata": units.strata,
            "clusters": units.clusters,
            "propensities": None if units.propensities is None else np.ascontiguousarray(units.propensities.T),
            "event": None if self.event is None else self.event > 0,
            "competing": None if self.competing is None else self.competing > 0,
        }
        present = [(name, values) for name, values in optional.items() if values is not None]
        return slices, np.ascontiguousarray(units.x.T), present

    def take(self, rows: Array, units: Units) -> "Batch":
        self.parts.append(replace(self._rows(rows, units), fits=self.fits, weightings=self.weightings))
        return self.parts[-1]

    def release(self) -> None:
        """Forget what was computed. It refers back to the batch, so would wait long for the garbage collector."""
        self.memo.clear()
        while self.parts:
            self.parts.pop().release()

    def subset(self, rows: Array, segments: Segments) -> "Batch":
        """An independent batch, unlike the parts that `take` gives."""
        return self._rows(rows, self.units.take(rows, segments))

    def _rows(self, rows: Array, units: Units) -> "Batch":
        event, competing = (None if marks is None else marks.take(rows) for marks in (self.event, self.competing))
        return Batch(units, self.y.take(rows), self.z.take(rows), self.arms, event=event, competing=competing)

    def select(self, chosen: Array) -> "Batch":
        """The data sets that are marked, as an independent batch."""
        return self.subset(np.flatnonzero(self.segments.spread(chosen)), Segments(self.segments.sizes[chosen]))

    @cached_property
    def seen(self) -> Array:
        """1 where the outcome is observed, else 0."""
        return (~np.isnan(self.y)).astype(float)

    @cached_property
    def complete(self) -> bool:
        return bool(self.seen.sum() == len(self.y))

    @cached_property
    def outcome(self) -> Array:
        """With 0 where it is missing, for sums in which those units have no weight."""
        return self.y if self.complete else kernels.filled(np.array([self.y], float), np.zeros(1))[0]

    @cached_property
    def in_arm(self) -> Array:
        """Indicators, by arm and unit."""
        return (self.z == np.arange(self.arms)[:, None]).astype(float)

    @cached_property
    def arm_sizes(self) -> Array:
        """The number of observed outcomes, by data set and arm."""
        return self.segments.cross(self.seen[None], self.in_arm)[:, 0]
