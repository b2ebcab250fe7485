"""A method from outside the package that reads a further column: each arm's events over its exposure."""

from simstudy.estimators.fitted import LinearizedMeans
from simstudy.estimators.method import Method
from simstudy.estimators.properties import ARMS_AND_CLUSTERS
from simstudy.estimators.requirements import needs_column
from simstudy.estimators.variances.sandwich import SANDWICH


def rates(analysis):
    batch, segments = analysis.batch, analysis.segments
    events, exposure = batch.in_arm * batch.y, batch.in_arm * batch.column("exposure")
    means = segments.sum(events) / segments.sum(exposure)
    influence = (events - exposure * segments.spread(means)) / segments.spread(segments.sum(exposure))
    return LinearizedMeans(analysis=analysis, means=means, influence=lambda: influence)


RATE = Method(
    name="rate",
    citation="",
    fit=rates,
    variances=(SANDWICH,),
    needs=(needs_column("exposure"),),
    supports=ARMS_AND_CLUSTERS,
    slopes="none",
)
