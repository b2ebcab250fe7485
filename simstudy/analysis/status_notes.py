"""Withholds the SEs of a real trial that mean nothing, and explains each status."""

from dataclasses import replace

import numpy as np

from simstudy.analysis.trial_analysis import TrialAnalysis
from simstudy.errors import WARNING, listing
from simstudy.estimators.assembly import procedure_of
from simstudy.estimators.auto.spread import without_spread
from simstudy.estimators.covariates import Recipe
from simstudy.estimators.estimates import Estimates
from simstudy.estimators.methods.ancova import SHRUNK_ANCOVA
from simstudy.estimators.methods.mmrm import MMRM
from simstudy.estimators.models import Fit
from simstudy.estimators.requirements import STRATA
from simstudy.estimators.single_trial import evaluate_once
from simstudy.estimators.variances.jackknife import JACKKNIFE
from simstudy.estimators.variances.likelihood import SCORE
from simstudy.kernels.leverage import LEVERAGE_ONE
from simstudy.status import Status

DEFAULT = "leave estimator unset, for an analysis that suits the trial"
FEWER = "use fewer covariates, merge rare categories, or give estimator=shrunk_ancova"
MEANINGS = {
    Status.LEVERAGE_ONE: "some rows are fitted exactly, such as the only one in a category or the only one to miss a "
    "covariate, and the SE leaves them out: merge rare categories, or give variance=skew_corrected",
    Status.NO_SE: "the data are too few to give an SE: each arm needs two units or clusters, and more than it has "
    "coefficients",
    Status.SMALL_PATTERN: "a missingness pattern too small for its regression used its difference in means: "
    "missing=mim adjusts all rows",
    Status.FALLBACK_USED: "a pattern lacks an arm, so mim was used; or the zeng variance was negative, so sandwich "
    "was: name that one instead",
    Status.NO_CONVERGENCE: f"a model did not converge: {FEWER}",
    Status.UNDEFINED: "the estimand is not defined at these arm means, as when an arm has no events: use "
    "estimand=difference",
    Status.EMPTY_ARM: "an arm has no usable row, or no stratum holds it with another: check the outcome and the strata",
}
# A quirk of a fit does no harm if it concerns at most this proportion of the rows, or of the variance.
NEGLIGIBLE = 0.05
# More than this proportion of rows, each alone in its arm of a stratum, leave too much out of the variance.
MOST_ALONE = 0.1


def settle(analysis: TrialAnalysis, result: Estimates) -> list[str]:
    """Changes the result where it must, and returns a note for each status that it then has."""
    notes, explained = [], 0
    everything = np.ones(result.status.shape, bool)
    for cause, where in (
        (_overfitted(analysis), everything),
        (_alone_in_stratum(analysis), everything),
        (_NO_SPREAD, without_spread(analysis.batch, analysis.plan, result)),
    ):
        if cause and where.any() and not explained:
            result.withhold_se(where)
            notes, explained = [f"{WARNING}there is no SE, interval or p-value, because {cause}."], Status.NO_SE

    separated = [fit for fit in analysis.batch.fits if (fit.status & int(Status.SEPARATION)).any()]
    if analysis.choice is not None and not analysis.plan.fail_on and analysis.batch.event is None:
        # The user did not choose the default's models, and need not be warned of quirks that do no harm.
        if separated and max(map(_unrepresented, separated)) <= NEGLIGIBLE:
            result.status &= ~int(Status.SEPARATION)
            notes.append("A model for the weights predicts some rows perfectly, which does no harm here.")
        if (result.status & int(Status.LEVERAGE_ONE)).any() and _fitted_exactly(analysis) <= NEGLIGIBLE:
            result.status &= ~int(Status.LEVERAGE_ONE)
            notes.append("A few rows are fitted exactly and left out of the SE, in which they would have little part.")
    # An estimand with no value has no SE, which needs no further explanation.
    told = np.where(result.status[0] & int(Status.UNDEFINED), result.status[0] & ~int(Status.NO_SE), result.status[0])
    flags = int(np.bitwise_or.reduce(told)) & ~explained
    meanings = MEANINGS | {Status.NOT_IDENTIFIED: not_identified(analysis), Status.SEPARATION: _separation(separated)}
    meanings |= _particular_meanings(analysis, result)
    return notes + [f"{WARNING}{meaning}." for status, meaning in meanings.items() if flags & status and meaning]


