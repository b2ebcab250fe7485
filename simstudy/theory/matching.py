"""Matches each estimator of a study with the theorem that covers it."""

from collections import Counter
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import entr, expit, logit

from simstudy.arrays import Array
from simstudy.designs import Bernoulli, Complete, Rerandomized
from simstudy.designs.factors import strata_of
from simstudy.errors import InputError
from simstudy.estimators.covariates import Recipe, covariates_of
from simstudy.estimators.estimand import Estimand
from simstudy.estimators.estimands import DIFFERENCE, LINEAR_SCALES
from simstudy.estimators.method import Method
from simstudy.estimators.methods.known_ipw import KNOWN_IPW, KNOWN_IPW_CONTRAST
from simstudy.estimators.methods.regression import LIN, POST_STRATIFIED, UNADJUSTED
from simstudy.estimators.methods.weighting import ATT, ENTROPY, IPW, OW
from simstudy.estimators.models import logistic, terms_of
from simstudy.estimators.plan import Plan
from simstudy.memo import Memo, shared
from simstudy.simulation.preparation import prepare_trial
from simstudy.simulation.study_experiment import settled
from simstudy.simulation.trial_job import TrialJob
from simstudy.studies.study import Study
from simstudy.theory import superpopulation
from simstudy.theory.fixed_population import Limits, fixed_limits
from simstudy.trial.batch import Batch
from simstudy.trial.records import Population, Trial

# Superpopulation moments are averages over this many units, which leaves an error of about 0.3% in an SD.
UNITS = 200_000
LIMITS = Limits._fields
VARIABLES = (*LIMITS, "incomplete_units", "complete_effect", "incomplete_effect", "pattern_count")

# The methods that each theorem covers.
MISSING_OUTCOMES: dict[Method, Callable[..., float]] = {
    UNADJUSTED: superpopulation.missing_outcomes,
    LIN: partial(superpopulation.missing_outcomes, regression=True),
    IPW: partial(superpopulation.missing_outcomes, log_tilt_slope=lambda e: 0),
    OW: partial(superpopulation.missing_outcomes, log_tilt_slope=lambda e: 1 / e - 1 / (1 - e)),
    ATT: partial(superpopulation.missing_outcomes, log_tilt_slope=lambda e: 1 / e),
    ENTROPY: partial(superpopulation.missing_outcomes, log_tilt_slope=lambda e: -logit(e) / (entr(e) + entr(1 - e))),
}
CONSTANT_PROPENSITIES = {
    UNADJUSTED: superpopulation.centred,
    LIN: superpopulation.regression_residuals,
    POST_STRATIFIED: superpopulation.regression_residuals,
}


