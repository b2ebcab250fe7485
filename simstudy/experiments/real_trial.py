"""`estimate`: the simulations' estimators, applied to one real trial."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from simstudy.arrays import Array
from simstudy.designs.design import Design, randomization_of
from simstudy.errors import InputError, listing, whole_number
from simstudy.estimators.batch import Batch
from simstudy.estimators.estimand import Estimand
from simstudy.estimators.estimands import CONTRAST, MEAN
from simstudy.estimators.evaluate import evaluate
from simstudy.estimators.inference import NUMBERS
from simstudy.estimators.methods.regression import LIN
from simstudy.estimators.methods.weighting import IPW
from simstudy.estimators.options import Estimands, MissingCovariates, MissingOutcomes
from simstudy.estimators.plan import Plan
from simstudy.estimators.requirements import Setting
from simstudy.estimators.resolution import estimator_from, plan_for
from simstudy.experiments import remarks
from simstudy.experiments.randomization_test import randomization_p_values
from simstudy.io.reading import DataSource, Label
from simstudy.io.trial_data import TrialData, as_names, read_trial
from simstudy.status import words

FILE_OPTIONS = ("propensities", "categorical", "decimal", "encoding", "sheet")


def estimate(
    data: DataSource,
    *,
    outcome: str,
    treatment: str,
    covariates: Sequence[str] | None = None,
    control: Label | None = None,
    estimator: str | None = None,
    missing: MissingCovariates = "mim",
    missing_outcomes: MissingOutcomes = "weight",
    estimand: Estimands = "difference",
    variance: str | None = None,
    strata: str | None = None,
    cluster: str | None = None,
    level: float = 0.95,
    randomization_test: int = 0,
    design: Design | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Analyse a trial, from a DataFrame or a CSV, TSV, Excel or Stata file.

    Returns a row for each arm against control. The `notes` column, and `.attrs["notes"]` as a list, say what was done.
    `randomization_test` is a number of draws for a studentized Fisher test, under `design` or else by permuting the
    arms as they were assigned. `options` are `Estimator`'s further ones, and those for reading: `propensities`,
    `categorical`, `decimal`, `encoding` and `sheet`.

    >>> trial = pd.DataFrame({"y": [1, 2, 3, 10, 0, 1, 2, 5], "arm": ["drug"] * 4 + ["placebo"] * 4})
    >>> estimate(trial, outcome="y", treatment="arm")[["arm", "estimate", "n", "status"]]
        arm  estimate  n status
    0  drug       2.0  8     ok
    """
    reading = {key: options.pop(key) for key in FILE_OPTIONS if key in options}
    draws = whole_number("randomization_test", randomization_test, 0)
    found = read_trial(
        data, outcome=outcome, treatment=treatment, covariates=covariates, control=control, strata=strata,
        cluster=cluster, **reading,
    )  # fmt: skip
    setting = _setting(found, design)
    method, advice = (estimator, None) if estimator else _default_method(setting, missing_outcomes)
    options |= {"missing": missing, "missing_outcomes": missing_outcomes, "estimand": estimand, "variance": variance}
    if "missingness_covariates" in options:
        options["missingness_covariates"] = [str(name) for name in as_names(options["missingness_covariates"])]
    plan = plan_for(estimator_from({"method": method, "level": level, **options}), setting)
    if design is not None and not draws and not plan.uses_rerandomization:
        raise InputError("design is used by a randomization test: give randomization_test, a number of draws")
    used = _used(found, plan)
    _check_groups(found, plan, used)

    batch = Batch.of(found.trial, setting.arms)
    (result,) = evaluate(batch, [plan], p_values=True)
    notes = remarks.describe(found, plan, batch, used, int(np.bitwise_or.reduce(result.status[0])), advice)
    table = pd.DataFrame({"arm": [_arm(found, target) for target in plan.estimands]})
    table[list(NUMBERS)] = result.numbers[:, 0].T
    if draws:
        table["randomization_p_value"] = randomization_p_values(found.trial, plan, result, design, draws, notes)
    table["n"] = len(used) if plan.missingness and missing != "cc" else int(used.sum())
    table["status"] = [", ".join(words(int(flags))) or "ok" for flags in result.status[0]]
    table["estimator"], table["missing"], table["variance"] = method, missing, plan.variance.name
    table["estimand"] = [target.name for target in plan.estimands]
    table["control"], table["notes"] = found.arms[0], " ".join(notes)
    table.attrs["notes"] = notes
    for note in found.notes:
        if note.startswith("Warning: "):
            warnings.warn(note.removeprefix("Warning: "), stacklevel=2)
    return table