def _particular_meanings(analysis: TrialAnalysis, result: Estimates) -> dict[Status, str]:
    plan, meanings = analysis.plan, {}
    if plan.variance.follows_design and plan.balance == "strata" and plan.factors and plan.recipe.strategy != "mp":
        lacking = listing(analysis.design_strata_named(analysis.design_cells.min(axis=0) == 0), 5)
        meanings[Status.FALLBACK_USED] = (
            f"stratum {lacking} lacks an arm, so the variance takes it as simply randomized: merge some levels"
        )
    if plan.method is MMRM:
        meanings[Status.NO_CONVERGENCE] = (
            "the mixed model did not converge, so there is no estimate. Its likelihood has no maximum if the units are "
            "too few for the visits, or if one visit follows from the others: use fewer visits or covariates"
        )
    if plan.variance is JACKKNIFE:
        meanings[Status.NO_SE] = (
            "there is no SE, because the estimate cannot do without one cluster, such as an arm's only one with "
            "events, with follow-up to the horizon, or in a stratum: merge strata, or choose an earlier horizon"
        )
    if plan.estimands[0].scale.direct:
        meanings[Status.NO_CONVERGENCE] = "the model did not converge: use fewer covariates, or merge rare categories"
        meanings[Status.NOT_IDENTIFIED] = (
            "the effect is not identified, because the arms follow from the covariates or the strata, or are never at "
            "risk together: check those columns"
        )
        meanings[Status.SEPARATION] = "the likelihood has no finite maximum, " + (
            "and the limit of its fit was used: a covariate or a category has no events, or only events, so merge it"
            if np.isfinite(result.estimate).all()
            else "and the ratio is 0 or infinite, so it has no estimate: the events of the arms do not overlap"
        )
        if _is_lost_by_adjusting(analysis, result):
            meanings[Status.SEPARATION] = (
                "there is no estimate, because the adjustment for the covariates is larger than any hazard ratio can "
                "account for, as happens when they are too many for the events: adjust for fewer"
            )
    if plan.outcome_model == "poisson" and _has_no_limit(analysis, result):
        meanings[Status.UNDEFINED] = ""
        meanings[Status.SEPARATION] = (
            "there is no estimate, because the outcome model shows separation and some predicted counts have no "
            f"finite limit: {FEWER}"
        )
    if analysis.batch.event is not None:
        meanings[Status.UNDEFINED] = (
            "the estimate is not defined for these times, as a Weibull model is not with an event at time 0: use cox"
            if not (result.status & int(Status.NOT_IDENTIFIED)).any()
            else ""
        )
    return meanings


def _has_no_limit(analysis: TrialAnalysis, result: Estimates) -> bool:
    """Whether a separated fit left every estimate undefined, for another reason than an arm with no events."""
    both, batch = int(Status.SEPARATION | Status.UNDEFINED), analysis.batch
    return bool((result.status & both == both).all() and (batch.in_arm @ batch.filled_y > 0).all())


def _is_lost_by_adjusting(analysis: TrialAnalysis, result: Estimates) -> bool:
    """Whether a log-rank method lacks an estimate that it has without covariates."""
    plan, lost = analysis.plan, np.isnan(result.estimate) & (result.status & int(Status.SEPARATION) > 0)
    if not plan.method.has_test or not lost.any():
        return False
    plain = replace(plan, recipe=Recipe(), variance=SCORE, variance_if_small=None)
    unadjusted = evaluate_once(procedure_of(plain), analysis.used_rows)
    return bool(np.isfinite(unadjusted.estimate[lost]).all())


