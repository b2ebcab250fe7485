"""A robust variance whose interval allows for a skewed outcome in uneven arms.

A small arm often misses the tail of a skewed outcome, and its mean and its spread are then both too low. Where it holds
an extreme value, both are too high. So a robust interval is too short on one side, and too long on the other.
"""

import numpy as np
from scipy.special import stdtrit

from simstudy.arrays import NORMAL_QUANTILE, Array
from simstudy.estimators.fitted import SmoothedMeans
from simstudy.estimators.variance import Uncertainty, Variance
from simstudy.estimators.variances.robust_and_pooled import RobustAndPooled

# By the Cornish-Fisher expansion, a quantile near 2 changes by these proportions for each unit of the estimate's
# skewness: (2 t^2 + 1) / 6t with a robust SE, and (t^2 - 1) / 6t the other way with a pooled one.
ROBUST_SHIFT, POOLED_SHIFT = 0.75, 0.25


def skew_corrected(fitted: SmoothedMeans) -> Uncertainty:
    moments = RobustAndPooled(fitted)

    def with_skewness(gradient: Array) -> tuple[Array, ...]:
        found = moments.of(gradient)
        return *found.robust, found.pooled[0], found.third

    return Uncertainty(with_skewness)


def stretches(robust: Array, dof: Array, pooled: Array, third: Array) -> tuple[Array, Array]:
    """The factors for the half-width below the estimate and above it, from its variances and its third cumulant.

    For a very skewed estimate the expansion goes too far on the short side, and not far enough on the long one. So each
    side moves to the pooled interval's, within bounds that close as the skewness falls, since the arms' variances may
    truly differ.
    """
    skewness = np.nan_to_num(third / pooled**1.5)
    size, ratio = abs(skewness), np.sqrt(pooled / robust) * NORMAL_QUANTILE / stdtrit(dof, 0.975)
    shorter = np.fmax(np.fmin(ratio * (1 + POOLED_SHIFT * size), 1), np.exp(-size))
    longer = np.fmax(np.fmin(ratio / (1 + POOLED_SHIFT * size), np.exp(2 * size)), 1 + ROBUST_SHIFT * size)
    return np.where(skewness > 0, shorter, longer), np.where(skewness > 0, longer, shorter)


SKEW_CORRECTED = Variance(
    name="skew_corrected",
    citation="Bell and McCaffrey (2002), with limits corrected after Johnson (1978)",
    description="the HC2 robust variance, with a t interval that allows for leverage and for skewness in uneven arms",
    reads=SmoothedMeans,
    compute=skew_corrected,
    pools_dof=True,
)
