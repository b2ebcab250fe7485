"""Dammann's (2024) adjusted arm means with the paper's plug-in slopes and variances, for constant propensities.

Both depend on where the outcome's zero lies, and the variance can be negative. `lin` and `post_stratified` have the
same limits without those faults; these are here to show the difference.
"""

from simstudy.arrays import Array
from simstudy.estimators.analysis import Analysis
from simstudy.estimators.covariates import Covariates
from simstudy.estimators.estimands import MEAN
from simstudy.estimators.fitted import PlugInMeans
from simstudy.estimators.method import Method
from simstudy.estimators.models import projection, span_of
from simstudy.estimators.properties import ARMS_AND_CLUSTERS
from simstudy.estimators.requirements import PROPENSITIES, STRATA
from simstudy.estimators.variances.jackknife import JACKKNIFE
from simstudy.estimators.variances.plug_in import PLUG_IN_VARIANCES
from simstudy.status import Status, flag
from simstudy.trial.segments import Split


def whole_sample(analysis: Analysis) -> PlugInMeans:
    return _adjusted(analysis, analysis.batch.units.divided(None))


def post_stratified(analysis: Analysis) -> PlugInMeans:
    return _adjusted(analysis, analysis.batch.units.divided("strata"))


def _adjusted(analysis: Analysis, cells: Split) -> PlugInMeans:
    batch, segments, x = analysis.batch, analysis.segments, analysis.covariates

    def cell_mean(rows: Array) -> Array:
        return cells.spread(cells.totals(rows) / cells.parts.sizes)

    proportion = cell_mean(batch.in_arm)
    centred = Covariates(x.values - cell_mean(x.values), x.labels, segments)
    weighted = batch.in_arm * batch.y / proportion
    adjustment = projection(span_of(centred), weighted - cell_mean(weighted))
    means = segments.mean(weighted - batch.in_arm * adjustment / proportion)
    status = flag(segments.sum(proportion.min(axis=0) == 0) > 0, Status.EMPTY_ARM)
    return PlugInMeans(analysis=analysis, means=means, status=status, adjustment=adjustment, cell_mean=cell_mean)


UNCENTRED_OUTCOME = {"outcome_origin": "the paper's plug-in slope is computed from the outcome without centring it"}
PLUG_IN = Method(
    name="plug_in",
    citation="Dammann (2024), Theorem 3.14",
    description="each arm's mean, adjusted for the covariates with a plug-in slope",
    fit=whole_sample,
    variances=(*PLUG_IN_VARIANCES, JACKKNIFE),
    needs=(PROPENSITIES,),
    supports=ARMS_AND_CLUSTERS,
    scales=(MEAN,),
    exempt=UNCENTRED_OUTCOME,
)
PLUG_IN_STRATIFIED = Method(
    name="plug_in_stratified",
    citation="Dammann (2024), Theorem 3.21",
    description="each arm's post-stratified mean, adjusted for the covariates with a plug-in slope",
    fit=post_stratified,
    variances=(*PLUG_IN_VARIANCES, JACKKNIFE),
    needs=(PROPENSITIES, STRATA),
    supports=ARMS_AND_CLUSTERS,
    scales=(MEAN,),
    exempt=UNCENTRED_OUTCOME,
)
