"""Zhao and Ding (2022), section 5: two of three covariates are missing more often among the severely ill."""

from typing import Any

import numpy as np

from simstudy.errors import check_choice, check_range
from simstudy.scenarios.variations import checked_noise, varied
from simstudy.trial import Population, Trial


def missing_covariates(
    rng: np.random.Generator,
    n: int,
    model: str = "i",
    missing_ill: float = 0.1,
    missing_well: float = 0.05,
    *,
    effect: float = 0.0,
    noise: float = 1.0,
    n_covariates: int = 3,
    missing_covariates: float = 0.0,
    missing_outcomes: float = 0.0,
) -> Population:
    """Missingness is unrelated to the outcome given the class in model i, adds to it in ii, and interacts in iii.

    Each arm's outcomes are centred, so the true effect is exactly `effect`.
    """
    check_choice("scenario.model", model, ("i", "ii", "iii"))
    check_range("scenario.missing_ill", missing_ill, 0, 1)
    check_range("scenario.missing_well", missing_well, 0, 1)
    ill = rng.random(n) < 0.2
    x = rng.standard_normal((n, 3)) + ill[:, None]
    missing = rng.random((n, 3)) < np.where(ill, missing_ill, missing_well)[:, None]
    missing[:, 0] = False  # the paper prints 1, but its text makes this covariate complete

    total, count = x.sum(axis=1), missing.sum(axis=1)
    half_effect = total * np.where(ill, 1.0, 0.5) * (2 if model == "i" else 1)
    baseline = 5.0 * ill
    if model == "ii":
        baseline += 2 * count
    if model == "iii":
        baseline += count + missing[:, 1] * (missing[:, 2] + 5 * total)
    outcomes = baseline[:, None] + np.outer(half_effect, [-1, 1])
    outcomes += checked_noise(noise) * rng.standard_normal((n, 2))
    population = Population(outcomes - outcomes.mean(axis=0) + [0, effect], np.where(missing, np.nan, x))
    return varied(population, rng, n_covariates, missing_covariates, missing_outcomes)


def inverted_test(trial: Trial, rng: np.random.Generator, draws: int = 39) -> tuple[float, float, float, float]:
    """An estimator for a study: `lin` with `mim`, and the interval from inverting its randomization test."""
    import pandas as pd

    from simstudy.experiments.real_trial import estimate

    data = pd.DataFrame(trial.x, columns=list(trial.names)).assign(y=trial.y, z=trial.z)
    test = {"randomization_test": draws, "randomization_interval": True, "seed": int(rng.integers(2**32))}
    options: dict[str, Any] = {"estimator": "lin", "missing": "mim", "variance": "hc0", **test}
    row = estimate(data, outcome="y", treatment="z", covariates=trial.names, **options).iloc[0]
    return row["estimate"], row["se"], row["randomization_lower"], row["randomization_upper"]
