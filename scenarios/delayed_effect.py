"""A trial with event times, staggered entry, dropout and an effect that starts after a delay. Our own design."""

import numpy as np

from simstudy.errors import check_positive, check_range
from simstudy.scenarios.prognostic_factors import LEVELS, PROBABILITIES, drawn_strata
from simstudy.scenarios.variations import documents_variations, varied
from simstudy.trial.records import Population

NODES, WEIGHTS = np.polynomial.hermite_e.hermegauss(40)


@documents_variations
def delayed_effect(
    rng: np.random.Generator,
    n: int,
    effect: float = -0.5,
    delay: float = 3.0,
    median: float = 12.0,
    accrual: float = 12.0,
    follow_up: float = 18.0,
    dropout: float = 0.005,
    prognostic: float = 0.5,
    *,
    n_covariates: int = 1,
    missing_covariates: float = 0.0,
    missing_outcomes: float = 0.0,
) -> Population:
    """A trial with event times, staggered entry, dropout and an effect that starts after a delay.

    The scenario is ours. Each unit has a standard normal covariate x1 and belongs to one of six strata, which cross two
    independent factors: stage, with probabilities 0.4 and 0.6, and site, with probabilities 0.5, 0.3 and 0.2. The
    stratum's level L is −1.5, −0.5 or 0 for the sites in the first stage and 0, 0.5 or 2.5 in the second, standardized
    to mean 0 and SD 1.

    Under control, a unit has the constant hazard (log 2 / median)·exp(prognostic·(x1 + L)). Under treatment, its hazard
    is the same until the time delay after its entry, and exp(effect) times as high from then on. Both potential times
    come from one exponential draw.

    Units enter uniformly between the times 0 and accrual, and the analysis takes place at accrual + follow_up. An event
    time is censored at the analysis, or at an independent exponential time of dropout if that comes first.

    The parameter effect is the log hazard ratio after the delay, given x1 and the stratum; median is the median event
    time of a control unit with x1 + L = 0; prognostic is the log hazard ratio for one SD of x1 or of L; and dropout is
    the hazard of dropout. All times are in one unit, such as months.
    """
    for name, value in (("delay", delay), ("accrual", accrual), ("follow_up", follow_up), ("dropout", dropout)):
        check_range(f"scenario.{name}", value, 0)
    check_positive("scenario.median", median)
    strata, factors = drawn_strata(rng, n)
    x, entry = rng.standard_normal(n), np.sort(rng.uniform(0, accrual, n))
    control = rng.exponential(size=n) / (np.log(2) / median * np.exp(prognostic * (x + LEVELS[strata])))
    treated = control + np.maximum(control - delay, 0) * np.expm1(-effect)
    lost = rng.exponential(size=n) / dropout if dropout else np.inf
    times, censored = np.column_stack([control, treated]), np.minimum(accrual + follow_up - entry, lost)[:, None]
    population = Population(np.minimum(times, censored), x, factors=factors, events=times <= censored)
    return varied(population, rng, n_covariates, missing_covariates, missing_outcomes)


def truth(effect: float, delay: float, median: float, prognostic: float, horizon: float) -> dict[str, float]:
    """The differences are integrals over the strata and the covariate.

    The methods estimate one and the same hazard ratio only if there is no effect, or if there is neither a delay nor a
    prognostic variable. Otherwise no true hazard ratio is given.
    """
    hazards = np.log(2) / median * np.exp(prognostic * (NODES[:, None] + LEVELS))
    weights, before = np.outer(WEIGHTS / WEIGHTS.sum(), PROBABILITIES), min(delay, horizon)
    by_arm = []
    for later in (hazards, hazards * np.exp(effect)):
        reached, rest = np.exp(-hazards * before), later * (horizon - before)
        # The area up to the delay is the same in both arms.
        by_arm.append(
            [(weights * part).sum() for part in (reached * np.exp(-rest), -reached * np.expm1(-rest) / later)]
        )
    survival, mean = np.subtract(by_arm[1], by_arm[0])
    is_constant = effect == 0 or delay == prognostic == 0
    return {"log_hr": effect if is_constant else np.nan, "survival_difference": survival, "rmst_difference": mean}
