"""Refuses the real trials that an analysis cannot make sense of."""

import numpy as np

from simstudy.errors import InputError, listing
from simstudy.estimators.inference import Estimates
from simstudy.estimators.plan import Plan
from simstudy.experiments.analysed import Analysed, rows_used
from simstudy.experiments.event_checks import check_events
from simstudy.experiments.statuses import not_identified
from simstudy.io.trial_data import TrialData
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


def check_groups(analysed: Analysed) -> None:
    found, plan, trial = analysed.found, analysed.plan, analysed.found.trial
    if trial.strata is not None and plan.options.use_strata is not False and plan.uses_strata:
        _check_strata(analysed, trial.strata)
    if plan.options.calibrate and (lacking := analysed.design_strata_named(analysed.design_cells.min(axis=0) == 0)):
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


def check_identified(analysed: Analysed, result: Estimates) -> None:
    """For an estimator that was not named, which a named variance or weights can keep from giving way to another."""
    if analysed.batch.event is None and (result.status & int(Status.NOT_IDENTIFIED)).any():
        raise InputError(not_identified(analysed))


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


def _check_strata(analysed: Analysed, strata: np.ndarray) -> None:
    plan, z = analysed.plan, analysed.found.trial.z
    lacking = analysed.cells == 0
    if plan.options.missing_outcomes == "drop" and plan.recipe.strategy != "cc":
        lacking &= analysed.cells.sum(axis=1, keepdims=True) > 0
    # Stratum effects can do without some strata. But where half never had all arms, they were not randomized in.
    if plan.stratum_effects and np.mean(groups_in_each(strata, z) < lacking.shape[1]) < 0.5:
        return
    for arm, name in enumerate(analysed.found.arms):
        if lacking[:, arm].any():
            raise InputError(
                f"stratum {listing(analysed.strata_named(lacking[:, arm]), 5)} has no usable row in arm {name!r}: "
                "merge it with a similar stratum, or remove its rows"
            )
