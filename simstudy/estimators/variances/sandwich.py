"""The sandwich variance of all of a method's estimating equations, for the population that the units came from."""

from simstudy.estimators.fitted import LinearizedMeans
from simstudy.estimators.variance import Uncertainty, Variance


def sandwich(fitted: LinearizedMeans) -> Uncertainty:
    return Uncertainty(fitted.analysis.covariance(fitted.influence()))


SANDWICH = Variance(
    name="sandwich",
    citation="Stefanski and Boos (2002)",
    reads=LinearizedMeans,
    compute=sandwich,
    random_proportions=True,
)
