"""A scenario made from a user's own data."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from simstudy.arrays import Array, level_codes
from simstudy.errors import InputError, issue_warnings, warnings_first, whole_number
from simstudy.io.from_data import FromData
from simstudy.scenarios.pilot_clusters import Clusters, drawn_rows
from simstudy.scenarios.pilot_link import Copula, baseline_of, supported_link
from simstudy.scenarios.pilot_times import PilotTimes
from simstudy.scenarios.variations import with_risk_difference
from simstudy.trial import Population, Trial

if TYPE_CHECKING:
    from simstudy.io.reading import DataSource
    from simstudy.io.tables import Label
    from simstudy.io.trial_data import Levels, NaValues


@dataclass(eq=False)
class Pilot(FromData["Rows"]):
    """Resamples the rows of a file or DataFrame, with their covariates and missing values, and adds a known effect.

    A continuous outcome is shifted by `effect`; if the data come from a trial, name its `treatment` so that the
    arms' differences are taken out first. For a binary outcome `effect` is a risk difference, and of a trial only the
    control arm is used. The simulated trial has two arms, whatever the data had; with the parameter `arms` it has more,
    and every treated arm has that effect.

    With `event`, the outcome is a time and `effect` is a log hazard ratio. Only the control arm is used, with its
    censoring; give the Study `truth=pilot.truth`. `factors` are columns for a design to balance. With `cluster`, whole
    clusters are resampled. Data that have none can be given some, by the parameters `cluster_size` and `icc`. With
    `counts`, the control arm's counts gain or lose events at random, and so stay counts. A design of pairs needs the
    parameter `copula`, which ties the covariates to the outcome only through its linear prediction.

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
    event: str | None = None
    factors: Sequence[str] = ()
    cluster: str | Sequence[str] | None = None
    counts: bool = False

    @property
    def identifying_settings(self) -> dict[str, Any]:
        """Without those that version 0.1 lacked. The data's digest or the recheck shows any change that they make."""
        later = ["positive", "na_values", "cross_validate"]
        later += [key for key in ("event", "factors", "cluster", "counts") if not getattr(self, key)]
        return {key: value for key, value in super().identifying_settings.items() if key not in later}

    def read(self) -> "Rows":
        from simstudy.io.trial_data import read_trial

        options = self.data_settings
        cross_validate, counts = options.pop("cross_validate"), options.pop("counts")
        found = read_trial(options.pop("file"), **options)
        trial = found.trial
        known = trial.y[~np.isnan(trial.y)]
        if counts and (trial.event is not None or (known < 0).any() or (known % 1).any()):
            raise InputError(f"outcome {self.outcome!r} is no count, which is a whole number from 0: plan it as it is")
        binary = trial.event is None and not counts and bool(np.isin(known, (0, 1)).all())
        if binary or counts or trial.event is not None:
            trial = _rows(trial, (trial.z == 0) & ((trial.event is None) | ~np.isnan(trial.y)))
        seen, factors = ~np.isnan(trial.y), trial.factors or {}
        if len(np.unique(trial.y[seen])) < 2:
            raise InputError(
                f"outcome {self.outcome!r} does not vary in the rows used, so it says nothing of precision"
            )
        if trial.event is not None and not trial.event.any():
            raise InputError(f"the rows used have no events, so they say nothing of precision: check {self.event!r}")
        # Of the values as read, since those that are fitted have other last digits on another processor.
        further = [
            *(each for each in (trial.event, trial.clusters) if each is not None),
            *map(level_codes, factors.values()),
        ]
        values = np.column_stack([trial.y, trial.z, trial.x, *further])
        digest = hashlib.sha256(np.nan_to_num(values, nan=np.inf).tobytes()).hexdigest()[:20]
        times = None if trial.event is None else PilotTimes.of(trial.y, trial.event)
        y, link = times.residuals if times else _under_control(trial, seen, binary), 1.0
        y = np.maximum(y.round(), 0) if counts else y
        indicators = [labels == level for labels in factors.values() for level in np.unique(labels)[1:]]
        baseline = baseline_of(np.column_stack([trial.x, *indicators]))
        if cross_validate:
            link = supported_link(y[seen], baseline[seen], trial.z.max(), found.notes)
        notes = warnings_first(found.notes)
        issue_warnings(notes)
        return Rows(
            y=y,
            seen=seen,
            x=trial.x,
            names=trial.names,
            arms=len(found.arms),
            binary=binary,
            link=link,
            notes=notes,
            digest=digest,
            factors=factors,
            times=times,
            clusters=None if trial.clusters is None else Clusters.of(trial.clusters),
            copula=Copula.of(y, baseline, link),
        )

    def data_digest(self) -> str:
        return self.data.digest

    def __call__(
        self,
        rng: np.random.Generator,
        n: int,
        effect: float = 0.0,
        *,
        arms: int = 2,
        cluster_size: int = 1,
        icc: float = 0.0,
        copula: bool = False,
    ) -> Population:
        data, treated_arms = self.data, whole_number("scenario.arms", arms, 2) - 1
        rows, clusters = drawn_rows(rng, n, len(data.y), data.clusters, cluster_size, icc)
        control, mean, events = data.y[rows], data.y.mean(), None
        if data.times:
            outcomes, events = data.times.draw(rng, rows, effect * (np.arange(treated_arms + 1) > 0))
        elif data.binary:
            treated = with_risk_difference(control, mean, effect)
            outcomes = rng.random((n, 1)) < np.column_stack([control, *[treated] * treated_arms])
        elif self.counts:
            outcomes = np.column_stack([control, *[_counts_with(rng, control, mean, effect)] * treated_arms])
        else:
            outcomes = np.column_stack([control, *[control + effect] * treated_arms])
        observed = None if data.seen.all() else data.seen[rows]
        if copula:
            rows = data.copula.rows_for(rng, rows)
        elif data.link < 1:
            rows = np.where(rng.random(n) < data.link, rows, rng.integers(len(data.y), size=n))
        return Population(
            outcomes,
            data.x[rows],
            names=data.names,
            observed=observed,
            clusters=clusters,
            means=None if data.times else (mean, *[mean + effect] * treated_arms),
            factors={name: labels[rows] for name, labels in data.factors.items()},
            events=events,
        )

    def check_design(self, params: Mapping[str, Any], matches_pairs: bool, assigns_clusters: bool) -> None:
        if matches_pairs and not params.get("copula"):
            raise InputError(
                "pairs would match a pilot's resampled rows with their own copies, and so overstate the power: set the "
                "scenario's parameter copula to true"
            )
        if (self.cluster or params.get("cluster_size", 1) != 1) and not assigns_clusters:
            raise InputError(
                "the design would split the pilot's clusters, and so overstate the power: use the design cluster, or "
                "leave the clusters out"
            )

    def truth(self, effect: float, arms: int, horizon: float) -> dict[str, float]:
        """With event times, a Study's `truth`: the marginal log hazard ratio, and the differences of `km`."""
        if (times := self.data.times) is None:
            raise InputError("a Pilot's truth is for event times: give the Pilot an event, or leave truth out")
        survival, mean = np.subtract(*(times.survival_and_mean(each, horizon) for each in (effect, 0.0)))
        values = {"log_hr": effect, "survival_difference": survival, "rmst_difference": mean}
        contrasts = [""] if arms == 2 else [f"[{arm}-0]" for arm in range(1, int(arms))]
        return {name + contrast: value for name, value in values.items() for contrast in contrasts}


