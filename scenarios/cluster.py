"""Clusters of unequal size with incomplete covariates, for Zhao and Ding (2022), section 7.2. Our own design."""

import numpy as np

from simstudy.errors import check_range
from simstudy.scenarios.variations import checked_noise, documents_variations, varied
from simstudy.trial.records import Population


@documents_variations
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
    """A cluster-randomized trial with unequal clusters and an incomplete covariate.

    The scenario is ours, and tests section 7.2 of Zhao and Ding (2022). There are n / mean_size clusters, after
    rounding. Each has a weight w, uniform on (0.3, 1.7), and independent standard normal terms a, b and c. Every
    cluster has one unit, and each other unit joins a cluster with probability proportional to w.

    Each of the covariates x1 and x2 is 0.5 c plus an independent standard normal variable. The potential outcomes are
    Y(0) = x1 + x2 + M + 1.5 (w − 1) + 0.3 a + noise·ε and Y(1) = Y(0) + effect + 0.5 x1 + 0.4 b, where ε is standard
    normal. Larger clusters therefore have higher outcomes, which a regression on cluster totals can adjust for and one
    on units cannot.

    M indicates that x2 is missing, which has probability 0.3 if x2 > 0 and 0.1 otherwise.

    The parameter mean_size is the mean number of units in a cluster, effect is the expected treatment effect, and noise
    is the SD of a unit's error.
    """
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
