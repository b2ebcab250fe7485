"""Cox's proportional hazards model of the arms and the covariates, with one baseline hazard or one for each stratum."""

from dataclasses import replace
from functools import partial

import numpy as np

from simstudy.arrays import Array
from simstudy.estimators.analysis import Analysis
from simstudy.estimators.estimands import LOG_HR
from simstudy.estimators.fitted import Coefficients
from simstudy.estimators.method import Method
from simstudy.estimators.models import Terms, proportional_hazards
from simstudy.estimators.properties import ARMS_AND_CLUSTERS, Support
from simstudy.estimators.requirements import EVENT_TIMES, PROPENSITIES, STRATA
from simstudy.estimators.risk_sets import risk_sets
from simstudy.estimators.variances.for_small_trials import for_few_clusters, model_corrected
from simstudy.estimators.variances.likelihood import MODEL, ROBUST
from simstudy.estimators.weights import noted
from simstudy.status import Status, flag
from simstudy.trial.batch import Batch


def cox(analysis: Analysis, stratified: bool, weighted: bool = False) -> Coefficients:
    batch, covariates, segments = analysis.batch, analysis.covariates, analysis.segments
    first, weights = len(covariates.labels), noted(batch, _stabilized_weights(batch)) if weighted else None
    # The arms come last, so they are dropped if they follow from the covariates.
    labels = (*covariates.labels, *(f"arm {arm}" for arm in range(1, batch.arms)))
    terms = Terms(np.vstack([covariates.standard[1:], batch.in_arm[1:]]), labels, segments)
    batch.fits.append(fit := proportional_hazards("Cox model", terms, risk_sets(batch, stratified), weights))
    fitted = Coefficients.of(analysis, fit, first, fit.influence)
    arms_kept = ((fit.kept >= first) & (np.arange(len(labels)) < fit.ranks[:, None])).sum(axis=1)
    fitted.means[unidentified := arms_kept < batch.arms - 1] = np.nan
    fitted.status = fit.status | flag(unidentified, Status.NOT_IDENTIFIED)
    return fitted


def _stabilized_weights(batch: Batch) -> Array:
    """Each unit's arm's mean propensity, over its own. They are 1 where the propensities do not vary."""
    known, segments = batch.units.propensities, batch.segments
    assert known is not None
    return (batch.in_arm * segments.spread(segments.mean(known)) / known).sum(axis=0)


COX = Method(
    name="cox",
    citation="Cox (1972); Efron (1977)",
    description="Cox's proportional hazards model of the arm and the covariates, with Efron's handling of ties",
    fit=partial(cox, stratified=False),
    variances=(MODEL, model_corrected(rows_a_column=20), ROBUST, for_few_clusters(ROBUST)),
    needs=(EVENT_TIMES,),
    supports=ARMS_AND_CLUSTERS,
    scales=(LOG_HR,),
    slopes="common",
    drops_missing_outcomes=True,
    strata="ignored",
)
COX_STRATIFIED = replace(
    COX,
    name="cox_stratified",
    description="Cox's model of the arm and the covariates, with a baseline hazard for each stratum and Efron's ties",
    fit=partial(cox, stratified=True),
    needs=(*COX.needs, STRATA),
    strata="levels",
)
COX_WEIGHTED = replace(
    COX,
    name="cox_weighted",
    citation="Cox (1972); Binder (1992)",
    description="Cox's model of the arm and the covariates, with each unit weighted by one over its known propensity",
    fit=partial(cox, stratified=False, weighted=True),
    variances=(ROBUST, for_few_clusters(ROBUST, a_coefficient=100)),
    needs=(*COX.needs, PROPENSITIES),
    supports=COX.supports | Support.VARYING_PROPENSITIES,
)
