"""A user's studies of regression models, with five predictors, fitted by `simstudy.models` or by statsmodels.

Our functions are written for the last axes, so the same ones can be batched.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy.special import expit

from simstudy import models
from simstudy.arrays import Array

FORMULA = "y ~ x1 + x2 + x3 + x4 + x5"
# The intercept comes first.
COEFFICIENTS = np.array([0, 0.5, 0.3, -0.3, 0.2, 0])


def columns(rng: np.random.Generator, n: int) -> Array:
    drawn = rng.standard_normal((n, 5))
    x = np.ones((*drawn.shape[:-1], 6))
    x[..., 1:] = drawn
    return x


def continuous(rng: np.random.Generator, n: int) -> tuple[Array, Array]:
    return (x := columns(rng, n)) @ COEFFICIENTS + rng.standard_normal(n), x


def binary(rng: np.random.Generator, n: int) -> tuple[Array, Array]:
    return 1.0 * (expit((x := columns(rng, n)) @ COEFFICIENTS) > rng.random(n)), x


def table(rng: np.random.Generator, n: int) -> dict[str, Array]:
    y, x = binary(rng, n)
    return {"y": y} | {f"x{column}": x[..., column] for column in range(1, 6)}


def data_frame(rng: np.random.Generator, n: int) -> pd.DataFrame:
    return pd.DataFrame(table(rng, n))


def event_times(rng: np.random.Generator, n: int) -> tuple[Array, Array, Array]:
    x = rng.standard_normal((n, 5))
    time, end = rng.exponential(size=n) / np.exp(x @ COEFFICIENTS[1:]), rng.exponential(3, n)
    return np.minimum(time, end), time < end, x


def coefficient(fit: Any, position: int) -> tuple[float, float]:
    return np.asarray(fit.params)[position], np.asarray(fit.bse)[position]


class Regression(NamedTuple):
    scenario: Callable[..., Any]
    ours: Callable[[Any], object]
    statsmodels: Callable[[Any], tuple[float, float]]


def with_formula(scenario: Callable[..., Any]) -> Regression:
    return Regression(
        scenario,
        lambda data: models.glm(FORMULA, data, family="binomial")["x1"],
        lambda data: coefficient(smf.logit(FORMULA, data).fit(disp=False), 1),
    )


REGRESSIONS = {
    "logistic formula, in a dict": with_formula(table),
    "logistic formula, in a DataFrame": with_formula(data_frame),
    "least squares with HC1": Regression(
        continuous,
        lambda data: models.ols(*data, variance="hc1")[1],
        lambda data: coefficient(sm.OLS(*data).fit(cov_type="HC1"), 1),
    ),
    "logistic": Regression(
        binary,
        lambda data: models.glm(data[0], data[1], family="binomial")[1],
        lambda data: coefficient(sm.Logit(*data).fit(disp=False), 1),
    ),
    "Cox": Regression(
        event_times,
        lambda data: models.cox(*data)[0],
        lambda data: coefficient(sm.PHReg(data[0], data[2], data[1], ties="efron").fit(), 0),
    ),
}
