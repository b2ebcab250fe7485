"""The variances of a likelihood's coefficients, and any other that a method's fit gives as a by-product."""

from dataclasses import replace

from simstudy.estimators.fitted import Coefficients, MeansWithCovariance
from simstudy.estimators.requirements import INDEPENDENT_ROWS
from simstudy.estimators.variance import StudentT, Uncertainty, Variance


def from_fit(name: str, citation: str, description: str, large_sample: bool = False) -> Variance[MeansWithCovariance]:
    return Variance(
        name=name,
        citation=citation,
        description=description,
        reads=MeansWithCovariance,
        compute=_as_fitted,
        needs=(INDEPENDENT_ROWS,),
        can_be_negative=True,
        large_sample=large_sample,
    )


def _as_fitted(fitted: MeansWithCovariance) -> Uncertainty:
    return Uncertainty(fitted.covariance)


def robust(fitted: Coefficients) -> Uncertainty:
    """I^-1 (sum U U') I^-1, over the units' scores U or the clusters'. Clusters get t on their number less 1."""
    analysis = fitted.analysis
    clusters = analysis.batch.units.divided("clusters").wholes.sizes if analysis.plan.by_cluster else None
    return Uncertainty(analysis.covariance(fitted.influence()), None if clusters is None else StudentT.on(clusters - 1))


MODEL = from_fit("model", "the inverse of the observed information", "the model-based variance, with a normal interval")
SCORE = from_fit(
    "score",
    "Ye, Shao and Yi (2024)",
    "the variance from the log-rank score, less the part that the covariates explain, with a normal interval",
    large_sample=True,
)
GREENWOOD = from_fit("greenwood", "Greenwood (1926)", "Greenwood's variance, with a normal interval")
ROBUST = Variance(
    name="robust",
    citation="Lin and Wei (1989)",
    description="the robust variance from the likelihood's scores, with a normal interval (t for clusters)",
    reads=Coefficients,
    compute=robust,
    large_sample=True,
)
HC0 = replace(ROBUST, name="hc0", citation="White (1980)")
