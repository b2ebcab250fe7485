"""The default analysis of event times, chosen from the design, the covariates and the times of all arms together."""

from collections.abc import Collection
from dataclasses import replace
from enum import IntFlag, auto
from functools import partial

import numpy as np

from simstudy.arrays import Array, sum_in_order
from simstudy.errors import InputError
from simstudy.estimators.batch import Batch, Split
from simstudy.estimators.covariates import SMALL_STRATUM, Covariates, covariates_of
from simstudy.estimators.default_plan import DefaultPlan, analysed_rows, plan_under_design, propensities_vary
from simstudy.estimators.method import Method
from simstudy.estimators.methods.cox import COX, COX_WEIGHTED
from simstudy.estimators.methods.kaplan_meier import KAPLAN_MEIER
from simstudy.estimators.methods.logrank import LOGRANK, LOGRANK_POOLED, MOST_TIED
from simstudy.estimators.models import Terms, linear
from simstudy.estimators.options import Estimator
from simstudy.estimators.plan import Plan
from simstudy.estimators.registry import METHODS, variances_of
from simstudy.estimators.requirements import Setting
from simstudy.estimators.resolution import plan_for
from simstudy.estimators.risk_sets import risk_sets
from simstudy.estimators.sizes import levels_of
from simstudy.estimators.variances.for_small_trials import SCORE_CORRECTED

# An arm needs this many rows for each covariate column, and as many for the score test to be normal without any.
FEWEST_ROWS = 20
# It must expect this many events for each column, at the rate of all arms together.
EVENTS_A_COLUMN = 5
# What the fewest rows give if the covariates have no long tails.
MOST_LEVERAGE = 1 / FEWEST_ROWS


class Feature(IntFlag):
    """What the default allows for in one data set. Each combination has its plan."""

    STRATA = auto()
    COVARIATES = auto()
    LEVERAGE = auto()
    TIES = auto()
    PROPENSITIES = auto()
    SMALL_ARM = auto()


def for_events(options: Estimator, setting: Setting, named: Collection[str]) -> Plan:
    """A named estimand or variance rules out the methods that lack it."""
    options = options if "missing_outcomes" in named else replace(options, missing_outcomes="drop")
    has_factors = setting.balance in ("strata", "margins") and bool(setting.factors)
    by_design = setting.by_stratum or has_factors or setting.balance == "pairs"
    stratified = by_design if options.use_strata is None else options.use_strata
    usual = _usual_method(options, setting)
    possible = Feature.STRATA if stratified else Feature(0)
    if usual is not KAPLAN_MEIER:
        possible |= Feature.COVARIATES
        if setting.has_propensities and _offers(COX_WEIGHTED, options.variance):
            possible |= Feature.PROPENSITIES
    if usual is LOGRANK:
        possible |= Feature.LEVERAGE
    if usual is LOGRANK and _offers(COX, options.variance):
        possible |= Feature.TIES
    if usual is LOGRANK and options.variance is None:
        possible |= Feature.SMALL_ARM

    def plan_of(features: Feature) -> Plan:
        method = COX if Feature.TIES in features else LOGRANK_POOLED if Feature.LEVERAGE in features else usual
        stated = options if Feature.COVARIATES in features or not usual.adjusts else replace(options, covariates=())
        if Feature.PROPENSITIES in features:
            method, stated = COX_WEIGHTED, replace(stated, use_strata=None)
        elif Feature.STRATA in features:
            method = METHODS[f"{method.name}_stratified"]
        elif stratified:  # the strata are too small, or this plan is never chosen
            stated = replace(stated, use_strata=None)
        adjusts = has_factors and Feature.COVARIATES in features
        plan = plan_under_design(replace(stated, method=method.name), setting, adjusts)
        if not method.has_test:
            return replace(plan, variance_if_small=plan_for(plan.options, setting).variance_if_small)
        return replace(plan, variance=SCORE_CORRECTED) if Feature.SMALL_ARM in features else plan

    plans: dict[int, Plan] = {each: plan_of(each) for each in map(Feature, range(possible + 1)) if each in possible}
    may_pool = has_factors and options.use_strata is None
    large = plans[possible & (Feature.STRATA | Feature.COVARIATES)]
    return DefaultPlan(**vars(large), plans=plans, choose=partial(_features, may_pool=may_pool))


