"""Warns where a real trial's numbers are as asked for, but should not be trusted."""

from dataclasses import replace

import numpy as np
from scipy import special

from simstudy.analysis.design_warnings import (
    Warnings,
    ignored_design,
    incomplete_strata,
    small_design_strata,
    thin_strata,
)
from simstudy.analysis.event_times import FEW, event_warnings
from simstudy.analysis.imbalance import imbalance
from simstudy.analysis.notes import size_in_words
from simstudy.analysis.refusals import groups_in_each
from simstudy.analysis.status_notes import DEFAULT
from simstudy.analysis.trial_analysis import TrialAnalysis
from simstudy.arrays import NORMAL_QUANTILE, Array
from simstudy.errors import WARNING, listing
from simstudy.estimators.auto.leverage import MOST_IF_NAMED, supports_slopes_by_arm
from simstudy.estimators.groups import with_outcomes
from simstudy.estimators.methods.ancova import SHRUNK_ANCOVA
from simstudy.estimators.registry import variances_of
from simstudy.estimators.score_interval import SCORE_INTERVAL
from simstudy.estimators.sizes import MOST_ASYMMETRY
from simstudy.estimators.variances.robust import HC

FEW_CLUSTERS = 3
MOST_COMMON_COST = 0.25
MOST_TYPE_1_ERROR = 0.07


def warnings_about(analysis: TrialAnalysis, has_se: bool) -> list[str]:
    checks = [_clusters, incomplete_strata, _imbalance, _few_events, _heavy_weights]
    checks += [ignored_design, _ignored_options, event_warnings]
    found = [warning for check in checks for warning in check(analysis)]
    if has_se and analysis.choice is None:
        # The default analysis avoids these faults of the SE. They overlap, and the first has the best remedy.
        checks_of_se = (thin_strata, small_design_strata, _too_many_slopes, _large_sample_variance, _uneven_arms)
        found += [warning for check in checks_of_se for warning in check(analysis)][:1]
    return [f"{WARNING}{warning}." for warning in found]


def _ignored_options(analysis: TrialAnalysis) -> Warnings:
    plan = analysis.plan
    if plan.recipe.columns and not plan.method.adjusts and plan.method.drops_missing_outcomes:
        yield f"{plan.method.name} does not adjust for covariates, so they had no effect: leave them out"
    if plan.outcome_model == "poisson" and not plan.method.has_outcome_model:
        yield f"{plan.method.name} fits no Poisson model, so outcome_model had no effect: give estimator=gcomp_additive"


def _clusters(analysis: TrialAnalysis) -> Warnings:
    found, trial = analysis.found, analysis.found.trial
    if trial.clusters is None or not analysis.plan.by_cluster:
        return
    if (spanning := groups_in_each(trial.clusters, trial.z) > 1).any():
        yield (
            f"{spanning.sum()} of {len(spanning)} clusters span {'both' if len(found.arms) == 2 else 'several'} arms, "
            f"as {found.clusters[spanning.argmax()]!r} does. If each arm numbers its own clusters, the SE is "
            "imprecise: give cluster both the arms' column and this one. If units were randomized within "
            "them, give them as strata"
        )
    elif (counts := analysis.cells.sum(axis=0)).min() <= FEW_CLUSTERS:
        yield (
            f"arm {found.arms[counts.argmin()]!r} has only {counts.min()} clusters, so the interval leans on their "
            "being normal and alike: check it with randomization_test=1000"
        )


def _imbalance(analysis: TrialAnalysis) -> Warnings:
    if analysis.method_named and (cause := imbalance(analysis)):  # otherwise it was refused
        yield cause


def _few_events(analysis: TrialAnalysis) -> Warnings:
    """An event is any value but the usual one, where most rows share one."""
    if analysis.found.trial.event is not None:
        return
    if analysis.uses_score.all():
        return
    found, y, z = analysis.found, analysis.found.trial.y[analysis.used], analysis.found.trial.z[analysis.used]
    values, counts = np.unique(y, return_counts=True)
    usual = values[counts.argmax()]
    rare, sizes = np.bincount(z, y != usual).astype(int), np.bincount(z)
    if 0 < rare.sum() <= len(y) / 2 and rare.sum() * sizes.min() / len(y) < FEW and counts.max() > 2:
        what = {0: "events", 1: "non-events"}[usual] if set(values) == {0, 1} else f"outcomes other than {usual:g}"
        remedy = "use the p-value of a randomization test, from randomization_test=1000"
        if analysis.plan.options.imputes:
            what, remedy = f"{what} in a completed trial", "compare the result with missing_outcomes=drop"
        if set(values) == {0, 1} and SCORE_INTERVAL in analysis.plan.method.variances:
            remedy = "leave variance unset, for the score test"
        by_arm = listing(f"{count} of {size} in arm {name!r}" for count, size, name in zip(rare, sizes, found.arms))
        yield f"there are only {rare.sum()} {what} ({by_arm}), so the SE and p-value are unreliable: {remedy}"


