"""A scenario made from a user's own data."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from scipy.special import chdtri

from simstudy.arrays import Array, level_codes
from simstudy.errors import WARNING, InputError, issue_warnings, listing, warnings_first, whole_number
from simstudy.io.data.from_data import FromData
from simstudy.scenarios.pilot_clusters import Clusters, drawn_rows, with_unbiased_spread
from simstudy.scenarios.pilot_effect import EffectScale, Kind
from simstudy.scenarios.pilot_link import Copula, baseline_of, supported_link
from simstudy.scenarios.pilot_times import PilotTimes
from simstudy.scenarios.variations import with_risk_difference
from simstudy.trial.records import Population, Trial

if TYPE_CHECKING:
    from simstudy.io.data.reading import DataSource
    from simstudy.io.data.tables import Label
    from simstudy.io.data.trial_data import Levels, NaValues

# With fewer degrees of freedom, a pilot's variance may well be out by a factor of 2.
FEW_DEGREES = 20
# With fewer events, so may its risk.
FEW_EVENTS = 10


@dataclass(eq=False)
class Pilot(FromData["Rows"]):
    """A scenario that resamples a pilot data set and adds a known effect, to compare estimators or find a sample size.

    Each replicate draws rows with replacement, with their covariates and their missing values. Treatment does not
    affect which values are missing. The effect is one of the study's parameters.

    Parameters
    ----------
    file : pandas.DataFrame or path
        The pilot data, in any file that `estimate` reads.
    outcome : str
        The column of the outcome. One of 0s and 1s is taken as binary.
    covariates : sequence of str, optional
        The baseline columns that the estimators may adjust for; by default none.
    treatment : str, optional
        The column of the arms, if the data come from a trial. The arms' adjusted differences are then taken out of a
        continuous outcome. For a binary outcome, a count or a time, only the control arm's rows are used.
    control, categorical, decimal, encoding, sheet, positive, negative, na_values, valid_values, where, id : optional
        How to read the data, as for `estimate`.
    competing : optional
        This option of `estimate` is refused. To plan for the hazard of one cause, list the others in `negative`.
    cross_validate : bool, default True
        Whether to allow for overfitting, by which a small pilot overstates the gain from adjustment. With fewer than
        20 rows for each covariate column, the covariates' link to the outcome is then weakened until they explain only
        what generalized cross-validation supports.
    event : str, optional
        The column that marks the events, if the outcome is a time. The simulated trial has the pilot's follow-up. Give
        the study `truth=pilot.truth`.
    factors : sequence of str, optional
        The columns that a design may balance.
    cluster : str or sequence of str, optional
        The columns of the clusters. Whole clusters are then resampled, and the design must be `designs.Cluster`. The
        study's `n` still counts units.
    counts : bool, default False
        Whether to keep the outcome a count. Treatment then adds or removes events at random.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> import simstudy
    >>> rng = np.random.default_rng(1)
    >>> before = rng.normal(size=80)
    >>> data = pd.DataFrame({"before": before, "after": before + rng.normal(size=80)})
    >>> pilot = simstudy.Pilot(data, outcome="after", covariates=["before"])
    >>> estimators = {"unadjusted": "unadjusted", "lin": "lin"}
    >>> study = simstudy.Study(scenario=pilot, params={"effect": 0.5}, n=100, estimators=estimators, reps=500)
    >>> simstudy.performance(simstudy.run(study)).power.squeeze().to_pandas().round(2).to_dict()
    {'unadjusted': 0.51, 'lin': 0.74}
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
    event: str | Literal[False] | None = None
    factors: Sequence[str] = ()
    cluster: str | Sequence[str] | None = None
    counts: bool = False
    where: "Mapping[str, Levels] | None" = None
    valid_values: "NaValues | None" = None
    negative: "Levels | None" = None
    competing: "Levels | None" = None
    id: str | Literal[False] | None = None

    def read(self) -> "Rows":
        from simstudy.io.data.trial_data import read_trial

        options = self.data_settings
        cross_validate, counts = options.pop("cross_validate"), options.pop("counts")
        if options.pop("competing") is not None:
            raise InputError(
                "a pilot cannot plan for a cumulative incidence: for the hazard of one cause, list the competing "
                "events in negative instead, which censors them"
            )
        found = read_trial(options.pop("file"), one_cause=True, **options)
        trial = found.trial
        known = trial.y[~np.isnan(trial.y)]
        if counts and (trial.event is not None or (known < 0).any() or (known % 1).any()):
            raise InputError(f"outcome {self.outcome!r} is no count, which is a whole number from 0: plan it as it is")
        binary = trial.event is None and not counts and bool(np.isin(known, (0, 1)).all())
        kind: Kind = "time" if trial.event is not None else "binary" if binary else "count" if counts else "continuous"
        if kind != "continuous":
            if found.control_guessed:
                raise _unclear_control(found.arms, "which rows are used")
            trial = _rows(trial, trial.z == 0)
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
        # A row with no time counts among the units but tells nothing, like one that is censored at once.
        times = None if trial.event is None else PilotTimes.of(np.nan_to_num(trial.y), trial.event)
        y, link = times.residuals if times else _under_control(trial, seen, binary), 1.0
        y = np.maximum(y.round(), 0) if counts else y
        clusters, fitted = None if trial.clusters is None else Clusters.of(trial.clusters), trial.z.max() + 1
        if clusters:
            y = with_unbiased_spread(y, clusters, fitted, kind == "continuous")
        found.notes += _small_pilot(clusters, int(seen.sum()), fitted)
        if kind in ("binary", "time"):
            found.notes += _few_events(kind, (trial.y if trial.event is None else trial.event)[seen])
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
            unclear_arms=found.arms if found.control_guessed else [],
            scale=EffectScale(kind, float(y.mean())),
            link=link,
            notes=notes,
            digest=digest,
            factors=factors,
            times=times,
            clusters=clusters,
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
        hazard_ratio: float | None = None,
        risk_ratio: float | None = None,
        odds_ratio: float | None = None,
    ) -> Population:
        """Draw the units of one simulated trial. A study calls this, with its `params` as the arguments after `n`.

        Parameters
        ----------
        rng : numpy.random.Generator
            The replicate's random stream.
        n : int
            The number of units.
        effect : float, default 0
            The effect of every treated arm. It is a shift of a continuous outcome, a risk difference for a binary one,
            a difference in means for counts, and a marginal log hazard ratio for event times.
        arms : int, default 2
            The number of arms, however many the pilot had.
        cluster_size : int, default 1
            For a pilot without clusters, the size of the clusters to make. The design must then be `designs.Cluster`.
        icc : float, default 0
            The intracluster correlation of those clusters, which the covariates have too.
        copula : bool, default False
            Whether to take a unit's outcome and its covariates from different rows, which a normal copula ties
            through the outcome's linear prediction. `designs.Pairs` needs this, or it would match a row with its copy.
        hazard_ratio, risk_ratio, odds_ratio : float, optional
            The effect as a marginal ratio, in place of `effect`. For an outcome that is not binary, `risk_ratio` is the
            ratio of the means.

        Returns
        -------
        Population
            The units, with their potential outcomes.
        """
        data, treated_arms = self.data, whole_number("scenario.arms", arms, 2) - 1
        effect = data.scale.effect(effect, hazard_ratio, risk_ratio, odds_ratio)
        rows, clusters = drawn_rows(rng, n, len(data.y), data.clusters, cluster_size, icc)
        control, mean, events = data.y[rows], data.y.mean(), None
        if data.times:
            outcomes, events = data.times.draw(rng, rows, effect * (np.arange(treated_arms + 1) > 0))
        elif data.scale.kind == "binary":
            treated = with_risk_difference(control, mean, effect)
            outcomes = rng.random((n, 1)) < np.column_stack([control, *[treated] * treated_arms])
        elif self.counts:
            outcomes = np.column_stack([control, *[_counts_with(rng, control, mean, effect)] * treated_arms])
        else:
            outcomes = np.column_stack([control, *[control + effect] * treated_arms])
        observed = None if data.times or data.seen.all() else data.seen[rows]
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

    def check_control(self, dependent: str) -> None:
        if self.data.unclear_arms:
            raise _unclear_control(self.data.unclear_arms, dependent)

    def truth(self, effect: float, arms: int, horizon: float, hazard_ratio: float | None = None) -> dict[str, float]:
        """The true effects on event times. This method itself serves as a study's `truth`.

        Parameters
        ----------
        effect : float
            The marginal log hazard ratio.
        arms : int
            The number of arms.
        horizon : float
            The time at which the method "km" compares the arms.
        hazard_ratio : float, optional
            The marginal hazard ratio, in place of `effect`.

        Returns
        -------
        dict
            The values of `log_hr`, `survival_difference` and `rmst_difference`, for each arm against control.
        """
        if (times := self.data.times) is None:
            raise InputError("a Pilot's truth is for event times: give the Pilot an event, or leave truth out")
        effect = self.data.scale.effect(effect, hazard_ratio)
        survival, mean = np.subtract(*(times.survival_and_mean(each, horizon) for each in (effect, 0.0)))
        values = {"log_hr": effect, "survival_difference": survival, "rmst_difference": mean}
        contrasts = [""] if arms == 2 else [f"[{arm}-0]" for arm in range(1, int(arms))]
        return {name + contrast: value for name, value in values.items() for contrast in contrasts}


