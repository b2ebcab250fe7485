"""Each estimator's limiting bias, SD and estimated SE, when the population is fixed and only the assignment varies."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from simstudy.arrays import Array, joint_codes
from simstudy.designs import Bernoulli, Cluster, Complete, Rerandomized, Stratified
from simstudy.designs.design import Design
from simstudy.designs.factors import strata_of
from simstudy.designs.limiting_distribution import bounded_variance
from simstudy.estimators.covariates import Covariates, covariates_of
from simstudy.estimators.methods.cluster_totals import CLUSTER_TOTALS
from simstudy.estimators.methods.fixed_slopes import FIXED_SLOPES, without_indicators
from simstudy.estimators.methods.min_variance import MIN_VARIANCE
from simstudy.estimators.methods.regression import FISHER, LIN, UNADJUSTED
from simstudy.estimators.plan import Plan
from simstudy.estimators.variances.cluster_robust import CR0, CR2
from simstudy.estimators.variances.li_ding import LI_DING, LI_DING_DESIGN
from simstudy.estimators.variances.robust import HC
from simstudy.theory import finite
from simstudy.theory.regression import Linearized, by_pattern, regression
from simstudy.trial.batch import Batch
from simstudy.trial.populations import rows_of
from simstudy.trial.records import Population, Trial

METHODS = (UNADJUSTED, FISHER, LIN, CLUSTER_TOTALS, MIN_VARIANCE, FIXED_SLOPES)


class Limits(NamedTuple):
    """NaN where no theorem gives one."""

    asymptotic_sd: float = np.nan
    normal_sd: float = np.nan
    design_r2: float = np.nan
    design_dimensions: float = np.nan
    design_rate: float = np.nan
    asymptotic_bias: float = np.nan
    asymptotic_se: float = np.nan


def fixed_limits(population: Population, design: Design | None, plan: Plan) -> Limits:
    """Of the difference of two arms."""
    if not isinstance(design, Bernoulli | Complete | Rerandomized | Stratified | Cluster):
        return Limits()
    follows_design = (plan.by_stratum, plan.by_cluster) == (design.by_stratum, design.by_cluster)
    if plan.method not in METHODS or population.observed is not None or not follows_design:
        return Limits()
    propensities = design.propensities(population)
    if not plan.by_stratum:
        return Limits() if np.ptp(propensities[:, 1]) > 0 else _limits(population, design, plan, propensities[0])

    codes = strata_of(population)
    assert codes is not None
    strata = [codes == stratum for stratum in np.unique(codes)]
    parts = [
        _limits(replace(rows_of(population, rows), factors=None), design, plan, propensities[rows][0])
        for rows in strata
    ]
    by_stratum = [[part.asymptotic_bias, part.asymptotic_sd, part.asymptotic_se] for part in parts]
    biases, sds, ses = np.transpose(by_stratum) * [rows.mean() for rows in strata]
    sd = math.hypot(*sds)
    return Limits(sd, sd, 0, 1, 1, biases.sum(), math.hypot(*ses))


def _limits(population: Population, design: Design, plan: Plan, proportions: Array) -> Limits:
    """Of a population that is randomized as one."""
    plan = without_indicators(plan) if plan.method is FIXED_SLOPES else plan
    covariates, missing = _covariates_by_arm(population, plan)
    if not _is_covered(plan, design, missing):
        return Limits()
    w = covariates.values.T.reshape(len(population), 2, len(covariates.labels)).astype(float)
    x, acceptance = np.empty((len(population), 0)), 1.0
    if isinstance(design, Rerandomized):
        x, acceptance = design.basis(population).T, design.acceptance
    dimensions = max(x.shape[1], 1) if acceptance < 1 else 1
    left = bounded_variance(dimensions, acceptance)

    if plan.method is MIN_VARIANCE:
        limit = Linearized.of_outcomes(finite.min_variance(population.outcomes, w[:, 0], proportions, x, left))
    elif plan.method is FIXED_SLOPES:
        shifts = ((w - w.mean(axis=0)) * plan.slopes_of(covariates.labels).T).sum(axis=2)
        limit = Linearized.of_outcomes(population.outcomes - shifts)
    elif plan.method is CLUSTER_TOTALS:
        limit = _on_totals(population, w, proportions)
    else:
        limit = _regression(population, w[..., :0] if plan.method is UNADJUSTED else w, missing, proportions, plan)
    count = len(limit.adjusted)
    total, r2 = finite.variance_and_r2(limit.adjusted, x if acceptance < 1 else np.empty((count, 0)), proportions)
    variance, estimated = total * (1 - r2 + r2 * left), np.nan
    if plan.variance in (*HC, CR0, CR2):
        estimated = ((limit.residuals**2).mean(axis=0) / proportions).sum()
    elif plan.variance is LI_DING and not missing.any():
        estimated = total + finite.unexplained(limit.adjusted, w[:, 0])
    elif plan.variance is LI_DING_DESIGN and not missing.any() and _assumes_the_true_design(plan):
        estimated = variance + finite.unexplained(limit.adjusted, np.column_stack([w[:, 0], x]))
    sd, normal_sd, se = np.sqrt(np.array([variance, total * (1 - r2), estimated]) / count)
    return Limits(sd, normal_sd, r2, dimensions, acceptance, limit.effect - np.diff(population.outcomes).mean(), se)


def _assumes_the_true_design(plan: Plan) -> bool:
    return plan.options.acceptance is None and plan.options.balanced is None


def _is_covered(plan: Plan, design: Design, missing: Array) -> bool:
    strategy, depends_on_arm = plan.recipe.strategy, (missing[:, 0] != missing[:, 1]).any()
    is_regression = plan.method in (UNADJUSTED, FISHER, LIN)
    if depends_on_arm and (isinstance(design, Rerandomized) or not is_regression):
        return False
    if strategy == "imp_debiased":  # its fill has a limit only if the arms miss a covariate at different rates
        return bool(depends_on_arm and (np.diff(missing.mean(axis=0), axis=0) != 0)[0, missing.any(axis=(0, 1))].all())
    if strategy == "cc" and missing.any():
        enough = (~missing.any(axis=2)).sum(axis=0).min() >= 2
        return bool(enough) and not isinstance(design, Rerandomized) and is_regression
    if strategy == "mp" and missing.any():
        patterns = _patterns(missing)
        return is_regression and set(patterns[:, 0]) == set(patterns[:, 1])
    return not (strategy == "imp_mean" and depends_on_arm)


def _regression(population: Population, w: Array, missing: Array, proportions: Array, plan: Plan) -> Linearized:
    outcomes, strategy, interacted = population.outcomes, plan.recipe.strategy, plan.method is LIN
    if strategy == "mp" and missing.any():
        return by_pattern(outcomes, w, _patterns(missing), proportions, interacted)
    used: Array = ~np.asarray(missing.any(axis=2)) if strategy == "cc" else np.ones(outcomes.shape, bool)
    if np.array_equal(used[:, 0], used[:, 1]) and not plan.by_cluster:  # the complete cases are a population too
        outcomes, w, used = (each[used[:, 0]] for each in (outcomes, w, used))
    limit = regression(outcomes, w, used, proportions, interacted)
    if strategy == "imp_debiased" and plan.method is not UNADJUSTED:
        # The fill makes a covariate's arm means agree in every sample, which undoes the adjustment for it.
        assert limit.slopes is not None
        limit.adjusted += w @ (limit.slopes * missing.any(axis=(0, 1)))
    if plan.by_cluster:
        return Linearized(limit.effect, _totals(population, limit.adjusted), _totals(population, limit.residuals))
    return limit


def _on_totals(population: Population, w: Array, proportions: Array) -> Linearized:
    outcomes, with_size = _totals(population, population.outcomes), np.dstack([np.ones(w.shape[:2]), w])
    return regression(outcomes, _totals(population, with_size), np.ones(outcomes.shape, bool), proportions, True)


def _totals(population: Population, values: Array) -> Array:
    """By cluster, over the mean size of a cluster."""
    assert population.clusters is not None
    totals = np.zeros((population.clusters.max() + 1, *values.shape[1:]))
    np.add.at(totals, population.clusters, values)
    return totals * len(totals) / len(values)


def _covariates_by_arm(population: Population, plan: Plan) -> tuple[Covariates, Array]:
    """As the plan completes them, with each unit's two arms side by side; and what is missing, by unit and arm."""
    x = np.repeat(population.covariates[:, None], 2, axis=1)
    if population.covariates_observed is not None:
        x = np.where(population.covariates_observed, x, np.nan)
    arms = np.tile([0, 1], len(x))
    trial = Trial(np.zeros(len(arms)), arms, x.reshape(len(arms), x.shape[2]), population.names)
    with np.errstate(all="ignore"):  # as when the estimators are applied
        covariates = covariates_of(Batch.of(trial, 2), plan.recipe)
    return covariates, np.isnan(x[..., list(plan.recipe.columns)])


def _patterns(missing: Array) -> Array:
    """A number for each, by unit and arm."""
    return joint_codes(missing.reshape(2 * len(missing), -1).T, 2 * len(missing)).reshape(-1, 2)
