"""A real trial under multiple imputation. Its first completed trial is checked and described as any other would be."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from simstudy.analysis.result_table import Findings
from simstudy.arrays import as_list
from simstudy.errors import WARNING, InputError, listing, unknown
from simstudy.estimators.estimator import Estimator
from simstudy.estimators.imputation.arm import CannotImpute
from simstudy.estimators.imputation.imputer import Imputer
from simstudy.estimators.imputation.model import ImputationModel
from simstudy.estimators.imputation.rubin import IMPUTATION_MCSE
from simstudy.estimators.setting import Setting
from simstudy.estimators.single_trial import SINGLE, evaluate_once
from simstudy.io.data.trial_data import TrialData
from simstudy.io.data.values import same
from simstudy.prose import counted
from simstudy.status import Status, words
from simstudy.trial.batch import Batch

ASSUMPTIONS = {
    "mar": "They are taken to be missing at random, given the arm and the values that were seen.",
    "jump_to_reference": "After dropout, a treated unit is taken to lose the treatment's effect at once.",
    "copy_reference": "After dropout, a treated unit is taken to go on as a control unit with its history would.",
}
# A Monte Carlo SE above this proportion of the SE is too large (White, Royston and Wood, 2011).
MOST_MONTE_CARLO_ERROR = 0.1
# Beyond this many, a grid of shifts takes too long to be meant.
MOST_SHIFTS = 10_000


def analyse_imputed(
    found: TrialData, batch: Batch, estimator: Estimator, setting: Setting, analyse: Callable[[TrialData], Findings]
) -> Findings:
    """`analyse` gives the findings of a completed trial."""
    imputer = Imputer(batch, ImputationModel.of(estimator, setting))
    try:
        completed = next(imputer.completed(SINGLE, 0)).trial(0) if imputer.has_work else found.trial
    except CannotImpute as cause:
        raise InputError(_too_few(found, imputer, cause)) from None
    findings = analyse(replace(found, trial=completed))
    first, result = findings.result, evaluate_once(estimator.prepare(setting), batch)
    result.withhold_se(np.isfinite(first.estimate) & np.isnan(first.se) & (first.status > 0))
    # The first one's notes explain its statuses, and it has lost those that do no harm.
    further = int(np.bitwise_or.reduce(result.status & ~first.status, axis=None)) & ~int(Status.LEVERAGE_ONE)
    result.status = first.status | (result.status & further)
    notes = _described(found, imputer) if imputer.has_work else ["No value had to be imputed."]
    if imputer.has_work and imputer.extrapolates:
        further &= ~int(Status.NOT_IDENTIFIED)
        notes.append(
            f"{WARNING}some units with no outcome have a level of a covariate, or a stratum, that no unit with an "
            "outcome has in the arm that they are imputed from, so they were imputed as if in another: merge rare ones."
        )
    if further:
        notes.append(
            f"{WARNING}some imputations have the status {listing(words(further))}: use fewer covariates, or merge "
            "rare categories."
        )
    if IMPUTATION_MCSE in result.extras and (result.extras[IMPUTATION_MCSE] > MOST_MONTE_CARLO_ERROR * result.se).any():
        notes.append(
            f"{WARNING}with {imputer.model.count} imputations, the estimate's Monte Carlo SE is over a tenth of its "
            "SE, so another seed may change the conclusion: give imputations=100 or more."
        )
    return replace(findings, result=result, notes=[*findings.notes, *notes])


def each_delta(found: TrialData, options: Mapping[str, Any]) -> list[tuple[dict[str, object], dict[str, Any]]]:
    """For each combination of the shifts: its columns in the table, and the options with its arms by number."""
    delta, arms = options.get("delta"), found.arms
    is_by_arm = isinstance(delta, Mapping)
    if found.control_guessed and (options.get("assumption", "mar") != "mar" or not (delta is None or is_by_arm)):
        raise InputError(
            f"no label says which arm is the control, and this imputation depends on that: give control, such as "
            f"control={arms[0]!r}"
        )
    if delta is None:
        return [({}, dict(options))]
    shifts = {_arm_number(arm, found): as_list(each) for arm, each in delta.items()} if is_by_arm else {}
    lists = list(shifts.values()) if is_by_arm else [as_list(delta)]
    if not lists or not 0 < np.prod([float(len(each)) for each in lists]) <= MOST_SHIFTS:
        raise InputError(f"delta must give from 1 to {MOST_SHIFTS:,} shifts, as {{{arms[1]!r}: [0, 1, 2]}} does")
    names = ["delta"] if len(lists) == 1 else [f"delta_{arms[arm]}" for arm in shifts]
    return [
        (dict(zip(names, each)), {**options, "delta": dict(zip(shifts, each)) if is_by_arm else each[0]})
        for each in product(*lists)
    ]


def _arm_number(label: Any, found: TrialData) -> int:
    for number, arm in enumerate(found.arms):
        if same(arm, label):
            return number
    raise unknown("arm in delta", label, found.arms)


def _described(found: TrialData, imputer: Imputer) -> list[str]:
    trial, model = imputer.trial, imputer.model
    absent = int(np.isnan(trial.outcome.by_visit).sum()) if model.imputes_outcomes else 0
    imputed = [counted(absent, "missing outcome")] if absent else []
    if sources := dict.fromkeys(repr(trial.units.sources[column]) for column in imputer.columns):
        imputed.append(f"the missing values of {listing(sources)}")
    notes = [
        f"Each of {model.count} imputations, from seed {model.seed}, filled in {' and '.join(imputed)}, within each "
        f"arm{' and with the other visits' if len(found.visits) > 1 else ''}. Rubin's rules pooled their results.",
        ASSUMPTIONS[model.assumption],
    ]
    if absent and (model.strategy != "multiple") and np.isnan(trial.units.x[list(model.columns)]).any():
        notes.append("Missing covariates were not imputed. To impute them too, give missing=multiple.")
    if any(model.shifts):
        what = "log odds of the outcomes" if model.is_binary else "outcomes"
        notes.append(f"The shift delta was added to the {what} that were imputed after dropout.")
    return notes


def _too_few(found: TrialData, imputer: Imputer, cause: CannotImpute) -> str:
    trial, place = imputer.trial, cause.row - len(imputer.predictors)
    if (visit := place - len(imputer.columns)) < 0:
        values, what = (
            trial.units.x[imputer.columns[place]],
            f"values of {trial.units.sources[imputer.columns[place]]!r}",
        )
    else:
        values = trial.outcome.by_visit[visit]
        what = f"outcomes at visit {found.visits[visit]!r}" if found.visits else "outcomes"
    count = (~np.isnan(values[trial.z == cause.arm])).sum()
    remedy = "use fewer covariates, strata or visits" if found.visits else "use fewer covariates or strata"
    if found.visits and not imputer.model.is_binary:
        remedy += ", or give estimator=mmrm, whose arms share their slopes"
    return f"arm {found.arms[cause.arm]!r} has only {count} {what}, which is too few to impute from: {remedy}"
