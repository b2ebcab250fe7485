"""Scenarios that take the assumptions of a protocol."""

from functools import lru_cache
from typing import Literal, get_args

import numpy as np

from simstudy.arrays import Array
from simstudy.errors import check_choice, check_positive, check_range, whole_number
from simstudy.random.joint_streams import takes_joint_streams
from simstudy.scenarios.variations import documents_variations, varied
from simstudy.trial.records import Population

Mechanism = Literal["mcar", "mar", "mnar"]
# So many units set the threshold for dropout, which leaves an error of about 0.1 percentage points in its proportion.
CALIBRATION_UNITS = 200_000


@takes_joint_streams
@documents_variations
def visits(
    rng: np.random.Generator,
    n: int,
    effect: float = 0.5,
    sd: float = 1.0,
    r2: float = 0.3,
    dropout: float = 0.3,
    *,
    n_visits: int = 4,
    correlation: float = 0.7,
    mechanism: Mechanism = "mar",
    selection: float = 0.7,
    control_selection: float = 0.0,
    gaps: float = 0.0,
    n_covariates: int | None = None,
    missing_covariates: float = 0.0,
    missing_outcomes: float = 0.0,
) -> Population:
    """A continuous outcome at several visits, with dropout that is completely at random, at random, or not at random.

    The covariate, baseline, is standard normal. At each of n_visits visits, the outcome under control is
    sd·(√r2·baseline + √(1 − r2)·ε). The errors ε are standard normal, and those of visits that are k apart have the
    correlation correlation^k. Treatment adds an amount that grows in equal steps, and equals effect at the last visit.

    In each arm, the proportion dropout of the units is gone by the last visit. A unit drops out at the first visit at
    which a standard normal urge passes a threshold. Under the mechanism mcar, that urge is noise. Under mar, it is
    correlated with the outcome at the visit before, or at the first visit with the baseline. Under mnar, it is
    correlated with the outcome at the visit itself, which is then not seen. That correlation is selection under
    treatment, and control_selection under control. With the defaults, the treated units with high outcomes drop out.

    Each outcome before the last visit is also missing with probability gaps, completely at random.
    """
    check_range("scenario.effect", effect, -1e300, 1e300)
    check_positive("scenario.sd", sd)
    for key, value in (("r2", r2), ("dropout", dropout), ("gaps", gaps)):
        check_range(f"scenario.{key}", value, 0, 0.999)
    for key, value in (
        ("correlation", correlation),
        ("selection", selection),
        ("control_selection", control_selection),
    ):
        check_range(f"scenario.{key}", value, -0.999, 0.999)
    check_choice("scenario.mechanism", mechanism, get_args(Mechanism))
    check_range("scenario.n_visits", count := whole_number("scenario.n_visits", n_visits, 1), 1, 100)

    course, noise = _course(rng, n, count, r2, correlation)
    is_seen = gaps <= rng.random((n, count)).T
    is_seen[-1] = True
    observed = []
    for strength in (control_selection, selection):
        threshold = _threshold(dropout, count, r2, correlation, mechanism, strength)
        observed.append(is_seen & (np.maximum.accumulate(_urges(course, noise, mechanism, strength)) <= threshold))
    means = np.outer([0, effect], np.arange(1, count + 1) / count)
    population = Population(
        outcomes=sd * course[1:].T[:, None] + means,
        covariates=course[0],
        names=("baseline",),
        observed=np.transpose(observed, (2, 0, 1)),
        means=means,
    )
    return varied(population, rng, n_covariates, missing_covariates, missing_outcomes)


def _course(rng: np.random.Generator, n: int, visits: int, r2: float, correlation: float) -> tuple[Array, Array]:
    """By visit and unit: the baseline and then the standardized outcomes under control, and the noise of the urges."""
    baseline, errors, noise = np.split(rng.standard_normal((n, 1 + 2 * visits)).T, [1, 1 + visits])
    for visit in range(1, visits):
        errors[visit] = correlation * errors[visit - 1] + np.sqrt(1 - correlation**2) * errors[visit]
    return np.vstack([baseline, np.sqrt(r2) * baseline + np.sqrt(1 - r2) * errors]), noise


def _urges(course: Array, noise: Array, mechanism: Mechanism, strength: float) -> Array:
    if mechanism == "mcar":
        return noise
    return strength * (course[:-1] if mechanism == "mar" else course[1:]) + np.sqrt(1 - strength**2) * noise


@lru_cache
def _threshold(
    dropout: float, visits: int, r2: float, correlation: float, mechanism: Mechanism, strength: float
) -> float:
    """A quantile of a unit's largest urge, which has no closed form. The sample for it is always the same."""
    if not dropout:
        return np.inf
    course, noise = _course(np.random.default_rng(0), CALIBRATION_UNITS, visits, r2, correlation)
    return float(np.quantile(_urges(course, noise, mechanism, strength).max(axis=0), 1 - dropout))
