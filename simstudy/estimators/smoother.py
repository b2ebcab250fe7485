"""Arm means and residuals that are linear in the outcomes, so that their moments under constant noise are known."""

from dataclasses import dataclass

from simstudy.arrays import Array, sum_in_order
from simstudy.estimators.models import rows_times
from simstudy.trial.segments import Segments, Split

# Less than this proportion of a squared length is rounding error.
NEGLIGIBLE = 1e-8


@dataclass(kw_only=True)
class Smoother:
    """A weighted fit whose hat matrix is H = P + B'B W.

    loadings: by arm and unit, the weights on the outcomes that give the arm means.
    basis: B, by row and unit.
    strata: P takes the weighted mean within each of these. Without them, it is 0.
    """

    segments: Segments
    loadings: Array
    residuals: Array
    weights: Array
    basis: Array
    strata: Split | None = None

    def expected_squares(self, loadings: Array, groups: Split) -> Array:
        """|(I - H)' l|^2 for each group's part l of these loadings. Each group must lie within a stratum.

        That is the mean square of the group's sum of loadings * residuals, if the outcomes are noise of variance 1.
        """
        weighted = self.basis * self.weights
        fitted, overlap = groups.totals(self.basis * loadings), groups.totals(weighted * loadings)
        lengths = groups.totals(loadings**2)
        if (strata := self.strata) is not None:
            level = groups.totals(loadings) / strata.total_of_each(self.weights)[groups.firsts]
            lengths += level**2 * strata.total_of_each(self.weights**2)[groups.firsts]
            lengths -= 2 * level * groups.totals(self.weights * loadings)
            overlap -= level * strata.total_of_each(weighted * self.weights)[:, groups.firsts]
        products = self.segments.cross(weighted, weighted)
        return lengths + sum_in_order(fitted * (rows_times(fitted, products, groups.wholes) - 2 * overlap))
