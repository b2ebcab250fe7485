"""Finds the covariates of a real trial that differ between its arms far more than chance allows."""

import numpy as np
import pandas as pd
from scipy import special

from simstudy.analysis.trial_analysis import TrialAnalysis
from simstudy.errors import listing
from simstudy.estimators.auto.plan import propensities_vary

# Randomization leaves some covariate this far out of balance in one trial of 100,000.
IMBALANCE_LEVEL = 1e-5


def imbalance(analysis: TrialAnalysis) -> str | None:
    """By the permutation form of the one-way analysis of variance, within any strata."""
    trial, batch, plan = analysis.found.trial, analysis.batch, analysis.plan
    adjusts = plan.recipe.columns and plan.method.adjusts
    if not adjusts or plan.by_cluster or propensities_vary(batch, trial.strata is not None)[0]:
        return None
    strata, missing = batch.units.divided(None if trial.strata is None else "strata"), np.isnan(batch.units.x)
    # Ranks keep one outlying value from deciding.
    ranks = pd.DataFrame(trial.x).rank().to_numpy().T
    columns = np.vstack([np.where(missing, ((~missing).sum(axis=1)[:, None] + 1) / 2, ranks), missing])
    columns, arms = (rows - strata.spread(strata.totals(rows) / strata.parts.sizes) for rows in (columns, batch.in_arm))
    explained = ((arms.T @ np.linalg.lstsq(arms.T, columns.T, rcond=1e-9)[0]) ** 2).sum(axis=0)
    statistics = (len(trial.z) - len(strata.parts)) * explained / np.maximum((columns**2).sum(axis=1), 1e-9)
    unbalanced = special.chdtrc(batch.arms - 1, statistics) < IMBALANCE_LEVEL / len(missing)
    is_adjusted = np.isin(np.arange(len(missing)), plan.recipe.columns)
    if names := dict.fromkeys(np.tile(trial.sources or (), 2)[unbalanced & np.tile(is_adjusted, 2)].tolist()):
        return (
            f"the arms differ in {listing(map(repr, names), 5)}, or in where it is missing, far more than "
            "randomization allows: if it was measured after randomization, leave it out; if the allocation depended on "
            "it, give it as strata, or give the propensities; and if whole groups were randomized, give cluster"
        )
    return None
