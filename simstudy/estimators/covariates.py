"""Strategies for missing covariates (Zhao and Ding, 2022): each turns incomplete covariates into complete ones."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import combinations
from typing import assert_never

import numpy as np

from simstudy import kernels
from simstudy.arrays import Array
from simstudy.estimators.options import MissingCovariates
from simstudy.memo import Memo, shared
from simstudy.trial.batch import Batch, Units
from simstudy.trial.segments import Segments

# A joint level of a design's factors with fewer units than this gets no indicator of its own.
SMALL_STRATUM = 8


@dataclass(frozen=True)
class Recipe:
    """Which columns to adjust for, and how to complete them. `fills` has a value for each column.

    `factors` names those of a design, whose indicators are added.
    """

    columns: tuple[int, ...] = ()
    strategy: MissingCovariates = "imp"
    fills: tuple[float, ...] = ()
    with_strata: bool = False
    factors: tuple[str, ...] = ()


@dataclass(eq=False)
class Covariates:
    """Complete covariates, a row each."""

    values: Array
    labels: tuple[str, ...]
    segments: Segments
    memo: Memo = field(default_factory=dict, init=False)

    @cached_property
    def standard(self) -> Array:
        """A row of ones, then the covariates, centred and scaled within each data set."""
        return kernels.standardize(np.ascontiguousarray(self.values, float), self.segments.starts)

    def extended(self, extra: dict[str, Array]) -> "Covariates":
        if not extra:
            return self
        return Covariates(np.vstack([self.values, *extra.values()]), (*self.labels, *extra), self.segments)


@shared
def covariates_of(batch: Batch, recipe: Recipe) -> Covariates:
    if recipe.strategy == "imp_debiased":
        return _debiased(batch, recipe)
    return covariates_of_units(batch.units, recipe)


@shared
def covariates_of_units(units: Units, recipe: Recipe) -> Covariates:
    """By any strategy but the one that depends on the arms."""
    if not recipe.columns or not missingness(units, recipe.columns).any():
        recipe = replace(recipe, strategy="imp", fills=())  # all strategies agree, so they share fits
    return _completed(units, recipe)


@shared
def chosen(units: Units, columns: tuple[int, ...]) -> Array:
    return units.x if columns == tuple(range(len(units.x))) else units.x[list(columns)]


@shared
def missingness(units: Units, columns: tuple[int, ...]) -> Array:
    return np.isnan(chosen(units, columns))


@shared
def _filled(units: Units, columns: tuple[int, ...], fills: tuple[float, ...] = ()) -> Covariates:
    x, missing = chosen(units, columns), missingness(units, columns)
    if missing.any():
        x = kernels.filled(np.ascontiguousarray(x), np.full(len(x), fills or 0, float))
    return Covariates(x, tuple(units.names[column] for column in columns), units.segments)


@shared
def _completed(units: Units, recipe: Recipe) -> Covariates:
    if recipe.factors:
        return _completed(units, replace(recipe, factors=())).extended(_factor_indicators(units, recipe.factors))
    if recipe.with_strata:
        return _with_strata(units, _completed(units, replace(recipe, with_strata=False)))
    segments, missing = units.segments, missingness(units, recipe.columns)
    filled = _filled(units, recipe.columns, recipe.fills)
    match recipe.strategy:
        case "ccov":
            complete = segments.sum(missing) == 0
            rows = np.flatnonzero(complete.any(axis=0))
            values = filled.values[rows] * segments.spread(complete[:, rows])
            return Covariates(values, tuple(filled.labels[row] for row in rows), segments)
        case "imp_mean":
            means = segments.sum(filled.values) / np.maximum(segments.sum(~missing), 1)
            return replace(filled, values=np.where(missing, segments.spread(means), filled.values))
        case "mim":
            return filled.extended(_indicators(units, recipe.columns))
        case "mim_interactions":
            indicators = _indicators(units, recipe.columns)
            pairs = [*combinations(indicators.items(), 2)]
            pairs += [(column, other) for other in indicators.items() for column in zip(filled.labels, filled.values)]
            return filled.extended(indicators | {f"{a}:{b}": left * right for (a, left), (b, right) in pairs})
        case "cim":
            return filled.extended({"complete case": missing.sum(axis=0) == 0})
        case "mc":
            return filled.extended({"count missing": np.sum(list(_indicators(units, recipe.columns).values()), axis=0)})
        case "imp" | "cc" | "mp" | "multiple":  # for the last three, a wrapper has chosen, grouped or imputed the units
            return filled
        case "imp_debiased":
            raise AssertionError("it depends on the arms, so `covariates_of` completes it")
    assert_never(recipe.strategy)


def _indicators(units: Units, columns: tuple[int, ...]) -> dict[str, Array]:
    """One for each incomplete covariate, however many columns it has."""
    rows = zip(columns, missingness(units, columns))
    return {f"{units.sources[column]} missing": missing for column, missing in rows if missing.any()}


@shared
def factor_levels(units: Units, factors: tuple[str, ...]) -> dict[str, Array]:
    """The codes of their joint levels, in data sets where none is small; elsewhere, those of each factor's levels."""
    strata = units.crossed(factors)
    is_sparse = units.segments.spread(strata.wholes.sum(strata.parts.sizes < SMALL_STRATUM) > 0)
    by_factor = {f"{name} level": units.crossed((name,)).codes * is_sparse for name in factors}
    return {"stratum": strata.codes * ~is_sparse} | by_factor


def _factor_indicators(units: Units, factors: tuple[str, ...]) -> dict[str, Array]:
    return {
        f"{name} {code + 1}": codes == code
        for name, codes in factor_levels(units, factors).items()
        for code in range(1, codes.max(initial=0) + 1)
    }


def _with_strata(units: Units, covariates: Covariates) -> Covariates:
    assert units.strata is not None
    strata = {f"stratum {code + 1}": units.strata == code for code in range(1, units.strata.max(initial=0) + 1)}
    first = Covariates(covariates.values[:0], (), units.segments).extended(strata)
    return first.extended(dict(zip(covariates.labels, covariates.values)))


def _debiased(batch: Batch, recipe: Recipe) -> Covariates:
    """Fill with the value that makes the covariate's two arm means equal (section S1.3).

    There is none where the arms miss the same proportion; the observed mean then serves.
    """
    segments, missing = batch.segments, missingness(batch.units, recipe.columns)
    filled = _filled(batch.units, recipe.columns)
    sizes = segments.sum(batch.in_arm)[:, :, None]
    totals, counts = (segments.cross(batch.in_arm, rows) / sizes for rows in (filled.values, 1.0 - missing))
    gap = counts[:, 1] - counts[:, 0]
    means = segments.sum(filled.values) / np.maximum(segments.sum(~missing), 1)
    fills = np.where(abs(gap) > 1e-12, (totals[:, 1] - totals[:, 0]) / gap, means)
    completed = replace(filled, values=np.where(missing, segments.spread(fills), filled.values))
    if recipe.factors:
        completed = completed.extended(_factor_indicators(batch.units, recipe.factors))
    return _with_strata(batch.units, completed) if recipe.with_strata else completed
