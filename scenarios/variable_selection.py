"""Experiment 1 of Brookhart et al. (2006), as Luijken and Penning de Vries (2020) replicated it in R."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy.special import expit, ndtr

from simstudy import kernels
from simstudy.arrays import Array
from simstudy.errors import check_choice
from simstudy.random.r_random import RRandom
from simstudy.status import Status
from simstudy.trial.records import Trial

# The replication sampled its seeds once, and gave the first 1,000 to n = 500 and the next 1,000 to n = 2,500.
FIRST_SEED, SEED_POOL, SEEDS_A_SIZE, SECOND_SIZE = 8131, 10**8, 1000, 2500
MOST_STEPS = 25
# Newton's method doubles the digits, so a step this short leaves an error of about 1e-8.
LAST_STEP = 1e-4


def variable_selection(rng: RRandom, n: int, effect: float = 0.5) -> Trial:
    """A cohort with a confounder, a predictor of the outcome alone, and an instrument.

    This is Experiment 1 of Brookhart et al. (2006), in which the exposure z is not randomized. The covariates x1, x2
    and x3 are independent and standard normal. A unit is exposed with probability Φ(0.5·x1 + 0.75·x3). Its outcome is a
    Poisson count whose mean has the logarithm 0.5 + 4·(expit(3·x1) − 0.5) + x2 + effect·z.

    The parameter effect is the log rate ratio.
    """
    x1, x2, x3 = x = rng.rnorm(3 * n).reshape(3, n)
    z = rng.rbinom(n, 1, ndtr(0.5 * x1 + 0.75 * x3))
    y = rng.rpois(n, np.exp(0.5 + 4 * (expit(3 * x1) - 0.5) + x2 + effect * z))
    return Trial(y, z, x.T, ("x1", "x2", "x3"))


def truth(effect: float) -> dict[str, float]:
    return {"log_rr": effect}


def seed(rep: int, n: int) -> int:
    place = rep + (SEEDS_A_SIZE if n == SECOND_SIZE else 0)
    return int(_seeds(2 ** place.bit_length())[place])


@cache
def _seeds(count: int) -> Array:
    """A larger sample starts with the same seeds."""
    return RRandom(FIRST_SEED).sample(SEED_POOL, count)


def crude(trial: Trial) -> float:
    """The log ratio of the mean counts of the exposed and the unexposed, with no adjustment."""
    return np.log(trial.y[trial.z == 1].mean() / trial.y[trial.z == 0].mean())


def spline(trial: Trial, covariates: Sequence[str]) -> dict[str, float]:
    """A Poisson regression on the exposure and a cubic spline in the propensity score, with knots at its quartiles.

    The score is from a probit model. Its c-statistic is the probability that an exposed unit has the higher score.
    """
    scores = _propensity_scores(trial, covariates)
    n, order, exposed = len(scores), np.argsort(scores), trial.z.sum()
    u, ones = (scores - scores.mean()) / scores.std(), np.ones(n)
    quartiles = np.interp(np.array([0.25, 0.5, 0.75]) * (n - 1), np.arange(n), u[order])
    beyond = np.maximum(u - quartiles[:, None], 0)
    columns = np.vstack([ones, trial.z, u, u * u, u * u * u, beyond * beyond * beyond])
    terms, starts = (columns, ones[None], len(columns)), np.array([0, n])
    coefficients, *_, status, _ = kernels.poisson(terms, np.array(trial.y, float), ones, ones, starts, False)
    if status[0] & ~int(Status.NOT_IDENTIFIED):
        raise ArithmeticError("the Poisson regression did not converge")
    concordant = trial.z[order] @ np.arange(n) - exposed * (exposed - 1) / 2
    return {"estimate": coefficients[0, 1], "c_statistic": concordant / (exposed * (n - exposed))}


def quintiles(trial: Trial, covariates: Sequence[str]) -> float:
    """The mean of the log rate ratios within quintiles of the propensity score, from a probit model.

    A quintile in which everyone or no one is exposed is left out. If the exposed or the unexposed of a quintile have no
    events, the estimate is infinite, and so counts as a failure.
    """
    order = np.argsort(_propensity_scores(trial, covariates))
    starts = np.append(0, np.arange(1, 5) * (len(order) - 1) // 5 + 1)
    groups = trial.z[order] == np.arange(2)[:, None]
    sizes, totals = (np.add.reduceat(each, starts, axis=1, dtype=float) for each in (groups, groups * trial.y[order]))
    has_both = sizes.all(axis=0)
    with np.errstate(all="ignore"):
        unexposed, exposed = np.log(totals[:, has_both] / sizes[:, has_both])
        return np.mean(exposed - unexposed)


def _propensity_scores(trial: Trial, covariates: Sequence[str]) -> Array:
    """From a probit model, by Newton's method."""
    for name in covariates:
        check_choice("covariate", name, trial.names)
    columns = np.vstack([np.ones(len(trial.z)), *(trial.x[:, trial.names.index(name)] for name in covariates)])
    signed, coefficients = columns * (2 * trial.z - 1), np.zeros(len(columns))
    for _ in range(MOST_STEPS):
        margins = coefficients @ signed
        hazards = np.exp(-margins * margins / 2) / (np.sqrt(2 * np.pi) * ndtr(margins))
        step = np.linalg.solve(signed * (hazards * (hazards + margins)) @ signed.T, signed @ hazards)
        coefficients += step
        if abs(step).max() < LAST_STEP:
            return ndtr(coefficients @ columns)
    raise ArithmeticError("the probit model did not converge")
