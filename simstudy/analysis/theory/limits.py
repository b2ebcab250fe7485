"""Matches each estimator of a study with the theorem that covers it."""

from collections import Counter
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import expit

from simstudy.analysis.theory import finite, superpopulation
from simstudy.designs import Bernoulli, Complete, Rerandomized
from simstudy.engine.prepare import prepare
from simstudy.engine.simulate import Job, joined
from simstudy.engine.study import Study
from simstudy.estimators.batch import Batch, shared
from simstudy.estimators.covariates import Recipe, covariates_of
from simstudy.estimators.estimands import Estimand
from simstudy.estimators.models import logistic, terms_of
from simstudy.estimators.options import Plan
from simstudy.trial import Array, Trial

# Superpopulation moments are averages over this many units, which leaves an error of about 0.3% in an SD.
UNITS = 200_000
LIMITS = ("asymptotic_sd", "normal_sd", "design_r2", "design_dimensions", "design_rate")


def limits(study: Study) -> xr.Dataset:
    """The `asymptotic_sd` of each estimator at the study's n; NaN where no theorem applies.

    Under rerandomization, `normal_sd` is the SD of the limit's normal part, and `design_r2`, `design_dimensions` and
    `design_rate` give its `RerandomizedLimit`. There are also facts of each condition's first population: the
    `pattern_count` of each missingness pattern, the number of `incomplete_units`, and the first treated arm's
    `complete_effect` and `incomplete_effect`.
    """
    grid, cells = study.grid, [_Cell(prepare(study.condition(values))) for values in study.grid]
    estimands = list(dict.fromkeys(estimand.name for cell in cells for estimand in cell.job.estimands))
    table = np.full((len(LIMITS), len(cells), len(study.estimators), len(estimands)), np.nan)
    facts: list[dict[str, Any]] = []
    while cells:
        cell, index = cells.pop(0), len(facts)  # each holds a large sample, so let it go
        for column, plan in enumerate(cell.job.plans.values()):
            for estimand in plan.estimands if isinstance(plan, Plan) else ():
                assert isinstance(plan, Plan)
                table[:, index, column, estimands.index(estimand.name)] = cell.limit(plan, estimand)
        facts.append(cell.facts())

    dims = (*grid.dims, "estimator", "estimand")
    variables: dict[str, Any] = {
        name: (dims, own.reshape(*grid.shape, *own.shape[1:])) for name, own in zip(LIMITS, table)
    }
    for name in ("incomplete_units", "complete_effect", "incomplete_effect"):
        variables[name] = (grid.dims, np.reshape([own[name] for own in facts], grid.shape))
    coords: dict[str, Any] = {grid.names[axis.key]: axis.labels() for axis in grid.free}
    if 1 < len(patterns := sorted({pattern for own in facts for pattern in own["patterns"]})) <= 64:
        counts = np.reshape([[own["patterns"][pattern] for pattern in patterns] for own in facts], (*grid.shape, -1))
        variables["pattern_count"], coords["pattern"] = ((*grid.dims, "pattern"), counts), patterns
    return xr.Dataset(variables, coords | {"estimator": list(study.estimators), "estimand": estimands})


