"""What a method returns. Each kind of fit carries what some variances are computed from."""

from collections.abc import Callable
from dataclasses import dataclass

from simstudy.arrays import Array
from simstudy.estimators.analysis import Analysis
from simstudy.estimators.models import Fit
from simstudy.estimators.regressions import OutcomeFit
from simstudy.estimators.smoother import Smoother


@dataclass(kw_only=True)
class ArmMeans:
    """The mean of each arm, by data set and arm, and each data set's status flags. The bootstrap needs no more.

    `analysis` has the rows that were fitted.
    """

    analysis: Analysis
    means: Array
    status: Array | int = 0


@dataclass(kw_only=True)
class LinearizedMeans(ArmMeans):
    """`influence` computes each unit's influence on the means, by arm and unit, allowing for all that was estimated.

    `slopes` counts the coefficients that were fitted besides the arm means, by data set.
    """

    influence: Callable[[], Array]
    slopes: Array | int = 0


@dataclass(kw_only=True)
class SmoothedMeans(ArmMeans):
    """Means that are linear in the outcomes. `smoother` computes how."""

    smoother: Callable[[], Smoother]


@dataclass(kw_only=True)
class AdjustedMeans(ArmMeans):
    """The arm means of adjusted outcomes, with the `residuals` about them."""

    residuals: Array

    @staticmethod
    def of(analysis: "Analysis", adjusted: Array, status: Array) -> "AdjustedMeans":
        batch, segments = analysis.batch, analysis.segments
        means = segments.cross(adjusted[None], batch.in_arm)[:, 0] / batch.arm_sizes
        residuals = adjusted - means[segments.owner, batch.z]
        return AdjustedMeans(analysis=analysis, means=means, status=status, residuals=residuals)


@dataclass(kw_only=True)
class RegressionMeans(LinearizedMeans, AdjustedMeans, SmoothedMeans):
    """Means that are the coefficients of a weighted least squares `fit`."""

    fit: Fit


@dataclass(kw_only=True)
class PredictedMeans(LinearizedMeans):
    """The means of an outcome model's predictions."""

    model: OutcomeFit


@dataclass(kw_only=True)
class PlugInMeans(ArmMeans):
    """By arm and unit, the `adjustment` to the outcome. `cell_mean` averages rows within each unit's stratum."""

    adjustment: Array
    cell_mean: Callable[[Array], Array]