def limits(study: Study) -> xr.Dataset:
    """Compute what asymptotic theory predicts for each estimator of a study, at the study's sample sizes.

    For a superpopulation, the moments are averages over 200,000 simulated units, which leaves an error of about 0.3%
    in an SD.

    Parameters
    ----------
    study : Study
        A study whose scenario returns a `Population`.

    Returns
    -------
    xarray.Dataset
        These variables are by condition, estimator and estimand, and are NaN where no theorem applies:

        - `asymptotic_sd` is the estimator's SD.
        - `asymptotic_bias` and `asymptotic_se`, for a fixed population, are the limits of its bias and estimated SE.
        - `design_r2`, `design_dimensions` and `design_rate` are the arguments of its `RerandomizedLimit`, and
          `normal_sd` is the SD of that limit's normal part.

        These describe the first population of each condition:

        - `incomplete_units` is the number of units with a missing covariate.
        - `complete_effect` and `incomplete_effect` are the first treated arm's average effects among the units without
          and with a missing covariate.
        - `pattern_count` is the number of units in each missingness pattern, if there are 2 to 64 patterns.

    References
    ----------
    For a fixed population, the results are Lemma 1 and Propositions 1, S1, S3 and S4 of Zhao and Ding (2022), and
    Theorem 1 of Li and Ding (2020). For a superpopulation, they are Theorem S1 of Zhao, Ding and Li (2024), and
    Theorems 3.3, 3.10 and 3.17 of Dammann (2024).

    Examples
    --------
    >>> import simstudy
    >>> study = simstudy.study("rerandomization", ["scenario.rho=0", "estimators=[unadjusted,lin]"])
    >>> simstudy.theory.limits(study).asymptotic_sd.squeeze().round(3).values
    array([0.061, 0.09 ])
    """
    if (study := settled(study)).design is None:
        raise InputError("theory is for a scenario that returns a Population: leave it out")
    grid, conditions = study.grid, map(study.condition, study.grid)
    cells = [_Cell(prepare_trial(each if each.fixed else each.by_itself())) for each in conditions]
    estimands = list(dict.fromkeys(name for cell in cells for name in cell.job.estimands))
    table = np.full((len(LIMITS), len(cells), len(study.estimators), len(estimands)), np.nan)
    facts, counts = [], []
    for index in range(len(cells)):
        cell = cells.pop(0)  # each holds a large sample, so let it go
        for label, plan in cell.job.plans.items():
            column = list(study.estimators).index(label)
            for estimand in plan.estimands:
                table[:, index, column, estimands.index(estimand.name)] = cell.asymptotics(plan, estimand)
        facts.append(_facts(cell.first))
        counts.append(_pattern_counts(cell.first))

    dims = (*grid.dims, "estimator", "estimand")
    variables = {name: (dims, rows.reshape(*grid.shape, *rows.shape[1:])) for name, rows in zip(LIMITS, table)}
    variables |= {name: (tuple(grid.dims), np.reshape([row[name] for row in facts], grid.shape)) for name in facts[0]}
    coords: dict[str, object] = {grid.names[axis.key]: axis.labels() for axis in grid.free}
    if 1 < len(patterns := sorted({pattern for counted in counts for pattern in counted})) <= 64:
        by_pattern = np.reshape([[counted[pattern] for pattern in patterns] for counted in counts], (*grid.shape, -1))
        variables["pattern_count"], coords["pattern"] = ((*grid.dims, "pattern"), by_pattern), patterns
    return xr.Dataset(variables, coords | {"estimator": list(study.estimators), "estimand": estimands})


