"""The bootstrap, which applies to every method: the SD of the estimates over resamples, with normal intervals."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import ndtr, ndtri

from simstudy.estimators.batch import Batch
from simstudy.estimators.fitted import ArmMeans
from simstudy.estimators.inference import Estimates
from simstudy.estimators.plan import Plan
from simstudy.estimators.requirements import PROPENSITIES
from simstudy.estimators.resampling import Scheme, bootstrap_draws
from simstudy.estimators.variance import Variance
from simstudy.status import Status

Analyse = Callable[[Batch, Sequence[Plan]], list[Estimates]]


def add_bootstrap(batch: Batch, results: dict[Plan, Estimates], analyse: Analyse) -> None:
    """Fill in the SEs and intervals of these results. Plans that resample alike share their draws."""
    schemes: dict[Scheme, list[Plan]] = {}
    for plan in results:
        within_arm = PROPENSITIES not in plan.method.needs
        scheme = Scheme(plan.draws, plan.seed, plan.stratified, plan.by_cluster, within_arm)
        schemes.setdefault(scheme, []).append(plan)
    for scheme, plans in schemes.items():
        for trial in range(len(batch.segments)):
            samples, factor = bootstrap_draws(batch, trial, scheme)
            draws = [[result.estimate for result in analyse(sample, plans)] for sample in samples]
            for plan, estimates in zip(plans, zip(*draws)):
                _add_se(results[plan], trial, np.concatenate(estimates), factor)
    for plan, result in results.items():
        half_width = ndtri((1 + plan.options.level) / 2) * result.se
        result.numbers[2:4] = result.estimate - half_width, result.estimate + half_width
        if plan.margin or not plan.method.has_test:
            result.numbers[4] = 2 * ndtr(-abs(result.estimate - plan.margin) / result.se)


def _add_se(result: Estimates, trial: int, draws: np.ndarray, factor: float) -> None:
    """Over the draws that gave an estimate, if most did."""
    for column, values in enumerate(draws.T):
        at, usable = (trial, column), values[np.isfinite(values)]
        if len(usable) <= len(values) / 2:
            result.status[at] |= int(Status.NO_SE)
        if np.isfinite(result.estimate[at]) and not result.status[at] & int(Status.NO_SE):
            result.se[at] = np.sqrt(factor * usable.var(ddof=1))


BOOTSTRAP = Variance(
    name="bootstrap",
    citation="Efron (1979)",
    description="the variance of the estimate over bootstrap resamples, with a normal interval",
    reads=ArmMeans,
    compute=None,
)
