"""Says in words what an analysis of a real trial did."""

import numpy as np

from simstudy.analysis.event_times import event_notes, reason_for_default
from simstudy.analysis.mixed_model import mixed_model_notes
from simstudy.analysis.trial_analysis import TrialAnalysis
from simstudy.errors import listing
from simstudy.estimators.auto.plan import Choice, are_even, propensities_vary
from simstudy.estimators.covariates import Recipe
from simstudy.estimators.methods.mmrm import MMRM
from simstudy.estimators.plan import Plan
from simstudy.estimators.requirements import STRATA
from simstudy.estimators.score_interval import is_lopsided
from simstudy.estimators.sizes import shrinkage
from simstudy.io.data.trial_data import TrialData
from simstudy.prose import counted
from simstudy.trial.batch import Batch


def describe(analysis: TrialAnalysis) -> list[str]:
    found, plan, used = analysis.found, analysis.plan, analysis.used
    trial, options = found.trial, plan.options
    sizes = listing(f"{name!r} {np.sum(used & (trial.z == arm))}" for arm, name in enumerate(found.arms))
    notes, counts = [f"Control arm: {found.arms[0]!r}."], f"{used.sum()} of {len(used)} ({sizes})"
    if plan.method.uses_all_visits:
        notes += [f"Units with an outcome: {counts}.", *(mixed_model_notes(analysis) if plan.method is MMRM else [])]
    else:
        notes.append(
            f"{'Units' if found.visits else 'Rows'} used{' for their outcomes' if plan.missingness else ''}: {counts}."
        )
    notes += event_notes(analysis)
    if plan.method.has_test and not plan.margin:
        notes.append("The p-value is that of the score test, and the interval is the estimate's own.")
    notes += _score(analysis)
    if plan.is_for_own_units_mean:
        notes.append(
            "An arm's mean is that of the trial's own units. For the population that they came from, give "
            "estimator=lin and variance=sandwich_corrected."
        )
    if not analysis.method_named:
        notes.append(f"No estimator was named, so {plan.method.name} was used{_reason(analysis)}.")
    if (absent := np.isnan(trial.y).sum()) and not plan.method.uses_all_visits:
        handling = "such rows were dropped"
        if plan.missingness:
            handling = f"the other rows were weighted by a logistic model ({options.missingness_model}) over all rows"
        elif analysis.asked.missingness:
            handling += ", since the trial is too small or too uneven for the weights that would stand in for them"
        notes.append(f"{absent} outcome{' is' if absent == 1 else 's are'} missing; {handling}.")
    if plan.recipe.columns:
        notes += _patterns(found, plan.recipe)
    notes += _dropped(analysis.batch, plan) + found.notes

    if plan.by_stratum:
        notes.append(f"Each of {len(found.strata)} strata was analysed by itself, and weighted by its proportion.")
    if plan.stratum_effects and STRATA in plan.method.needs:
        notes.append(f"The arms were compared within each of {len(found.strata)} strata.")
    elif plan.stratum_effects and plan.method is not MMRM:
        notes.append(f"Each of {len(found.strata)} strata has its own level, and was weighted by its proportion.")
        if thin := (analysis.cells == 1).any(axis=1).sum():
            notes.append(f"In {thin} of them an arm has one unit, so their variance is taken as in a paired t test.")
    notes += _design(analysis)
    if plan.by_cluster:
        notes.append(f"The variance allows for {len(found.clusters)} clusters.")
    if plan.variance.resamples:
        notes.append(f"The bootstrap took {plan.draws} draws, from seed {plan.seed}.")
    return notes


def _score(analysis: TrialAnalysis) -> list[str]:
    plan = analysis.plan
    if not analysis.uses_score.any():
        return []
    notes = [f"The interval and the p-value are those of the score test, and the SE is from {plan.variance.name}."]
    if plan.guards_score and any(is_lopsided(each, *analysis.whole.sizes_and_totals)[0] for each in plan.estimands):
        notes.append("The test was corrected for skewness, since one arm is small and can expect under two events.")
    return notes


