"""Lin's estimator on cluster totals over the mean cluster size, with size as a covariate."""

from dataclasses import replace

import numpy as np

from simstudy.estimators.analysis import Analysis
from simstudy.estimators.covariates import Recipe
from simstudy.estimators.fitted import RegressionMeans
from simstudy.estimators.method import Method
from simstudy.estimators.methods.regression import regression_means
from simstudy.estimators.properties import ARMS_AND_CLUSTERS
from simstudy.estimators.requirements import CLUSTERS
from simstudy.estimators.variances.conservative import CONSERVATIVE
from simstudy.estimators.variances.robust import HC
from simstudy.estimators.variances.skew_corrected import SKEW_CORRECTED
from simstudy.trial.batch import Batch, Outcome, Units


def cluster_totals(analysis: Analysis) -> RegressionMeans:
    batch, clusters = analysis.batch, analysis.batch.units.divided("clusters")
    mean_size = clusters.wholes.spread(batch.segments.sizes / clusters.wholes.sizes)
    totals = clusters.totals(np.vstack([batch.y, analysis.covariates.values])) / mean_size
    names = ("cluster size", *analysis.covariates.labels)
    units = Units(clusters.wholes, {"x": np.vstack([clusters.parts.sizes, totals[1:]])}, names, names)
    plan = replace(analysis.plan, recipe=Recipe(tuple(range(len(names)))), by_cluster=False)
    by_cluster = Batch(
        units, Outcome({"y": totals[0]}), batch.z[clusters.firsts], batch.arms, batch.fits, batch.weightings
    )
    return regression_means(Analysis(by_cluster, plan, cluster_totals), "interacted")


CLUSTER_TOTALS = Method(
    name="cluster_totals",
    citation="Zhao and Ding (2022), section 7.2",
    description="least squares of scaled cluster totals on the arm, interacted with cluster size and covariate totals",
    fit=cluster_totals,
    variances=(*HC, CONSERVATIVE, SKEW_CORRECTED),
    needs=(CLUSTERS,),
    supports=ARMS_AND_CLUSTERS,
    on_cluster_totals=True,
)
