"""The procedure of every Method: from arm means, through their variance, to an estimand's estimate and interval."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from simstudy.arrays import Array
from simstudy.estimators.analysis import Analysis
from simstudy.estimators.calibration import calibrated
from simstudy.estimators.estimand import Estimand
from simstudy.estimators.estimates import DF, Estimates
from simstudy.estimators.fitted import ArmMeans, ModelledMeans
from simstudy.estimators.groups import Groups, undivided
from simstudy.estimators.inference import Pool
from simstudy.estimators.plan import Plan
from simstudy.estimators.procedure import Procedure
from simstudy.memo import shared
from simstudy.random.streams import Streams
from simstudy.status import Status, flag
from simstudy.trial.batch import Batch

NO_SE = int(Status.NO_SE)
ALWAYS_FAILS = int(Status.EMPTY_ARM | Status.UNDEFINED | Status.ERROR)


class Poolable(Procedure):
    """A procedure that can analyse groups of each trial separately, and pool their arm means."""

    @abstractmethod
    def pooled(self, groups: Groups) -> Estimates: ...

    @np.errstate(all="ignore")  # a failed fit shows as a status
    def evaluate(self, batch: Batch, streams: Streams) -> Estimates:
        return self.pooled(undivided(batch))


@dataclass(frozen=True, eq=False)
class FromArmMeans(Poolable):
    plan: Plan

    @property
    def estimands(self) -> tuple[Estimand, ...]:
        return self.plan.estimands

    def pooled(self, groups: Groups) -> Estimates:
        return self.with_statuses(self.estimates(groups), groups)

    def estimates(self, groups: Groups, unadjusted: Array | None = None) -> Estimates:
        """`unadjusted` marks the groups that are too small for their covariates."""
        plan, retained = self.plan, groups.batch.segments.sizes / groups.wholes.spread(groups.randomized)
        analysis = Analysis(groups.batch, plan, plan.method.fit, unadjusted, retained=retained)
        result, pool = Estimates.blank(len(groups.wholes), len(plan.estimands)), None
        for column, estimand in enumerate(plan.estimands):
            if plan.method.fits_each_contrast:
                pool = Pool(groups, plan.method.fit(replace(analysis, estimand=estimand)), plan)
            pool = pool or Pool(groups, self._fitted(analysis), plan)
            dofs = result.variable(DF)[:, column] if plan.reports_dof else None
            result.status[:, column] = pool.infer(estimand, result.numbers[:, :, column], dofs)
        return result

    def with_statuses(self, result: Estimates, groups: Groups) -> Estimates:
        """Flags what the groups cannot support, and blanks the numbers that a status discards."""
        plan = self.plan
        result.status |= _thin_arms(groups, plan.by_cluster)
        for column, estimand in enumerate(plan.estimands):
            # A model can give an arm with no events a mean just above 0, and so a finite ratio that means nothing.
            if estimand.scale.link and not estimand.scale.direct and plan.options.logistic_rule != "glm":
                sizes, totals = groups.sizes_and_totals
                unadjusted = estimand.value_and_gradient(totals / sizes)[0]
                result.status[:, column] |= flag(np.isnan(unadjusted), Status.UNDEFINED)
        # A coefficient that runs away has no estimate, and its status should say why.
        runs_away = (result.status & int(Status.SEPARATION) > 0) & [each.scale.direct for each in plan.estimands]
        result.status |= flag(~np.isfinite(result.estimate) & ~runs_away, Status.UNDEFINED)
        result.numbers[1:4, ~np.isfinite(result.estimate)] = np.nan
        if not plan.variance.resamples:
            result.status |= flag(~np.isfinite(result.se) & (np.isfinite(result.estimate) | ~runs_away), Status.NO_SE)
        if result.status.any():
            result.numbers[1:, result.status & NO_SE != 0] = np.nan
            result.numbers[:, result.status & (ALWAYS_FAILS | plan.fail_on) != 0] = np.nan
            if plan.reports_dof:
                result.variable(DF)[np.isnan(result.se)] = np.nan
        return result

    def _fitted(self, analysis: Analysis) -> ArmMeans:
        fitted = self.plan.method.fit(analysis)
        return calibrated(cast(ModelledMeans, fitted)) if self.plan.options.calibrate else fitted


def plan_of(procedure: Procedure) -> Plan | None:
    """The plan of the method inside it; None if that is a function."""
    return core.plan if isinstance(core := procedure.core, FromArmMeans) else None


@shared
def _thin_arms(strata: Groups, by_cluster: bool) -> Array:
    """Flags for an arm with no outcome, or with that of one unit or cluster, which says nothing of its variance."""
    batch, sizes = strata.batch, strata.batch.arm_sizes
    if by_cluster:
        clusters = batch.units.divided("clusters")
        sizes = clusters.wholes.sum(clusters.totals(batch.in_arm * batch.seen) > 0)
    empty, single = (strata.wholes.sum(sizes.min(axis=1) == count) > 0 for count in (0, 1))
    return (flag(empty | (strata.wholes.sizes == 0), Status.EMPTY_ARM) | flag(single, Status.NO_SE))[:, None]
