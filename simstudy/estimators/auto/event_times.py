"""The default analysis of event times, chosen from the design, the covariates and the times of all arms together."""

from collections.abc import Collection
from dataclasses import replace
from enum import IntFlag, auto
from functools import partial

import numpy as np

from simstudy.arrays import Array
from simstudy.errors import InputError
from simstudy.estimators.auto.leverage import supports_slopes_by_arm
from simstudy.estimators.auto.plan import (
    DefaultPlan,
    analysed_levels,
    analysed_rows,
    plan_under_design,
    propensities_vary,
)
from simstudy.estimators.covariates import SMALL_STRATUM
from simstudy.estimators.few_events import expected_events
from simstudy.estimators.method import Method
from simstudy.estimators.methods.cox import COX, COX_WEIGHTED
from simstudy.estimators.methods.kaplan_meier import KAPLAN_MEIER
from simstudy.estimators.methods.logrank import LOGRANK, LOGRANK_POOLED, MOST_TIED
from simstudy.estimators.options import Options
from simstudy.estimators.plan import Plan
from simstudy.estimators.registry import METHODS, variances_of
from simstudy.estimators.risk_sets import risk_sets
from simstudy.estimators.setting import Setting
from simstudy.trial.batch import Batch

# To be adjusted, a trial needs this many rows, and clusters, for the effect and for each covariate column.
ROWS_A_COEFFICIENT = 10
# For slopes of its own, an arm must expect this many events for each column, and be within this ratio of the others.
EVENTS_FOR_OWN_SLOPES, MOST_UNEVEN = 20, 4 / 3


class Feature(IntFlag):
    """What the default allows for in one data set. Each combination has its plan."""

    STRATA = auto()
    COVARIATES = auto()
    SHARED_SLOPES = auto()
    TIES = auto()
    PROPENSITIES = auto()


def for_events(options: Options, setting: Setting, named: Collection[str]) -> Plan:
    """A named estimand or variance rules out the methods that lack it."""
    options = options if "missing_outcomes" in named else replace(options, missing_outcomes="drop")
    has_factors = setting.balance in ("strata", "margins") and bool(setting.factors)
    by_design = setting.by_stratum or has_factors or setting.balance == "pairs"
    stratified = by_design if options.use_strata is None else options.use_strata
    usual = _usual_method(options, setting)
    possible = Feature.STRATA if stratified else Feature(0)
    if usual is not KAPLAN_MEIER:
        possible |= Feature.COVARIATES
        if setting.has("propensities") and _offers(COX_WEIGHTED, options.variance):
            possible |= Feature.PROPENSITIES
    if usual is LOGRANK:
        possible |= Feature.SHARED_SLOPES
    if usual is LOGRANK and _offers(COX, options.variance):
        possible |= Feature.TIES

    def plan_of(features: Feature) -> Plan:
        method = LOGRANK_POOLED if Feature.SHARED_SLOPES in features else COX if Feature.TIES in features else usual
        stated = options if Feature.COVARIATES in features or not usual.adjusts else replace(options, covariates=())
        if Feature.PROPENSITIES in features:
            method, stated = COX_WEIGHTED, replace(stated, use_strata=None)
        elif Feature.STRATA in features:
            method = METHODS[f"{method.name}_stratified"]
        elif stratified:  # the strata are too small, or this plan is never chosen
            stated = replace(stated, use_strata=None)
        adjusts = has_factors and Feature.COVARIATES in features
        plan = plan_under_design(replace(stated, method=method.name), setting, adjusts)
        return replace(plan, p_values=plan.p_values or usual.has_test)

    plans: dict[int, Plan] = {each: plan_of(each) for each in map(Feature, range(possible + 1)) if each in possible}
    may_pool = has_factors and options.use_strata is None
    large = plans[possible & (Feature.STRATA | Feature.COVARIATES)]
    return DefaultPlan(**vars(large), plans=plans, choose=partial(_features, may_pool=may_pool))


def _usual_method(options: Options, setting: Setting) -> Method:
    if options.horizon is not None or any(scale.name in str(options.estimand) for scale in KAPLAN_MEIER.scales):
        return KAPLAN_MEIER
    if setting.has("competing"):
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
    tied = (Feature.SHARED_SLOPES in possible) & (risk_sets(rows, False).tied_proportion(segments) > MOST_TIED)
    if Feature.COVARIATES in possible:
        for kind in np.unique(features).tolist():
            adjusted, where = plan.plans[kind | Feature.COVARIATES], features == kind
            features[where] |= _adjustment(rows, adjusted, tied)[where] & possible
    features[tied] |= Feature.TIES & possible
    if Feature.PROPENSITIES in possible:
        varying = propensities_vary(rows, False)
        if plan.stratified and varying.any():
            varying = np.where(features & Feature.STRATA, propensities_vary(rows, True), varying)
        # With covariates too, the weighted model's robust variance is too small below a few hundred rows.
        features[varying] = Feature.PROPENSITIES
    return features


def _adjustment(batch: Batch, plan: Plan, tied: Array) -> Array:
    """By data set, COVARIATES if it can be adjusted, with SHARED_SLOPES if the arms cannot have their own."""
    levels, events = analysed_levels(batch, plan), expected_events(batch)
    rows = levels[0]
    is_enough = events.min(axis=1).round(6) >= events_a_coefficient(plan.method) * (rows.columns + 1)
    for level in levels:
        is_enough &= level.count - level.further_strata >= ROWS_A_COEFFICIENT * (level.columns + 1)
    are_even = rows.by_arm.max(axis=1) <= MOST_UNEVEN * rows.by_arm.min(axis=1)
    by_arm = ~tied & are_even & (events.min(axis=1) - rows.further_strata >= EVENTS_FOR_OWN_SLOPES * rows.columns)
    if plan.method.has_test and (by_arm & (rows.columns > 0)).any():
        by_arm &= supports_slopes_by_arm(batch, replace(plan, stratum_effects=False))
    adjusted = is_enough * (Feature.COVARIATES + ~by_arm * Feature.SHARED_SLOPES)
    return np.where(rows.columns > 0, adjusted, Feature.COVARIATES)


def events_a_coefficient(method: Method) -> int:
    """In each arm. Cox's model is fitted to the events, while the log-rank test's regression draws on every row."""
    return 3 if method.has_test else 8
