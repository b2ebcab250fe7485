"""A scenario made from a user's own data."""

import hashlib
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from simstudy.arrays import Array
from simstudy.errors import InputError, issue_warnings, warnings_first, whole_number
from simstudy.io.from_data import FromData
from simstudy.trial import Population, Trial

if TYPE_CHECKING:
    from simstudy.io.reading import DataSource
    from simstudy.io.tables import Label
    from simstudy.io.trial_data import Levels, NaValues

# With this many rows for each column, overfitting explains about a twentieth of the variance.
ROWS_A_COLUMN = 20


@dataclass(eq=False)
class Pilot(FromData["Rows"]):
    """Resamples the rows of a file or DataFrame, with their covariates and missing values, and adds a known effect.

    A continuous outcome is shifted by `effect`; if the data come from a trial, name its `treatment` so that the
    arms' differences are taken out first. For a binary outcome `effect` is a risk difference, and of a trial only the
    control arm is used. The simulated trial has two arms, whatever the data had; with the parameter `arms` it has more,
    and every treated arm has that effect.

    A regression overfits a small pilot. So with fewer than 20 rows for each covariate column, the covariates' link to
    the outcome is weakened until they explain only what cross-validation supports. `cross_validate=False` leaves it.

    >>> import pandas as pd
    >>> pilot = Pilot(pd.DataFrame({"y": [1.0, 4, 2, 5], "age": [30, 41, None, 50]}), outcome="y", covariates=["age"])
    >>> pilot(np.random.default_rng(1), 100, effect=0.5).means
    array([3. , 3.5])
    """

    file: "DataSource"
    _: KW_ONLY
    outcome: str
    covariates: Sequence[str] = ()
    treatment: str | None = None
    control: "Label | None" = None
    categorical: Sequence[str] = ()
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    sheet: str | None = None
    positive: "Levels | None" = None
    na_values: "NaValues | None" = None
    cross_validate: bool = True

    @property
    def identifying_settings(self) -> dict[str, Any]:
        """Without those that version 0.1 lacked. The data's digest or the recheck shows any change that they make."""
        later = ("positive", "na_values", "cross_validate")
        return {key: value for key, value in super().identifying_settings.items() if key not in later}

    def read(self) -> "Rows":
        from simstudy.io.trial_data import read_trial

        options = self.data_settings
        cross_validate = options.pop("cross_validate")
        found = read_trial(options.pop("file"), **options)
        trial, seen = found.trial, ~np.isnan(found.trial.y)
        binary = bool(np.isin(trial.y[seen], (0, 1)).all())
        if binary:
            rows = trial.z == 0
            trial, seen = replace(trial, y=trial.y[rows], z=trial.z[rows], x=trial.x[rows]), seen[rows]
        if len(np.unique(trial.y[seen])) < 2:
            raise InputError(
                f"outcome {self.outcome!r} does not vary in the rows used, so it says nothing of precision"
            )
        # Of the values as read, since those that are fitted have other last digits on another processor.
        values = np.column_stack([trial.y, trial.z, trial.x])
        digest = hashlib.sha256(np.nan_to_num(values, nan=np.inf).tobytes()).hexdigest()[:20]
        y, link = _under_control(trial, seen, binary), 1.0
        if cross_validate:
            link = _supported_link(y[seen], _baseline(trial.x)[seen], trial.z.max(), found.notes)
        notes = warnings_first(found.notes)
        issue_warnings(notes)
        return Rows(y, seen, trial.x, trial.names, len(found.arms), binary, link, notes, digest)

    def data_digest(self) -> str:
        return self.data.digest

    def __call__(self, rng: np.random.Generator, n: int, effect: float = 0.0, *, arms: int = 2) -> Population:
        data, treated_arms = self.data, whole_number("scenario.arms", arms, 2) - 1
        rows, mean = rng.integers(len(data.y), size=n), data.y.mean()
        control = data.y[rows]
        if not data.binary:
            outcomes = np.column_stack([control, *[control + effect] * treated_arms])
        elif 0 < mean + effect < 1:
            # Treatment turns the same proportion of every unit's non-events into events, or the reverse.
            treated = control + effect * ((1 - control) / (1 - mean) if effect > 0 else control / mean)
            outcomes = rng.random((n, 1)) < np.column_stack([control, *[treated] * treated_arms])
        else:
            raise InputError(f"effect is a risk difference here, and must lie between {-mean:.3g} and {1 - mean:.3g}")
        observed = None if data.seen.all() else data.seen[rows]
        if data.link < 1:
            rows = np.where(rng.random(n) < data.link, rows, rng.integers(len(data.y), size=n))
        means = (mean, *[mean + effect] * treated_arms)
        return Population(outcomes, data.x[rows], names=data.names, observed=observed, means=means)


@dataclass(eq=False)
class Rows:
    """`y` is the outcome under control, and a prediction of it where it was not seen.

    `link` is the probability that a resampled row keeps its own covariates, and does not take those of a random row.
    """

    y: Array
    seen: Array
    x: Array
    names: tuple[str, ...]
    arms: int
    binary: bool
    link: float
    notes: list[str]
    digest: str

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"notes": []}


def _baseline(covariates: Array) -> Array:
    """An intercept, the covariates and their missingness indicators."""
    x = np.column_stack([np.nan_to_num(covariates), np.isnan(covariates)])
    x = (x - x.mean(axis=0))[:, np.ptp(x, axis=0) > 0]
    return np.column_stack([np.ones(len(x)), x / x.std(axis=0)])


def _supported_link(y: Array, baseline: Array, treated_arms: int, notes: list[str]) -> float:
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


def _under_control(trial: Trial, seen: Array, binary: bool) -> Array:
    baseline = _baseline(trial.x)
    arms = trial.z[:, None] == np.arange(1, trial.z.max() + 1)
    coefficients = np.linalg.lstsq(np.column_stack([baseline, arms])[seen], trial.y[seen])[0]
    predicted = baseline @ coefficients[: baseline.shape[1]]
    outcome = trial.y - arms @ coefficients[baseline.shape[1] :]
    return np.where(seen, outcome, np.clip(predicted, 0, 1) if binary else predicted)
