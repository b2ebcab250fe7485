"""Warns where a real trial's analysis does not suit its strata or its design."""

from collections.abc import Iterator
from dataclasses import replace

from simstudy.analysis.trial_analysis import TrialAnalysis
from simstudy.errors import listing
from simstudy.estimators.design_allowance import ignores_design
from simstudy.estimators.registry import METHODS
from simstudy.estimators.requirements import STRATA
from simstudy.estimators.variances.robincar import ROBINCAR

# With this many rows in each arm of a stratum, on average, a variance for large strata is up to a tenth too low.
SMALL_CELL = 10
Warnings = Iterator[str]


def ignored_design(analysis: TrialAnalysis) -> Warnings:
    plan, has_strata = analysis.plan, analysis.found.trial.strata is not None
    if has_strata and plan.method.strata == "ignored" and plan.balance is None and plan.options.use_strata is None:
        plan = replace(plan, balance="strata")
    if analysis.choice is not None or not ignores_design(analysis.batch, plan):
        return
    if plan.uses_strata:
        remedy = "leave strata unset, or list the design's factors in it"
    elif plan.balance == "margins" and ROBINCAR in plan.method.variances:
        remedy = "give calibrate=True, and leave variance unset"
    elif f"{plan.method.name}_stratified" in METHODS:
        remedy = f"give estimator={plan.method.name}_stratified"
    else:
        remedy = "leave estimator and variance unset, or add randomization_test=1000"
    strata = "strata of the design" if plan.stratified else "strata"
    ignored = {"margins": "minimization", "pairs": "pairs"}.get(str(plan.balance), strata)
    yield (
        f"{plan.method.name} with variance {plan.variance.name} ignores the {ignored}, so its SE is that of simple "
        f"randomization, and may be too large: {remedy}"
    )


def incomplete_strata(analysis: TrialAnalysis) -> Warnings:
    cells, plan = analysis.cells, analysis.plan
    if plan.stratum_effects and (lacking := analysis.strata_named((cells == 0).any(axis=1) & cells.any(axis=1))):
        yield (
            f"stratum {listing(lacking, 8)} has no outcome in some arm, so it says nothing of that arm's effect: to "
            "use its rows, merge it with a similar stratum"
        )


def thin_strata(analysis: TrialAnalysis) -> Warnings:
    plan, cells = analysis.plan, analysis.cells
    if plan.variance.large_strata and (cells > 0).sum() > cells.sum() / SMALL_CELL:
        yield f"the strata are too small for variance {plan.variance.name}, which may be too low: give variance=sato"
    elif STRATA in plan.method.needs and not plan.stratum_effects and (cells == 1).any():
        thin = analysis.strata_named((cells == 1).any(axis=1))
        yield f"stratum {listing(thin, 8)} has one unit in an arm, whose noise is not counted: give estimator=ancova"


def small_design_strata(analysis: TrialAnalysis) -> Warnings:
    """The noise in a stratum's mean residuals is taken for variance that the design has removed."""
    plan = analysis.plan
    if plan.variance is not ROBINCAR or not (plan.options.calibrate or plan.balance == "strata"):
        return
    if (cells := analysis.design_cells).mean() < SMALL_CELL and cells.shape[1] > 1:
        yield (
            f"the design's {cells.shape[1]} strata have only {cells.mean():.1f} rows an arm on average, so the SE is "
            "too small: leave estimator, variance and calibrate unset, or add randomization_test=1000"
        )