_NO_SPREAD = (
    "the outcome is constant in each arm compared, or the covariates fit it exactly: check the outcome's column, and "
    "that no covariate was computed from it"
)


def _overfitted(analysis: TrialAnalysis) -> str | None:
    plan, rows, fits = analysis.plan, analysis.used.sum(), analysis.batch.fits
    adjusts = plan.recipe.columns and plan.method.adjusts and plan.method is not SHRUNK_ANCOVA
    exact = any(fit.ranks.sum() >= np.count_nonzero(fit.weights) for fit in fits if not _is_for_missingness(fit))
    if adjusts and (exact or analysis.levels[0].dof_common[0] <= 0):
        return f"the model has a coefficient for each of the {rows} rows, and its estimate means nothing: {DEFAULT}"
    return None


def _alone_in_stratum(analysis: TrialAnalysis) -> str | None:
    plan, alone = analysis.plan, analysis.cells == 1
    uncounted = plan.variance.resamples if plan.stratum_effects else STRATA in plan.method.needs
    if alone.any() and (plan.by_stratum or (uncounted and alone.sum() > MOST_ALONE * analysis.cells.sum())):
        named = listing(analysis.strata_named(alone.any(axis=1)), 8)
        return (
            f"stratum {named} has one unit in an arm: merge strata, or give estimator=ancova with its default "
            "variance, which pairs them"
        )
    return None


def _is_for_missingness(fit: Fit) -> bool:
    return fit.role == "missingness model"


def _unrepresented(fit: Fit) -> float:
    """The proportion of rows that no row with an outcome, or none in the other arm, can be weighted to stand for."""
    certain = fit.likelihoods > 0.999
    # A row that is certain to be seen gets a weight of 1, which is as it should be.
    return float(np.mean(certain & (fit.residuals < 0) if _is_for_missingness(fit) else certain))


def _fitted_exactly(analysis: TrialAnalysis) -> float:
    """The largest proportion of an arm mean's variance that comes from rows with leverage 1, under constant noise."""
    fit = analysis.batch.fits[-1]
    exact = (fit.orthonormal_basis() ** 2 * fit.weights).sum(axis=0) >= LEVERAGE_ONE
    squares = (fit.reach(fit.terms.arm_means()) * fit.weights) ** 2
    return float((squares[:, exact].sum(axis=1) / squares.sum(axis=1)).max())


def _separation(separated: list[Fit]) -> str:
    roles = listing(dict.fromkeys(fit.role for fit in separated)) or "logistic model"
    remedy = (
        "give missing_outcomes=drop, or fewer missingness_covariates"
        if all(map(_is_for_missingness, separated))
        else FEWER
    )
    return (
        f"the {roles} shows separation, as it predicts some rows perfectly, and the limit of its fit was used: {remedy}"
    )


def not_identified(analysis: TrialAnalysis) -> str:
    fits = [fit for fit in analysis.batch.fits if (fit.status & int(Status.NOT_IDENTIFIED)).any()]
    dropped = [name for fit in fits for name in fit.dropped()]
    # A column that is dropped in all arms is merely redundant.
    in_one_arm = [
        name.partition(":")[2] for name in dropped if name.startswith("arm ") and name.partition(":")[2] not in dropped
    ]
    columns = listing(map(repr, dict.fromkeys(filter(None, in_one_arm or dropped))), 5) or "a covariate"
    indicators = all(name.endswith(" missing") for name in in_one_arm or dropped)
    remedy = "give missing=imp_mean" if dropped and indicators else "leave it out"
    return (
        f"the effect is not identified, because within an arm {columns} is constant or follows from the other "
        f"covariates, so the estimate depends on their order: {remedy}, or give estimator=ancova"
    )