def _design(analysis: TrialAnalysis) -> list[str]:
    plan, factors = analysis.plan, listing(map(repr, analysis.plan.factors))
    if plan.recipe.factors:
        return [f"The design's factors, {factors}, were adjusted for as covariates."]
    if plan.options.calibrate:
        return [f"The predictions were recentred within the {analysis.design_cells.shape[1]} strata of {factors}."]
    if plan.variance.follows_design and plan.balance == "pairs":
        return [f"The variance takes each of {len(analysis.found.strata)} pairs as one observation."]
    if plan.variance.follows_design and plan.balance == "strata" and plan.factors:
        return [f"The variance allows for the balance within the {analysis.design_cells.shape[1]} strata of {factors}."]
    return ["The design was taken to have no factors."] * (plan.balance == "strata" and not plan.factors)


def size_in_words(analysis: TrialAnalysis) -> str:
    """Such as "44 rows (22 + 22 by arm) for 8 covariate columns". Redundant columns do not count."""
    rows, count = analysis.levels[0], int(analysis.levels[0].columns[0])
    words = f"{rows.count[0]:.0f} rows ({' + '.join(map(str, rows.by_arm[0].astype(int)))} by arm)"
    groups = [f"{len(analysis.found.clusters)} clusters"] * analysis.asked.by_cluster
    groups += [f"{len(rows.strata.parts)} strata"] * analysis.asked.stratified
    words += f" in {' and '.join(groups)}" * bool(groups)
    return words + f" for {counted(count, 'covariate column')}" * bool(count)


def _reason(analysis: TrialAnalysis) -> str:
    choice, plan, size = analysis.choice, analysis.plan, size_in_words(analysis)
    if analysis.found.trial.event is not None:
        return reason_for_default(analysis, size)
    if plan.method is MMRM:
        return ", which lets each unit's other visits stand in for those that it missed"
    if choice in (None, Choice.WEIGHTED, Choice.LIN):
        advice = "advise for missing outcomes" if plan.missingness and len(analysis.found.arms) == 2 else "advises"
        because = "you chose its variance or its weights" if choice is None else f"there are {size}, which is enough"
        return f", as {plan.method.citation} {advice}: {because}"
    reasons, has_columns = [f": there are {size}"], analysis.levels[0].columns[0] > 0
    if propensities_vary(analysis.batch, plan.stratified)[0]:
        reasons.append("The known propensities vary, so each row was weighted by one over its own")
    elif choice == Choice.WEIGHTED_FISHER and not are_even(analysis.batch, analysis.asked)[0]:
        reasons.append("The arms are uneven, so they share their slopes")
    elif has_columns:
        cell = "each arm of each stratum" if plan.stratified else "each arm"
        reasons.append(
            f"Some rows would have too much leverage on slopes for {cell}, as happens with many columns, an outlier "
            "or a rare level"
        )
    elif plan.stratified:
        reasons.append("That is too few to analyse each stratum by itself")
    if (factor := shrinkage(analysis.levels)[0]) == 0:
        reasons.append("No covariate was adjusted for; to gain from them, choose a few that predict the outcome")
    elif choice == Choice.SHRUNK_ANCOVA:
        reasons.append(f"The arms share their slopes, which were multiplied by {factor:.2f} to limit overfitting")
    return ". ".join(reasons)


def _patterns(found: TrialData, recipe: Recipe) -> list[str]:
    columns, strategy = list(recipe.columns), recipe.strategy
    missing, sources = np.isnan(found.trial.x[:, columns]), np.array(found.trial.sources)[columns]
    if not missing.any():
        return []
    patterns, counts = np.unique(missing, axis=0, return_counts=True)
    described = [
        f"{' + '.join(dict.fromkeys(sources[patterns[at]])) or 'none'} {counts[at]}"
        for at in np.argsort(-counts, kind="stable")
    ]
    notes = [f"Missingness patterns (covariates missing, rows): {listing(described, 12)}. Strategy: {strategy}."]
    if strategy == "ccov":
        notes.append(f"Incomplete covariates left out: {listing(dict.fromkeys(sources[missing.any(axis=0)]))}.")
    return notes


def _dropped(batch: Batch, plan: Plan) -> list[str]:
    """Within a pattern, the covariates that it lacks are always dropped, which is no news."""
    notes = []
    for fit in batch.fits:
        several = len(fit.ranks) > 1
        dropped = fit.dropped()
        # An interaction goes with its main effect.
        dropped = [name for name in dropped if not (name.startswith("arm ") and name.partition(":")[2] in dropped)]
        if dropped and fit.ranks.any() and not (several and plan.recipe.strategy == "mp"):
            where = " in some strata" if several else ""
            notes.append(f"Dropped from the {fit.role}{where}, as constant or collinear: {listing(dropped)}.")
    return list(dict.fromkeys(notes))
