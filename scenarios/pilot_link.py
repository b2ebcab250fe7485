"""How closely a simulated trial's covariates are tied to its outcomes."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from simstudy.arrays import Array

# With this many rows for each column, overfitting explains about a twentieth of the variance.
ROWS_A_COLUMN = 20


def baseline_of(covariates: Array) -> Array:
    """An intercept, the covariates and their missingness indicators."""
    x = np.column_stack([np.nan_to_num(covariates), np.isnan(covariates)])
    x = (x - x.mean(axis=0))[:, np.ptp(x, axis=0) > 0]
    return np.column_stack([np.ones(len(x)), x / x.std(axis=0)])


def supported_link(y: Array, baseline: Array, treated_arms: int, notes: list[str]) -> float:
    """A link of q multiplies R^2 by q^2. The aim is its generalized cross-validation estimate (Golub et al., 1979)."""
    coefficients, _, rank, _ = np.linalg.lstsq(baseline, y)
    rows = len(y) - treated_arms
    if len(y) >= ROWS_A_COLUMN * (rank - 1):
        return 1.0
    unexplained = (y - baseline @ coefficients).var() / y.var()
    supported = max(1 - unexplained * ((rows - 1) / (rows - rank)) ** 2, 0) if rows > rank + 1 else 0.0
    notes.append(
        f"The covariates explain {1 - unexplained:.0%} of the outcome's variance in these rows, but {len(y)} rows "
        f"overfit {rank - 1} columns. The simulated trials have the {supported:.0%} that cross-validation supports."
    )
    # Rounded, so that another processor's last digits change no draw.
    return round(float(np.sqrt(supported / (1 - unexplained))), 4) if supported else 0.0


@dataclass(eq=False)
class Copula:
    """A normal copula between the outcome and its linear prediction, which is then all that the covariates tell of it.

    Each row's outcome takes up the quantiles from `lowest` to `highest`. `by_prediction` sorts the rows.
    """

    lowest: Array
    highest: Array
    by_prediction: Array
    correlation: float

    @classmethod
    def of(cls, y: Array, baseline: Array, link: float) -> "Copula":
        # Rounded, so that another processor's last digits change no draw.
        y = ((y - y.mean()) / (y.std() or 1)).round(8)
        predicted, ordered = (baseline @ np.linalg.lstsq(baseline, y)[0]).round(6), np.sort(y)
        lowest, highest = ordered.searchsorted(y, "left") / len(y), ordered.searchsorted(y, "right") / len(y)
        # A binary or skewed outcome follows its normal score only so closely, which the correlation must make up for.
        densities = np.exp(-(ndtri([lowest, highest]) ** 2) / 2) / np.sqrt(2 * np.pi)
        closeness = float(np.mean(y * (densities[0] - densities[1]) / (highest - lowest))) or 1
        correlation = min(link * float(predicted.std()) / closeness, 1)
        return cls(lowest, highest, np.argsort(predicted, kind="stable"), round(correlation, 4))

    def rows_for(self, rng: np.random.Generator, rows: Array) -> Array:
        """The rows whose covariates go with the outcomes of these."""
        scores = ndtri(rng.uniform(self.lowest[rows], self.highest[rows]))
        scores = self.correlation * scores + np.sqrt(1 - self.correlation**2) * rng.standard_normal(len(rows))
        count = len(self.by_prediction)
        return self.by_prediction[np.minimum(ndtr(scores) * count, count - 1).astype(int)]
