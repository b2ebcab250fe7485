"""Clusters of unequal size with incomplete covariates, for Zhao and Ding (2022), section 7.2. Our own design."""

import numpy as np

from simstudy.errors import check_range
from simstudy.scenarios.variations import checked_noise, varied
from simstudy.trial import Population


def cluster(
    rng: np.random.Generator,
    n: int,
    mean_size: float = 12.0,
    effect: float = 0.5,
    *,
    noise: float = 1.0,
    n_covariates: int = 2,
    missing_covariates: float = 0.0,
    missing_outcomes: float = 0.0,
) -> Population:
    """Larger clusters have higher outcomes, which cluster totals can adjust for and a unit-level fit cannot."""
    check_range("scenario.mean_size", mean_size, 1, n / 2)
    count = round(n / mean_size)
    weight = rng.uniform(0.3, 1.7, count)
    clusters = np.concatenate([np.arange(count), rng.choice(count, n - count, p=weight / weight.sum())])
    context, shock, gain = rng.standard_normal((3, count))[:, clusters]
    x = rng.standard_normal((n, 2)) + 0.5 * context[:, None]
    missing = rng.random(n) < np.where(x[:, 1] > 0, 0.3, 0.1)

    control = x.sum(axis=1) + missing + 1.5 * (weight[clusters] - 1) + 0.3 * shock
    control += checked_noise(noise) * rng.standard_normal(n)
    treated = control + effect + 0.5 * x[:, 0] + 0.4 * gain
    x[missing, 1] = np.nan
    population = Population(np.column_stack([control, treated]), x, clusters=clusters)
    return varied(population, rng, n_covariates, missing_covariates, missing_outcomes)
