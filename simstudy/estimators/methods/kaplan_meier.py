"""Each arm's survival to a horizon, its mean survival time up to then, or its cumulative incidence of the event.

Each follows from the mean of a value that a unit gets for an event by the horizon: 1, or the time that it loses.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from simstudy import kernels
from simstudy.arrays import Array
from simstudy.estimators.analysis import Analysis
from simstudy.estimators.estimands import INCIDENCE, RMST, SURVIVAL
from simstudy.estimators.fitted import MeansWithCovariance
from simstudy.estimators.horizons import horizons_of
from simstudy.estimators.method import Method
from simstudy.estimators.properties import ARMS_AND_CLUSTERS, Support
from simstudy.estimators.requirements import EVENT_TIMES, STRATA
from simstudy.estimators.risk_sets import risk_sets, snapped
from simstudy.estimators.variances.for_small_trials import GREENWOOD_CORRECTED
from simstudy.estimators.variances.jackknife import JACKKNIFE
from simstudy.estimators.variances.likelihood import GREENWOOD
from simstudy.trial.batch import Batch
from simstudy.trial.segments import Split


def kaplan_meier(analysis: Analysis, stratified: bool) -> MeansWithCovariance:
    """An arm has no estimate if its follow-up ends before the horizon, before all its units have had an event.

    A horizon that was cut can lie beyond the follow-up only in a resample, whose curves then keep their last values.
    """
    batch, segments, options = analysis.batch, analysis.segments, analysis.plan.options
    assert analysis.estimand is not None
    horizon = segments.spread(by_data_set := horizons_of(batch, options))
    sets, scale, compared = risk_sets(batch, False), analysis.estimand.scale, analysis.contrast != 0
    times = snapped(sets.times, horizon)
    events = sets.events * (times <= horizon)
    ends = events if batch.competing is None else events + batch.competing[sets.rows] * (times <= horizon)
    weights = batch.in_arm if batch.units.propensities is None else _inverse_propensities(batch)
    if stratified:
        strata = batch.units.divided("strata")
        weights = _standardized(weights, strata, compared)
    weights = weights.take(sets.rows, axis=1)

    values = events * (horizon - times) if scale == RMST else events
    means, survival, influence = kernels.aalen_johansen(weights, ends, values, sets.closes, segments.starts)
    if scale != INCIDENCE:
        means = (by_data_set[:, None] if scale == RMST else 1) - means
    if not options.cut_horizon:
        means[(survival > 0) & (segments.sum(weights * (times >= horizon)) == 0)] = np.nan
    if stratified:
        covariance = _within_strata(sets.unsorted(influence), batch, strata, compared)
    else:
        covariance = segments.cross(influence, influence)
    return MeansWithCovariance(analysis=analysis, means=means, covariance=covariance)


def _inverse_propensities(batch: Batch) -> Array:
    """By arm and unit."""
    assert batch.units.propensities is not None
    return np.where(batch.in_arm > 0, 1 / batch.units.propensities, 0)


def _standardized(weights: Array, strata: Split, compared: Array) -> Array:
    """In every arm, each stratum counts by its size. One that lacks an arm of the comparison is left out."""
    totals = strata.totals(weights)
    is_used = (totals > 0) & totals[compared].all(axis=0)
    return weights * strata.spread(np.where(is_used, strata.parts.sizes / totals, 0))


def _within_strata(influence: Array, batch: Batch, strata: Split, compared: Array) -> Array:
    """The covariance from the spread in each arm of each stratum, and from the strata's random sizes.

    A stratum with one unit in an arm shows no spread, so it counts as one observation, as a pair does.
    """
    counts, totals, wholes = strata.totals(batch.in_arm), strata.totals(influence), strata.wholes
    between = np.where(counts[compared].min(axis=0) > 1, 1 / strata.parts.sizes, 1)
    within = (counts * strata.totals(influence**2) - totals**2) / np.maximum(counts - 1, 1)
    covariance = wholes.cross(totals * between, totals)
    covariance += wholes.sum(within * (1 - between))[:, :, None] * np.eye(batch.arms)
    # What the two arms share cancels in their difference, and `greenwood_corrected` reads only the diagonal.
    first, second = np.flatnonzero(compared)
    return covariance - covariance[:, first, second, None, None]


KAPLAN_MEIER = Method(
    name="km",
    citation="Kaplan and Meier (1958); Aalen and Johansen (1978)",
    description="each arm's survival or cumulative incidence at the horizon, or its mean survival time up to then",
    fit=partial(kaplan_meier, stratified=False),
    variances=(GREENWOOD, GREENWOOD_CORRECTED, JACKKNIFE),
    needs=(EVENT_TIMES,),
    supports=ARMS_AND_CLUSTERS | Support.VARYING_PROPENSITIES,
    scales=(SURVIVAL, RMST, INCIDENCE),
    slopes="none",
    drops_missing_outcomes=True,
    strata="ignored",
    fits_each_contrast=True,
    options={"horizon": None, "cut_horizon": False},
)
KAPLAN_MEIER_STRATIFIED = replace(
    KAPLAN_MEIER,
    name="km_stratified",
    description=f"{KAPLAN_MEIER.description}, with the arms weighted to the same mix of strata",
    fit=partial(kaplan_meier, stratified=True),
    needs=(*KAPLAN_MEIER.needs, STRATA),
    strata="levels",
)
