"""A real trial under a method that has a name, or under the default analysis."""

from dataclasses import replace

import numpy as np

from simstudy.analysis.design_refusals import check_design
from simstudy.analysis.hypothesis import hypothesis_note
from simstudy.analysis.mixed_model import check_visits, units_used
from simstudy.analysis.notes import describe
from simstudy.analysis.randomization_test import RandomizationTest
from simstudy.analysis.refusals import check_groups, check_identified
from simstudy.analysis.result_table import Findings
from simstudy.analysis.status_notes import settle
from simstudy.analysis.trial_analysis import TrialAnalysis
from simstudy.analysis.warnings import warnings_about
from simstudy.arrays import Array
from simstudy.designs.design import Design
from simstudy.estimators.assembly import procedure_of
from simstudy.estimators.auto.plan import DefaultPlan
from simstudy.estimators.auto.small_trials import for_small_trials, is_too_small
from simstudy.estimators.methods.ancova import ANCOVA
from simstudy.estimators.methods.mmrm import MMRM
from simstudy.estimators.methods.regression import FISHER, LIN, UNADJUSTED
from simstudy.estimators.plan import Plan
from simstudy.estimators.resolution import plan_for
from simstudy.estimators.score_interval import SCORE_INTERVAL
from simstudy.estimators.setting import Setting
from simstudy.estimators.single_trial import evaluate_once
from simstudy.io.data.trial_data import TrialData
from simstudy.results.hypothesis import Hypothesis
from simstudy.trial.batch import Batch
from simstudy.trial.resampling import BYTES_AN_ESTIMATE, checked_draws


def analyse_with_method(
    analysis: TrialAnalysis, hypothesis: Hypothesis, design: Design | None, draws: int, with_interval: bool
) -> Findings:
    """`draws` and `with_interval` are those of a randomization test."""
    found, plan = analysis.found, analysis.plan
    # The search for an interval keeps every assignment, each an array of a byte a unit.
    kept = BYTES_AN_ESTIMATE * len(plan.estimands) + (len(found.trial.y) + 150) * bool(with_interval)
    checked_draws("randomization_test", draws, 0, kept)
    with np.errstate(all="ignore"):  # what cannot be computed shows as a status
        check_groups(analysis)
        check_design(analysis)
        if plan.method is MMRM:
            check_visits(analysis)
        result = evaluate_once(procedure_of(plan, lists_fits=True), analysis.batch)
        if not analysis.method_named:
            check_identified(analysis, result)
        notes = describe(analysis) + hypothesis_note(hypothesis, plan.estimands)
        tested: dict[str, Array | float] = {}
        if draws:
            test = RandomizationTest(found.trial, plan, design, draws)
            tested["randomization_p_value"] = test.p_values(result, hypothesis.side, notes)
            if with_interval:
                tested["randomization_lower"], tested["randomization_upper"] = test.interval(result)
        statuses = settle(analysis, result)
        notes += [*warnings_about(analysis, has_se=bool((result.se > 0).any())), *statuses]
    is_weighted = plan.missingness and plan.recipe.strategy != "cc"
    n = len(analysis.used) if is_weighted else int(analysis.used.sum())
    return Findings(
        result=result,
        estimands=plan.estimands,
        n=units_used(analysis) if plan.method.uses_all_visits else n,
        estimator=(analysis.asked if analysis.method_named else plan).method.name,
        missing=plan.recipe.strategy,
        variance=np.where(analysis.uses_score, SCORE_INTERVAL.name, plan.variance.name).tolist(),
        notes=notes,
        tested=tested,
    )


@np.errstate(all="ignore")
def planned(found: TrialData, batch: Batch, asked: Plan, setting: Setting, method_named: bool) -> TrialAnalysis:
    """The plan that suits this trial, out of those that `asked` allows."""
    choice, plan, _ = next(asked.chosen(batch)) if isinstance(asked, DefaultPlan) else (None, asked, None)
    while plan.variance_if_small and is_too_small(batch, plan)[0]:
        plan = for_small_trials(plan)
    analysis = TrialAnalysis(found, batch, asked, plan, choice, method_named)
    if choice is not None:
        return analysis
    # Without covariates these methods give ANCOVA's estimate, so they can take its SE where pairs leave them none.
    unadjusted = asked.method is UNADJUSTED or (asked.method in (FISHER, LIN) and not asked.recipe.columns)
    plain = asked.options.variance is None and not asked.missingness and asked.recipe.strategy not in ("cc", "mp")
    if unadjusted and plain and asked.by_stratum and analysis.cells.min() == 1 and not setting.has("propensities"):
        return replace(analysis, plan=plan_for(replace(asked.options, method=ANCOVA.name, covariates=()), setting))
    return analysis
