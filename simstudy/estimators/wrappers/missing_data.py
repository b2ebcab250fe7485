"""The strategies for missing data that choose or group the units. Those that fill covariates are in `covariates`."""

from dataclasses import dataclass

from simstudy.estimators.estimates import Estimates
from simstudy.estimators.from_arm_means import FromArmMeans, Poolable
from simstudy.estimators.groups import Groups, available, complete_cases, patterns_of, with_outcomes
from simstudy.estimators.procedure import Wrapping
from simstudy.random.streams import Streams
from simstudy.status import Status, flag
from simstudy.trial.batch import Batch


@dataclass(frozen=True, eq=False)
class WithoutMissingOutcomes(Wrapping):
    def evaluate(self, batch: Batch, streams: Streams) -> Estimates:
        return self.inner.evaluate(with_outcomes(batch), streams)


@dataclass(frozen=True, eq=False)
class CompleteCases(Wrapping, Poolable):
    """Analyses the units that have all these covariate `columns`."""

    inner: Poolable
    columns: tuple[int, ...]

    def pooled(self, groups: Groups) -> Estimates:
        return self.inner.pooled(complete_cases(groups, self.columns))


@dataclass(frozen=True, eq=False)
class ByPattern(Wrapping, Poolable):
    """Zhao and Ding (2022), section 3.5, with both of their remedies for small patterns."""

    inner: FromArmMeans

    def pooled(self, groups: Groups) -> Estimates:
        plan = self.inner.plan
        patterns = patterns_of(groups, plan.recipe.columns)
        sizes = patterns.batch.arm_sizes
        small = plan.method.too_small(sizes, available(patterns.batch.units, plan.recipe.columns))
        result = self.inner.estimates(patterns, unadjusted=small)
        result.status |= flag(patterns.wholes.sum(small) > 0, Status.SMALL_PATTERN)[:, None]
        if (lacking := patterns.wholes.sum(sizes.min(axis=1) == 0) > 0).any():
            fallback = FromArmMeans(plan.with_strategy("mim")).pooled(groups)
            result.numbers[:, lacking] = fallback.numbers[:, lacking]
            for name, values in fallback.extras.items():
                result.variable(name)[lacking] = values[lacking]
            result.status[lacking] = fallback.status[lacking] | int(Status.FALLBACK_USED)
        return self.inner.with_statuses(result, groups)
