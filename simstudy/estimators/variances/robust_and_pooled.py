"""The robust and the pooled variance of an estimate that is linear in the outcomes, with their degrees of freedom."""

from dataclasses import dataclass

import numpy as np

from simstudy.arrays import Array
from simstudy.estimators.fitted import SmoothedMeans
from simstudy.estimators.sizes import members_in_cells
from simstudy.estimators.smoother import NEGLIGIBLE, Smoother
from simstudy.trial.batch import Batch
from simstudy.trial.segments import Split


@dataclass
class Moments:
    """By data set: each variance with its degrees of freedom, and the third cumulant if all the noise is alike."""

    robust: tuple[Array, Array]
    pooled: tuple[Array, Array]
    third: Array


class RobustAndPooled:
    """For independent groups g with loadings l, each (l'e)^2 / E(l'e)^2 estimates the variance of the noise.

    The robust variance is the sum of those estimates times |l|^2, which is HC2 where each unit is a group. Its degrees
    of freedom are Satterthwaite's, with a group's units taken to be perfectly correlated. The pooled variance puts the
    mean of the units' or clusters' estimates in place of each, and is then the classical one.
    """

    def __init__(self, fitted: SmoothedMeans) -> None:
        analysis = fitted.analysis
        self.smoother, self.members = fitted.smoother(), analysis.batch.units.independent(analysis.plan.by_cluster)
        self.groups = _independent_groups(analysis.batch, self.members, self.smoother.strata)

    def of(self, gradient: Array) -> Moments:
        """For the estimand with this gradient in the arm means."""
        smoother, members, groups, wholes = self.smoother, self.members, self.groups, self.groups.wholes
        loadings = (smoother.segments.spread(gradient) * smoother.loadings).sum(axis=0)
        pooled = _Scores(smoother, loadings, members)
        noise = pooled.total(pooled.scores**2 / pooled.lengths) / pooled.total(pooled.retained)
        grouped = pooled if groups is members else _Scores(smoother, loadings, groups)
        pooled_terms = grouped.lengths * wholes.spread(noise)
        robust = wholes.sum(np.where(grouped.informs, grouped.scores**2 / grouped.retained, pooled_terms))

        sizes = groups.totals(abs(loadings)) ** 2
        satterthwaite = grouped.total(sizes) ** 2 / grouped.total(sizes**2 / np.minimum(grouped.retained, 1))
        # Each member's part of the loadings as one signed number, which is small for a cluster that spans the arms.
        signed = members.totals(loadings) / np.sqrt(members.parts.sizes)
        standard = np.sign(signed) * pooled.scores / np.sqrt(pooled.lengths)
        third = pooled.total(standard**2 * standard) / pooled.total(pooled.retained)
        return Moments(
            robust=(robust, satterthwaite),
            pooled=(wholes.sum(grouped.lengths) * noise, pooled.total(np.minimum(pooled.retained, 1))),
            third=third * members.wholes.sum(signed**2 * signed),
        )


class _Scores:
    """By group: |l|^2 as `lengths`, l'e as `scores`, and E(l'e)^2 / |l|^2 under unit noise as `retained`."""

    def __init__(self, smoother: Smoother, loadings: Array, groups: Split) -> None:
        self.wholes, self.lengths = groups.wholes, groups.totals(loadings**2)
        self.scores = groups.totals(loadings * smoother.residuals)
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
