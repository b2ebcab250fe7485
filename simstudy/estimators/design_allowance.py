"""Whether an analysis allows for a design that balances factors or pairs, and whether groups share one allocation."""

import numpy as np
from scipy.special import chdtrc

from simstudy.arrays import Array
from simstudy.estimators.covariates import covariates_of
from simstudy.estimators.models import projection, span_of
from simstudy.estimators.plan import Plan
from simstudy.trial.batch import Batch
from simstudy.trial.segments import Split

# The level of the test that strata share one allocation. A design that balances strata hardly ever reaches it.
STRATA_LEVEL = 1e-3


def ignores_design(batch: Batch, plan: Plan) -> bool:
    """For a batch of one trial. The variance is then that of simple randomization, which is usually too large."""
    if plan.balance is None or plan.options.calibrate:
        return False
    if plan.uses_strata and (plan.balance == "pairs" or _are_nested(batch, plan)):
        return False
    if plan.variance.follows_design and plan.balance != "margins":
        return False
    return plan.balance == "pairs" or not _adjusts_for_strata(batch, plan)


def _are_nested(batch: Batch, plan: Plan) -> bool:
    """Whether each of the trial's strata lies within one of the design's."""
    strata, codes = batch.units.divided("strata"), batch.units.crossed(plan.factors).codes
    return bool((strata.spread(codes[strata.firsts]) == codes).all())


def _adjusts_for_strata(batch: Batch, plan: Plan) -> bool:
    """Whether the covariates determine the joint level of the factors, as its indicators do."""
    strata = batch.units.crossed(plan.factors)
    if len(strata.parts) == 1:
        return True
    span = span_of(covariates_of(batch, plan.recipe))
    if not plan.method.adjusts or span.ranks[0] < len(strata.parts):
        return False
    indicators = (strata.codes == np.arange(len(strata.parts))[:, None]).astype(float)
    return bool(np.allclose(projection(span, indicators), indicators, atol=1e-6))


def one_allocation_p_values(groups: Split, in_arm: Array) -> Array:
    """By data set, from Pearson's test."""
    counts, wholes = groups.totals(in_arm), groups.wholes
    expected = wholes.spread(wholes.sum(counts) / wholes.sum(groups.parts.sizes)[:, None]) * groups.parts.sizes
    dof = (wholes.sizes - 1) * (len(in_arm) - 1)
    statistic = wholes.sum(((counts - expected) ** 2 / np.where(expected > 0, expected, 1)).sum(axis=0))
    return np.where(dof > 0, chdtrc(np.maximum(dof, 1), statistic), 1.0)
