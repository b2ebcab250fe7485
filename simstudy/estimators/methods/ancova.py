"""Analysis of covariance that follows the design: common slopes, an effect for each stratum, and design weights.

Without strata or varying propensities, it is `fisher`. With pairs and no covariates, it is the paired t test.
"""

from functools import partial

import numpy as np

from simstudy.arrays import Array
from simstudy.estimators.analysis import Analysis
from simstudy.estimators.fitted import SmoothedMeans
from simstudy.estimators.method import Method
from simstudy.estimators.models import Terms, linear, rows_times
from simstudy.estimators.properties import ARMS_AND_CLUSTERS, Support
from simstudy.estimators.regressions import from_origin
from simstudy.estimators.score_interval import SCORE_INTERVAL
from simstudy.estimators.sizes import levels_of, shrinkage
from simstudy.estimators.smoother import Smoother
from simstudy.estimators.variances.conservative import CONSERVATIVE
from simstudy.estimators.variances.skew_corrected import SKEW_CORRECTED
from simstudy.estimators.weights import noted
from simstudy.status import Status, flag
from simstudy.trial.batch import Batch
from simstudy.trial.segments import Split


def ancova(analysis: Analysis, shrunk: bool) -> SmoothedMeans:
    """The strata's effects are absorbed by centring within them, so that thousands of pairs cost no more than one."""
    batch, segments, plan, covariates = analysis.batch, analysis.segments, analysis.plan, analysis.covariates
    strata, treated = batch.units.divided("strata" if plan.stratum_effects else None), batch.arms - 1
    weights = noted(batch, _design_weights(batch, strata))
    proportions = weights / segments.spread(segments.sum(weights))
    columns = np.vstack([batch.in_arm[1:], covariates.standard[1:]])
    labels = (*(f"arm {arm}" for arm in range(1, batch.arms)), *covariates.labels)
    origin, outcome = from_origin(batch)
    centred = strata.centred(outcome[None], weights)
    fit = linear("outcome regression", Terms(strata.centred(columns, weights), labels, segments), centred[0], weights)
    batch.fits.append(fit)

    # The basis has the arms first. Scaling the other rows shrinks the slopes, and refits the arms to what they leave.
    basis, factors = fit.orthonormal_basis(), np.ones((len(segments), len(labels)))
    if shrunk:
        factors[:, treated:] = shrinkage(levels_of(batch, covariates, plan.stratum_effects, plan.by_cluster))[:, None]
    # An arm's mean is the prediction under that arm at the covariates' means, which are 0.
    targets = np.eye(batch.arms, len(labels), -1) - segments.sum(columns * proportions)[:, None]
    coordinates = segments.cross(fit.reach(targets) * weights, basis)
    reach = rows_times(basis, coordinates * factors[:, None], segments) * weights
    means = segments.cross(centred, reach)[:, 0] + (origin + segments.sum(proportions * outcome))[:, None]

    def smoother() -> Smoother:
        scaled = basis * segments.spread(np.sqrt(factors))
        residuals = centred - rows_times(scaled, segments.cross(centred * weights, scaled), segments)
        return Smoother(
            segments=segments,
            loadings=reach + proportions,
            residuals=residuals[0],
            weights=weights,
            basis=scaled,
            strata=strata,
        )

    compared = (fit.ranks >= treated) & (fit.kept[:, treated - 1] == treated - 1)
    return SmoothedMeans(analysis=analysis, means=means, status=flag(~compared, Status.EMPTY_ARM), smoother=smoother)


def _design_weights(batch: Batch, strata: Split) -> Array:
    """One over any known propensity, scaled so that each arm has the same proportion of the weight in every stratum.

    A stratum then counts by its size, whatever its allocation. One that lacks an arm keeps weights that average 1.
    """
    segments, units, known = batch.segments, np.arange(len(batch.z)), batch.units.propensities
    inverse = np.ones(len(units)) if known is None else 1 / known[batch.z, units]
    sizes = strata.total_of_each(batch.in_arm)
    wanted = np.where(sizes.min(axis=0) > 0, segments.spread(segments.mean(batch.in_arm)) * sizes.sum(axis=0), sizes)
    return inverse * wanted[batch.z, units] / strata.total_of_each(batch.in_arm * inverse)[batch.z, units]


def _method(name: str, citation: str, description: str, shrunk: bool) -> Method:
    return Method(
        name=name,
        citation=citation,
        description=description,
        fit=partial(ancova, shrunk=shrunk),
        variances=(CONSERVATIVE, SKEW_CORRECTED, SCORE_INTERVAL),
        supports=ARMS_AND_CLUSTERS | Support.VARYING_PROPENSITIES,
        slopes="common",
        drops_missing_outcomes=True,
        strata="levels",
    )


ANCOVA = _method(
    "ancova",
    "Fisher (1935)",
    "least squares of the outcome on the arm, the covariates and any strata, with design weights",
    shrunk=False,
)
SHRUNK_ANCOVA = _method(
    "shrunk_ancova",
    "Fisher (1935), with slopes shrunk as in Copas (1983)",
    "analysis of covariance with design weights, with the covariates' slopes shrunk towards zero in a small trial",
    shrunk=True,
)
