"""Regression adjustment with coefficients that the analyst fixed beforehand, such as from an earlier trial."""

from typing import TypeVar

import numpy as np

from simstudy.estimators.analysis import Analysis
from simstudy.estimators.covariates import covariates_of
from simstudy.estimators.fitted import AdjustedMeans
from simstudy.estimators.method import Method
from simstudy.estimators.properties import Support
from simstudy.estimators.specification import Specification
from simstudy.estimators.variances.li_ding import LI_DING_VARIANCES
from simstudy.estimators.variances.sandwich import SANDWICHES

Planned = TypeVar("Planned", bound=Specification)


def without_indicators(plan: Planned) -> Planned:
    """Missingness indicators have no fixed slopes to make up for a fill of 0, so the mean is the fill instead."""
    return plan.with_strategy("imp_mean") if plan.recipe.strategy in ("mim", "mim_interactions") else plan


def fixed_slopes(analysis: Analysis) -> AdjustedMeans:
    """The arm means of y - beta_z' w, with w centred over all units (equation 1)."""
    covariates, segments = covariates_of(analysis.batch, without_indicators(analysis.plan).recipe), analysis.segments
    centred = covariates.values - segments.spread(segments.mean(covariates.values))
    adjustments = (analysis.plan.slopes_of(covariates.labels)[:, :, None] * centred[:, None]).sum(axis=0)
    return AdjustedMeans.of(analysis, adjustments, np.zeros(len(segments), int))


FIXED_SLOPES = Method(
    name="fixed_slopes",
    citation="Li and Ding (2020), equation 1",
    description="the difference in means of the outcome, adjusted for the covariates with slopes fixed in advance",
    fit=fixed_slopes,
    variances=(*SANDWICHES, *LI_DING_VARIANCES),
    supports=Support.CLUSTERS,
    slopes="fixed",
    options={"slopes": None},
)
