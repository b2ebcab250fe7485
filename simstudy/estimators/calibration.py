"""Recentres a working model's predictions within the design's strata (Bannick et al., 2025).

The estimator then has the same limit under simple randomization, blocks and minimization.
"""

import numpy as np

from simstudy.arrays import Array
from simstudy.estimators.fitted import ModelledMeans
from simstudy.status import Status, flag
from simstudy.trial.batch import Batch
from simstudy.trial.segments import Split


def calibrated(fitted: ModelledMeans) -> ModelledMeans:
    """Adds to each prediction the mean residual of its arm in its stratum, which every stratum must therefore have."""
    analysis, predictions = fitted.analysis, fitted.predictions()
    strata = analysis.batch.units.crossed(analysis.plan.factors)
    residuals = mean_residuals(analysis.batch, predictions, strata)
    shifted = predictions + strata.spread(residuals)
    return ModelledMeans(
        analysis=analysis,
        means=analysis.segments.mean(shifted),
        status=fitted.status | flag(strata.wholes.sum(np.isnan(residuals).any(axis=0)) > 0, Status.EMPTY_ARM),
        predictions=lambda: shifted,
    )


def mean_residuals(batch: Batch, predictions: Array, strata: Split) -> Array:
    """By arm and stratum; NaN where the stratum has no unit of that arm."""
    return strata.totals(batch.in_arm * (batch.y - predictions)) / strata.totals(batch.in_arm)
