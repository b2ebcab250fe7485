"""Limits for a fixed population of two arms: Zhao and Ding (2022), Lemma 1; Li and Ding (2020), Theorem 1."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import ndtri

from simstudy.arrays import Array
from simstudy.designs import Rerandomized
from simstudy.designs.limiting_distribution import RerandomizedLimit
from simstudy.errors import InputError
from simstudy.trial.records import Population, column_numbers


def fitted(values: Array, x: Array) -> Array:
    """The linear projection on centred x."""
    x = x - x.mean(axis=0)
    x = x[:, np.ptp(x, axis=0) > 0]
    x = x / x.std(axis=0)
    return x @ np.linalg.lstsq(x, values - values.mean(axis=0), rcond=1e-9)[0]


def variance(outcomes: Array, proportions: Array) -> float:
    """S0^2 / r0 + S1^2 / r1 - S_tau^2: n times the variance of the difference in means."""
    return float((outcomes.var(axis=0, ddof=1) / proportions).sum() - np.diff(outcomes).var(ddof=1))


def unexplained(outcomes: Array, seen: Array) -> float:
    """The variance of the effects, less what the covariates `seen` explain: what equation 20 cannot estimate."""
    effects = np.diff(outcomes)
    return float((effects - fitted(effects, seen)).var(ddof=1))


def min_variance(outcomes: Array, w: Array, proportions: Array, x: Array, left: float) -> Array:
    """The outcomes less their best adjustment on w, if the design leaves the proportion `left` of x's variance.

    Li and Ding (2020), section A2.3.
    """
    both = np.column_stack([outcomes @ proportions[::-1], w])
    both -= both.mean(axis=0)
    shrunk = both - (1 - np.sqrt(left)) * fitted(both, x)
    return outcomes - (both[:, 1:] @ np.linalg.lstsq(shrunk[:, 1:], shrunk[:, 0])[0])[:, None]


def variance_and_r2(outcomes: Array, x: Array, proportions: Array) -> tuple[float, float]:
    """V and R^2 of equations 5 and 6, for outcomes that are already adjusted."""
    total = variance(outcomes, proportions)
    return total, float(np.clip(variance(fitted(outcomes, x), proportions) / total, 0, 1)) if total > 0 else 0.0


def gains(
    population: Population, design: Rerandomized, covariates: Sequence[str] | None = None, level: float = 0.95
) -> pd.DataFrame:
    """Compute the asymptotic gains from regression adjustment and from rerandomization, each given the other.

    Parameters
    ----------
    population : Population
        A fixed population with two arms.
    design : designs.Rerandomized
        The designer's rerandomization.
    covariates : sequence of str, optional
        The covariates that the analyst adjusts for, which must be complete; by default all.
    level : float, default 0.95
        The probability of the central quantile range.

    Returns
    -------
    pandas.DataFrame
        The proportions by which the `variance` and the length of the `quantile_range` fall; a negative one is a loss.
        The index has two levels. `gain` is "analyst" for "lin" against "unadjusted", both under the design, and
        "designer" for the design against complete randomization, both with "lin". `precision` is "sampling" for the
        sampling distribution, and "estimated, design known" or "estimated, design unknown" for the limit of the
        distribution that the analyst estimates.

    References
    ----------
    Li and Ding (2020), section 7.

    Examples
    --------
    Adjustment can lose precision when the analyst lacks the covariate that the designer balanced.

    >>> import numpy as np
    >>> from simstudy import designs, theory
    >>> from simstudy.scenarios.rerandomization import rerandomization
    >>> population = rerandomization(np.random.default_rng(1), 100_000, rho=0.0)
    >>> table = theory.gains(population, designs.Rerandomized(covariates=["x"]), ["w"])
    >>> round(float(table.loc[("analyst", "sampling"), "variance"]), 1)
    -1.0
    """
    w = population.covariates[:, list(column_numbers(population.names, covariates, "covariate"))]
    if population.arms != 2 or np.isnan(w).any():
        raise InputError("gains needs two arms and complete covariates: choose others")
    x, outcomes, proportions = design.basis(population).T, population.outcomes, design.propensities(population)[0]
    unadjusted, lin = outcomes, outcomes - fitted(outcomes, w)

    def spread(adjusted: Array, rerandomized: bool, seen: Array | None = None) -> Array:
        """With the covariates `seen` by the analyst, the estimated distribution (Theorems 6 and 7)."""
        total, r2 = variance_and_r2(adjusted, x, proportions)
        unseen = 0.0 if seen is None else unexplained(outcomes, seen)
        if not rerandomized:
            return np.array([total + unseen, np.sqrt(total + unseen) * ndtri((1 + level) / 2)])
        law = RerandomizedLimit(r2 * total / (total + unseen), x.shape[1], design.acceptance)
        return np.array([(total + unseen) * law.var(), np.sqrt(total + unseen) * law.ppf((1 + level) / 2)])

    views = {"sampling": (True, None), "estimated, design known": (True, np.column_stack([w, x]))}
    views["estimated, design unknown"] = (False, w)
    rows = {("analyst", name): 1 - spread(lin, *view) / spread(unadjusted, *view) for name, view in views.items()}
    rows |= {("designer", name): 1 - spread(lin, *view) / spread(lin, False, view[1]) for name, view in views.items()}
    index = pd.MultiIndex.from_tuples(list(rows), names=["gain", "precision"])
    return pd.DataFrame(list(rows.values()), index, ["variance", "quantile_range"])
