"""The Variance interface: the uncertainty of fitted arm means, and the distribution that intervals refer to."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from simstudy.arrays import Array
from simstudy.estimators.fitted import ArmMeans
from simstudy.estimators.requirements import Requirement
from simstudy.estimators.sizes import Level

Fitted = TypeVar("Fitted", bound=ArmMeans)


@dataclass
class StudentT:
    """`dof` gives each data set's degrees of freedom, from the estimand's gradient."""

    dof: Callable[[Array], Array]

    @classmethod
    def on(cls, dof: Array) -> "StudentT":
        """With the same degrees of freedom for every estimand."""
        return cls(lambda gradient: np.asarray(dof, float))


@dataclass
class NonNormal:
    """By data set, the error's `quantile` over its SE at a probability, and its upper `tail` beyond such a ratio."""

    quantile: Callable[[float], Array]
    tail: Callable[[Array], Array]


@dataclass
class Uncertainty:
    """`covariance` is that of the arm means, by data set. Without a `reference`, intervals are normal.

    A variance that is no quadratic form in the estimand's gradient gives a function of the gradient in its place,
    which returns the variance and its degrees of freedom together. For an interval that allows for skewness, the pooled
    variance and the third cumulant follow them.
    `status` has flags to add to the fit's. `fallback` is a covariance to use where the first gives a negative variance.
    `p_value` takes the place of that of a method's own test.
    """

    covariance: Array | Callable[[Array], tuple[Array, ...]]
    reference: StudentT | NonNormal | None = None
    status: Array | int = 0
    fallback: Array | None = None
    p_value: Array | None = None

    @classmethod
    def of_difference(cls, variance: Array, reference: NonNormal | None = None) -> "Uncertainty":
        """Where only the variance of two arms' difference is defined. Put in one arm, it gives that."""
        return cls(variance[:, None, None] * np.diag([0.0, 1.0]), reference)


@dataclass(frozen=True, kw_only=True, eq=False)
class Variance(Generic[Fitted]):
    """A variance applies only to the methods that offer it.

    reads: the kind of fit that it is computed from.
    compute: gives the uncertainty of such a fit; None for the bootstrap, which repeats the whole analysis instead, and
        for the score interval, which a plan adds to another variance.
    needs: what must hold for it to apply.
    can_be_negative: a negative value gives no SE. Otherwise it is rounding error, and counts as 0.
    random_proportions: where strata or patterns are pooled, it adds the variance of their proportions.
    pools_dof: where they are pooled, it takes Satterthwaite's degrees of freedom, and not a normal interval.
    large_sample: it makes no allowance for the coefficients that were fitted, so is too small in a small trial.
    large_strata: it is too small where the strata hold only a few units of an arm.
    follows_design: it allows for a design that balances factors or pairs, and is the default under one.
    is_needed: by their clusters or rows, marks the data sets in which it replaces its uncorrected form as default.
    takes: the options that it cannot do without.
    uses_rerandomization, description: as for a Method.
    """

    name: str
    citation: str
    reads: type[Fitted]
    compute: Callable[[Fitted], Uncertainty] | None
    needs: tuple[Requirement, ...] = ()
    can_be_negative: bool = False
    random_proportions: bool = False
    pools_dof: bool = False
    large_sample: bool = False
    large_strata: bool = False
    follows_design: bool = False
    is_needed: Callable[[Level], Array] | None = None
    uses_rerandomization: bool = False
    takes: tuple[str, ...] = ()
    description: str = ""

    @property
    def resamples(self) -> bool:
        return self.compute is None


def quadratic_form(matrices: Array, vectors: Array) -> Array:
    return (
        (matrices * vectors[:, :, None] * vectors[:, None, :]).reshape(len(vectors), vectors.shape[1] ** 2).sum(axis=1)
    )
