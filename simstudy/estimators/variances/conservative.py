"""The more cautious of a robust and a pooled variance, for arms too small to trust the first alone.

A small arm often misses the tail of a skewed outcome. Its mean and its spread are then both too low, and a robust test
rejects too often. A pooled variance has no such fault, but fails where the arms' variances differ.
"""

import numpy as np
from scipy.special import stdtrit

from simstudy.arrays import Array
from simstudy.estimators.fitted import SmoothedMeans
from simstudy.estimators.requirements import ALL_OUTCOMES
from simstudy.estimators.variance import Uncertainty, Variance
from simstudy.estimators.variances.robust_and_pooled import RobustAndPooled


def conservative(fitted: SmoothedMeans) -> Uncertainty:
    """The one with the wider 95% interval is used."""
    moments = RobustAndPooled(fitted)

    def wider(gradient: Array) -> tuple[Array, Array]:
        both = moments.of(gradient)
        variances, dofs = np.stack([both.robust, both.pooled], axis=1)
        chosen = (variances * stdtrit(dofs, 0.975) ** 2).argmax(axis=0), np.arange(len(gradient))
        return variances[chosen], dofs[chosen]

    return Uncertainty(wider)


CONSERVATIVE = Variance(
    name="conservative",
    citation="Angrist and Pischke (2009), chapter 8; Bell and McCaffrey (2002)",
    description="a robust or a pooled variance, whichever gives the wider t interval",
    reads=SmoothedMeans,
    compute=conservative,
    needs=(ALL_OUTCOMES,),
    pools_dof=True,
)
