"""The stratified analysis."""

from dataclasses import dataclass

from simstudy.estimators.estimates import Estimates
from simstudy.estimators.from_arm_means import Poolable
from simstudy.estimators.groups import Groups, strata_of
from simstudy.estimators.procedure import Wrapping


@dataclass(frozen=True, eq=False)
class ByStratum(Wrapping, Poolable):
    """Analyses each stratum by itself, and weights it by its proportion."""

    inner: Poolable

    def pooled(self, groups: Groups) -> Estimates:
        return self.inner.pooled(strata_of(groups))