def _heavy_weights(analysis: TrialAnalysis) -> Warnings:
    if not analysis.batch.weightings:
        return
    weights, z = analysis.batch.weightings[-1]
    for arm, name in enumerate(analysis.found.arms):
        in_arm = weights[(z == arm) & (weights > 0)]
        if (
            len(in_arm)
            and (top := in_arm.max() / in_arm.sum()) > max(0.1, min(3 / len(in_arm), 0.5)) + 1e-9
            and len(in_arm) > 1
        ):
            yield (
                f"one unit carries {top:.0%} of the weight in arm {name!r}, whose effective sample size is "
                f"{in_arm.sum() ** 2 / (in_arm**2).sum():.1f} of {len(in_arm)}, so the result is unstable: "
                "check that unit and any known propensities, or weight by fewer covariates"
            )


def _too_many_slopes(analysis: TrialAnalysis) -> Warnings:
    plan, levels = analysis.plan, analysis.levels
    if not plan.method.adjusts or plan.method is SHRUNK_ANCOVA or not levels[0].columns[0]:
        return
    if plan.method.slopes == "common" and not plan.by_stratum:
        enough = all(level.cost_common[0] <= MOST_COMMON_COST for level in levels)
    else:
        by_arm = replace(plan, stratum_effects=False)
        enough = supports_slopes_by_arm(with_outcomes(analysis.batch), by_arm, MOST_IF_NAMED)[0]
    size = size_in_words(analysis)
    if not enough and plan.by_stratum:
        yield (
            f"slopes are fitted within each of the {len(analysis.found.strata)} strata, where some rows have too much "
            f"leverage ({size}), so the SE is unreliable: estimator=ancova fits common slopes, with stratum effects"
        )
    elif not enough:
        yield (
            f"{size} are too few for {plan.method.name}, or some have too much leverage, so it may lose precision and "
            f"understate its SE: {_leave_unset(analysis)}"
        )


def _leave_unset(analysis: TrialAnalysis) -> str:
    if analysis.method_named:
        return DEFAULT
    return "leave variance and the options for missing outcomes unset, or give estimator=fisher"


def _large_sample_variance(analysis: TrialAnalysis) -> Warnings:
    """Judged by the type I error that it would have if the corrected variance were exact."""
    plan, batch, count = analysis.plan, analysis.batch, analysis.levels[-1].count[0]
    if not plan.variance.large_sample:
        return
    slopes = sum(np.maximum(fit.ranks - fit.terms.arms, 0).sum() for fit in batch.fits)
    means = batch.arms * (len(analysis.found.strata) if plan.by_stratum else 1)
    left = max(count - means - slopes * count / analysis.used.sum(), 1)
    if 2 * special.stdtr(left, -NORMAL_QUANTILE * np.sqrt(left / count)) > MOST_TYPE_1_ERROR:
        is_corrected = any(name.endswith("_corrected") for name in variances_of(plan.method))
        remedy = "leave variance unset" if is_corrected and plan.options.variance else DEFAULT
        yield (
            f"variance {plan.variance.name} is for large trials, and is too small with {count:.0f} "
            f"{'clusters' if plan.by_cluster else 'rows'} and {means + slopes} coefficients: {remedy}"
        )


def _uneven_arms(analysis: TrialAnalysis) -> Warnings:
    y: Array = analysis.found.trial.y[analysis.used]
    skewed = abs(((y - y.mean()) ** 3).mean()) > y.std() ** 3
    if analysis.plan.variance in HC and skewed and analysis.levels[0].asymmetry[0] > MOST_ASYMMETRY:
        yield (
            "the arms are of very different sizes and the outcome is skewed, so a robust test rejects too often: "
            "leave estimator and variance unset"
        )
