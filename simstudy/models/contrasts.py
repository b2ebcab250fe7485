"""The columns that code a categorical variable."""

from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import numpy as np

from simstudy.arrays import Array
from simstudy.errors import InputError, listing
from simstudy.fit_statuses import NEEDS_SMALLER_BATCH, used_fits
from simstudy.models.variables import LOGICAL, Categorical, for_each_unit


def with_levels(variable: Categorical, name: str, is_complete: Array) -> Categorical:
    """Unless it declares its levels, they are those of the complete rows, as in R.

    Data sets that are fitted together share their levels. So where one lacks a level, a study must divide its batch.
    """
    labels = for_each_unit(variable.labels, is_complete.shape, name)
    if labels.shape != is_complete.shape:
        raise InputError(f"{name} has labels in several columns: give each column a term of its own")
    if variable.levels is not None:
        check_levels(variable.labels, variable, name)
        return variable
    try:
        levels = tuple(sorted(set(labels[is_complete].tolist())))
    except TypeError:
        raise InputError(f"{name} mixes numbers and texts: make its values one or the other") from None
    if labels.ndim > 1 and (reported := used_fits.get()) is not None:
        seen = np.where(is_complete, labels, levels[0]) if levels and labels.dtype.hasobject else labels
        if not all(((seen == level) & is_complete).any(axis=-1).all() for level in levels):
            reported.append(NEEDS_SMALLER_BATCH)
    return replace(variable, levels=levels)


def check_levels(labels: Array, fitted: Categorical, name: str) -> None:
    if others := set(labels[~Categorical(labels).is_missing].tolist()).difference(levels := fitted.levels or ()):
        raise InputError(f"{name} has the value {listing(others, 3)}, but its levels are {listing(levels)}")


def coded(labels: Array, fitted: Categorical, name: str, is_reduced: bool) -> list[tuple[str, Array]]:
    """Each column with its name. A label that is none of the levels is missing."""
    if labels.dtype == bool and is_reduced and fitted.levels is LOGICAL and fitted.contrasts is None:  # a short cut
        return [(f"{name}[T.True]", labels)]
    levels, codes = fitted.levels or (), np.full(labels.shape, -1)
    if labels.dtype.hasobject:  # pandas.NA cannot be compared
        labels = np.where(Categorical(labels).is_missing, np.nan, labels)
    for code, level in enumerate(levels):
        codes[labels == level] = code
    names, coding = _coding(
        name, levels, is_reduced, _Contrasts(repr((fitted.contrasts, levels[:1])), fitted.contrasts)
    )
    return list(zip(names, coding[:, codes]))


@dataclass(frozen=True)
class _Contrasts:
    """formulaic's contrasts cannot be hashed, so a text stands for them. It also tells the level False from 0."""

    text: str
    contrasts: Any = field(compare=False)


@lru_cache(maxsize=256, typed=True)
def _coding(name: str, levels: tuple[Any, ...], is_reduced: bool, given: _Contrasts) -> tuple[list[str], Array]:
    """The columns' names, and their values by column and level. A last level, of NaN, is for missing labels."""
    from formulaic.transforms.contrasts import Contrasts, TreatmentContrasts  # slow to import

    contrasts = TreatmentContrasts() if given.contrasts is None else given.contrasts
    if not isinstance(contrasts, Contrasts):
        raise InputError(f"{name} has no contrasts as its second argument: write C(x, levels=[...]) to give the levels")
    if not levels:
        return [name], np.full((1, 1), np.nan)
    try:
        table = contrasts.get_coding_matrix(list(levels), reduced_rank=is_reduced)
    except ValueError as error:
        raise InputError(f"{name} cannot be coded ({error}): its levels are {listing(levels)}") from None
    pattern = contrasts.get_factor_format(list(levels), reduced_rank=is_reduced)
    names = [pattern.format(name=name, field=_shown(each)) for each in table.columns]
    return names, np.vstack([table.to_numpy(float), np.full(len(names), np.nan)]).T


def _shown(level: object) -> object:
    """A missing value turns whole numbers into floats, which must not rename the columns."""
    return int(level) if isinstance(level, float) and level.is_integer() else level
