"""Linear and logistic fits to a batch, and the pieces of their estimating equations."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simstudy import kernels
from simstudy.estimators.batch import Batch, Segments, shared
from simstudy.estimators.covariates import Covariates
from simstudy.trial import Array


@dataclass(eq=False)
class Terms:
    """A design matrix in R's order: intercept, arms, covariates, then arms by covariates.

    `arms` is 1 where it has no arm indicators.
    """

    matrix: Array
    labels: tuple[str, ...]
    segments: Segments
    arms: int = 1

    def arm_means(self) -> Array:
        """By arm and column: the weights on the coefficients that give each arm's mean at centred covariates."""
        rows = np.eye(self.arms, len(self.matrix))
        rows[:, 0] = 1
        return rows


@shared
def terms_of(batch: Batch, covariates: Covariates | None, form: str) -> Terms:
    """`form` is "covariates", "additive" (with arms) or "interacted"."""
    x = np.ones((1, len(batch.z))) if covariates is None else covariates.standard
    names = () if covariates is None else covariates.labels
    if form == "covariates":
        return Terms(x, ("intercept", *names), batch.segments)
    arms, treated = [f"arm {arm}" for arm in range(1, batch.arms)], batch.in_arm[1:]
    products = [f"{arm}:{name}" for name in names for arm in arms] if form == "interacted" else []
    labels = ("intercept", *arms, *names, *products)
    matrix = np.empty((len(labels), len(batch.z)))
    matrix[0], matrix[1 : batch.arms], matrix[batch.arms : batch.arms + len(names)] = 1, treated, x[1:]
    if products:
        np.multiply(x[1:, None], treated, out=matrix[-len(products) :].reshape(len(names), len(arms), -1))
    return Terms(matrix, labels, batch.segments, batch.arms)


def columns_by_arm(arms: int, covariates: int) -> Array:
    """By arm, from the first treated one: the interacted design's columns that add to (intercept, covariates)."""
    products = arms + covariates + np.arange(covariates * (arms - 1)).reshape(covariates, arms - 1).T
    return np.column_stack([np.arange(1, arms), products])


@dataclass(eq=False)
class Fit:
    """A model fitted in each data set. The fields from `coefficients` on are its kernel's results.

    `extra` is each unit's leverage in a linear fit, and its fitted chance of what was seen in a logistic one.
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
    extra: Array

    @cached_property
    def scores(self) -> Array:
        return self.weights * self.residuals

    def solve(self, vectors: Array) -> Array:
        """H^-1 v, where H is the derivative of the estimating equations. Vectors are by data set, row and column."""
        vectors = vectors[None].repeat(len(self.ranks), axis=0) if vectors.ndim == 2 else np.ascontiguousarray(vectors)
        return kernels.solve(self.factors, self.kept, self.ranks, vectors)

    def reach(self, gradients: Array) -> Array:
        """g' H^-1 U: how far a unit's score moves each quantity whose gradient in the coefficients is g."""
        return kernels.predict(self.terms.matrix, self.solve(gradients), self.terms.segments.starts)

    def influence(self, derivatives: Array) -> Array:
        """Each unit's effect, through this fit, on quantities with these derivatives in the linear predictors."""
        return self.scores * self.reach(self.terms.segments.cross(derivatives, self.terms.matrix))

    def dropped(self) -> list[str]:
        """The columns that some data set left out."""
        counts = np.zeros(len(self.terms.labels), int)
        for kept, rank in zip(self.kept, self.ranks):
            counts[kept[:rank]] += 1
        return [label for label, count in zip(self.terms.labels, counts) if count < len(self.ranks)]


def linear(role: str, terms: Terms, outcome: Array, weights: Array) -> Fit:
    results = kernels.least_squares(terms.matrix, outcome, weights, terms.segments.starts, terms.arms)
    return Fit(role, terms, weights, *results)


def logistic(role: str, terms: Terms, events: Array, weights: Array, as_glm: bool = False) -> Fit:
    results = kernels.logistic(terms.matrix, events, weights, terms.segments.starts, terms.arms, as_glm)
    return Fit(role, terms, weights, *results)
