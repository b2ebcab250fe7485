"""Zhao and Ding (2022), section 5: two of three covariates are missing more often among the severely ill."""

from typing import Any

import numpy as np

from simstudy.errors import check_choice, check_range
from simstudy.scenarios.variations import checked_noise, documents_variations, varied
from simstudy.trial.records import Population, Trial


@documents_variations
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
    """Two of three covariates are missing, with a probability that depends on an unobserved illness.

    This is the scenario of Zhao and Ding (2022), section 5. A unit is severely ill (C = 1) with probability 0.2, and
    otherwise well (C = 0). Given C, the covariates x1, x2 and x3 are independent and normal, with mean C and SD 1. Let
    S be their sum, whether they are observed or not, and let M2 and M3 indicate that x2 and x3 are missing.

    The potential outcome in arm z is Y(z) = 5 C + B + k (2z − 1)(0.5 + 0.5 C) S + noise·ε(z), where ε(0) and ε(1) are
    independent and standard normal. In model i, k = 2 and B = 0, so missingness is unrelated to the outcome given C. In
    model ii, k = 1 and B = 2 (M2 + M3). In model iii, k = 1 and B = M2 + M3 + M2·M3 + 5 M2·S. Each arm's outcomes are
    then centred at 0, and effect is added to Y(1).

    The covariate x1 is always observed. Each of x2 and x3 is missing independently, with probability missing_ill for an
    ill unit and missing_well for a well one.

    The parameter model chooses among the three models, effect is the exact average effect in the population, and noise
    is the SD of the errors.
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

    from simstudy.analysis.real_trial import estimate

    data = pd.DataFrame(trial.x, columns=list(trial.names)).assign(y=trial.y, z=trial.z)
    test = {"randomization_test": draws, "randomization_interval": True, "seed": int(rng.integers(2**32))}
    options: dict[str, Any] = {"estimator": "lin", "missing": "mim", "variance": "hc0", **test}
    row = estimate(data, outcome="y", treatment="z", covariates=trial.names, **options).iloc[0]
    return row["estimate"], row["se"], row["randomization_lower"], row["randomization_upper"]
