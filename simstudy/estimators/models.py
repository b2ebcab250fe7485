"""Linear, logistic, Poisson and Cox fits to a batch, and the pieces of their estimating equations."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from simstudy import kernels
from simstudy.arrays import Array
from simstudy.estimators.covariates import Covariates
from simstudy.estimators.options import ModelForm
from simstudy.estimators.risk_sets import SortedTimes
from simstudy.memo import shared
from simstudy.trial.batch import Batch
from simstudy.trial.segments import Segments

UNSCALED = NO_OFFSETS = np.empty(0)


@dataclass(eq=False)
class Terms:
    """A model's columns, in R's order: x's first row, the arms, x's other rows, then perhaps arms by covariates.

    Without `in_arm`, they are just the rows of x.
    """

    x: Array
    labels: tuple[str, ...]
    segments: Segments
    in_arm: Array | None = None

    @property
    def arms(self) -> int:
        return 1 if self.in_arm is None else len(self.in_arm)

    @property
    def matrix(self) -> tuple[Array, Array, int]:
        """As the kernels take it."""
        return self.x, self.x[:1] if self.in_arm is None else self.in_arm, len(self.labels)

    def arm_means(self) -> Array:
        """By arm and column: the weights on the coefficients that give each arm's mean at centred covariates."""
        rows = np.eye(self.arms, len(self.labels))
        rows[:, 0] = 1
        return rows

    def times(self, coefficients: Array, scale: Array = UNSCALED) -> Array:
        """From coefficients by data set, row and column to values by row and unit."""
        return kernels.predict(self.matrix, np.ascontiguousarray(coefficients), scale, self.segments.starts)


def rows_times(rows: Array, coefficients: Array, segments: Segments) -> Array:
    """Linear combinations of any rows, with coefficients by data set, combination and row."""
    if not len(rows):
        return np.zeros((coefficients.shape[1], rows.shape[1]))
    return Terms(rows, ("",) * len(rows), segments).times(coefficients)


@shared
def terms_of(batch: Batch, covariates: Covariates | None, form: ModelForm) -> Terms:
    """`form` is "covariates", "additive" (with arms) or "interacted"."""
    x = np.ones((1, len(batch.z))) if covariates is None else covariates.standard
    names = () if covariates is None else covariates.labels
    if form == "covariates":
        return Terms(x, ("intercept", *names), batch.segments)
    arms = [f"arm {arm}" for arm in range(1, batch.arms)]
    products = [f"{arm}:{name}" for name in names for arm in arms] if form == "interacted" else []
    return Terms(x, ("intercept", *arms, *names, *products), batch.segments, batch.in_arm)


def columns_by_arm(arms: int, covariates: int) -> Array:
    """By arm, from the first treated one: the interacted model's columns that add to (intercept, covariates)."""
    products = arms + covariates + np.arange(covariates * (arms - 1)).reshape(covariates, arms - 1).T
    return np.column_stack([np.arange(1, arms), products])


