"""One real trial under the plan that is carried out on it."""

from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np

from simstudy.arrays import Array
from simstudy.estimators.auto.plan import analysed_levels
from simstudy.estimators.groups import Groups, undivided
from simstudy.estimators.plan import Plan
from simstudy.estimators.score_interval import uses_score
from simstudy.estimators.sizes import Level
from simstudy.io.data.trial_data import TrialData
from simstudy.trial.batch import Batch
from simstudy.trial.segments import Segments, Split


@dataclass
class TrialAnalysis:
    """`asked` is the plan as the user stated it. `choice` is the default analysis's, if that was to choose."""

    found: TrialData
    batch: Batch
    asked: Plan
    plan: Plan
    choice: int | None
    method_named: bool = True

    @cached_property
    def used(self) -> Array:
        return rows_used(self.found, self.plan)

    @cached_property
    def levels(self) -> list[Level]:
        """With all the covariates asked for."""
        return analysed_levels(self.batch, self.asked)

    @cached_property
    def whole(self) -> Groups:
        """The rows used, as one group."""
        return undivided(self.used_rows)

    @cached_property
    def uses_score(self) -> Array:
        """By estimand, whether its interval is the score interval for risks."""
        return np.concatenate([uses_score(self.whole, self.plan, estimand) for estimand in self.plan.estimands])

    @cached_property
    def cells(self) -> Array:
        """The number of units with an outcome, or of such clusters, by stratum and arm."""
        trial = self.found.trial
        strata = np.zeros_like(trial.z) if trial.strata is None else trial.strata
        present = np.stack([strata, trial.z])[:, self.used]
        if self.plan.by_cluster and trial.clusters is not None:
            present = np.unique(np.vstack([present, trial.clusters[self.used]]), axis=1)
        counts = np.zeros((strata.max() + 1, len(self.found.arms)), int)
        np.add.at(counts, tuple(present[:2]), 1)
        return counts

    @cached_property
    def design_cells(self) -> Array:
        """The number of rows used, by arm and by each joint level of the design's factors that has any."""
        return self._design_strata.totals(self.used_rows.in_arm)

    def design_strata_named(self, where: Array) -> list[str]:
        units, firsts = self.used_rows.units, self._design_strata.firsts[where]
        if not units.factors:
            return [repr(self.found.strata[code]) for code in cast(Array, units.strata)[firsts]]
        return [repr(" / ".join(labels[row] for labels in units.factors.values())) for row in firsts]

    @cached_property
    def used_rows(self) -> Batch:
        return self.batch.subset(np.flatnonzero(self.used), Segments([self.used.sum()]))

    @property
    def _design_strata(self) -> Split:
        return self.used_rows.units.crossed(self.plan.factors)

    def strata_named(self, where: Array) -> list[str]:
        return [repr(name) for name, marked in zip(self.found.strata, where) if marked]


def rows_used(found: TrialData, plan: Plan, at_any_visit: bool = False) -> Array:
    """The rows whose outcomes enter the estimate."""
    used = ~np.isnan(cast(Array, found.trial.by_visit)).all(axis=1) if at_any_visit else ~np.isnan(found.trial.y)
    complete = ~np.isnan(found.trial.x[:, list(plan.recipe.columns)]).any(axis=1)
    return used & complete if plan.recipe.strategy == "cc" else used
