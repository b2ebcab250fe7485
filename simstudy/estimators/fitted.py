"""What a method returns. Each kind of fit carries what some variances are computed from."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from simstudy.arrays import Array
from simstudy.estimators.analysis import Analysis
from simstudy.estimators.models import Fit
from simstudy.estimators.regressions import OutcomeFit
from simstudy.estimators.smoother import Smoother
from simstudy.kernels.reml import Fits, Patterns
from simstudy.status import Status
from simstudy.trial.segments import Split

# A logarithm of a ratio that runs away has a variance of millions when its fit stops.
RUNAWAY_VARIANCE = 1e4


@dataclass(kw_only=True)
class ArmMeans:
    """The mean of each arm, by data set and arm, and each data set's status flags. The bootstrap needs no more.

    `analysis` has the rows that were fitted. `p_value` is that of a method's own test of the contrast that it aimed at.
    """

    analysis: Analysis
    means: Array
    status: Array | int = 0
    p_value: Array | None = None


@dataclass(kw_only=True)
class LinearizedMeans(ArmMeans):
    """`influence` computes each unit's influence on the means, by arm and unit, allowing for all that was estimated.

    `slopes` counts the coefficients that were fitted besides the arm means, by data set.
    """

    influence: Callable[[], Array]
    slopes: Array | int = 0


@dataclass(kw_only=True)
class ModelledMeans(ArmMeans):
    """The means of a working model's predictions. `predictions` computes those, by arm and unit."""

    predictions: Callable[[], Array]


@dataclass(kw_only=True)
class MeansWithCovariance(ArmMeans):
    """For a method whose variance is a by-product of its fit. `covariance` is by data set."""

    covariance: Array


@dataclass(kw_only=True)
class Coefficients(MeansWithCovariance):
    """The arms' coefficients in a likelihood, with 0 for control, and their block of the inverse information.

    `influence` computes each unit's score times that inverse, by arm and unit.
    """

    influence: Callable[[], Array]

    @staticmethod
    def of(analysis: "Analysis", fit: Fit, first: int, influence: Callable[[Array], Array]) -> "Coefficients":
        """The treated arms' columns start at `first`. `influence` takes the gradients of their coefficients."""
        gradients = np.eye(analysis.batch.arms, len(fit.terms.labels), first - 1)
        gradients[0] = 0
        columns = gradients.argmax(axis=1)
        means, covariance = fit.coefficients[:, columns], fit.solve(gradients)[:, :, columns]
        means[:, 0] = covariance[:, :, 0] = 0
        # Under separation the other coefficients tend to a limit, but those that run away mean nothing.
        is_separated = fit.status & int(Status.SEPARATION) > 0
        infinite = is_separated[:, None] & ~(covariance.diagonal(axis1=1, axis2=2) < RUNAWAY_VARIANCE)
        return Coefficients(
            analysis=analysis,
            means=np.where(infinite, np.nan, means),
            status=fit.status,
            covariance=covariance,
            influence=lambda: influence(gradients),
        )


@dataclass(kw_only=True)
class SmoothedMeans(ArmMeans):
    """Means that are linear in the outcomes. `smoother` computes how."""

    smoother: Callable[[], Smoother]


@dataclass(kw_only=True)
class AdjustedMeans(LinearizedMeans):
    """The arm means of adjusted outcomes, with the `residuals` about them."""

    residuals: Array

    @staticmethod
    def of(analysis: "Analysis", adjustments: Array, status: Array, slopes: Array | int = 0) -> "AdjustedMeans":
        """`adjustments` are slopes times centred covariates, by arm and unit."""
        batch, segments = analysis.batch, analysis.segments
        adjusted = batch.y - adjustments[batch.z, np.arange(len(batch.z))]
        means = segments.cross(adjusted[None], batch.in_arm)[:, 0] / batch.arm_sizes
        residuals = adjusted - means[segments.owner, batch.z]

        def influence() -> Array:
            of_centring = adjustments / segments.spread(segments.sizes)
            return batch.in_arm * residuals / segments.spread(batch.arm_sizes) + of_centring

        return AdjustedMeans(
            analysis=analysis, means=means, status=status, residuals=residuals, influence=influence, slopes=slopes
        )


@dataclass(kw_only=True)
class RegressionMeans(AdjustedMeans, ModelledMeans, SmoothedMeans):
    """Means that are the coefficients of a weighted least squares `fit`."""

    fit: Fit


@dataclass(kw_only=True)
class PredictedMeans(LinearizedMeans, ModelledMeans):
    """The means of an outcome model's predictions."""

    model: OutcomeFit


@dataclass(kw_only=True)
class PlugInMeans(ArmMeans):
    """By arm and unit, the `adjustment` to the outcome. `cell_mean` averages rows within each unit's stratum."""

    adjustment: Array
    cell_mean: Callable[[Array], Array]


@dataclass
class MixedModel:
    """Its `columns` and `outcomes` have their units in the order of `split`, whose parts are the patterns of visits.

    The outcomes are in units of `scales`, which are by visit and data set.
    """

    split: Split
    columns: Array
    outcomes: Array
    scales: Array
    patterns: Patterns
    fits: Fits
    converged: Array


@dataclass(kw_only=True)
class MixedModelMeans(ArmMeans):
    """The means at one visit of a `model` for all of them."""

    model: MixedModel
