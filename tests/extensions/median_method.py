"""A method from outside the package, with an estimand that is no function of the arm means."""

import numpy as np

from simstudy.estimators.estimand import Scale
from simstudy.estimators.fitted import ArmMeans
from simstudy.estimators.method import Method
from simstudy.estimators.properties import Support


def medians(analysis):
    batch = analysis.batch
    trials = map(batch.trial, range(len(batch.segments)))
    values = [[np.median(trial.y[trial.z == arm]) for arm in range(batch.arms)] for trial in trials]
    return ArmMeans(analysis=analysis, means=np.array(values))


MEDIAN = Method(
    name="median",
    citation="",
    fit=medians,
    supports=Support.SEVERAL_ARMS | Support.CLUSTERS,
    scales=(Scale("median_difference", direct=True),),
)
