"""A small and awkward trial, to measure the default analysis. Our own design."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from scipy.special import ndtri

from simstudy.arrays import Array
from simstudy.designs.allocation import arm_sizes, labels
from simstudy.errors import InputError, check_choice, check_probability, check_range, whole_number
from simstudy.trial.records import Population


def small_trial(
    rng: np.random.Generator,
    n: int,
    covariates: int = 5,
    r2: float = 0.0,
    outcome: Literal["normal", "skewed", "binary"] = "normal",
    risk: float = 0.3,
    allocation: Sequence[float] = (1, 1),
    missing_outcomes: float = 0.0,
    missing_covariates: float = 0.0,
    strata: int = 0,
    clusters: int = 0,
    icc: float = 0.2,
    lognormal_covariates: bool = False,
    *,
    effect: float = 0.0,
    rare_levels: int = 0,
    outliers: int = 0,
    near_copy: bool = False,
    skewness: float = 1.0,
) -> Population:
    """A small trial with awkward features, to measure the default analysis.

    The scenario is ours. The units may form clusters, whose sizes are 1 plus a multinomial count with Dirichlet(5, …,
    5) probabilities. The units, or else the clusters, may be split evenly into strata. Within each stratum they are
    given arms in the ratio allocation, for the design Shuffled to permute.

    The covariates start as independent standard normal variables u1, u2, …, and with clusters u1 has the intraclass
    correlation icc. The analyst sees x1 = u1 + 20 and x2 = u2, or exp(u1) + 20 and exp(u2) if lognormal_covariates is
    true. Further covariates are unrelated to the outcome, and are in turn binary (u > 0.5), lognormal and normal.

    A unit's score is √(r2 / 2)·(u1 + u2) + √(1 − r2)·e, plus effect in every arm but the control. The error e is
    standard normal, with the intraclass correlation icc within clusters, or within strata if there are no clusters. A
    normal outcome is the score, and a skewed outcome is exp(skewness·score). A binary outcome is 1 if the score
    exceeds the standard normal quantile of 1 − risk.

    Three troubles give some units a high leverage. With rare_levels, that many further covariates mark levels that
    1, 2, 3, … units have. With outliers, x2 is 100 times too large in that many units. With near_copy, a further
    covariate is x1 in other units, rounded, and mistyped for one unit.

    Each of x1 and x2 is missing with probability missing_covariates, and the outcome with probability missing_outcomes,
    completely at random.

    The parameters covariates, strata and clusters give the number of each, where 0 means none. The parameter outcome
    chooses the type of outcome, r2 is the proportion of the score's variance that u1 and u2 explain, and risk is the
    risk of a binary outcome under control.
    """
    check_choice("scenario.outcome", outcome, ("normal", "skewed", "binary"))
    check_probability("scenario.risk", risk)
    check_range("scenario.skewness", skewness, 0, 10)
    fractions = {"r2": r2, "icc": icc, "missing_outcomes": missing_outcomes, "missing_covariates": missing_covariates}
    for name, value in fractions.items():
        check_range(f"scenario.{name}", value, 0, 1)
    count = whole_number("scenario.covariates", covariates, 0)
    cluster, stratum, z = _layout(rng, n, allocation, strata, clusters)

    def correlated(groups: Array | None) -> Array:
        if groups is None:
            return rng.standard_normal(n)
        return np.sqrt(icc) * rng.standard_normal(n)[groups] + np.sqrt(1 - icc) * rng.standard_normal(n)

    x = np.column_stack([correlated(cluster), rng.standard_normal((n, max(count - 1, 1)))])
    score = np.sqrt(r2 / 2) * (x[:, 0] + x[:, 1]) + np.sqrt(1 - r2) * correlated(
        stratum if cluster is None else cluster
    )
    scores = score[:, None] + effect * (np.arange(len(allocation)) > 0)
    outcomes = {"normal": scores, "skewed": np.exp(skewness * scores), "binary": scores > ndtri(1 - risk)}[outcome]
    x[:, 2::3], x[:, 3::3] = x[:, 2::3] > 0.5, np.exp(x[:, 3::3])
    if lognormal_covariates:
        x[:, :2] = np.exp(x[:, :2])
    x[:, 0] += 20  # as far from 0 as height is
    if outliers:
        x[rng.permutation(n)[: whole_number("scenario.outliers", outliers, 0)], 1] *= 100
    troubles = _rare_levels(rng, n, rare_levels) + ([_near_copy(rng, x[:, 0])] if near_copy else [])
    x[:, :2][rng.random((n, 2)) < missing_covariates] = np.nan
    return Population(
        outcomes,
        np.column_stack([x[:, :count], *troubles]),
        observed=rng.random(n) >= missing_outcomes if missing_outcomes else None,
        strata=stratum,
        clusters=cluster,
        propensities=np.eye(len(allocation))[z],
    )


def _rare_levels(rng: np.random.Generator, n: int, count: int) -> list[Array]:
    return [rng.permutation(n) <= level for level in range(whole_number("scenario.rare_levels", count, 0))]


def _near_copy(rng: np.random.Generator, x: Array) -> Array:
    copy = np.round(88.4 * x, 1)
    copy[rng.integers(len(x))] += 100
    return copy


def _layout(
    rng: np.random.Generator, n: int, allocation: Sequence[float], strata: int, clusters: int
) -> tuple[Array | None, Array | None, Array]:
    """Each unit's cluster, stratum and arm."""
    strata, clusters = whole_number("scenario.strata", strata, 0), whole_number("scenario.clusters", clusters, 0)
    if not strata * len(allocation) <= (clusters or n) <= n:
        raise InputError("each cluster needs a unit, and each stratum a unit or cluster for each arm: raise n")
    members = np.arange(n)
    if clusters:
        members = labels(1 + rng.multinomial(n - clusters, rng.dirichlet(np.full(clusters, 5.0))))
    sizes = arm_sizes(clusters or n, np.full(strata or 1, 1 / (strata or 1)))
    arms = np.concatenate([labels(arm_sizes(size, np.divide(allocation, sum(allocation)))) for size in sizes])
    return members if clusters else None, labels(sizes)[members] if strata else None, arms[members]
