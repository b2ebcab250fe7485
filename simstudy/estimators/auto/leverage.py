"""Whether a trial can support slopes for each arm, judged by the leverage of its covariates and never by an outcome.

Such slopes predict each unit's outcome under every arm. An outlier, a rare level or a near copy of a covariate makes
some of those predictions extrapolations, however large the trial. Common slopes have no such fault: their cost follows
from the mean leverage, which is the number of columns over that of rows.
"""

import numpy as np

from simstudy.arrays import Array, sum_in_order
from simstudy.estimators import groups as grouping
from simstudy.estimators.covariates import Recipe, covariates_of
from simstudy.estimators.models import linear, span_of
from simstudy.estimators.plan import Plan
from simstudy.memo import shared
from simstudy.trial.batch import Batch

# The limits for the mean and for the largest leverage. Discrete covariates can reach them exactly.
MEAN_LEVERAGE, MOST_LEVERAGE, ROUNDING = 0.2, 0.5, 1e-9
# The default gives up slopes by arm before they cost much. Those that were asked for are sound up to this leverage.
MOST_IF_NAMED = 0.8
# Strata that are analysed one by one have a normal interval, which needs these degrees of freedom.
STRATIFIED_DOF = 30


def supports_slopes_by_arm(batch: Batch, plan: Plan, most: float = MOST_LEVERAGE) -> Array:
    """By data set. The slopes are fitted to the rows with an outcome, and must reach all the rows of this batch."""
    strata = _strata(batch, plan)
    is_supported, _, dof = _by_stratum(strata.batch, plan.recipe, plan.by_cluster, most)
    if plan.stratified:
        is_supported = is_supported & strata.wholes.spread(strata.wholes.sum(dof) >= STRATIFIED_DOF)
    return strata.wholes.sum(~is_supported) == 0


def extrapolates(batch: Batch, plan: Plan) -> Array:
    """By data set, whether an arm's slopes must predict a row that lies far from all the others."""
    strata = _strata(batch, plan)
    return strata.wholes.sum(_by_stratum(strata.batch, plan.recipe, plan.by_cluster, MOST_IF_NAMED)[1]) > 0


def _strata(batch: Batch, plan: Plan) -> grouping.Groups:
    if plan.recipe.strategy == "cc":
        batch = grouping.complete_cases(grouping.undivided(batch), plan.recipe.columns).batch
    trials = grouping.undivided(batch)
    return grouping.strata_of(trials) if plan.stratified else trials


@shared
def _by_stratum(batch: Batch, recipe: Recipe, clustered: bool, most: float) -> tuple[Array, Array, Array]:
    """Whether each data set supports them, whether they extrapolate, and the degrees of freedom that they leave."""
    segments, span = batch.segments, span_of(covariates_of(batch, recipe))
    sizes = batch.arm_sizes
    if clustered:
        clusters = batch.units.divided("clusters")
        sizes = clusters.wholes.sum(clusters.totals(batch.in_arm * batch.seen) > 0)
    is_supported, is_far = sizes.min(axis=1) >= 2, np.zeros(len(segments), bool)
    for fitted in batch.in_arm * batch.seen if span.terms.labels[1:] else ():
        fit = linear("leverage", span.terms, fitted, fitted)
        is_supported &= fit.ranks == span.ranks
        # The first row is the intercept's, whose part of the leverage every analysis has.
        basis = fit.orthonormal_basis()[1:]
        levels = [(segments, sum_in_order(basis**2), fitted > 0)]
        if clustered:
            of_clusters = sum_in_order(clusters.totals(basis) ** 2) / clusters.parts.sizes
            levels.append((clusters.wholes, of_clusters, clusters.totals(fitted) > 0))
        for wholes, leverages, is_fitted in levels:
            is_supported &= wholes.mean(leverages) <= MEAN_LEVERAGE + ROUNDING
            # A row outside the fit is judged by the leverage that it would have on joining it.
            is_high = np.where(is_fitted, leverages, leverages / (1 + leverages)) > most + ROUNDING
            is_supported &= wholes.sum(is_high) == 0
            # With many columns, many rows are that far out, and their errors average away.
            stands_out = leverages > wholes.spread(wholes.sum(leverages)) / 4
            is_far |= wholes.sum(is_high & stands_out & ~is_fitted) > 0
    return is_supported, is_far, batch.arm_sizes.sum(axis=1) - batch.arms * span.ranks
