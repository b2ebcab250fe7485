"""Says in words what an analysis of a real trial did."""

import numpy as np

from simstudy.arrays import Array
from simstudy.errors import listing
from simstudy.estimators.batch import Batch
from simstudy.estimators.plan import Plan
from simstudy.io.trial_data import TrialData
from simstudy.status import Status

MEANINGS = {
    Status.LEVERAGE_ONE: "some rows have leverage 1 and are fitted exactly; the SE leaves their terms out",
    Status.NO_SE: "the data are too few to give an SE",
    Status.SMALL_PATTERN: "a missingness pattern too small for its regression used its difference in means",
    Status.FALLBACK_USED: "a pattern lacks an arm, so mim was used; or the zeng variance was negative, so sandwich was",
    Status.NOT_IDENTIFIED: "the effect is not identified, and the estimate depends on which columns were dropped",
    Status.SEPARATION: "a logistic model shows separation, and the limit of its fit was used",
    Status.NO_CONVERGENCE: "a logistic model did not converge",
    Status.UNDEFINED: "the estimand is not defined at these arm means, as when an arm has no events",
    Status.EMPTY_ARM: "an arm has no usable row",
}


def describe(found: TrialData, plan: Plan, batch: Batch, used: Array, flags: int, advice: str | None) -> list[str]:
    """`advice` says why the method was chosen, where the user named none."""
    trial, options = found.trial, plan.options
    sizes = listing(f"{name!r} {np.sum(used & (trial.z == arm))}" for arm, name in enumerate(found.arms))
    notes = [
        f"Control arm: {found.arms[0]!r}.",
        f"Rows used{' for their outcomes' if plan.missingness else ''}: {used.sum()} of {len(used)} ({sizes}).",
    ]
    if advice:
        notes.append(f"No estimator was named, so {plan.method.name} was used, as {advice}.")
    if absent := np.isnan(trial.y).sum():
        weighted = f"the other rows were weighted by a logistic model ({options.missingness_model}) over all rows"
        notes.append(f"{absent} outcomes are missing; {weighted if plan.missingness else 'those rows were dropped'}.")
    notes += _patterns(found, options.missing) + _dropped(batch, plan) + found.notes

    if plan.by_stratum and trial.strata is not None:
        notes.append(f"Each of {len(found.strata)} strata was analysed by itself, and weighted by its proportion.")
        counts = np.zeros((len(found.strata), batch.arms), int)
        np.add.at(counts, (trial.strata[used], trial.z[used]), 1)
        if thin := [repr(name) for name, sizes in zip(found.strata, counts) if sizes.min() == 1]:
            notes.append(f"Warning: stratum {listing(thin, 8)} has one row in an arm; merge strata to get an SE.")
    if plan.by_cluster:
        notes.append(f"The variance allows for {len(found.clusters)} clusters.")
    if plan.variance.resamples:
        notes.append(f"The bootstrap took {plan.draws} draws, from seed {plan.seed}.")
    for fit in batch.fits:
        if (fit.status & int(Status.SEPARATION)).any():
            flags &= ~int(Status.SEPARATION)
            notes.append(f"Warning: the {fit.role} shows separation, and the limit of its fit was used.")
    return notes + [f"Warning: {meaning}." for status, meaning in MEANINGS.items() if flags & status]


def _patterns(found: TrialData, strategy: str) -> list[str]:
    missing, sources = np.isnan(found.trial.x), np.array(found.trial.sources)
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