def _usual_method(options: Estimator, setting: Setting) -> Method:
    if options.horizon is not None or any(scale.name in str(options.estimand) for scale in KAPLAN_MEIER.scales):
        return KAPLAN_MEIER
    if setting.has_competing:
        raise InputError(
            "with competing events, the arms are compared by the cumulative incidence at a time: give that as horizon, "
            "or give estimator=cox for the cause-specific hazard ratio"
        )
    clustered = setting.by_cluster if options.use_clusters is None else options.use_clusters
    return COX if clustered or (_offers(COX, options.variance) and not _offers(LOGRANK, options.variance)) else LOGRANK


def _offers(method: Method, variance: str | None) -> bool:
    return variance is None or variance in variances_of(method)


def _features(plan: DefaultPlan, batch: Batch, may_pool: bool) -> Array:
    """With `may_pool`, a design's strata give way to its factors' main effects where they would lose power."""
    possible, rows = Feature(max(plan.plans)), analysed_rows(batch, plan)
    segments, strata = rows.segments, rows.units.divided("strata" if plan.stratified else None)
    features = np.zeros(len(segments), np.int64)
    if Feature.STRATA in possible:
        features[(segments.sizes >= SMALL_STRATUM * strata.wholes.sizes) | (not may_pool)] = Feature.STRATA
    if Feature.PROPENSITIES in possible:
        varying = propensities_vary(rows, False)
        if plan.stratified and varying.any():
            varying = np.where(features, propensities_vary(rows, True), varying)
        features[varying] = Feature.PROPENSITIES
    if Feature.COVARIATES in possible:
        for kind in np.unique(features).tolist():
            adjusted = plan.plans[kind | Feature.COVARIATES]
            features[features == kind] |= _adjustment(rows, adjusted)[features == kind] & possible
    if Feature.TIES in possible:
        features[risk_sets(rows, False).tied_proportion(segments) > MOST_TIED] |= Feature.TIES
    if Feature.SMALL_ARM in possible:
        smallest = rows.arm_sizes.min(axis=1)
        # The correction takes a degree of freedom from each arm for each stratum, which pairs cannot spare.
        spares = smallest >= 2 * np.where(features & Feature.STRATA, strata.wholes.sizes, 1)
        features[(smallest < FEWEST_ROWS) & spares] |= Feature.SMALL_ARM
    return features


def _adjustment(batch: Batch, plan: Plan) -> Array:
    """By data set, COVARIATES if it can be adjusted, with LEVERAGE if the arms must share their slopes."""
    assert batch.event is not None
    covariates = covariates_of(batch, plan.recipe)
    if not covariates.labels:
        return np.full(len(batch.segments), Feature.COVARIATES)
    (rows,) = levels_of(batch, covariates, plan.stratified, clustered=False)
    smallest = rows.by_arm.min(axis=1)
    has_rows = smallest - rows.further_strata >= FEWEST_ROWS * rows.columns
    has_events = batch.segments.mean(batch.event) * smallest >= EVENTS_A_COLUMN * rows.columns
    is_levered = _leverage(batch, covariates, rows.strata) > MOST_LEVERAGE
    return ((rows.columns == 0) | (has_rows & has_events)) * (Feature.COVARIATES + is_levered * Feature.LEVERAGE)


def _leverage(batch: Batch, covariates: Covariates, strata: Split) -> Array:
    """The largest mean leverage, of all units or of those with events, under any one arm's regression.

    It is about the columns over the arm's rows, unless the arm lacks the outliers that others have, or the events
    gather among outliers. It is infinite if the arm lacks a level, or any other way in which the covariates vary.
    """
    assert batch.event is not None
    x, segments, means = covariates.standard[1:], batch.segments, []
    everyone = Terms(strata.centred(x, batch.seen), covariates.labels, segments)
    ranks = linear("leverage", everyone, batch.y, batch.seen).ranks
    for arm in batch.in_arm:
        fit = linear("leverage", replace(everyone, x=strata.centred(x, arm)), batch.y, arm)
        leverages = sum_in_order(replace(fit, terms=everyone).orthonormal_basis() ** 2)
        of_events = segments.sum(leverages * batch.event) / np.maximum(segments.sum(batch.event), 1)
        means.append(np.where(fit.ranks < ranks, np.inf, np.maximum(segments.mean(leverages), of_events)))
    return np.max(means, axis=0)
