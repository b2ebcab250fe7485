"""Parametric proportional hazards: the cumulative hazard is t^k exp(a + x'b), with k = 1 in the exponential model."""

from dataclasses import replace

import numpy as np

from simstudy.estimators.analysis import Analysis
from simstudy.estimators.estimands import LOG_HR
from simstudy.estimators.fitted import Coefficients
from simstudy.estimators.method import Method
from simstudy.estimators.models import Fit, poisson, terms_of
from simstudy.estimators.properties import ARMS_AND_CLUSTERS
from simstudy.estimators.requirements import EVENT_TIMES
from simstudy.estimators.variances.for_small_trials import model_corrected
from simstudy.estimators.variances.jackknife import JACKKNIFE
from simstudy.estimators.variances.likelihood import MODEL
from simstudy.status import Status, flag


def exponential(analysis: Analysis) -> Coefficients:
    """Its likelihood is that of Poisson counts, with the times as exposures."""
    batch = analysis.batch
    assert batch.event is not None
    terms = terms_of(batch, analysis.covariates, "additive")
    return _of_arms(analysis, poisson("exponential model", terms, batch.event, batch.seen, exposures=batch.y))


def weibull(analysis: Analysis) -> Coefficients:
    """k is the coefficient of log t. A time of 0 adds nothing if it is censored, and has no likelihood otherwise."""
    batch, positive = analysis.batch, analysis.batch.y > 0
    assert batch.event is not None
    covariates = analysis.covariates.extended({"log time": np.log(np.where(positive, batch.y, 1))})
    terms = terms_of(batch, covariates, "additive")
    fitted = _of_arms(analysis, poisson("Weibull model", terms, batch.event, 1.0 * positive, with_shape=True))
    fitted.status |= flag(analysis.segments.sum(batch.event * ~positive) > 0, Status.UNDEFINED)
    return fitted


def _of_arms(analysis: Analysis, fit: Fit) -> Coefficients:
    analysis.batch.fits.append(fit)
    return Coefficients.of(analysis, fit, 1, fit.influence)


EXPONENTIAL = Method(
    name="exponential",
    citation="Feigl and Zelen (1965)",
    description="maximum likelihood in an exponential proportional hazards model of the arm and the covariates",
    fit=exponential,
    variances=(MODEL, model_corrected(rows_a_column=20), JACKKNIFE),
    needs=(EVENT_TIMES,),
    supports=ARMS_AND_CLUSTERS,
    scales=(LOG_HR,),
    slopes="common",
    drops_missing_outcomes=True,
    strata="ignored",
)
WEIBULL = replace(
    EXPONENTIAL,
    name="weibull",
    citation="Weibull (1951)",
    description="maximum likelihood in a Weibull proportional hazards model of the arm and the covariates",
    fit=weibull,
    variances=(MODEL, model_corrected(rows_a_column=20, further=2), JACKKNIFE),
)
