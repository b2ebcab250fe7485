"""The log-rank test and its hazard ratio, adjusted for covariates without a model (Ye, Shao and Yi, 2024).

With Y0 and Y1 at risk, d failing, and h = Y1 e^t / (Y1 e^t + Y0), the score is U(t) = sum (d1 - d h) and its variance
is J(t) = sum d h (1 - h). Regressions of each unit's part of U on the covariates give A, the part of U that their
imbalance explains, and Q, the variance of A. The hazard ratio stays the one that is not conditional on them.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import ndtr

from simstudy import kernels
from simstudy.arrays import Array
from simstudy.estimators.analysis import Analysis
from simstudy.estimators.estimands import LOG_HR
from simstudy.estimators.fitted import MeansWithCovariance
from simstudy.estimators.method import Method
from simstudy.estimators.models import Terms, linear, rows_times
from simstudy.estimators.properties import Support
from simstudy.estimators.requirements import EVENT_TIMES, STRATA
from simstudy.estimators.risk_sets import risk_sets
from simstudy.estimators.variances.for_small_trials import SCORE_CORRECTED
from simstudy.estimators.variances.likelihood import SCORE
from simstudy.status import Status, flag
from simstudy.trial.batch import Batch
from simstudy.trial.segments import Segments, Split

# Breslow's method shrinks a log hazard ratio by about half the proportion that is tied.
MOST_TIED = 0.15
# A, and the function from the variance of U to that of U - A.
Adjustment = tuple[Array, Callable[[Array], Array]]


def logrank(analysis: Analysis, stratified: bool) -> MeansWithCovariance:
    """Of the two arms that the estimand compares. The estimate solves U(t) = A, with A taken where U is 0."""
    arms = [analysis.contrast.argmin(), analysis.contrast.argmax()]
    comparison = (_PooledComparison if analysis.plan.method.slopes == "common" else _Comparison)(
        analysis, stratified, arms
    )
    explained, unexplained = comparison.adjustment()
    statistic = (comparison.score_at_zero - explained) / np.sqrt(unexplained(comparison.null_variance))

    estimate = unadjusted = comparison.root(np.zeros(len(analysis.segments)))
    if len(analysis.covariates.labels):
        explained, unexplained = comparison.adjustment(np.nan_to_num(unadjusted))
        estimate = np.where(np.isnan(unadjusted), np.nan, comparison.root(explained))
    information, is_compared = comparison.information(np.nan_to_num(estimate)), analysis.contrast > 0
    return MeansWithCovariance(
        analysis=analysis,
        means=np.where(is_compared, estimate[:, None], 0),
        status=flag(np.isnan(estimate) & (information > 0), Status.SEPARATION),
        p_value=2 * ndtr(-abs(statistic)),
        covariance=(unexplained(information) / information**2)[:, None, None] * np.diag(is_compared),
    )


class _Comparison:
    """Two arms' rows of the life table, the reference first."""

    def __init__(self, analysis: Analysis, stratified: bool, arms: list[np.intp]) -> None:
        self.analysis, self.segments = analysis, analysis.segments
        self.sets = risk_sets(analysis.batch, stratified)
        self.at_risk, by_arm = (table[arms] for table in self.sets.life_table)
        self.failures, self.observed = by_arm.sum(axis=0), self.segments.sum(by_arm[1])
        self.in_arm = (self.sets.z == np.array(arms)[:, None]).astype(float)

    @property
    def score_at_zero(self) -> Array:
        return self.observed - self.segments.sum(self.failures * self._proportions()[1])

    @property
    def null_variance(self) -> Array:
        """J(0), with the hypergeometric correction for ties."""
        count = self.at_risk.sum(axis=0)
        correction = (count - self.failures) / np.maximum(count - 1, 1)
        return self.segments.sum(self.failures * self._proportions().prod(axis=0) * correction)

    def information(self, log_ratio: Array) -> Array:
        return self.segments.sum(self.failures * self._proportions(log_ratio).prod(axis=0))

    def root(self, score: Array) -> Array:
        """Where U has this value; NaN if that is nowhere."""
        return kernels.log_rank_root(*self.at_risk, self.failures, self.observed - score, self.segments.starts)

    def adjustment(self, log_ratio: Array | None = None) -> Adjustment:
        """At an estimate, or else for the test."""
        if not len(self.analysis.covariates.labels):
            return np.zeros(len(self.segments)), lambda variance: variance
        return self._explained(log_ratio)

    def _explained(self, log_ratio: Array | None) -> Adjustment:
        segments, strata, included = self.segments, self.sets.strata, self.in_arm.sum(axis=0)
        by_arm = zip(self._derived_outcomes(log_ratio), self.in_arm)
        predicted = np.array([self._predicted(y, arm, included, log_ratio is None) for y, arm in by_arm])
        totals, arm_sizes = segments.sum(self.in_arm * predicted), segments.sum(self.in_arm)
        sizes = strata.totals(included)
        spread = strata.totals(included * predicted.sum(axis=0) ** 2) * sizes / np.maximum(sizes - 1, 1)
        reduction = arm_sizes.prod(axis=1) / arm_sizes.sum(axis=1) ** 2 * strata.wholes.sum(spread)
        return totals[:, 1] - totals[:, 0], lambda variance: variance - reduction

    def _predicted(self, y: Array, weights: Array, centre: Array, is_reported: bool) -> Array:
        """By weighted least squares on the covariates, which are then centred under the weights `centre`."""
        covariates, strata = self.analysis.covariates, self.sets.strata
        x = covariates.standard[1:].take(self.sets.rows, axis=1)
        terms = Terms(strata.centred(x, weights), covariates.labels, self.segments)
        fit = linear("regression of the scores", terms, y, weights)
        if is_reported:
            self.analysis.batch.fits.append(fit)
        return rows_times(strata.centred(x, centre), fit.coefficients[:, None], self.segments)[0]

    def _derived_outcomes(self, log_ratio: Array | None) -> Array:
        """Each unit's part of U, were it in either arm: the other arm's part of the risk, times its martingale."""
        proportions = self._proportions(log_ratio)
        return self._martingales(proportions[::-1], proportions)

    def _martingales(self, weights: Array, proportions: Array) -> Array:
        """By arm and unit, its event less its hazard over time, both with these weights."""
        hazards = self.failures * proportions / np.maximum(self.at_risk, 1)
        return weights * self.sets.events - self.sets.accumulated(weights * hazards)

    def _proportions(self, log_ratio: Array | None = None) -> Array:
        """1 - h and h, by unit. Both are 0 where neither arm is at risk."""
        risks = self.at_risk.copy()
        if log_ratio is not None:
            risks[1] *= self.segments.spread(np.exp(log_ratio))
        total = risks.sum(axis=0)
        return risks / np.where(total > 0, total, 1)


