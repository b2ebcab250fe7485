"""The arms' coefficients in a logistic regression with main effects: log odds ratios given the covariates."""

from simstudy.estimators.analysis import Analysis
from simstudy.estimators.estimand import Scale
from simstudy.estimators.fitted import Coefficients
from simstudy.estimators.method import Method
from simstudy.estimators.properties import ARMS_AND_CLUSTERS
from simstudy.estimators.regressions import logistic_model
from simstudy.estimators.requirements import BINARY_OUTCOME
from simstudy.estimators.variances.for_small_trials import for_few_clusters, model_corrected
from simstudy.estimators.variances.likelihood import HC0, MODEL


def logistic(analysis: Analysis) -> Coefficients:
    as_glm = analysis.plan.options.logistic_rule == "glm"
    fit = logistic_model(analysis.batch, analysis.covariates, "additive", analysis.observed, as_glm).fit
    return Coefficients.of(analysis, fit, 1, fit.influence)


LOGISTIC = Method(
    name="logistic",
    citation="Cox (1958)",
    description="the arm's coefficient in a logistic regression of the outcome on the arm and the covariates",
    fit=logistic,
    variances=(MODEL, model_corrected(rows_a_column=10), HC0, for_few_clusters(HC0)),
    needs=(BINARY_OUTCOME,),
    supports=ARMS_AND_CLUSTERS,
    scales=(Scale("conditional_log_or", direct=True, ratio=True),),
    slopes="common",
    drops_missing_outcomes=True,
    strata="ignored",
)
