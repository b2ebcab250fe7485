"""What is imputed, and from which columns: an estimator's options for imputation, checked against a setting."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import get_args

import numpy as np

from simstudy.arrays import Array, as_list
from simstudy.errors import InputError, check_choice, is_number, whole_number
from simstudy.estimators.auto.plan import propensities_vary
from simstudy.estimators.covariates import SMALL_STRATUM, Covariates, Recipe, covariates_of
from simstudy.estimators.options import Assumption, MissingCovariates, Options
from simstudy.estimators.setting import Setting
from simstudy.trial.batch import Batch
from simstudy.trial.records import column_numbers
from simstudy.trial.resampling import BYTES_AN_ESTIMATE, checked_draws


@dataclass(frozen=True, kw_only=True)
class ImputationModel:
    """`columns` are the covariates in it, and `strategy` completes them. With "multiple", they are imputed too.

    shifts: by arm, what is added to the outcomes that are imputed after dropout, or to their log odds.
    """

    count: int
    seed: int
    imputes_outcomes: bool
    is_binary: bool
    assumption: Assumption
    shifts: tuple[float, ...]
    columns: tuple[int, ...]
    strategy: MissingCovariates
    with_strata: bool
    factors: tuple[str, ...]

    @classmethod
    def of(cls, options: Options, setting: Setting) -> "ImputationModel":
        _check_trial(options, setting)
        names = options.covariates
        if names is not None and options.missingness_covariates is not None:
            names = [*as_list(names), *as_list(options.missingness_covariates)]
        uses_strata = setting.has("strata") and options.use_strata is not False
        return cls(
            count=checked_draws("imputations", options.imputations, 2, BYTES_AN_ESTIMATE * setting.arms),
            seed=whole_number("seed", options.seed, 0),
            imputes_outcomes=options.missing_outcomes == "impute",
            is_binary=setting.binary,
            assumption=options.assumption,
            shifts=_shifts(options.delta, setting.arms),
            columns=column_numbers(setting.sources, None if names is None else as_list(names), "covariate"),
            strategy=options.missing if options.missing in ("multiple", "ccov", "imp_mean") else "mim",
            with_strata=uses_strata and (setting.balance is None or setting.other_strata),
            factors=setting.factors if setting.balance in ("strata", "margins") else (),
        )

    def incomplete_columns(self, trial: Batch) -> list[int]:
        """The covariates to impute in a batch of one trial."""
        columns = self.columns if self.strategy == "multiple" else ()
        return [column for column in columns if np.isnan(trial.units.x[column]).any()]

    def predictors(self, trial: Batch) -> Covariates:
        """The columns that need no imputing. They hold the design too, since the analysis will allow for it."""
        units, incomplete = trial.units, self.incomplete_columns(trial)
        strata = units.divided("strata" if self.with_strata else None)
        has_levels = self.with_strata and strata.parts.sizes.mean() >= SMALL_STRATUM
        columns = tuple(column for column in self.columns if column not in incomplete)
        covariates = covariates_of(trial, Recipe(columns, self.strategy, (), bool(has_levels), self.factors))
        further = {} if trial.event is None else _event_times(trial)
        if units.propensities is not None and propensities_vary(trial, self.with_strata)[0]:
            further |= {f"propensity {arm}": row for arm, row in enumerate(units.propensities[1:], 1)}
        if self.with_strata and not has_levels:  # as in pairs. Their allocations are all that could confound.
            shares = strata.spread(strata.totals(trial.in_arm[1:]) / strata.parts.sizes)
            further |= {f"allocation {arm}": row for arm, row in enumerate(shares, 1)}
        return covariates.extended(further)


def check_sensitivity_options(options: Options) -> None:
    check_choice("assumption", options.assumption, get_args(Assumption))
    if options.is_sensitivity_analysis and options.missing_outcomes != "impute":
        name = "assumption" if options.delta is None else "delta"
        raise InputError(f"{name} is for imputed outcomes: give missing_outcomes=impute, or leave it out")


def _check_trial(options: Options, setting: Setting) -> None:
    if options.by_cluster(setting.by_cluster):
        others = "missing=mim" if options.missing == "multiple" else "missing_outcomes=weight or drop"
        raise InputError(
            f"imputation takes the units to be independent, so with clusters its SE would be too small: give {others}"
            + (", which use no other visit" if setting.visits and options.missing != "multiple" else "")
        )
    if options.missing_outcomes != "impute":
        return
    if setting.has("event"):
        raise InputError("event times are not imputed: give missing_outcomes=drop")
    if options.outcome_model == "poisson" and not setting.binary:
        raise InputError(
            "imputed outcomes may be negative, which a Poisson model cannot take: use a linear one, or "
            "give missing_outcomes=weight"
        )
    if options.assumption == "jump_to_reference" and setting.binary and setting.visits > 1:
        raise InputError(
            "jump_to_reference is not defined for a binary outcome at several visits: give assumption=copy_reference"
        )


def _shifts(delta: object, arms: int) -> tuple[float, ...]:
    """A single number is for every arm but the control."""
    by_arm = delta if isinstance(delta, Mapping) else dict.fromkeys(range(1, arms), 0 if delta is None else delta)
    shifts = dict.fromkeys(map(str, range(arms)), 0.0)
    for arm, shift in by_arm.items():
        check_choice("arm in delta", str(arm), shifts)
        if not is_number(shift):
            raise InputError(f"delta must be a number, or a number for each arm that it names, not {shift!r}")
        shifts[str(arm)] = float(shift)
    return tuple(shifts.values())


def _event_times(trial: Batch) -> dict[str, Array]:
    """The events, and Nelson and Aalen's cumulative hazard at each unit's time, as White and Royston (2009) advise."""
    assert trial.event is not None
    _, places, counts = np.unique(np.nan_to_num(trial.y, nan=-1), return_inverse=True, return_counts=True)
    hazards = np.bincount(places, trial.event * trial.seen) / counts[::-1].cumsum()[::-1]
    columns = {"event": trial.event * trial.seen, "cumulative hazard": hazards.cumsum()[places], "seen": trial.seen}
    return columns if trial.competing is None else columns | {"competing event": trial.competing * trial.seen}
