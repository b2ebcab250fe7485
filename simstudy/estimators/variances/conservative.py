"""The more cautious of a robust and a pooled variance, for arms too small to trust the first alone.

A small arm often misses the tail of a skewed outcome. Its mean and its spread are then both too low, and a robust test
rejects too often. A pooled variance has no such fault, but fails where the arms' variances differ.
"""

import numpy as np
from scipy.special import stdtrit

from simstudy.arrays import Array
from simstudy.estimators.batch import Batch, Split
from simstudy.estimators.fitted import SmoothedMeans
from simstudy.estimators.requirements import ALL_OUTCOMES
from simstudy.estimators.sizes import members_in_cells
from simstudy.estimators.smoother import NEGLIGIBLE, Smoother
from simstudy.estimators.variance import Uncertainty, Variance


def conservative(fitted: SmoothedMeans) -> Uncertainty:
    """For independent groups g with loadings l, each (l'e)^2 / E(l'e)^2 estimates the variance of the noise.

    The robust variance is the sum of those estimates times |l|^2, which is HC2 where each unit is a group. Its degrees
    of freedom are Satterthwaite's, with a group's units taken to be perfectly correlated. The pooled variance puts the
    mean of the units' or clusters' estimates in place of each, and is then the classical one. The one with the wider
    95% interval is used.
    """
    smoother, segments = fitted.smoother(), fitted.analysis.segments
    members = fitted.analysis.batch.units.independent(fitted.analysis.plan.by_cluster)
    groups = _independent_groups(fitted.analysis.batch, members, smoother.strata)

    def wider(gradient: Array) -> tuple[Array, Array]:
        loadings = (segments.spread(gradient) * smoother.loadings).sum(axis=0)
        pooled = _Scores(smoother, loadings, members)
        noise = pooled.total(pooled.squares / pooled.lengths) / pooled.total(pooled.retained)
        grouped = pooled if groups is members else _Scores(smoother, loadings, groups)
        wholes = groups.wholes
        pooled_terms = grouped.lengths * wholes.spread(noise)
        robust = wholes.sum(np.where(grouped.informs, grouped.squares / grouped.retained, pooled_terms))
        variances = np.array([robust, wholes.sum(grouped.lengths) * noise])

        sizes = groups.totals(abs(loadings)) ** 2
        satterthwaite = grouped.total(sizes) ** 2 / grouped.total(sizes**2 / np.minimum(grouped.retained, 1))
        dofs = np.array([satterthwaite, pooled.total(np.minimum(pooled.retained, 1))])
        chosen = (variances * stdtrit(dofs, 0.975) ** 2).argmax(axis=0), np.arange(len(wholes))
        return variances[chosen], dofs[chosen]

    return Uncertainty(wider)


class _Scores:
    """By group: |l|^2 as `lengths`, (l'e)^2 as `squares`, and E(l'e)^2 / |l|^2 under unit noise as `retained`."""

    def __init__(self, smoother: Smoother, loadings: Array, groups: Split) -> None:
        self.wholes, self.lengths = groups.wholes, groups.totals(loadings**2)
        self.squares = groups.totals(loadings * smoother.residuals) ** 2
        self.retained = smoother.expected_squares(loadings, groups) / self.lengths
        # A group says nothing of the noise if it is fitted exactly, or has no part in the estimate.
        has_part = self.lengths > NEGLIGIBLE**2 * self.wholes.spread(self.wholes.sum(self.lengths))
        self.informs = (self.retained > NEGLIGIBLE) & has_part

    def total(self, values: Array) -> Array:
        return self.wholes.sum(np.where(self.informs, values, 0))


def _independent_groups(batch: Batch, members: Split, strata: Split | None) -> Split:
    """Units or clusters. A stratum with just one of them in an arm is a single group, as in the paired t test."""
    if strata is None:
        return members
    labels = members.spread(np.arange(len(members.parts)))
    thin = strata.spread((members_in_cells(batch, members, strata) == 1).any(axis=0))
    return batch.segments.split(np.where(thin, strata.spread(labels[strata.firsts]), labels))


CONSERVATIVE = Variance(
    name="conservative",
    citation="Angrist and Pischke (2009), chapter 8; Bell and McCaffrey (2002)",
    description="a robust or a pooled variance, whichever gives the wider t interval",
    reads=SmoothedMeans,
    compute=conservative,
    needs=(ALL_OUTCOMES,),
    pools_dof=True,
)
