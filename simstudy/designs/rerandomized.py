"""Rerandomization on the Mahalanobis distance (Morgan and Rubin, 2012)."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace

import numpy as np
from scipy.special import gammaincinv

from simstudy.arrays import Array, as_list
from simstudy.designs.allocation import KnownPropensities, arm_sizes
from simstudy.designs.balance import balanced_sampler
from simstudy.designs.complete import Complete
from simstudy.designs.covariates import chosen_covariates, orthonormal_rows
from simstudy.designs.design import Randomization, Sampler
from simstudy.errors import InputError, check_probability, check_range
from simstudy.trial.records import Population

LEAST_ACCEPTANCE = 1e-6


@dataclass(frozen=True)
class Rerandomized(KnownPropensities):
    """Rerandomization: complete randomization of two arms, repeated until their covariates are balanced.

    An assignment is acceptable when the Mahalanobis distance between the arms' covariate means is below a threshold.
    Every acceptable assignment is equally likely.

    Parameters
    ----------
    p : float, default 0.5
        The proportion treated.
    acceptance : float, default 0.001
        The approximate proportion of assignments that are acceptable, from 1e-6 to 1. The threshold is this quantile of
        the distance's chi-squared limit.
    covariates : sequence of str, optional
        The covariates to balance; by default all. An incomplete one is balanced together with its missingness.

    References
    ----------
    Morgan and Rubin (2012) proposed the design, and Li and Ding (2020) give its analysis with regression adjustment.

    Examples
    --------
    >>> import pandas as pd
    >>> from simstudy import assign, designs
    >>> units = pd.DataFrame({"age": range(20, 80)})
    >>> assign(units, design=designs.Rerandomized(acceptance=0.05, covariates=["age"]), seed=1).balance.round(2)
               control  treated  standardized_difference
    covariate
    age           49.4     49.6                     0.01
    """

    p: float = 0.5
    _: KW_ONLY
    acceptance: float = 0.001
    covariates: Sequence[str] | None = None

    def __post_init__(self) -> None:
        for p in as_list(self.p):
            check_probability("design.p", p)
        for acceptance in as_list(self.acceptance):
            check_range("design.acceptance", acceptance, LEAST_ACCEPTANCE, 1)

    def sampler(self, population: Population) -> Sampler:
        if population.arms != 2:
            raise InputError(f"design=rerandomized is for two arms, not {population.arms}: use design=complete")
        n, basis = len(population), self.basis(population)
        control, treated = arm_sizes(n, np.array([1 - self.p, self.p]))
        # On an orthonormal basis, the distance is the squared sums over the treated times n (n - 1) / (n0 n1).
        bound = threshold(len(basis), self.acceptance) * control * treated / (n * (n - 1))
        return balanced_sampler(basis, int(treated), bound, self.acceptance)

    def propensities(self, population: Population) -> Array:
        """Those before rerandomization. They stay exact for equal arms, and hold in the limit otherwise."""
        return Complete(self.p).propensities(population)

    def describe_randomization(self) -> Randomization:
        # A subclass may have a sampler that does not keep the sizes.
        described = replace(super().describe_randomization(), fixed_arm_sizes=type(self) is Rerandomized)
        return replace(described, acceptance=self.acceptance, balanced=self.covariates)

    def basis(self, population: Population) -> Array:
        """Orthonormal rows that span the centred covariates to be balanced."""
        return orthonormal_rows(chosen_covariates(population, self.covariates, "rerandomized"))


def threshold(dimensions: int, acceptance: float) -> float:
    """The largest distance accepted."""
    return 2 * float(gammaincinv(dimensions / 2, acceptance)) if dimensions else math.inf
