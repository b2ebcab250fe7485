"""The populations of consecutive replicates, both laid end to end and one by one."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from simstudy.arrays import Array
from simstudy.trial import Population

# The optional fields that have a row a unit.
BY_UNIT = ("observed", "covariates_observed", "strata", "clusters", "propensities", "events", "competing")


@dataclass(eq=False)
class Populations:
    """`whole` has the units of all. `means` are the superpopulation's arm means, by replicate and arm, if stated."""

    whole: Population
    sizes: list[int]
    means: Array | None

    @classmethod
    def joined(cls, each: Sequence[Population]) -> "Populations":
        """They have the same layout."""
        first, sizes = each[0], [len(population.outcomes) for population in each]
        parts: dict[str, Any] = {
            "outcomes": by_column([population.outcomes for population in each]).T,
            "covariates": by_column([population.covariates for population in each]).T,
        }
        for name in (name for name in BY_UNIT if getattr(first, name) is not None):
            parts[name] = np.concatenate([getattr(population, name) for population in each])
        if factors := [population.factors for population in each if population.factors]:
            parts["factors"] = {name: np.concatenate([labels[name] for labels in factors]) for name in factors[0]}
        means = None if first.means is None else np.array([population.means for population in each])
        joined = cls(_unchecked(first, parts), sizes, means)
        joined.each = each
        return joined

    @classmethod
    def divided(cls, whole: Population, count: int) -> "Populations":
        """Into equal parts."""
        means = None if whole.means is None else np.tile(whole.means, (count, 1))
        return cls(whole, [len(whole) // count] * count, means)

    @cached_property
    def each(self) -> Sequence[Population]:
        """Of populations that were `divided`, and so have one size. `joined` keeps those that it was given."""
        return [self._part(slice(start, start + self.sizes[0])) for start in range(0, len(self.whole), self.sizes[0])]

    @property
    def first(self) -> Population:
        return self._part(slice(self.sizes[0]))

    def __len__(self) -> int:
        return len(self.sizes)

    def _part(self, rows: slice) -> Population:
        whole = self.whole
        arrays = {name: getattr(whole, name) for name in ("outcomes", "covariates", *BY_UNIT)}
        parts = {name: values[rows] for name, values in arrays.items() if values is not None}
        factors = whole.factors and {name: labels[rows] for name, labels in whole.factors.items()}
        return _unchecked(whole, parts | {"factors": factors})


def by_column(matrices: list[Array]) -> Array:
    """From matrices with a row a unit to one with a column a unit."""
    stacked = np.empty((matrices[0].shape[1], sum(map(len, matrices))))
    return np.concatenate([matrix.T for matrix in matrices], axis=1, out=stacked)


def _unchecked(like: Population, changes: dict[str, Any]) -> Population:
    """Its parts have been checked already, and its strata and clusters must keep their codes."""
    population = object.__new__(Population)
    for field in fields(Population):
        setattr(population, field.name, changes.get(field.name, getattr(like, field.name)))
    return population