class _Cell:
    """One condition, with its fixed population or a large sample of its units."""

    def __init__(self, job: TrialJob) -> None:
        self.job, self.first = job, job.source.population(0)
        self.design, self.fixed = job.condition.design, job.condition.fixed
        self.memo: Memo = {}

    @cached_property
    def populations(self) -> list[Population]:
        return [self.job.source.population(rep) for rep in range(-(-UNITS // len(self.first)))]

    @cached_property
    def outcomes(self) -> Array:
        return np.concatenate([population.outcomes for population in self.populations])

    @cached_property
    def propensities(self) -> Array:
        propensities = self.job.source.randomization.propensities
        assert propensities is not None
        return np.concatenate([propensities(population) for population in self.populations])

    @cached_property
    def batch(self) -> Batch:
        x = np.concatenate([population.covariates for population in self.populations])
        strata = _joined([strata_of(population) for population in self.populations])
        z = _joined([self.job.source.assignment(population, rep) for rep, population in enumerate(self.populations)])
        assert z is not None
        return Batch.of(Trial(np.zeros(len(x)), z, x, self.first.names, strata), self.first.arms)

    @shared
    def covariates(self, recipe: Recipe) -> Array:
        return np.array(covariates_of(self.batch, recipe).values.T, float)

    def asymptotics(self, plan: Plan, estimand: Estimand) -> Limits:
        first = self.first
        # With the first two it is another estimator than its method's, and no theorem here has visits.
        if plan.options.calibrate or plan.is_imputed or first.outcomes.ndim == 3:
            return Limits()
        if self.fixed:
            return fixed_limits(first, self.design, plan) if _is_treatment_effect(estimand) else Limits()
        if not isinstance(self.design, Bernoulli | Complete | Rerandomized) or first.covariates_observed is not None:
            return Limits()
        if plan.by_stratum or plan.by_cluster or estimand.scale not in LINEAR_SCALES:
            return Limits()
        if first.means is None or first.clusters is not None or plan.recipe.strategy in ("cc", "mp", "imp_debiased"):
            return Limits()
        sd = np.sqrt(self._independent(plan, estimand) / len(first))
        return Limits(sd, sd, 0.0, 1, 1.0)

    def _independent(self, plan: Plan, estimand: Estimand) -> float:
        method, x, contrast = plan.method, self.covariates(plan.recipe), np.array(estimand.weights)
        constant = np.ptp(self.propensities, axis=0).max() < 1e-12 and not isinstance(self.design, Rerandomized)
        complete, bernoulli = self.first.observed is None, isinstance(self.design, Bernoulli)
        if constant and _is_treatment_effect(estimand) and method in MISSING_OUTCOMES:
            if not complete and not plan.missingness:
                return np.nan
            return MISSING_OUTCOMES[method](self.outcomes, x, self.propensities[0, 1], *self._observation(plan))
        if complete and constant and method in CONSTANT_PROPENSITIES:
            residuals = self._residuals(CONSTANT_PROPENSITIES[method], plan.recipe)
        elif complete and bernoulli and method is KNOWN_IPW:
            residuals = self._residuals(superpopulation.weighting_residuals, plan.recipe)
        elif complete and bernoulli and method is KNOWN_IPW_CONTRAST:
            slopes = superpopulation.contrast_slopes(self.outcomes, x, self.propensities, contrast)
            residuals = self.outcomes - x @ slopes.T
        else:
            return np.nan
        return superpopulation.contrast_variance(self.outcomes, residuals, self.propensities, contrast)

    @shared
    def _residuals(self, adjust: Callable[[Array, Array, Array], Array], recipe: Recipe) -> Array:
        return adjust(self.outcomes, self.covariates(recipe), self.propensities)

    def _observation(self, plan: Plan) -> tuple[Array, list[Array]]:
        """The estimator's missingness model, fitted to the large sample: the theorem takes it to be right."""
        batch, n = self.batch, len(self.outcomes)
        observed = _joined([population.observed for population in self.populations])
        if plan.missingness is None or observed is None:
            return np.ones((n, 2)), [np.ones((n, 1))] * 2
        seen = np.broadcast_to(observed.reshape(n, -1), (n, 2))[np.arange(n), batch.z].astype(float)
        covariates, form = covariates_of(batch, plan.missingness), plan.options.missingness_model
        coefficients = logistic("", terms_of(batch, covariates, form), seen, np.ones(n)).coefficients[0]
        arms = [terms_of(Batch(batch.units, batch.outcome, np.full(n, arm), 2), covariates, form) for arm in (0, 1)]
        terms = [model.times(np.eye(len(model.labels))[None]).T for model in arms]
        return np.column_stack([expit(matrix @ coefficients) for matrix in terms]), terms


def _joined(parts: list[Any]) -> Array | None:
    return None if parts[0] is None else np.concatenate(parts)


def _is_treatment_effect(estimand: Estimand) -> bool:
    """The treated arm's mean less the control arm's, of two."""
    return estimand.scale == DIFFERENCE and estimand.weights == (-1, 1)


def _facts(population: Population) -> dict[str, float]:
    incomplete = np.isnan(population.covariates).any(axis=1)
    effects = population.outcomes[:, 1] - population.outcomes[:, 0]
    facts: dict[str, float] = {"incomplete_units": int(incomplete.sum())}
    for name, rows in (("complete_effect", ~incomplete), ("incomplete_effect", incomplete)):
        facts[name] = effects[rows].mean() if rows.any() else np.nan
    return facts


def _pattern_counts(population: Population) -> Counter[str]:
    missing = np.isnan(population.covariates)
    patterns, counts = np.unique(missing[:, missing.any(axis=0)].astype(int), axis=0, return_counts=True)
    return Counter({"".join(map(str, pattern)): count for pattern, count in zip(patterns, counts)})
