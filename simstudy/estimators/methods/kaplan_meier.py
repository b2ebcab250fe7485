"""Each arm's probability of surviving to a horizon, and its mean survival time up to then, from its survival curve."""

import numpy as np

from simstudy import kernels
from simstudy.estimators.analysis import Analysis
from simstudy.estimators.estimand import Scale
from simstudy.estimators.fitted import MeansWithCovariance
from simstudy.estimators.method import Method
from simstudy.estimators.requirements import ALL_OUTCOMES, EVENT_TIMES
from simstudy.estimators.risk_sets import risk_sets
from simstudy.estimators.variances.for_small_trials import GREENWOOD_CORRECTED
from simstudy.estimators.variances.jackknife import JACKKNIFE
from simstudy.estimators.variances.likelihood import GREENWOOD

# In the order of the kernel's results.
SCALES = (Scale("survival_difference", direct=True), Scale("rmst_difference", direct=True))


def kaplan_meier(analysis: Analysis) -> MeansWithCovariance:
    sets, horizon = risk_sets(analysis.batch, False), analysis.plan.options.horizon
    assert analysis.estimand is not None and horizon is not None
    curves = kernels.kaplan_meier(sets.times, *sets.life_table, float(horizon), analysis.segments.starts)
    means, variances = curves[SCALES.index(analysis.estimand.scale) :: 2]
    covariance = np.nan_to_num(variances)[:, :, None] * np.eye(sets.arms)
    return MeansWithCovariance(analysis=analysis, means=means, covariance=covariance)


KAPLAN_MEIER = Method(
    name="km",
    citation="Kaplan and Meier (1958)",
    description="each arm's Kaplan-Meier curve at the horizon, or the area under it up to the horizon",
    fit=kaplan_meier,
    variances=(GREENWOOD, GREENWOOD_CORRECTED, JACKKNIFE),
    needs=(EVENT_TIMES, ALL_OUTCOMES),
    scales=SCALES,
    adjusts=False,
    drops_missing_outcomes=True,
    whole_trial=True,
    fits_each_contrast=True,
    takes=("horizon",),
)