class _PooledComparison(_Comparison):
    """With one regression for both arms, and with Efron's ties: each of d events is a step k, as in `kernels.cox`."""

    def __init__(self, analysis: Analysis, stratified: bool, arms: list[np.intp]) -> None:
        super().__init__(analysis, stratified, arms)
        sizes = np.diff(np.flatnonzero(self.sets.closes), prepend=-1)
        self.times = Split(np.arange(sizes.sum()), Segments(sizes), Segments([len(sizes)]))
        self.failures = self.sets.events * self.in_arm.sum(axis=0)
        self.tied, earlier = (
            np.maximum(self.times.total_of_each(self.failures), 1),
            np.cumsum(self.failures) - self.failures,
        )
        self.gone = self.failures * (earlier - self.times.spread(earlier[self.times.firsts])) / self.tied
        self.at_risk = self.at_risk - self.gone * self.times.total_of_each(self.failures * self.in_arm)

    @property
    def null_variance(self) -> Array:
        return self.information(np.zeros(len(self.segments)))

    def _explained(self, log_ratio: Array | None) -> Adjustment:
        """J is cut by a proportion, since J less Q is mostly noise where small arms have good covariates."""
        segments, strata, in_arm = self.segments, self.sets.strata, self.in_arm
        # By unit, the other arm's proportion of its stratum.
        others = (in_arm * strata.total_of_each(in_arm[::-1])).sum(axis=0)
        others /= np.maximum(strata.total_of_each(in_arm.sum(axis=0)), 1)
        martingales = (in_arm * self._martingales(np.ones(in_arm.shape), self._proportions(log_ratio))).sum(axis=0)
        weights = others * (1 - others)
        predicted = self._predicted(martingales, weights, weights, log_ratio is None)
        outcomes = (in_arm * self._derived_outcomes(log_ratio)).sum(axis=0)
        left = segments.sum((outcomes - others * predicted) ** 2) / segments.sum(outcomes**2)
        # With no effect, U - A is a sum of fixed residuals over one arm, so its permutation variance is known.
        least = segments.sum(weights * (martingales - predicted) ** 2) if log_ratio is None else 0
        explained = segments.sum((in_arm[1] - in_arm[0]) * others * predicted)
        return explained, lambda variance: np.maximum(variance * left, least)

    def _martingales(self, weights: Array, proportions: Array) -> Array:
        hazards = weights * self.failures * proportions / np.where(self.at_risk > 0, self.at_risk, 1)
        of_event = self.times.total_of_each(weights * self.failures / self.tied + self.gone * hazards)
        return self.sets.events * of_event - self.sets.accumulated(self.sets.closes * self.times.total_of_each(hazards))


def tie_warning(batch: Batch, method: Method) -> str | None:
    """For one trial."""
    if not method.has_test or method.slopes == "common" or batch.event is None:
        return None
    if (tied := risk_sets(batch, False).tied_proportion(batch.segments)[0]) <= MOST_TIED:
        return None
    return (
        f"{tied:.0%} of those at risk fail together at a typical time, and such ties pull the hazard ratio of "
        f"{method.name} towards 1 and lengthen its interval, though its test holds: use cox for the estimate"
    )


LOGRANK = Method(
    name="logrank",
    citation="Ye, Shao and Yi (2024)",
    description="the log-rank test and its hazard ratio, adjusted for any covariates without a model",
    fit=partial(logrank, stratified=False),
    variances=(SCORE, SCORE_CORRECTED),
    needs=(EVENT_TIMES,),
    supports=Support.SEVERAL_ARMS,
    scales=(LOG_HR,),
    has_test=True,
    drops_missing_outcomes=True,
    strata="ignored",
    fits_each_contrast=True,
)
LOGRANK_STRATIFIED = replace(
    LOGRANK,
    name="logrank_stratified",
    description="the stratified log-rank test and its hazard ratio, adjusted for any covariates without a model",
    fit=partial(logrank, stratified=True),
    needs=(*LOGRANK.needs, STRATA),
    strata="levels",
)
LOGRANK_POOLED, LOGRANK_POOLED_STRATIFIED = (
    replace(
        method,
        name=method.name.replace("logrank", "logrank_pooled"),
        description=f"{method.description}, by one regression for both arms, with Efron's ties",
        slopes="common",
    )
    for method in (LOGRANK, LOGRANK_STRATIFIED)
)
