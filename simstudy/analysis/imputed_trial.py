"""A real trial under multiple imputation. Its first completed trial is checked and described as any other would be."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from simstudy.analysis.result_table import Findings
from simstudy.analysis.status_notes import FEWER, MEANINGS
from simstudy.errors import WARNING, InputError, listing
from simstudy.estimators.estimates import Estimates
from simstudy.estimators.estimator import Estimator
from simstudy.estimators.imputation.arm import CannotImpute
from simstudy.estimators.imputation.imputer import Imputer
from simstudy.estimators.imputation.model import ImputationModel
from simstudy.estimators.imputation.rubin import IMPUTATION_MCSE
from simstudy.estimators.registry import AUTO
from simstudy.estimators.setting import Setting
from simstudy.estimators.single_trial import SINGLE, evaluate_once
from simstudy.io.data.trial_data import TrialData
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


def analyse_imputed(
    found: TrialData,
    batch: Batch,
    estimator: Estimator,
    setting: Setting,
    analyse: Callable[[TrialData, Batch], Findings],
    is_asked_for: bool,
) -> Findings:
    """`analyse` gives the findings of a completed trial. Unless it `is_asked_for`, a doubtful imputation is refused."""
    imputer = Imputer(batch, ImputationModel.of(estimator, setting))
    try:
        completed = next(imputer.completed(SINGLE)).trial(0) if imputer.has_work else found.trial
    except CannotImpute as cause:
        raise InputError(_too_few(found, cause)) from None
    doubts = list(_doubts(found, imputer)) if imputer.has_work else []
    if doubts and not is_asked_for and (imputer.extrapolates or estimator.method != AUTO):
        raise InputError(f"{doubts[0]}; or to impute all the same, give missing_outcomes=impute")
    first = analyse(replace(found, trial=completed), Batch.of(completed, batch.arms))
    result = evaluate_once(estimator.prepare(setting), batch)
    if not imputer.has_work:
        return replace(first, result=_like(first.result, result), notes=[*first.notes, "No value had to be imputed."])
    warnings = [*doubts, *_of_result(imputer, first.result, result, callable(estimator.method))]
    notes = [*first.notes, *_described(found, imputer), *(f"{WARNING}{warning}." for warning in warnings)]
    return replace(first, result=_like(first.result, result), notes=notes)


def _of_result(imputer: Imputer, first: Estimates, pooled: Estimates, is_own: bool) -> Iterator[str]:
    """Warnings of the Monte Carlo error, and of the statuses that the first completed trial's notes do not explain."""
    unexplained = Status(int(np.bitwise_or.reduce(pooled.status & ~first.status, axis=None))) & ~Status.LEVERAGE_ONE
    if Status.UNDEFINED in unexplained:
        unexplained &= ~Status.NO_SE
    if imputer.extrapolates:
        unexplained &= ~Status.NOT_IDENTIFIED
    for status in unexplained:
        cause = f"the result has the status {words(status)[0]}"
        if is_own:
            yield f"in some imputations, {cause}: Rubin's rules need an estimate and its SE from each"
        else:
            yield f"in some imputations, {MEANINGS.get(status, f'{cause}: {FEWER}')}"
    if (pooled.variable(IMPUTATION_MCSE) > MOST_MONTE_CARLO_ERROR * pooled.se).any():
        yield (
            f"with {imputer.model.count} imputations, the estimate's Monte Carlo SE is over a tenth of its SE, so "
            "another seed may change the conclusion: give imputations=100 or more"
        )


def _like(first: Estimates, pooled: Estimates) -> Estimates:
    """As the first completed trial's result was settled: an SE may be withheld, and a harmless leverage passed over."""
    pooled.withhold_se(np.isfinite(first.estimate) & np.isnan(first.se) & (first.status > 0))
    pooled.status = first.status | (pooled.status & ~int(Status.LEVERAGE_ONE))
    return pooled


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
    if np.take(model.shifts, trial.z[imputer.has_dropped_out]).any():
        what = "log odds of the outcomes" if model.is_binary else "outcomes"
        notes.append(f"The shift delta was added to the {what} that were imputed after dropout.")
    return notes


def _doubts(found: TrialData, imputer: Imputer) -> Iterator[str]:
    """What may bias the imputed outcomes, though they are missing at random."""
    trial, model = imputer.trial, imputer.model
    if imputer.extrapolates:
        yield (
            "some units with no outcome have a level of a covariate, or a stratum, that no unit with an outcome has in "
            "the arm that they are imputed from, so they are imputed as if in another: merge rare ones"
        )
    if not (model.is_binary and model.imputes_outcomes):
        return
    predictors = len(imputer.predictors) - 1 + len(imputer.columns) + trial.outcome.visit % len(trial.outcome.by_visit)
    for arm in np.unique(trial.z[imputer.has_dropped_out]).tolist():
        outcomes = trial.y[trial.z == arm]
        if min((outcomes == 0).sum(), (outcomes == 1).sum()) < predictors:
            yield (
                f"arm {found.arms[arm]!r} has fewer events, or fewer non-events, than its imputation has predictors, "
                "so its imputed risks lean towards a half: use fewer covariates or strata"
                + (", or give estimator=mmrm" if found.visits else "")
            )


def _too_few(found: TrialData, cause: CannotImpute) -> str:
    variable, remedy = cause.variable, "use fewer covariates or strata"
    if variable.covariate is not None:
        what = f"values of {variable.covariate!r}"
    elif found.visits:
        what, remedy = f"outcomes at visit {found.visits[variable.visit]!r}", "use fewer covariates, strata or visits"
        remedy += ", or give estimator=mmrm, whose arms share their slopes"
    else:
        what = "outcomes"
    return f"arm {found.arms[cause.arm]!r} has only {cause.count} {what}, which is too few to impute from: {remedy}"
