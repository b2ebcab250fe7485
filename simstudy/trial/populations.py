"""The populations of consecutive replicates, laid end to end, and the batch that an assignment shows of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from operator import attrgetter

import numpy as np

from simstudy.arrays import Array
from simstudy.errors import RunError
from simstudy.trial.batch import Batch, Outcome, Units
from simstudy.trial.columns import OUTCOME_FIELDS, POPULATION_FIELDS, Columns, columns_of, mapped, stacked, transposed
from simstudy.trial.records import Population
from simstudy.trial.segments import Segments

_fields_of = attrgetter(*POPULATION_FIELDS)


@dataclass(eq=False)
class Populations:
    """`whole` has the units of all. `means` has each replicate's superpopulation means, if they are stated."""

    whole: Population
    sizes: list[int]
    means: Array | None

    @classmethod
    def joined(cls, each: Sequence[Population]) -> "Populations":
        """From populations with the same layout."""
        first, sizes = each[0], [len(population.outcomes) for population in each]
        columns = {name: stacked(list(map(attrgetter(name), each))) for name in columns_of(first, POPULATION_FIELDS)}
        means = None if first.means is None else np.array([population.means for population in each])
        joined = cls(_with_columns(first, columns), sizes, means)
        joined.each = each
        return joined

    @classmethod
    def divided(cls, whole: Population, count: int) -> "Populations":
        """Into equal parts."""
        means = None if whole.means is None else whole.means[None].repeat(count, axis=0)
        return cls(whole, [len(whole) // count] * count, means)

    @cached_property
    def each(self) -> Sequence[Population]:
        """The parts of populations that were `divided`, and so have one size. `joined` keeps those it was given."""
        size = self.sizes[0]
        return [rows_of(self.whole, slice(start, start + size)) for start in range(0, len(self.whole), size)]

    @property
    def first(self) -> Population:
        return rows_of(self.whole, slice(self.sizes[0]))

    def __len__(self) -> int:
        return len(self.sizes)

    @cached_property
    def outcomes(self) -> Array:
        """The potential outcomes, by arm and unit, after any axis of visits."""
        return np.ascontiguousarray(self.whole.outcomes.T)

    def units(self, **changes: Array | None) -> Units:
        """`changes` take the place of fields, and None leaves one out."""
        whole = self.whole
        columns = {"x": whole.covariates} | columns_of(whole) | changes
        by_unit = transposed({name: values for name, values in columns.items() if values is not None})
        return Units(Segments(self.sizes), by_unit, whole.names, whole.names)

    def observe(self, units: Units, arms: Array) -> Batch:
        whole, rows, z = self.whole, self._rows, arms.astype(np.int64, copy=False)
        if z.shape != rows.shape or z.min() < 0 or z.max() >= whole.arms:
            raise RunError(f"the design must give each unit an arm from 0 to {whole.arms - 1}")
        y = self.outcomes.reshape(*self.outcomes.shape[:-2], -1).take(cells := rows + len(z) * z, axis=-1)
        if whole.observed is not None:
            y = np.where(whole.observed if whole.observed.ndim == 1 else whole.observed[rows, z].T, y, np.nan)
        if whole.covariates_observed is not None:
            x = np.where(whole.covariates_observed[rows, z].T, units.x, np.nan)
            units = units.with_columns(x=np.ascontiguousarray(x))
        marks = mapped(lambda by_arm: by_arm.T.take(cells).astype(float), self._marks)
        outcome = Outcome({"y": y} | marks) if y.ndim == 1 else Outcome.of_visits(np.ascontiguousarray(y))
        return Batch(units, outcome, z, whole.arms)

    @property
    def potential_outcome(self) -> Outcome:
        """The outcomes under all arms, whose kind holds under any assignment."""
        if self.outcomes.ndim == 3:
            return Outcome.of_visits(self.outcomes)
        return Outcome({"y": self.outcomes} | self._marks)

    @cached_property
    def _rows(self) -> Array:
        return np.arange(len(self.whole))

    @cached_property
    def _marks(self) -> Columns:
        marks = {name: getattr(self.whole, field) for name, field in OUTCOME_FIELDS.items()}
        return {name: by_arm for name, by_arm in marks.items() if by_arm is not None}


def rows_of(population: Population, rows: Array | slice) -> Population:
    return _with_columns(population, mapped(lambda values: values[rows], columns_of(population, POPULATION_FIELDS)))


def layout_of(population: Population) -> list[object]:
    """All that the populations of a study's condition must have in common."""
    shapes = [
        None if values is None else set(values) if type(values) is dict else values.shape[1:]
        for values in _fields_of(population)
    ]
    return [population.names, population.means is None, *shapes]


def _with_columns(like: Population, columns: Columns) -> Population:
    """The columns have been checked already, and the strata and clusters must keep their codes."""
    population = object.__new__(Population)
    for name in Population.__slots__:
        setattr(population, name, columns.get(name, getattr(like, name)))
    return population
