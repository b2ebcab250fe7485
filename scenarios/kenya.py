"""A synthetic stand-in for the trial of Duflo, Kremer and Robinson (2011), as Zhao and Ding (2022) use it.

No farmer here is real. The missingness patterns and their counts, and the covariates' means, follow the trial.
"""

import numpy as np
from scipy.special import expit, ndtri

from simstudy.designs.allocation import arm_sizes, labels
from simstudy.scenarios.variations import documents_variations, varied
from simstudy.trial.records import Population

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


@documents_variations
def kenya(
    rng: np.random.Generator,
    n: int,
    *,
    effect: float = 0.6,
    n_covariates: int = 27,
    missing_covariates: float = 0.0,
    missing_outcomes: float = 0.0,
) -> Population:
    """A synthetic stand-in for the fertilizer trial of Duflo, Kremer and Robinson (2011).

    The scenario is ours, and no farmer in it is real. The means of the incomplete covariates and the missingness
    patterns follow the trial as Zhao and Ding (2022) analyse it in section 6. Farmers are spread evenly over 16
    schools. A farmer's unobserved wealth is W = 0.35 s + 0.94 e, where s is the normal score of the school's random
    rank and e is standard normal.

    There are 27 covariates. Ten are functions of a normal score whose correlation with W is about r. Of these, eight
    are indicators, with these means and correlations: used_fertilizer (0.43, r = 0.5), gender (0.44, r = 0.1),
    mud_walls (0.88, r = −0.7), thatch_roof (0.53, r = −0.6), mud_floor (0.86, r = −0.7), class_5_parent (0.5, r = 0.1),
    and starter_kit and demonstration (each 0.5, r = 0). Education (r = 0.5) is normal with mean 7.05 and SD 4.3,
    rounded and raised to 0 if negative. Income (r = 0.6) is lognormal with mean 2,700 and SD 6,600. The rest are the
    product of starter_kit and demonstration, and the 16 school indicators.

    The outcome is binary, with log odds η(z) = −0.86 + 0.6 W + 0.9 (used_fertilizer − 0.43) + 0.2 starter_kit + z
    (effect + 0.25 W) in arm z. The number of farmers with Y(z) = 1 is fixed at the rounded sum of their probabilities.
    They are those with the highest η(z) + ε, where ε is standard logistic and the same in both arms.

    Seven covariates are incomplete. The nine missingness patterns of that paper's Table 2 occur in their observed
    proportions, so that 716 of 877 farmers have no missing value. The patterns are allotted by a score whose
    correlation with W is about −0.4, so poorer farmers tend to lack more covariates.

    The parameter effect is the log odds ratio of treatment for a farmer with W = 0.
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
