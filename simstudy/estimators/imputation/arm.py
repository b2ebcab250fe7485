"""One arm's values in many imputations, and the steps that fill them in."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from simstudy.arrays import Array
from simstudy.estimators.imputation.regressions import FEWEST_DOF, Regression, TooFewValues, drawn_regression

# Of the chained equations. mice takes 5, from a start that knows less.
CYCLES = 10


@dataclass(frozen=True)
class Variable:
    """A covariate or a visit's outcome, by its rows among the values. A categorical covariate has several.

    It has the name of its `covariate`, or else the position of its `visit`.
    """

    rows: range
    is_binary: bool
    covariate: str | None = None
    visit: int = 0


@dataclass
class CannotImpute(Exception):
    """An arm has only `count` values of a variable, which is too few."""

    arm: int
    variable: Variable
    count: int


class Arm:
    """`values` are by row, imputation and unit: first the complete predictors, then the `covariates` and the `visits`.

    `is_in` marks, by visit, the units that had not dropped out, since they were seen then or later.
    """

    def __init__(
        self, number: int, known: Array, covariates: Sequence[Variable], visits: Sequence[Variable], count: int
    ) -> None:
        self.number, self.covariates, self.visits = number, covariates, visits
        self.is_seen, self.values = ~np.isnan(known), np.nan_to_num(known)[:, None].repeat(count, axis=1)
        self._first_visit = len(known) - len(visits)
        self.is_in = np.logical_or.accumulate(self.is_seen[self._first_visit :][::-1])[::-1]

    def fill_covariates_and_gaps(self, rng: np.random.Generator) -> None:
        """By chained equations, which start from each variable's regression on those before it."""
        incomplete = [each for each in (*self.covariates, *self.visits) if not self.is_seen[each.rows[0]].all()]
        has_gaps = (self.is_in != self.is_seen[self._first_visit :]).any()
        if not has_gaps and self.is_seen[: self._first_visit].all():
            return
        for variable in incomplete if len(incomplete) > 1 else ():
            self._redraw(variable, self.values[: variable.rows.start], rng)
        for variable in incomplete * (CYCLES if len(incomplete) > 1 else 1):
            self._redraw(variable, self.values, rng)

    def regressions(self, rng: np.random.Generator) -> list[Regression]:
        """Each visit's on the covariates and the earlier visits, among the units that had not dropped out."""
        return [
            self._regression(visit, self.values[: visit.rows.start], self.values[visit.rows.start], is_in, rng)
            for visit, is_in in zip(self.visits, self.is_in)
        ]

    def means(self, regressions: Sequence[Regression]) -> Array:
        """What these linear regressions expect at each visit, from the covariates alone."""
        values = self.values.copy()
        for row, regression in enumerate(regressions, self._first_visit):
            values[row] = regression.mean(values[:row])
        return values[self._first_visit :]

    def fill_dropouts(
        self, regressions: Sequence[Regression], lost: Array | float, shifts: Array, rng: np.random.Generator
    ) -> None:
        """Visit by visit. The regressions see the outcomes before dropout without the effect that is then `lost`.

        Each visit's shift is added to its own imputed values, and is not carried on to the later ones.
        """
        history = self.values.copy()
        history[self._first_visit :] -= lost
        for row, (regression, is_in, shift) in enumerate(zip(regressions, self.is_in, shifts), self._first_visit):
            latent = regression.latent(history[:row].compress(~is_in, axis=2), rng)
            history[row][:, ~is_in] = regression.values(latent)
            self.values[row][:, ~is_in] = regression.values(latent + shift)

    def _redraw(self, variable: Variable, predictors: Array, rng: np.random.Generator) -> None:
        """A categorical covariate is drawn level by level, among the units that have none of the earlier levels."""
        rows, is_seen = slice(variable.rows.start, variable.rows.stop), self.is_seen[variable.rows.start]
        levels, is_open = self.values[rows].copy(), np.ones(self.values.shape[1:], bool)
        self.values[rows] = 0  # the fits skip columns of zeros, which spares a copy of all the others
        for values in levels:
            regression = self._regression(variable, predictors, values, is_seen & is_open, rng)
            drawn = regression.values(regression.latent(predictors.compress(~is_seen, axis=2), rng))
            values[:, ~is_seen] = drawn * is_open[:, ~is_seen]
            is_open &= values == 0
        self.values[rows] = levels

    def _regression(
        self, variable: Variable, predictors: Array, values: Array, is_fitted: Array, rng: np.random.Generator
    ) -> Regression:
        if (count := int(self.is_seen[variable.rows.start].sum())) > FEWEST_DOF:
            with suppress(TooFewValues):
                return drawn_regression(predictors, values, is_fitted, variable.is_binary, rng)
        raise CannotImpute(self.number, variable, count)
