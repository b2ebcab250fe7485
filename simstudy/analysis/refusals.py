"""Refuses the real trials that an analysis cannot make sense of."""

import numpy as np

from simstudy.analysis.event_times import check_events
from simstudy.analysis.status_notes import not_identified
from simstudy.analysis.trial_analysis import TrialAnalysis, rows_used
from simstudy.errors import InputError, listing
from simstudy.estimators.estimates import Estimates
from simstudy.estimators.plan import Plan
from simstudy.io.data.trial_data import TrialData
from simstudy.status import Status


def check_rows(found: TrialData, plan: Plan) -> None:
    trial, used = found.trial, rows_used(found, plan)
    for arm, name in enumerate(found.arms):
        if np.isnan(trial.y[trial.z == arm]).all():
            raise InputError(
                f"every outcome is missing in arm {name!r}, so nothing can be estimated: check the outcome"
            )
    if plan.recipe.strategy != "ccov" and (plan.method.adjusts or plan.missingness):
        _check_seen_in_all_arms(found)
    for arm, name in enumerate(found.arms):
        if not used[trial.z == arm].any():
            raise InputError(f"arm {name!r} has no complete case: use missing=mim, or fewer covariates")
    if trial.event is not None:
        check_events(found, plan, used)


def check_groups(analysis: TrialAnalysis) -> None:
    found, plan, trial = analysis.found, analysis.plan, analysis.found.trial
    if trial.strata is not None and plan.options.use_strata is not False and plan.uses_strata:
        _check_strata(analysis, trial.strata)
    if plan.options.calibrate and (lacking := analysis.design_strata_named(analysis.design_cells.min(axis=0) == 0)):
        raise InputError(
            f"calibrate needs every arm in every stratum, and {listing(lacking, 5)} lacks one: merge levels of the "
            "factors, or leave estimator and calibrate unset, to adjust for each factor by itself"
        )
    if trial.clusters is not None and plan.by_cluster:
        splitters = {
            "strata": trial.strata if plan.stratified else None,
            "arms": trial.z if plan.method.on_cluster_totals else None,
        }
        for what, codes in splitters.items():
            if codes is not None and (spans := groups_in_each(trial.clusters, codes)).max() > 1:
                raise InputError(
                    f"cluster {found.clusters[spans.argmax()]!r} has rows in several {what}: give each cluster a "
                    "label of its own, or give cluster a list of columns"
                )


def check_identified(analysis: TrialAnalysis, result: Estimates) -> None:
    """For an estimator that was not named, which a named variance or weights can keep from giving way to another."""
    if analysis.batch.event is None and (result.status & int(Status.NOT_IDENTIFIED)).any():
        raise InputError(not_identified(analysis))


def groups_in_each(clusters: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """The number of groups that each cluster has rows in."""
    return np.bincount(np.unique(np.stack([clusters, groups]), axis=1)[0])


def _check_seen_in_all_arms(found: TrialData) -> None:
    seen, sources = ~np.isnan(found.trial.x), np.array(found.trial.sources)
    for arm, name in enumerate(found.arms):
        if (absent := seen.any(axis=0) & ~seen[found.trial.z == arm].any(axis=0)).any():
            raise InputError(
                f"covariate {listing(map(repr, dict.fromkeys(sources[absent].tolist())), 5)} is missing in all of arm "
                f"{name!r} and seen only outside that one arm, so it is not a baseline covariate: leave it out"
            )


def _check_strata(analysis: TrialAnalysis, strata: np.ndarray) -> None:
    plan, z = analysis.plan, analysis.found.trial.z
    lacking = analysis.cells == 0
    if plan.options.missing_outcomes == "drop" and plan.recipe.strategy != "cc":
        lacking &= analysis.cells.sum(axis=1, keepdims=True) > 0
    # Stratum effects can do without some strata. But where half never had all arms, they were not randomized in.
    if plan.stratum_effects and np.mean(groups_in_each(strata, z) < lacking.shape[1]) < 0.5:
        return
    for arm, name in enumerate(analysis.found.arms):
        if lacking[:, arm].any():
            raise InputError(
                f"stratum {listing(analysis.strata_named(lacking[:, arm]), 5)} has no usable row in arm {name!r}: "
                "merge it with a similar stratum, or remove its rows"
            )
