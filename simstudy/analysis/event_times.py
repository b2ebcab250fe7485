"""A real trial's event times: what is refused, what is warned of, and why the default chose as it did."""

import numpy as np

from simstudy.analysis.design_warnings import Warnings
from simstudy.analysis.trial_analysis import TrialAnalysis
from simstudy.arrays import Array
from simstudy.errors import InputError, listing
from simstudy.estimators.auto.event_times import ROWS_A_COEFFICIENT, Feature, events_a_coefficient
from simstudy.estimators.horizons import horizons_of
from simstudy.estimators.methods.logrank import tie_warning
from simstudy.estimators.plan import Plan
from simstudy.estimators.properties import Support
from simstudy.estimators.risk_sets import snapped
from simstudy.io.data.trial_data import TrialData
from simstudy.prose import counted
from simstudy.trial.batch import Batch
from simstudy.trial.records import Trial

# Cochran's (1954) rule for an expected count.
FEW = 5
# Weights skew an estimate further, so it needs more events.
FEW_WEIGHTED = 10


def check_events(found: TrialData, plan: Plan, used: Array) -> None:
    trial, horizon = found.trial, _horizon(found, plan)
    assert trial.event is not None
    event, z = trial.event & used, trial.z
    if not event.any():
        raise InputError("no time is an event's: check the event column, and name its level for an event with positive")
    if horizon is None:
        if not (counts := np.bincount(z, event)).all():
            raise InputError(
                f"arm {found.arms[counts.argmin()]!r} has no events, so its hazard ratio is 0 or infinite: give "
                "horizon, to compare the arms' survival at that time"
            )
        return
    times = snapped(trial.y, horizon)
    if horizon < times[event].min():
        raise InputError(
            f"horizon={horizon:g} lies before the first event, at {times[event].min():g}: choose a later one"
        )
    ends = np.array([times[used & (z == arm)].max() for arm in range(len(found.arms))])
    # An arm's curve is known beyond its last time only if it has fallen to 0.
    limits = np.where(np.bincount(z, used & _censored(trial) & (times == ends[z])) > 0, ends, ends.max())
    if horizon > limits.min():
        raise InputError(
            f"horizon={horizon:g} lies beyond the follow-up of arm {found.arms[limits.argmin()]!r}: choose one of "
            f"{limits.min():.10g} at most, or set cut_horizon"
        )


def event_warnings(analysis: TrialAnalysis) -> Warnings:
    if analysis.found.trial.event is None:
        return
    ties = tie_warning(analysis.used_rows, analysis.plan.method)
    yield from filter(None, [_few_events(analysis), _few_at_horizon(analysis), ties])


def event_notes(analysis: TrialAnalysis) -> list[str]:
    trial, plan, arms = analysis.found.trial, analysis.plan, analysis.found.arms
    if trial.event is None:
        return []

    def by_arm(marks: Array) -> str:
        return listing(f"{name!r} {np.sum(analysis.used & marks & (trial.z == arm))}" for arm, name in enumerate(arms))

    competing = "" if trial.competing is None else f"; competing events: {by_arm(trial.competing)}"
    notes = [f"Events: {by_arm(trial.event)}{competing}; the other times are censored."]
    if (horizon := _horizon(analysis.found, plan)) != plan.options.horizon:
        notes.append(f"The horizon was cut to {horizon:.10g}, the last time at which all arms were followed.")
    if competing and horizon is None:
        notes.append("The hazard ratio is cause-specific: it is among those with neither event, and no ratio of risks.")
    is_adjusted = plan.method.adjusts and (plan.recipe.columns or plan.recipe.factors)
    if analysis.choice is not None and is_adjusted and not plan.method.has_test:
        notes.append("The hazard ratio is conditional on the covariates.")
    return notes


def reason_for_default(analysis: TrialAnalysis, size: str) -> str:
    """Continues "this method was used". `size` is the trial's, in words."""
    features, recipe = Feature(analysis.choice or 0), analysis.asked.recipe
    reason = ", since the outcome is a time to an event"
    if Feature.PROPENSITIES in features:
        unused = ". The covariates were not used: to adjust for them, name it" if recipe.columns else ""
        return f", since the known propensities vary{unused}"
    if Feature.TIES in features:
        reason = ", since many events are tied"
    elif Feature.SHARED_SLOPES in features:
        reason = ", since the arms are too small or uneven, or a row has too much leverage, for slopes in each"
    if analysis.plan.method.adjusts and Feature.COVARIATES not in features:
        what = "covariate" if recipe.columns else "factor"
        reason += (
            f". No {what} was adjusted for: there are {size}, and the effect and each column need "
            f"{ROWS_A_COEFFICIENT} {'clusters' if analysis.plan.by_cluster else 'rows'}, and "
            f"{events_a_coefficient(analysis.asked.method)} events an arm"
        )
    return reason


def _horizon(found: TrialData, plan: Plan) -> float | None:
    if not plan.options.cut_horizon:
        return plan.options.horizon
    return horizons_of(Batch.of(found.trial, len(found.arms)), plan.options).item()


def _censored(trial: Trial) -> Array:
    assert trial.event is not None
    return ~trial.event if trial.competing is None else ~(trial.event | trial.competing)


def _few_events(analysis: TrialAnalysis) -> str | None:
    trial, plan, arms = analysis.found.trial, analysis.plan, analysis.found.arms
    assert trial.event is not None
    horizon, events = _horizon(analysis.found, plan), trial.event & analysis.used
    if horizon:
        events &= snapped(trial.y, horizon) <= horizon
    counts, remedy = np.bincount(trial.z, events).astype(int), "check the p-value with randomization_test=1000"
    if counts.min() < FEW:
        events_in_words = counted(int(counts.min()), "event") + (" up to the horizon" if horizon else "")
        return f"arm {arms[counts.argmin()]!r} has only {events_in_words}, so the interval is rough: {remedy}"
    if Support.VARYING_PROPENSITIES in plan.method.supports and trial.propensities is not None:
        effective = counts.sum() ** 2 / (1 / trial.propensities[events]).sum(axis=0)
        if effective.min() < FEW_WEIGHTED:
            return (
                f"under the propensities, the events are worth only {effective.min():.1f} in arm "
                f"{arms[effective.argmin()]!r}, so the interval may be too short: {remedy}"
            )
    columns = int(analysis.levels[0].columns[0]) if plan.method.adjusts and plan.recipe.columns else 0
    if counts.sum() < FEW * (columns + 1):
        return f"{counts.sum()} events are too few for {columns} covariate columns: adjust for fewer"
    return None


def _few_at_horizon(analysis: TrialAnalysis) -> str | None:
    """Where censoring has left so few that the end of a curve rests on them."""
    trial, horizon = analysis.found.trial, _horizon(analysis.found, analysis.plan)
    if horizon is None:
        return None
    followed = snapped(trial.y, horizon) >= horizon
    left, lost = (np.bincount(trial.z, analysis.used & rows) for rows in (followed, _censored(trial) & ~followed))
    if not (thin := (left > 0) & (left < np.minimum(lost, FEW))).any():
        return None
    return (
        f"arm {analysis.found.arms[thin.argmax()]!r} has only {left[thin][0]:.0f} at risk at the horizon, so the "
        "interval is rough: an earlier horizon has more"
    )
