"""The bootstrap, around any estimator: the SD of its estimates over resamples, with normal intervals."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from simstudy.arrays import Array
from simstudy.errors import check_choice, whole_number
from simstudy.estimators.estimates import Estimates
from simstudy.estimators.options import Options
from simstudy.estimators.plan import Plan
from simstudy.estimators.procedure import Procedure, Wrapping
from simstudy.estimators.requirements import PROPENSITIES
from simstudy.estimators.setting import Setting
from simstudy.random.streams import Streams
from simstudy.status import Status
from simstudy.trial.batch import Batch
from simstudy.trial.resampling import BYTES_AN_ESTIMATE, Scheme, bootstrap_draws, checked_draws


@dataclass(frozen=True, eq=False)
class Bootstrap(Wrapping):
    """`margin` is the value that its p-value tests, if it is to give one. `keeps_test` keeps the inner p-value."""

    scheme: Scheme
    seed: int
    level: float
    margin: float | None
    keeps_test: bool = False

    @classmethod
    def of_method(cls, inner: Procedure, plan: Plan) -> "Bootstrap":
        scheme = Scheme(plan.draws, plan.stratified, plan.by_cluster, within_arm=PROPENSITIES not in plan.method.needs)
        margin, keeps_test = plan.margin if plan.p_values else None, plan.method.has_test and not plan.margin
        return cls(inner, scheme, plan.seed, plan.options.level, margin, keeps_test)

    @classmethod
    def of_any(cls, inner: Procedure, options: Options, setting: Setting) -> "Bootstrap":
        """It resamples as the design assigned: within arms and strata, and by cluster."""
        check_choice(
            "use_clusters", options.use_clusters, (None, False, True) if setting.has("clusters") else (None, False)
        )
        by_cluster = options.by_cluster(setting.by_cluster)
        draws = checked_draws("draws", options.draws, 2, BYTES_AN_ESTIMATE * len(inner.estimands))
        scheme = Scheme(draws, setting.by_stratum, by_cluster, within_arm=True)
        return cls(inner, scheme, whole_number("seed", options.seed, 0), options.level, setting.margin)

    def evaluate(self, batch: Batch, streams: Streams) -> Estimates:
        result = self.inner.evaluate(batch, streams)
        result.se[:] = np.nan
        for trial in np.flatnonzero(np.isfinite(result.estimate).any(axis=1)).tolist():
            _add_se(result, trial, *self._resampled(batch, streams, trial))
        half_width = ndtri((1 + self.level) / 2) * result.se
        result.numbers[2:4] = result.estimate - half_width, result.estimate + half_width
        if not self.keeps_test:
            with np.errstate(all="ignore"):
                distance = np.nan if self.margin is None else abs(result.estimate - self.margin)
                result.numbers[4] = 2 * ndtr(-distance / result.se)
        return result

    def _resampled(self, batch: Batch, streams: Streams, trial: int) -> tuple[Array, float]:
        """The estimates by draw and estimand, and the factor for their variance."""
        # The stream is the same for every estimator, so that those with one scheme are compared on the same resamples.
        samples, factor = bootstrap_draws(
            batch, trial, self.scheme, streams.generator(trial, "bootstrap", str(self.seed))
        )
        estimates, done = [], 0
        for sample in samples:
            numbers = range(done, done := done + len(sample.segments))
            estimates.append(self.inner.evaluate(sample, streams.of_resamples(trial, numbers)).estimate)
            sample.release()
        return np.concatenate(estimates), factor


def _add_se(result: Estimates, trial: int, draws: Array, factor: float) -> None:
    """Over the draws that gave an estimate, if most did."""
    for column, values in enumerate(draws.T):
        at, usable = (trial, column), values[np.isfinite(values)]
        if len(usable) <= len(values) / 2:
            result.status[at] |= int(Status.NO_SE)
        if np.isfinite(result.estimate[at]) and not result.status[at] & int(Status.NO_SE):
            result.se[at] = np.sqrt(factor * usable.var(ddof=1))
