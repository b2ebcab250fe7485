"""A method from outside the package that reads all the visits."""

import numpy as np
import pandas as pd

from simstudy.estimators.fitted import ArmMeans
from simstudy.estimators.method import Method
from simstudy.estimators.requirements import VISITS


def carried_forward(analysis):
    batch = analysis.batch
    latest = pd.DataFrame(batch.outcome.by_visit).ffill().to_numpy()[batch.outcome.visit]
    totals, sizes = (batch.segments.sum(batch.in_arm * each) for each in (np.nan_to_num(latest), ~np.isnan(latest)))
    return ArmMeans(analysis=analysis, means=totals / sizes)


LOCF = Method(name="locf", citation="", fit=carried_forward, needs=(VISITS,), slopes="none", uses_all_visits=True)
