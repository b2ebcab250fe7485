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
from simstudy.estimators.batch import Batch
from simstudy.estimators.estimands import LOG_HR
from simstudy.estimators.fitted import MeansWithCovariance
from simstudy.estimators.method import Method
from simstudy.estimators.models import Terms, linear, rows_times
from simstudy.estimators.requirements import ALL_OUTCOMES, EVENT_TIMES, INDEPENDENT_ROWS, STRATA
from simstudy.estimators.risk_sets import risk_sets
from simstudy.estimators.variances.for_small_trials import SCORE_CORRECTED
from simstudy.estimators.variances.likelihood import SCORE
from simstudy.status import Status, flag

# Breslow's method shrinks a log hazard ratio by about half the proportion that is tied.
MOST_TIED = 0.15
# A, and the function from the variance of U to that of U - A.
Adjustment = tuple[Array, Callable[[Array], Array]]
# From an outcome, the weights of its regression, and those of the covariates' centre, to each unit's prediction.
Predictions = Callable[[Array, Array, Array], Array]


def logrank(analysis: Analysis, stratified: bool) -> MeansWithCovariance:
    """Of the two arms that the estimand compares. The estimate solves U(t) = A, with A taken where U is 0."""
    arms = [analysis.contrast.argmin(), analysis.contrast.argmax()]
    comparison, zero = _Comparison(analysis, stratified, arms), np.zeros(len(analysis.segments))
    explained, unexplained = comparison.adjustment()
    statistic = (comparison.score_at_zero - explained) / np.sqrt(unexplained(comparison.hypergeometric_variance))

    estimate = unadjusted = comparison.root(zero)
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
    def hypergeometric_variance(self) -> Array:
        """J(0), with the correction for ties."""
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
        analysis = self.analysis
        if not len(analysis.covariates.labels):
            return np.zeros(len(self.segments)), lambda variance: variance
        x = analysis.covariates.standard[1:].take(self.sets.rows, axis=1)

        def predictions(y: Array, weights: Array, centre: Array) -> Array:
            strata = self.sets.strata
            terms = Terms(strata.centred(x, weights), analysis.covariates.labels, self.segments)
            fit = linear("regression of the scores", terms, y, weights)
            if log_ratio is None:
                analysis.batch.fits.append(fit)
            return rows_times(strata.centred(x, centre), fit.coefficients[:, None], self.segments)[0]

        return (self._pooled if analysis.plan.method.common_slopes else self._by_arm)(log_ratio, predictions)

    def _by_arm(self, log_ratio: Array | None, predictions: Predictions) -> Adjustment:
        segments, strata, included = self.segments, self.sets.strata, self.in_arm.sum(axis=0)
        outcomes = self._derived_outcomes(log_ratio)
        predicted = np.array([predictions(y, arm, included) for y, arm in zip(outcomes, self.in_arm)])
        totals, arm_sizes = segments.sum(self.in_arm * predicted), segments.sum(self.in_arm)
        sizes = strata.totals(included)
        spread = strata.totals(included * predicted.sum(axis=0) ** 2) * sizes / np.maximum(sizes - 1, 1)
        reduction = arm_sizes.prod(axis=1) / arm_sizes.sum(axis=1) ** 2 * strata.wholes.sum(spread)
        return totals[:, 1] - totals[:, 0], lambda variance: variance - reduction

    def _pooled(self, log_ratio: Array | None, predictions: Predictions) -> Adjustment:
        """J is cut by a proportion, since J less Q is mostly noise where small arms have good covariates."""
        segments, strata, sets = self.segments, self.sets.strata, self.sets
        # By unit, the other arm's proportion of its stratum.
        others = (self.in_arm * strata.total_of_each(self.in_arm[::-1])).sum(axis=0)
        others /= np.maximum(strata.total_of_each(self.in_arm.sum(axis=0)), 1)
        martingales = (self.in_arm * (sets.events - sets.accumulated(self._hazards(log_ratio)))).sum(axis=0)
        weights = others * (1 - others)
        predicted = predictions(martingales, weights, weights)
        outcomes = (self.in_arm * self._derived_outcomes(log_ratio)).sum(axis=0)
        left = segments.sum((outcomes - others * predicted) ** 2) / segments.sum(outcomes**2)
        # With no effect, U - A is a sum of fixed residuals over one arm, so its permutation variance is known.
        least = segments.sum(weights * (martingales - predicted) ** 2) if log_ratio is None else 0
        explained = segments.sum((self.in_arm[1] - self.in_arm[0]) * others * predicted)
        return explained, lambda variance: np.maximum(variance * left, least)

    def _derived_outcomes(self, log_ratio: Array | None) -> Array:
        """Each unit's part of U, were it in either arm: the other arm's part of the risk, times its martingale."""
        others = self._proportions(log_ratio)[::-1]
        return others * self.sets.events - self.sets.accumulated(others * self._hazards(log_ratio))

    def _hazards(self, log_ratio: Array | None) -> Array:
        """Breslow's, by arm and unit."""
        return self.failures * self._proportions(log_ratio) / np.maximum(self.at_risk, 1)

    def _proportions(self, log_ratio: Array | None = None) -> Array:
        """1 - h and h, by unit. Both are 0 where neither arm is at risk."""
        risks = self.at_risk.copy()
        if log_ratio is not None:
            risks[1] *= self.segments.spread(np.exp(log_ratio))
        total = risks.sum(axis=0)
        return risks / np.where(total > 0, total, 1)


def tie_caution(batch: Batch, method: Method) -> str | None:
    """For one trial."""
    if not method.has_test or batch.event is None:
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
    needs=(EVENT_TIMES, ALL_OUTCOMES, INDEPENDENT_ROWS),
    scales=(LOG_HR,),
    has_test=True,
    drops_missing_outcomes=True,
    whole_trial=True,
    fits_each_contrast=True,
)
LOGRANK_STRATIFIED = replace(
    LOGRANK,
    name="logrank_stratified",
    description="the stratified log-rank test and its hazard ratio, adjusted for any covariates without a model",
    fit=partial(logrank, stratified=True),
    needs=(*LOGRANK.needs, STRATA),
    stratum_effects=True,
)
LOGRANK_POOLED, LOGRANK_POOLED_STRATIFIED = (
    replace(
        method,
        name=method.name.replace("logrank", "logrank_pooled"),
        description=f"{method.description}, by one regression for both arms",
        common_slopes=True,
    )
    for method in (LOGRANK, LOGRANK_STRATIFIED)
)
