"""The delete-one-cluster jackknife, for methods that have no formula for clusters.

The clusters' weights and the degrees of freedom are those of a regression on the arms and any strata. For a difference
in means, the SE is then that of Bell and McCaffrey's (2002) CR2.
"""

from dataclasses import replace

import numpy as np

from simstudy.arrays import Array, joint_codes, sum_in_order
from simstudy.estimators.analysis import Analysis
from simstudy.estimators.fitted import ArmMeans
from simstudy.estimators.models import Terms, linear
from simstudy.estimators.requirements import CLUSTERED_ROWS
from simstudy.estimators.smoother import NEGLIGIBLE
from simstudy.estimators.variance import Uncertainty, Variance
from simstudy.trial.resampling import without_each_cluster


def jackknife(fitted: ArmMeans) -> Uncertainty:
    """There is no SE if the estimate cannot do without some cluster, since that is the one that counts most."""
    analysis = fitted.analysis
    wholes = analysis.batch.units.divided("clusters").wholes
    changes = _means_without_each_cluster(analysis).T - wholes.spread(fitted.means)

    def with_dof(gradient: Array) -> tuple[Array, Array]:
        weights = wholes.spread(gradient)
        # An arm that is not compared may have no mean.
        change = sum_in_order(np.where(weights != 0, weights * changes, 0))
        lengths, retained = _lengths_and_retained(analysis, gradient)
        return wholes.sum(retained * change**2), wholes.sum(lengths) ** 2 / wholes.sum(lengths**2 / retained)

    return Uncertainty(with_dof)


def _means_without_each_cluster(analysis: Analysis) -> Array:
    """By cluster and arm."""
    means = [np.empty((0, analysis.batch.arms))]
    for batch in without_each_cluster(analysis.batch):
        means.append(analysis.refit(replace(analysis, batch=batch)).means)
        batch.release()
    return np.concatenate(means)


def _lengths_and_retained(analysis: Analysis, gradient: Array) -> tuple[Array, Array]:
    """By cluster, its part of the regression's variance under noise of variance 1, and one less its leverage."""
    batch, segments, units = analysis.batch, analysis.segments, analysis.batch.units
    clusters, strata = units.divided("clusters"), units.divided("strata" if analysis.plan.stratum_effects else None)
    labels = tuple(f"arm {arm}" for arm in range(1, batch.arms))
    fit = linear("leverage", Terms(strata.centred(batch.in_arm[1:], batch.seen), labels, segments), batch.y, batch.seen)
    arm_means = np.eye(batch.arms, len(labels), -1) - segments.mean(batch.in_arm[1:])[:, None]
    loadings = sum_in_order(segments.spread(gradient) * (fit.reach(arm_means) + 1 / segments.spread(segments.sizes)))

    # A cluster may lie in several strata, and then has a part in the level of each.
    cells = segments.split(joint_codes([clusters.codes, strata.codes], len(batch.z)))
    of_strata = clusters.totals(loadings * cells.total_of_each(loadings) / strata.spread(strata.parts.sizes))
    of_arms = sum_in_order(clusters.totals(fit.orthonormal_basis() * loadings) ** 2)
    lengths = clusters.totals(loadings**2)
    informs = lengths > NEGLIGIBLE * clusters.wholes.spread(clusters.wholes.sum(lengths))
    return lengths, np.where(informs, 1 - (of_strata + of_arms) / lengths, 1)


JACKKNIFE = Variance(
    name="jackknife",
    citation="MacKinnon and White (1985), weighted after Bell and McCaffrey (2002)",
    description="the variance from leaving out each cluster in turn, with a t interval",
    reads=ArmMeans,
    compute=jackknife,
    needs=(CLUSTERED_ROWS,),
    pools_dof=True,
)