def _default_method(setting: Setting, missing_outcomes: MissingOutcomes) -> tuple[str, str]:
    """Its name, and who advises it."""
    if setting.outcomes_missing and missing_outcomes == "weight" and setting.arms == 2:
        return IPW.name, f"{IPW.citation} advise for missing outcomes"
    return LIN.name, f"{LIN.citation} advises"


def _setting(found: TrialData, design: Design | None) -> Setting:
    trial, randomization = found.trial, randomization_of(design)
    seen, sources = trial.y[~np.isnan(trial.y)], trial.sources or ()
    stratified, clustered = trial.strata is not None, trial.clusters is not None
    return Setting(
        arms=len(found.arms),
        sources=sources,
        names=trial.names,
        binary=bool(np.isin(seen, (0, 1)).all()),
        nonnegative=bool((seen >= 0).all()),
        outcomes_missing=len(seen) < len(trial.y),
        has_strata=stratified,
        has_clusters=clustered,
        has_propensities=trial.propensities is not None,
        by_stratum=stratified,
        by_cluster=clustered,
        balanced=as_names(randomization.balanced) or sources,
        acceptance=randomization.acceptance,
    )


def _used(found: TrialData, plan: Plan) -> Array:
    """The rows whose outcomes enter the estimate."""
    used = ~np.isnan(found.trial.y)
    for arm, name in enumerate(found.arms):
        if not used[found.trial.z == arm].any():
            raise InputError(
                f"every outcome is missing in arm {name!r}, so nothing can be estimated: check the outcome"
            )
    if plan.recipe.strategy == "cc":
        used &= ~np.isnan(found.trial.x).any(axis=1)
        for arm, name in enumerate(found.arms):
            if not used[found.trial.z == arm].any():
                raise InputError(f"arm {name!r} has no complete case: use missing=mim, or fewer covariates")
    return used


def _check_groups(found: TrialData, plan: Plan, used: Array) -> None:
    trial = found.trial
    if trial.strata is not None and plan.options.use_strata is not False:
        for arm, name in enumerate(found.arms):
            present = (
                trial.strata[used]
                if plan.options.missing_outcomes == "drop" and plan.recipe.strategy != "cc"
                else trial.strata
            )
            if lacking := sorted(set(present) - set(trial.strata[used & (trial.z == arm)])):
                raise InputError(
                    f"stratum {listing((repr(found.strata[code]) for code in lacking), 5)} has no usable row in arm "
                    f"{name!r}: merge it with a similar stratum, or remove its rows"
                )
    if trial.clusters is not None and plan.by_cluster:
        splitters = {
            "strata": trial.strata if plan.by_stratum else None,
            "arms": trial.z if plan.method.on_cluster_totals else None,
        }
        for what, codes in splitters.items():
            if codes is not None:
                spans = np.bincount(np.unique(np.stack([trial.clusters, codes]), axis=1)[0])
                if spans.max() > 1:
                    raise InputError(
                        f"cluster {found.clusters[spans.argmax()]!r} has rows in several {what}: "
                        "give each cluster a label of its own"
                    )


def _arm(found: TrialData, estimand: Estimand) -> Label:
    if estimand.scale == CONTRAST:
        return estimand.name
    arm, weights = found.arms[estimand.weights.index(1)], estimand.weights
    return arm if estimand.scale == MEAN or weights[0] == -1 else f"{arm} vs {found.arms[weights.index(-1)]}"
