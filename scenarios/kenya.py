"""A synthetic stand-in for the trial of Duflo, Kremer and Robinson (2011), as Zhao and Ding (2022) use it.

No farmer here is real. The missingness patterns and their counts, and the covariates' means, follow the trial.
"""

import numpy as np
from scipy.special import expit, ndtri

from simstudy.designs.allocation import arm_sizes, labels
from simstudy.scenarios.variations import varied
from simstudy.trial import Population

INCOMPLETE = ("used_fertilizer", "gender", "mud_walls", "education", "income", "thatch_roof", "mud_floor")
COMPLETE = ("starter_kit", "kit_and_demonstration", "demonstration", "class_5_parent")
SCHOOLS = 16
# Zhao and Ding's Table 2: 1 marks a missing covariate. The poorest farmers get the last patterns.
PATTERNS = {
    "0000000": 716,
    "0100000": 19,
    "0001000": 1,
    "1000000": 1,
    "0100100": 1,
    "0000100": 59,
    "0010011": 2,
    "1011111": 71,
    "1111111": 7,
}


def kenya(
    rng: np.random.Generator,
    n: int,
    *,
    effect: float = 0.6,
    n_covariates: int = 27,
    missing_covariates: float = 0.0,
    missing_outcomes: float = 0.0,
) -> Population:
    """A latent wealth drives the covariates, the outcome, the effect and who lacks which covariates.

    `effect` is the log odds ratio for a farmer of average wealth.
    """
    school = rng.permutation(np.arange(n) % SCHOOLS)
    wealth = 0.35 * _normal_scores(rng.standard_normal(SCHOOLS))[school] + 0.94 * rng.standard_normal(n)

    def related(correlation: float) -> np.ndarray:
        return _normal_scores(correlation * wealth + np.sqrt(1 - correlation**2) * rng.standard_normal(n))

    def indicator(mean: float, correlation: float) -> np.ndarray:
        return related(correlation) > ndtri(1 - mean)

    spread = np.sqrt(np.log1p((6600 / 2700) ** 2))
    incomplete = np.column_stack(
        [
            indicator(0.43, 0.5),
            indicator(0.44, 0.1),
            indicator(0.88, -0.7),
            np.clip(np.round(7.05 + 4.3 * related(0.5)), 0, None),
            2700 * np.exp(spread * related(0.6) - spread**2 / 2),
            indicator(0.53, -0.6),
            indicator(0.86, -0.7),
        ]
    )
    kit, demonstration = indicator(0.5, 0), indicator(0.5, 0)
    complete = np.column_stack([kit, kit & demonstration, demonstration, indicator(0.5, 0.1), np.eye(SCHOOLS)[school]])

    risk = -0.86 + 0.6 * wealth + 0.9 * (incomplete[:, 0] - 0.43) + 0.2 * kit
    risks = expit(np.column_stack([risk, risk + effect + 0.25 * wealth]))
    # Thresholds at the quantiles of one latent draw keep each arm's rate at its expectation in every population.
    appetite = np.column_stack([risk, risk + 0.25 * wealth]) + rng.logistic(size=(n, 1))
    outcomes = appetite.argsort(axis=0).argsort(axis=0) >= np.round(n * (1 - risks.mean(axis=0)))

    counts = arm_sizes(n, np.array(list(PATTERNS.values())) / sum(PATTERNS.values()))
    masks = np.array([[digit == "1" for digit in pattern] for pattern in PATTERNS])
    incomplete[masks[labels(counts)][related(-0.4).argsort().argsort()]] = np.nan
    names = (*INCOMPLETE, *COMPLETE, *(f"school{number + 1}" for number in range(SCHOOLS)))
    population = Population(outcomes, np.column_stack([incomplete, complete]), names=names)
    return varied(population, rng, n_covariates, missing_covariates, missing_outcomes)


def _normal_scores(values: np.ndarray) -> np.ndarray:
    return ndtri((values.argsort().argsort() + 0.5) / len(values))
