"""G-computation: mu_a = mean of m_a(x), for a logistic or Poisson regression m, interacted or additive."""

from functools import partial

from simstudy.arrays import Array
from simstudy.estimators.analysis import Analysis
from simstudy.estimators.fitted import PredictedMeans
from simstudy.estimators.method import Method
from simstudy.estimators.options import ModelForm
from simstudy.estimators.properties import ARMS_AND_CLUSTERS, Support
from simstudy.estimators.regressions import outcome_model
from simstudy.estimators.requirements import BINARY_OR_COUNT_OUTCOME, NONLINEAR_OUTCOME_MODEL
from simstudy.estimators.score_interval import SCORE_INTERVAL
from simstudy.estimators.variances.delta import DELTA_HC0, DELTA_HC1, DELTA_HC1_PUBLISHED
from simstudy.estimators.variances.paired import PAIRED
from simstudy.estimators.variances.robincar import ROBINCARS
from simstudy.estimators.variances.sandwich import SANDWICHES


def gcomp(analysis: Analysis, form: ModelForm) -> PredictedMeans:
    model, segments = outcome_model(analysis, form), analysis.segments
    means = segments.mean(model.predictions)

    def influence() -> Array:
        equal = segments.spread(1 / segments.sizes)
        sampling = equal * (model.predictions - segments.spread(means))
        return analysis.observed.allow_for(model.influence(equal)) + sampling

    status = model.fit.status | analysis.observed.status
    slopes = model.fit.ranks - analysis.batch.arms + analysis.observed.slopes
    return PredictedMeans(
        analysis=analysis,
        means=means,
        status=status,
        influence=influence,
        slopes=slopes,
        predictions=lambda: model.predictions,
        model=model,
    )


GCOMP = Method(
    name="gcomp",
    citation="Zeng et al. (2021), Web Appendix D, equation 3",
    description="the mean prediction of a logistic or Poisson model of the arm, the covariates and their interactions",
    fit=partial(gcomp, form="interacted"),
    variances=(*SANDWICHES, DELTA_HC0, DELTA_HC1, DELTA_HC1_PUBLISHED, PAIRED, *ROBINCARS, SCORE_INTERVAL),
    needs=(BINARY_OR_COUNT_OUTCOME, NONLINEAR_OUTCOME_MODEL),
    supports=ARMS_AND_CLUSTERS | Support.MISSING_OUTCOMES,
    has_outcome_model=True,
)
GCOMP_ADDITIVE = Method(
    name="gcomp_additive",
    citation="Freedman (2008), as in the FDA's (2023) guidance on covariate adjustment",
    description="the mean prediction of a logistic or Poisson model with main effects of the arm and the covariates",
    fit=partial(gcomp, form="additive"),
    variances=(PAIRED, *ROBINCARS, *SANDWICHES, DELTA_HC0, DELTA_HC1, SCORE_INTERVAL),
    needs=GCOMP.needs,
    supports=ARMS_AND_CLUSTERS | Support.MISSING_OUTCOMES,
    has_outcome_model=True,
    slopes="common",
)