class _Cell:
    def __init__(self, job: Job) -> None:
        self.job, self.first = job, job.source.population(0)
        self.design: Any = job.condition.design
        self.fixed = job.condition.fixed
        self.memo: dict[Any, Any] = {}

    @cached_property
    def populations(self) -> list[Any]:
        return [self.job.source.population(rep) for rep in range(1 if self.fixed else -(-UNITS // len(self.first)))]

    @cached_property
    def outcomes(self) -> Array:
        return np.concatenate([own.outcomes for own in self.populations])

    @cached_property
    def chances(self) -> Array:
        return np.concatenate([self.design.propensities(own) for own in self.populations])

    @cached_property
    def batch(self) -> Batch:
        x, strata = np.concatenate([own.covariates for own in self.populations]), joined(self.populations, "strata")
        z = np.concatenate([self.job.source.assignment(own, rep) for rep, own in enumerate(self.populations)])
        return Batch.of(Trial(np.zeros(len(x)), z, x, self.first.names, strata), self.first.arms)

    @shared
    def covariates(self, recipe: Recipe) -> Array:
        return np.array(covariates_of(self.batch, recipe).values.T, float)

    def limit(self, plan: Plan, estimand: Estimand) -> tuple[float, ...]:
        covered = (
            isinstance(self.design, Bernoulli | Complete | Rerandomized) and self.first.covariates_observed is None
        )
        covered &= not (plan.by_stratum or plan.by_cluster or estimand.kind.startswith("log"))
        if covered and plan.recipe.strategy != "imp_debiased":
            if self.fixed:
                return self._fixed(plan, estimand)
            if (
                self.first.means is not None
                and self.first.clusters is None
                and plan.recipe.strategy not in ("cc", "mp")
            ):
                sd = np.sqrt(self._independent(plan, estimand) / len(self.first))
                return sd, sd, 0.0, 1, 1.0
        return (np.nan,) * len(LIMITS)

    def _fixed(self, plan: Plan, estimand: Estimand) -> tuple[float, ...]:
        method, strategy, rerandomized = (
            plan.options.method,
            plan.recipe.strategy,
            isinstance(self.design, Rerandomized),
        )
        usable = method in ("unadjusted", "fisher", "lin", "min_variance") and estimand.name == "difference"
        if not usable or self.first.observed is not None or np.ptp(self.chances[:, 1]) > 0:
            return (np.nan,) * len(LIMITS)
        outcomes, w, shares = self.outcomes, self.covariates(plan.recipe), self.chances[0]
        x = self.design.basis(self.first).T if rerandomized and self.design.acceptance < 1 else w[:, :0]
        dimensions = max(x.shape[1], 1)
        left, missing = (
            finite.share_left(self.design, dimensions),
            np.isnan(self.first.covariates[:, plan.recipe.columns]),
        )
        if strategy == "mp":
            # Post-stratifying on the pattern takes out each pattern's own means.
            patterns, residuals = np.unique(missing, axis=0, return_inverse=True)[1].ravel(), np.empty_like(outcomes)
            for rows in (patterns == pattern for pattern in range(patterns.max() + 1)):
                own = finite.adjusted(outcomes[rows], w[rows], shares, method, x[rows], left)
                residuals[rows] = own - own.mean(axis=0)
        else:
            rows = ~missing.any(axis=1) if strategy == "cc" else np.ones(len(w), bool)
            if not rows.all() and (rerandomized or rows.sum() < 2):
                return (np.nan,) * len(LIMITS)
            residuals, x = finite.adjusted(outcomes[rows], w[rows], shares, method, x[rows], left), x[rows]
        total, r2 = finite.limit(residuals, x, shares)
        sd, normal_sd = (np.sqrt(total * (1 - r2 + r2 * share) / len(residuals)) for share in (left, 0))
        return sd, normal_sd, r2, dimensions, self.design.acceptance if rerandomized else 1.0

    def _independent(self, plan: Plan, estimand: Estimand) -> float:
        method, x = plan.options.method, self.covariates(plan.recipe)
        constant = np.ptp(self.chances, axis=0).max() < 1e-12 and not isinstance(self.design, Rerandomized)
        if constant and estimand.name == "difference" and method in ("unadjusted", "lin", "ipw", "ow"):
            if plan.missingness or self.first.observed is None:
                return superpopulation.missing_outcomes(
                    self.outcomes, x, self.chances[0, 1], *self._observation(plan), method
                )
        elif self.first.observed is None and (
            (method.startswith("known_ipw") and isinstance(self.design, Bernoulli))
            or (constant and method in ("unadjusted", "lin", "post_stratified"))
        ):
            contrast = np.array(estimand.weights)
            if method == "known_ipw_contrast":
                slopes = superpopulation.contrast_slopes(self.outcomes, x, self.chances, contrast)
                residuals = self.outcomes - x @ slopes.T
            else:
                residuals = self._adjusted(plan)
            return superpopulation.contrast_variance(self.outcomes, residuals, self.chances, contrast)
        return np.nan

    @shared
    def _adjusted(self, plan: Plan) -> Array:
        return superpopulation.adjusted(self.outcomes, self.covariates(plan.recipe), self.chances, plan.options.method)

    def _observation(self, plan: Plan) -> tuple[Array, list[Array]]:
        """The estimator's missingness model, fitted to the large sample: the theorem takes it to be right."""
        batch, n = self.batch, len(self.outcomes)
        if plan.missingness is None:
            return np.ones((n, 2)), [np.ones((n, 1))] * 2
        observed = np.concatenate([own.observed for own in self.populations]).reshape(n, -1)
        seen = np.broadcast_to(observed, (n, 2))[np.arange(n), batch.z].astype(float)
        covariates, form = covariates_of(batch, plan.missingness), plan.options.missingness_model
        coefficients = logistic("", terms_of(batch, covariates, form), seen, np.ones(n)).coefficients[0]
        arms = [terms_of(Batch(batch.units, batch.y, np.full(n, arm), 2), covariates, form) for arm in (0, 1)]
        terms = [own.times(np.eye(len(own.labels))[None]).T for own in arms]
        return np.column_stack([expit(own @ coefficients) for own in terms]), terms

    def facts(self) -> dict[str, Any]:
        missing, effects = np.isnan(self.first.covariates), self.first.outcomes[:, 1] - self.first.outcomes[:, 0]
        incomplete = missing.any(axis=1)
        facts: dict[str, Any] = {"incomplete_units": int(incomplete.sum())}
        for name, rows in (("complete_effect", ~incomplete), ("incomplete_effect", incomplete)):
            facts[name] = effects[rows].mean() if rows.any() else np.nan
        patterns, counts = np.unique(missing[:, missing.any(axis=0)].astype(int), axis=0, return_counts=True)
        return facts | {"patterns": Counter({"".join(map(str, own)): count for own, count in zip(patterns, counts)})}
