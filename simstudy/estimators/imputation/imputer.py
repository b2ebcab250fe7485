"""Completes one trial many times. Each arm has regressions of its own."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby

import numpy as np

from simstudy.arrays import Array
from simstudy.estimators.imputation.arm import Arm, Variable
from simstudy.estimators.imputation.model import ImputationModel
from simstudy.estimators.imputation.regressions import rank_of
from simstudy.random.streams import Streams
from simstudy.trial.batch import Batch
from simstudy.trial.resampling import batch_sizes
from simstudy.trial.segments import Segments


class Imputer:
    """For a batch of one trial. `predictors` are complete, and `columns` are the covariates that are not."""

    def __init__(self, trial: Batch, model: ImputationModel) -> None:
        self.trial, self.model = trial, model
        self.predictors, self.columns = model.predictors(trial).standard, model.incomplete_columns(trial)
        self._given = trial.units.x[self.columns]
        if trial.event is None:  # event times are among the predictors instead
            self._given = np.vstack([self._given, trial.outcome.by_visit])
        self._covariates, self._visits = self._variables()
        self._centres, self._scales = np.zeros(len(self._given)), np.ones(len(self._given))
        for variable in (each for each in (*self._covariates, *self._visits) if not each.is_binary):
            row = variable.rows.start - len(self.predictors)
            if len(seen := self._given[row][~np.isnan(self._given[row])]):
                self._centres[row], self._scales[row] = seen.mean(), seen.std() or 1
        self._known = np.vstack([self.predictors, (self._given - self._centres[:, None]) / self._scales[:, None]])
        # The units get their random numbers in the order of their values, so that the order of the rows cannot matter.
        strata = [] if trial.units.strata is None else [trial.units.strata]
        order = np.lexsort([*strata, *self._known[::-1]])
        self._members = [order[trial.z[order] == arm] for arm in range(trial.arms)]

    @property
    def has_work(self) -> bool:
        return bool(self.columns or (self.model.imputes_outcomes and np.isnan(self.trial.outcome.by_visit).any()))

    @property
    def has_dropped_out(self) -> Array:
        """By unit, whether it has no outcome at the visit that is analysed, or at any later one."""
        return np.isnan(self.trial.outcome.by_visit[self.trial.outcome.visit :]).all(axis=0)

    @property
    def extrapolates(self) -> bool:
        """Whether some imputed outcome depends on a slope that its arm's outcomes do not identify."""
        trial, model = self.trial, self.model
        if not model.imputes_outcomes or model.is_binary or len(self.predictors) == 1:
            return False
        is_in = ~self.has_dropped_out
        for arm in range(trial.arms):
            fitted = is_in & (trial.z == (arm if model.assumption == "mar" else 0))
            if rank_of(self.predictors, fitted) < rank_of(self.predictors, fitted | (~is_in & (trial.z == arm))):
                return True
        return False

    def completed(self, stream: Streams) -> Iterator[Batch]:
        """Batches of completed trials. The stream is the same for every estimator, visit and shift."""
        rng = stream.generator(0, "imputation", str(self.model.seed))
        for count in batch_sizes(self.model.count, len(self.trial.z)):
            with np.errstate(all="ignore"):
                drawn = self._drawn(count, rng)
            yield self._batch(drawn)

    def _variables(self) -> tuple[list[Variable], list[Variable]]:
        first, sources, covariates = len(self.predictors), self.trial.units.sources, []
        for name, members in groupby(range(len(self.columns)), lambda row: sources[self.columns[row]]):
            rows = list(members)
            is_binary = np.isin(np.nan_to_num(self._given[rows]), (0, 1)).all()
            covariates.append(Variable(range(first + rows[0], first + rows[-1] + 1), bool(is_binary), name))
        visits = enumerate(range(first + len(self.columns), first + len(self._given)))
        return covariates, [Variable(range(row, row + 1), self.model.is_binary, visit=at) for at, row in visits]

    def _drawn(self, count: int, rng: np.random.Generator) -> Array:
        """By variable, imputation and unit."""
        arms = [
            Arm(number, self._known[:, members], self._covariates, self._visits, count)
            for number, members in enumerate(self._members)
        ]
        for arm in arms:
            arm.fill_covariates_and_gaps(rng)
        if self.model.imputes_outcomes:
            self._fill_dropouts(arms, rng)
        drawn = np.empty((len(self._given), count, len(self.trial.z)))
        for arm, members in zip(arms, self._members):
            drawn[:, :, members] = arm.values[len(self.predictors) :]
        drawn = drawn * self._scales[:, None, None] + self._centres[:, None, None]
        return np.where(np.isnan(self._given)[:, None], drawn, self._given[:, None])

    def _fill_dropouts(self, arms: list[Arm], rng: np.random.Generator) -> None:
        """The assumptions are those of Carpenter, Roger and Kenward (2013), with the control as the reference."""
        assumption, scales = self.model.assumption, self._scales[len(self.columns) :]
        reference = [] if assumption == "mar" else arms[0].regressions(rng)
        for arm, shift in zip(arms, self.model.shifts):
            if arm.is_in.all():
                continue
            lost: Array | float = 0.0
            if assumption == "jump_to_reference" and arm.number and len(arm.visits) > 1:
                lost = arm.means(arm.regressions(rng)) - arm.means(reference)
            arm.fill_dropouts(reference or arm.regressions(rng), lost, shift / scales, rng)

    def _batch(self, drawn: Array) -> Batch:
        count, units = drawn.shape[1:]
        drawn = drawn.reshape(len(drawn), -1)
        copies = self.trial.subset(np.tile(np.arange(units), count), Segments([units] * count))
        copies.units.x[self.columns] = drawn[: len(self.columns)]
        if not self.model.imputes_outcomes:
            return copies
        return replace(copies, outcome=copies.outcome.with_visits(drawn[len(self.columns) :]))