@dataclass(eq=False)
class Fit:
    """A model fitted in each data set. The fields from `coefficients` on are its kernel's results.

    `likelihoods` are a logistic fit's probabilities of what was seen.
    """

    role: str
    terms: Terms
    weights: Array
    coefficients: Array
    factors: Array
    kept: Array
    ranks: Array
    status: Array
    residuals: Array
    likelihoods: Array = field(default_factory=lambda: UNSCALED)

    @cached_property
    def scores(self) -> Array:
        return self.weights * self.residuals

    @property
    def factored(self) -> tuple[Array, Array, Array]:
        """As the kernels take it."""
        return self.factors, self.kept, self.ranks

    def solve(self, vectors: Array) -> Array:
        """H^-1 v, where H is the derivative of the estimating equations. Vectors are by data set, row and column."""
        vectors = vectors[None].repeat(len(self.ranks), axis=0) if vectors.ndim == 2 else np.ascontiguousarray(vectors)
        return kernels.solve(self.factored, vectors)

    def reach(self, gradients: Array) -> Array:
        """g' H^-1 U: how far a unit's score moves each quantity whose gradient in the coefficients is g."""
        return self.terms.times(self.solve(gradients))

    def influence(self, gradients: Array, scores: Array | None = None) -> Array:
        """Each unit's score times its reach."""
        return self.terms.times(self.solve(gradients), self.scores if scores is None else scores)

    def orthonormal_basis(self) -> Array:
        """L^-1 U over the kept columns, which is L' H^-1 U; rows beyond a data set's rank are zero."""
        width = self.kept.shape[1]
        inside = np.arange(width) < self.ranks[:, None]
        segment, row, column = np.nonzero(np.tri(width, dtype=bool) & inside[:, :, None])
        gradients = np.zeros_like(self.factors)
        gradients[segment, column, self.kept[segment, row]] = self.factors[segment, row, column]
        return self.reach(gradients)

    @property
    def is_kept(self) -> Array:
        """By data set and column."""
        is_kept = np.zeros(self.kept.shape, bool)
        segment, place = np.nonzero(np.arange(self.kept.shape[1]) < self.ranks[:, None])
        is_kept[segment, self.kept[segment, place]] = True
        return is_kept

    def dropped(self) -> list[str]:
        """The columns that some data set left out."""
        return [label for label, is_kept in zip(self.terms.labels, self.is_kept.T) if not is_kept.all()]


def linear(role: str, terms: Terms, outcome: Array, weights: Array) -> Fit:
    results = kernels.least_squares(terms.matrix, outcome, weights, terms.segments.starts)
    return Fit(role, terms, weights, *results)


def logistic(
    role: str, terms: Terms, events: Array, weights: Array, as_glm: bool = False, offsets: Array = NO_OFFSETS
) -> Fit:
    """Without `offsets`, the first column must be 1."""
    results = kernels.logistic(terms.matrix, events, offsets, weights, terms.segments.starts, as_glm)
    return Fit(role, terms, weights, *results)


def poisson(
    role: str, terms: Terms, counts: Array, weights: Array, exposures: Array | None = None, with_shape: bool = False
) -> Fit:
    exposures = np.ones(len(counts)) if exposures is None else exposures
    results = kernels.poisson(terms.matrix, counts, exposures, weights, terms.segments.starts, with_shape)
    return Fit(role, terms, weights, *results)


@dataclass(eq=False)
class CoxFit(Fit):
    """Its terms, weights and residuals are in the order of the sorted `times`."""

    times: SortedTimes = field(kw_only=True)

    @cached_property
    def scores(self) -> Array:
        """The martingale residuals are weighted already."""
        return self.residuals

    def influence(self, gradients: Array, scores: Array | None = None) -> Array:
        """In the order in which the units were given. Its scores are Lin and Wei's (1989)."""
        times, predictor = self.times, self.terms.times(self.coefficients[:, None])[0]
        reach = self.reach(gradients)
        return times.unsorted(
            kernels.cox_scores(reach, predictor, self.weights, times.events, times.closes, times.opens)
        )


def proportional_hazards(role: str, terms: Terms, times: SortedTimes, weights: Array | None = None) -> CoxFit:
    """The terms and the weights are not yet sorted."""
    at_risk = times.in_some_risk_set
    weights = at_risk if weights is None else at_risk * weights[times.rows]
    terms = replace(terms, x=times.strata.parts.centred(terms.x.take(times.rows, axis=1), weights))
    terms.x *= at_risk
    results = kernels.cox(terms.matrix, times.events, times.closes, times.opens, weights, terms.segments.starts)
    return CoxFit(role, terms, weights, *results, times=times)


@shared
def span_of(covariates: Covariates) -> Fit:
    """A fit that serves only to project on the covariates."""
    ones = covariates.standard[0]
    terms = Terms(covariates.standard, ("intercept", *covariates.labels), covariates.segments)
    return linear("span", terms, ones, ones)


def projection(span: Fit, rows: Array) -> Array:
    return span.reach(span.terms.segments.cross(rows, span.terms.x))