@dataclass(eq=False)
class Rows:
    """`y` is the outcome under control, and a prediction of it where it was not seen; with `times`, its residual.

    `link` is the probability that a resampled row keeps its own covariates, and does not take those of a random row.
    `unclear_arms` has the arms' labels if the control among them is a guess.
    """

    y: Array
    seen: Array
    x: Array
    names: tuple[str, ...]
    arms: int
    unclear_arms: "list[Label]"
    scale: EffectScale
    link: float
    notes: list[str]
    digest: str
    factors: dict[str, Array]
    times: PilotTimes | None
    clusters: Clusters | None
    copula: Copula

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"notes": []}


def _unclear_control(arms: "list[Label]", dependent: str) -> InputError:
    return InputError(
        f"no label says which of {listing(arms)} is the control arm, and {dependent} depends on that: give control, "
        f"such as control={arms[0]!r}"
    )


def _few_events(kind: Kind, outcomes: Array) -> list[str]:
    """The warning for a pilot whose risk, on which the size depends, rests on few rows."""
    events = int(outcomes.sum())
    rarer, what = (events, "an") if kind == "time" else min((events, "an"), (len(outcomes) - events, "no"))
    if rarer >= FEW_EVENTS:
        return []
    return [
        f"{WARNING}only {rarer} of the rows that are used had {what} event, which leaves the control arm's risk "
        "uncertain, and the size that is needed with it."
    ]


def _small_pilot(clusters: Clusters | None, rows: int, arms: int) -> list[str]:
    """The warning for a pilot with few independent units. Its range is that of a normal outcome's variance."""
    units, noun = (len(clusters.sizes), "clusters") if clusters else (rows, "rows")
    if (degrees := max(units - arms, 1)) >= FEW_DEGREES:
        return []
    low, high = degrees / chdtri(degrees, [0.025, 0.975])
    return [
        f"{WARNING}the {units} {noun} that are used leave the variance uncertain, so the size that is needed may be "
        f"{low:.2g} to {high:.2g} times that which they suggest."
    ]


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
