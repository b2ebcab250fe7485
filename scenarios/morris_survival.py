"""The worked example of Morris, White and Crowther (2019): Weibull event times under proportional hazards."""

import numpy as np

from simstudy.errors import check_positive
from simstudy.random.joint_streams import takes_joint_streams
from simstudy.scenarios.variations import documents_variations, varied
from simstudy.trial.records import Population


@takes_joint_streams
@documents_variations
def morris_survival(
    rng: np.random.Generator,
    n: int,
    gamma: float = 1.0,
    rate: float = 0.1,
    effect: float = -0.5,
    follow_up: float = 5.0,
    *,
    n_covariates: int = 0,
    missing_covariates: float = 0.0,
    missing_outcomes: float = 0.0,
) -> Population:
    """Weibull event times under proportional hazards.

    This is the worked example of Morris, White and Crowther (2019). There are no covariates. In arm z, the hazard at
    time t is rate·gamma·t^(gamma − 1)·exp(effect·z), and both potential times come from one exponential draw. Times are
    censored at follow_up, and there is no dropout.

    The parameter gamma is the Weibull shape, for which 1 gives exponential times; rate is the cumulative hazard at t =
    1 under control; and effect is the log hazard ratio.
    """
    for name, value in (("gamma", gamma), ("rate", rate), ("follow_up", follow_up)):
        check_positive(f"scenario.{name}", value)
    times = ((rng.exponential(size=n) / (rate * np.exp([0, effect])[:, None])) ** (1 / gamma)).T
    population = Population(np.minimum(times, follow_up), events=times <= follow_up)
    return varied(population, rng, n_covariates, missing_covariates, missing_outcomes)


def truth(effect: float) -> dict[str, float]:
    return {"log_hr": effect}
