"""What is refused and said of a real trial under the mixed model for repeated measures."""

import numpy as np

from simstudy.analysis.design_refusals import allocations_differ
from simstudy.analysis.trial_analysis import TrialAnalysis, rows_used
from simstudy.errors import WARNING, InputError, listing
from simstudy.estimators.methods.mmrm import fits_by_visit, model_covariates, residual_scales
from simstudy.estimators.variances.kenward_roger import ROBUST


def check_visits(analysis: TrialAnalysis) -> None:
    """Refuses the visits whose variance, or whose covariance, nothing can show."""
    batch, visits = analysis.batch.at_any_visit, analysis.found.visits
    covariates = model_covariates(batch, analysis.plan)
    fits, scales = fits_by_visit(batch, covariates), residual_scales(batch, covariates)[:, 0]
    if len(exact := np.flatnonzero(np.isnan(scales))):
        visit, fit = visits[exact[0]], fits[exact[0]]
        if (count := int(fit.weights.sum())) <= fit.ranks[0]:
            raise InputError(
                f"visit {visit!r} has only {count} outcomes, and mmrm fits as many coefficients there: use fewer "
                "covariates or strata, or leave the visit out with where"
            )
        raise InputError(
            f"the outcome at visit {visit!r} is constant or follows from the covariates, as at baseline: choose the "
            f"other visits with where, from {listing(repr(other) for other in visits if other != visit)}"
        )
    seen = np.array([fit.weights for fit in fits])
    if len(apart := np.argwhere(seen @ seen.T == 0)):
        raise InputError(
            f"no unit has outcomes at both of the visits {visits[apart[0, 0]]!r} and {visits[apart[0, 1]]!r}, so their "
            "covariance is unknown: check that id names the units, or merge these visits"
        )


def units_used(analysis: TrialAnalysis) -> int:
    return int(rows_used(analysis.found, analysis.plan, at_any_visit=True).sum())


def mixed_model_notes(analysis: TrialAnalysis) -> list[str]:
    found, plan = analysis.found, analysis.plan
    notes = [
        f"The mixed model used the {units_used(analysis)} of {len(found.trial.z)} units that have any outcome. It has "
        "an effect and slopes for each visit, and an unstructured covariance."
    ]
    if np.isnan(analysis.batch.outcome.by_visit).any():
        notes.append(
            "Outcomes are taken to be missing at random, given the arm, the covariates and the outcomes that were "
            "seen. To question that, give missing_outcomes=impute with assumption or delta."
        )
    if plan.stratum_effects:
        notes.append(f"Each of {len(found.strata)} strata has its own level at each visit.")
    if plan.stratum_effects and allocations_differ(found.trial):
        notes.append(
            f"{WARNING}the strata have different allocations, and mmrm gives the more even ones more weight, so its "
            "effect is the average over the units only if all strata share it: leave estimator and variance unset."
        )
    if plan.variance is ROBUST and plan.options.variance is None:
        notes.append(
            "The variance is a robust one, since Kenward and Roger's interval was too short beside it, as happens "
            "where the arms differ in their spread or in who drops out. For theirs, give variance=kenward_roger."
        )
    return notes
