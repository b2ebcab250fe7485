"""Arm means weighted by an estimated propensity score e (Zeng et al., 2021, Proposition 2).

A unit's weight is h(e) over the propensity of the arm that it is in, for a tilting function h. It multiplies the weight
for missing outcomes (Zhao, Ding and Li, 2024, Table 1).
"""

from dataclasses import replace
from functools import partial

from simstudy.estimators.analysis import Analysis
from simstudy.estimators.fitted import RegressionMeans
from simstudy.estimators.method import Method
from simstudy.estimators.methods.regression import regression_means
from simstudy.estimators.options import ModelForm
from simstudy.estimators.properties import Support
from simstudy.estimators.score_interval import SCORE_INTERVAL
from simstudy.estimators.variance import Variance
from simstudy.estimators.variances.sandwich import SANDWICHES
from simstudy.estimators.variances.zeng import ZENG, ZENG_PUBLISHED
from simstudy.estimators.weights import Tilt, balancing_weights, entropy_tilt, no_tilt, overlap_tilt, treated_tilt


def weighted_means(analysis: Analysis, tilt: Tilt, form: ModelForm | None) -> RegressionMeans:
    weights = balancing_weights(analysis.batch, analysis.covariates, tilt, analysis.observed)
    return regression_means(analysis, form, weights)


def _method(
    name: str,
    citation: str,
    description: str,
    tilt: Tilt,
    form: ModelForm | None = None,
    further: tuple[Variance, ...] = (),
) -> Method:
    fit = partial(weighted_means, tilt=tilt, form=form)
    return Method(
        name=name,
        citation=citation,
        description=description,
        fit=fit,
        variances=(*SANDWICHES, *further, SCORE_INTERVAL),
        supports=Support.CLUSTERS | Support.MISSING_OUTCOMES,
    )


IPW = _method(
    "ipw", "Zhao, Ding and Li (2024)", "arm means weighted by the inverse of a logistic propensity score", no_tilt
)
OW = _method(
    "ow",
    "Zeng et al. (2021)",
    "arm means with overlap weights from a logistic propensity score",
    overlap_tilt,
    further=(ZENG, ZENG_PUBLISHED),
)
ATT = replace(
    _method(
        "att",
        "Zeng et al. (2021)",
        "arm means weighted to the treated units by a logistic propensity score",
        treated_tilt,
    ),
    exempt={"arm_labels": "it weights to the units of the arm that is labelled as treated"},
)
ENTROPY = _method(
    "entropy", "Zeng et al. (2021)", "arm means with entropy weights from a logistic propensity score", entropy_tilt
)
DR = _method(
    "dr",
    "Zhao, Ding and Li (2024)",
    "least squares on the arm, the centred covariates and their interactions, with inverse propensity weights",
    no_tilt,
    form="interacted",
)
