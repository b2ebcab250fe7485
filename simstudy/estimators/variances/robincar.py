"""The variance of a working model's mean predictions under covariate-adaptive randomization (Ye et al., 2023)."""

import numpy as np

from simstudy.arrays import Array
from simstudy.estimators.calibration import mean_residuals
from simstudy.estimators.fitted import ModelledMeans
from simstudy.estimators.requirements import ALL_OUTCOMES, INDEPENDENT_ROWS
from simstudy.estimators.variance import Uncertainty, Variance
from simstudy.estimators.variances.corrected import corrected
from simstudy.status import Status, flag


def robincar(fitted: ModelledMeans) -> Uncertainty:
    """V / n, with V = C + C' - M + diag((v - 2 C + M) / pi) under simple randomization.

    M is the covariance of the arms' predictions over all units. C is that of the outcome with them, and v is the
    outcome's variance, both within each arm. pi has the arms' observed proportions.
    """
    analysis, predictions = fitted.analysis, fitted.predictions()
    batch, segments, n = analysis.batch, analysis.segments, analysis.segments.sizes[:, None, None]
    sizes, centred = batch.arm_sizes[:, :, None], predictions - segments.spread(segments.mean(predictions))
    outcomes = batch.in_arm * (batch.y - segments.spread(segments.sum(batch.in_arm * batch.y) / batch.arm_sizes))
    between = segments.cross(centred, centred) / (n - 1)
    across, within = (segments.cross(outcomes, rows) / (sizes - 1) for rows in (centred, outcomes))
    covariance = across + across.transpose(0, 2, 1) - between
    covariance += np.eye(batch.arms) * (within - 2 * across + between) * n / sizes
    if analysis.plan.balance != "strata":
        return Uncertainty(covariance / n)
    removed, status = _removed_by_balance(fitted, predictions)
    return Uncertainty((covariance - removed) / n, status=status)


def _removed_by_balance(fitted: ModelledMeans, predictions: Array) -> tuple[Array, Array]:
    """The sum over strata of (n_s / n) r_a r_b (1{a = b} / pi_a - 1), for the arms' mean residuals r; and flags.

    A stratum that lacks an arm is left out, which errs towards a larger variance. Units that were dropped at random
    undo their part of the balance.
    """
    analysis, batch = fitted.analysis, fitted.analysis.batch
    strata, n = batch.units.crossed(analysis.plan.factors), analysis.segments.sizes[:, None, None]
    residuals = mean_residuals(batch, predictions, strata)
    lacking = np.isnan(residuals).any(axis=0)
    residuals[:, lacking] = 0
    products = strata.wholes.cross(residuals * strata.parts.sizes, residuals) / n
    removed = products * (np.eye(batch.arms) * n / batch.arm_sizes[:, :, None] - 1)
    status = flag(strata.wholes.sum(lacking) > 0, Status.FALLBACK_USED)
    return removed * np.reshape(analysis.retained, (-1, 1, 1)), status


ROBINCAR = Variance(
    name="robincar",
    citation="Ye et al. (2023); Bannick et al. (2025)",
    description="the model-robust variance for simple or covariate-adaptive randomization, with a normal interval",
    reads=ModelledMeans,
    compute=robincar,
    needs=(ALL_OUTCOMES, INDEPENDENT_ROWS),
    can_be_negative=True,
    random_proportions=True,
    large_sample=True,
    follows_design=True,
)
ROBINCARS = (corrected(ROBINCAR), ROBINCAR)