@dataclass(eq=False)
class Rows:
    """`y` is the outcome under control, and a prediction of it where it was not seen; with `times`, its residual.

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
    factors: dict[str, Array]
    times: PilotTimes | None
    clusters: Clusters | None
    copula: Copula

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"notes": []}


def _counts_with(rng: np.random.Generator, counts: Array, mean: float, effect: float) -> Array:
    """Treatment adds events at random, or removes them at random. Either keeps Poisson counts Poisson."""
    if mean + effect <= 0:
        raise InputError(f"effect is a difference in mean counts here, and must lie above {-mean:.3g}")
    if effect >= 0:
        return counts + rng.poisson(effect, len(counts))
    return rng.binomial(counts.astype(int), 1 + effect / mean)


def _rows(trial: Trial, kept: Array) -> Trial:
    clusters, event = (None if values is None else values[kept] for values in (trial.clusters, trial.event))
    factors = {name: labels[kept] for name, labels in (trial.factors or {}).items()}
    return Trial(
        trial.y[kept], trial.z[kept], trial.x[kept], trial.names, clusters=clusters, factors=factors, event=event
    )


def _under_control(trial: Trial, seen: Array, binary: bool) -> Array:
    baseline = baseline_of(trial.x)
    arms = trial.z[:, None] == np.arange(1, trial.z.max() + 1)
    coefficients = np.linalg.lstsq(np.column_stack([baseline, arms])[seen], trial.y[seen])[0]
    predicted = baseline @ coefficients[: baseline.shape[1]]
    outcome = trial.y - arms @ coefficients[baseline.shape[1] :]
    return np.where(seen, outcome, np.clip(predicted, 0, 1) if binary else predicted)
