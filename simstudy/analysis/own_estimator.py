"""A real trial under a function of the user's, or under a wrapper."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from simstudy.analysis.design_refusals import allocations_differ, check_design
from simstudy.analysis.named_method import planned
from simstudy.analysis.refusals import check_groups, check_rows
from simstudy.analysis.result_table import Findings
from simstudy.errors import WARNING, InputError, listing
from simstudy.estimators.auto.plan import propensities_vary
from simstudy.estimators.estimator import Estimator, estimator_from
from simstudy.estimators.from_arm_means import plan_of
from simstudy.estimators.setting import Setting
from simstudy.estimators.single_trial import evaluate_once
from simstudy.io.data.trial_data import TrialData
from simstudy.status import status_words
from simstudy.studies.own_limits import AtStudyLevel
from simstudy.trial.batch import Batch
from simstudy.trial.records import Trial
from simstudy.users_code.modules import name_of


def own_estimator(options: Mapping[str, Any], own_level: float) -> Estimator:
    """`own_level` is the level that the function itself was stated to have."""
    estimator = estimator_from({name: value for name, value in options.items() if name != "covariates"})
    if estimator.level == own_level:
        return estimator
    return AtStudyLevel.of(replace(estimator, level=own_level), estimator.level)


def analyse_with_own(found: TrialData, batch: Batch, setting: Setting, estimator: Estimator) -> Findings:
    assert callable(estimator.method)
    name, read = name_of(estimator.method), set[str]()
    procedure = estimator.prepare(replace(setting, label=name, reads=read))
    if plan := plan_of(procedure):
        check_rows(found, plan)
        check_groups(analysis := planned(found, batch, plan, setting, method_named=True))
        check_design(analysis)
    result = evaluate_once(procedure, batch)
    absent, drops = int(np.isnan(batch.y).sum()), estimator.missing_outcomes == "drop"
    notes = [f"Control arm: {found.arms[0]!r}.", f"The results are those of {name}.", *found.notes]
    if absent:
        if found.visits and plan and not (drops or plan.is_imputed or plan.method.uses_all_visits):
            raise InputError(
                f"{name} wraps a method that uses one visit, so dropout would bias it: give missing_outcomes=impute"
            )
        notes.append(f"Missing outcomes: {absent}. Their rows were {'dropped' if drops else 'given to it, with NaN'}.")
    if estimator.variance:
        notes.append(f"The bootstrap took {estimator.draws} draws, from seed {estimator.seed}.")
    if not plan:
        notes += _unread_fields(found.trial, batch, read | ({"clusters"} if estimator.variance else set()), name)
    notes += [f"{WARNING}{name} warned: {text}." for texts in result.warnings.values() for text in texts]
    if result.status.any():
        statuses = listing(dict.fromkeys(status_words(result.status[0][result.status[0] > 0])))
        remedy = ": if it cannot take missing outcomes, give missing_outcomes=drop" if absent and not drops else ""
        notes.append(f"{WARNING}the result of {name} has the status {statuses}{remedy}.")
    return Findings(
        result=result,
        estimands=procedure.estimands,
        n=len(batch.y) - absent * drops,
        estimator=name,
        missing=plan.recipe.strategy if plan else "",
        variance=estimator.variance or (plan.variance.name if plan else ""),
        notes=notes,
    )


def _unread_fields(trial: Trial, batch: Batch, read: Collection[str], name: str) -> Iterator[str]:
    """Refuses a function that never looked at a part of the design without which its result is wrong."""
    needed = {
        "clusters": trial.clusters is not None and len(np.unique(trial.clusters)) < len(trial.z),
        "event": trial.event is not None and not trial.event.all(),
        "propensities": "strata" not in read and propensities_vary(batch, False)[0],
        "strata": "propensities" not in read and allocations_differ(trial),
    }
    for field in (field for field, is_needed in needed.items() if is_needed and field not in read):
        bootstrap = ", or give variance=bootstrap" if field == "clusters" else ""
        raise InputError(f"{name} never reads trial.{field}, without which its result is wrong: use them{bootstrap}")
    if trial.strata is not None and "strata" not in read:
        yield f"{WARNING}{name} never reads trial.strata, so its SE may be too large."
