"""The bootstrap's entry among the variances. `wrappers.bootstrap` carries it out."""

from simstudy.estimators.fitted import ArmMeans
from simstudy.estimators.variance import Variance

BOOTSTRAP = Variance(
    name="bootstrap",
    citation="Efron (1979)",
    description="the variance of the estimate over bootstrap resamples, with a normal interval",
    reads=ArmMeans,
    compute=None,
)
