"""How much adjustment a trial's size can support. Nothing here looks at an outcome's value."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simstudy.arrays import Array, sum_in_order
from simstudy.estimators.covariates import Covariates
from simstudy.estimators.models import span_of
from simstudy.trial.batch import Batch
from simstudy.trial.segments import Split

# Slopes are shrunk until covariates that predict nothing add no more than this proportion to the variance.
NOISE_BUDGET = 0.1
# Beyond this, a robust test rejects a true null over 7% of the time for a lognormal outcome, or a risk of 0.2.
MOST_ASYMMETRY = 0.0075


@dataclass
class Level:
    """The rows of some data sets, or their clusters.

    cells: their number by arm and stratum.
    columns: by data set, the number of covariate columns. At the level of clusters, a column counts by the square
        of the proportion of its variance that lies between them.
    """

    cells: Array
    columns: Array
    strata: Split

    @cached_property
    def count(self) -> Array:
        return self.strata.wholes.sum(self.cells.sum(axis=0))

    @cached_property
    def by_arm(self) -> Array:
        """By data set and arm."""
        return self.strata.wholes.sum(self.cells)

    @property
    def further_strata(self) -> Array:
        """Those beyond the first, each of which costs a row."""
        return self.strata.wholes.sizes - 1

    @property
    def smallest_cell(self) -> Array:
        smallest = np.full(len(self.count), np.inf)
        np.minimum.at(smallest, self.strata.wholes.owner, self.cells.min(axis=0))
        return smallest

    @property
    def dof_by_cell(self) -> Array:
        """The residual degrees of freedom, with slopes for each arm of each stratum."""
        return self.count - len(self.cells) * self.strata.wholes.sizes * (1 + self.columns)

    @property
    def dof_common(self) -> Array:
        """Those with common slopes and stratum effects."""
        return self.count - self.strata.wholes.sizes - (len(self.cells) - 1) - self.columns

    @property
    def cost_common(self) -> Array:
        """The proportion that common slopes add to the variance if all are truly 0 (Cox and McCullagh, 1982)."""
        room = self.dof_common - 1
        return np.where(self.columns == 0, 0, np.where(room > 0, self.columns / np.where(room > 0, room, 1), np.inf))

    @property
    def asymmetry(self) -> Array:
        """The squared skewness of the difference between the smallest and the largest arm, over the outcome's."""
        small, large = 1 / self.by_arm.min(axis=1), 1 / self.by_arm.max(axis=1)
        return (small - large) ** 2 / (small + large)


def levels_of(batch: Batch, covariates: Covariates, stratified: bool, clustered: bool) -> list[Level]:
    """The rows, and then the clusters if there are any. Every outcome must be there."""
    strata, span = batch.units.divided("strata" if stratified else None), span_of(covariates)
    levels = [Level(strata.totals(batch.in_arm), np.maximum(span.ranks - 1.0, 0), strata)]
    if clustered:
        clusters = batch.units.divided("clusters")
        totals = clusters.totals(span.orthonormal_basis())
        between = clusters.wholes.cross(totals, totals / clusters.parts.sizes)
        columns = sum_in_order(sum_in_order(between.T**2)) - 1  # less the intercept
        cells = members_in_cells(batch, clusters, strata)
        levels.append(Level(cells, np.maximum(columns, 0).round(6), strata))
    return levels


def members_in_cells(batch: Batch, members: Split, strata: Split) -> Array:
    """By arm and stratum, how many of these units or clusters have a row there."""
    return strata.totals((members.total_of_each(batch.in_arm) > 0) / members.spread(members.parts.sizes)).round()


def shrinkage(levels: list[Level]) -> Array:
    """The factor s for common slopes, whose cost it multiplies by s^2. It is 0 where they leave too little to go on."""
    cost = np.max([level.cost_common for level in levels], axis=0)
    return np.where(cost > 1, 0, np.sqrt(NOISE_BUDGET / np.maximum(cost, NOISE_BUDGET)))
