"""`estimate`: the simulations' estimators, applied to one real trial."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from simstudy.arrays import Array
from simstudy.designs.design import Design, Randomization, randomization_of
from simstudy.designs.factors import STRATA_AS_FACTOR
from simstudy.errors import InputError, issue_warnings, warnings_first
from simstudy.estimators.batch import Batch
from simstudy.estimators.default_analysis import resolve
from simstudy.estimators.default_plan import DefaultPlan
from simstudy.estimators.estimand import Estimand
from simstudy.estimators.estimands import CONTRAST, MEAN
from simstudy.estimators.evaluate import evaluate
from simstudy.estimators.inference import NUMBERS
from simstudy.estimators.methods.ancova import ANCOVA
from simstudy.estimators.methods.regression import FISHER, LIN, UNADJUSTED
from simstudy.estimators.options import UNNAMED, Estimands, MissingCovariates, MissingOutcomes
from simstudy.estimators.plan import Plan
from simstudy.estimators.registry import AUTO, drops_missing_outcomes
from simstudy.estimators.requirements import Setting
from simstudy.estimators.resampling import BYTES_AN_ESTIMATE, checked_draws
from simstudy.estimators.resolution import estimator_from, plan_for
from simstudy.experiments.analysed import Analysed
from simstudy.experiments.cautions import cautions
from simstudy.experiments.design_axis import check_single_design
from simstudy.experiments.randomization_test import RandomizationTest
from simstudy.experiments.real_design import strata_and_factors, with_pairs
from simstudy.experiments.refusals import check_groups, check_rows
from simstudy.experiments.remarks import describe
from simstudy.experiments.statuses import settle
from simstudy.io.reading import DataSource
from simstudy.io.tables import Label
from simstudy.io.trial_data import Levels, NaValues, TrialData, as_names, read_trial
from simstudy.status import words

FILE_OPTIONS = ("propensities", "categorical", "decimal", "encoding", "sheet")


def estimate(
    data: DataSource,
    *,
    outcome: str,
    treatment: str,
    event: str | None = None,
    covariates: Sequence[str] | None = None,
    control: Label | None = None,
    positive: Levels | None = None,
    na_values: NaValues | None = None,
    id: str | None = None,
    estimator: str | None = None,
    missing: MissingCovariates | None = None,
    missing_outcomes: MissingOutcomes | None = None,
    estimand: Estimands = UNNAMED,
    variance: str | None = None,
    strata: str | Sequence[str] | None = None,
    cluster: str | Sequence[str] | None = None,
    level: float = 0.95,
    randomization_test: int = 0,
    randomization_interval: bool = False,
    design: Design | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Analyse a trial, from a DataFrame or a text, Excel, Stata, SPSS, SAS or Parquet file.

    Returns a row for each arm against control. The `notes` column, and `.attrs["notes"]` as a list, say what was done.
    Those that are warnings come first, and each is also issued as an `AnalysisWarning`.

    event: the column that is 1 where the outcome is the time of an event, and 0 where it is a censored time.
    positive: the level, or levels, that count as the event: of `event` if that is given, or else of the outcome.
    na_values: further codes for a missing value, as a list or by column.
    id: a column that must be unique, unless it is the cluster.
    estimator: by default `auto`, which chooses by the trial's sizes and design.
    missing: the strategy for missing covariates; by default `mim`, unless `auto` finds too few missing for that.
    missing_outcomes: by default they are weighted for, unless `auto` finds the trial too small for that. A
        method that has no such weights, such as `ancova` or `cox`, drops them.
    estimand: by default the difference, or else the method's own, such as `log_hr` for `cox`.
    strata, cluster: a column, or several whose joint levels are meant.
    design: how the arms were assigned, such as `designs.Blocks(factors=["site"])`, whose factors are columns. The
        analysis allows for it. Only a randomization test uses its allocation, its block size and the rows' order.
    randomization_test: a number of draws for a studentized Fisher test, under `design` or else by permuting the arms
        as they were assigned.
    randomization_interval: also give the interval from inverting that test, which takes about 12 times as long.
    options: `Estimator`'s further ones, and those for reading: `propensities`, `categorical`, `decimal`, `encoding`
        and `sheet`.

    >>> trial = pd.DataFrame({"y": [1, 2, 3, 10, 0, 1, 2, 5], "arm": ["drug"] * 4 + ["placebo"] * 4})
    >>> estimate(trial, outcome="y", treatment="arm")[["contrast", "estimate", "n", "status"]]
             contrast  estimate  n status
    0  drug - placebo       2.0  8     ok
    """
    reading = {key: options.pop(key) for key in FILE_OPTIONS if key in options}
    draws = checked_draws("randomization_test", randomization_test, 0)
    if outcome is None or treatment is None:
        raise InputError("outcome and treatment must each name a column")
    if design is not None:
        check_single_design(design)
    if randomization_interval and not draws:
        raise InputError("randomization_interval inverts a test: give randomization_test, a number of draws")
    covariates = as_names(covariates)
    randomization = randomization_of(design)
    strata, factors = strata_and_factors(randomization, strata, cluster)
    if only_balanced := _only_balanced(covariates, randomization, options, has_pairs=bool(strata)):
        options["covariates"] = [str(name) for name in covariates]
    found = read_trial(
        data, outcome=outcome, treatment=treatment, covariates=covariates + only_balanced, control=control,
        positive=positive, na_values=na_values, id=id, strata=strata, cluster=cluster, event=event, factors=factors,
        **reading,
    )  # fmt: skip
    if randomization.pairs:
        found = with_pairs(found, randomization)
    setting, method = (
        _setting(found, randomization, not set(factors) <= set(strata)),
        options.get("method") or estimator or AUTO,
    )
    if drops_missing_outcomes(method):
        missing_outcomes = missing_outcomes or "drop"
    named = {key: value for key, value in (("missing", missing), ("missing_outcomes", missing_outcomes)) if value}
    options |= {"method": method, "estimand": estimand, "variance": variance, "level": level, **named}
    if "missingness_covariates" in options:
        options["missingness_covariates"] = [str(name) for name in as_names(options["missingness_covariates"])]
    asked = resolve(estimator_from(options), setting, named)
    if randomization.acceptance is not None and not draws and not asked.uses_rerandomization:
        raise InputError("design is used by a randomization test: give randomization_test, a number of draws")
    check_rows(found, asked)
    # The search for an interval keeps every assignment, each an array of a byte a unit.
    kept = BYTES_AN_ESTIMATE * len(asked.estimands) + (len(found.trial.y) + 150) * bool(randomization_interval)
    checked_draws("randomization_test", draws, 0, kept)

    with np.errstate(all="ignore"):  # what cannot be computed shows as a status
        analysed = _planned(found, asked, setting)
        check_groups(analysed)
        plan = analysed.plan
        (result,) = evaluate(analysed.batch, [plan], p_values=True)
        notes = describe(analysed, method_named=method != AUTO)
        tested: dict[str, Array | float] = {}
        if draws:
            test = RandomizationTest(found.trial, plan, design, draws)
            tested["randomization_p_value"] = test.p_values(result, notes)
            if randomization_interval:
                tested["randomization_lower"], tested["randomization_upper"] = test.interval(result)
        statuses = settle(analysed, result)
        notes = warnings_first([*notes, *cautions(analysed, has_se=bool((result.se > 0).any())), *statuses])

    table = pd.DataFrame({"arm": [_arm(found, target) for target in plan.estimands]})
    table[list(NUMBERS)] = result.numbers[:, 0].T
    table = table.assign(**tested)
    table["n"] = len(analysed.used) if plan.missingness and missing != "cc" else int(analysed.used.sum())
    table["status"] = [", ".join(words(int(flags))) or "ok" for flags in result.status[0]]
    table["estimator"] = (plan if method == AUTO else asked).method.name
    table["missing"], table["variance"] = plan.recipe.strategy, plan.variance.name
    table["estimand"] = [target.name for target in plan.estimands]
    table["control"], table["notes"] = found.arms[0], " ".join(notes)
    table["contrast"] = [_contrast(found, target) for target in plan.estimands]
    table.attrs["notes"] = notes
    issue_warnings(notes)
    return table


def _only_balanced(
    covariates: list[Any], randomization: Randomization, options: Mapping[str, Any], has_pairs: bool
) -> list[Any]:
    """The columns that a design balanced, and that are needed, but that the analysis is not to adjust for."""
    is_matched_anew = randomization.pairs is not None and not has_pairs
    if options.get("acceptance") is None and randomization.acceptance is None and not is_matched_anew:
        return []
    balanced = as_names([*as_names(options.get("balanced")), *as_names(randomization.balanced)])
    adjusted = [str(name) for name in covariates]
    # A design may name one level of a covariate, as in "sex=m".
    return [name for name in balanced if str(name) not in adjusted and str(name).partition("=")[0] not in adjusted]


def _planned(found: TrialData, asked: Plan, setting: Setting) -> Analysed:
    batch = Batch.of(found.trial, setting.arms)
    if isinstance(asked, DefaultPlan):
        choice, plan, _ = next(asked.chosen(batch))
        return Analysed(found, batch, asked, plan, choice)
    analysed = Analysed(found, batch, asked, asked, None)
    # Without covariates these methods give ANCOVA's estimate, so they can take its SE where pairs leave them none.
    unadjusted = asked.method is UNADJUSTED or (asked.method in (FISHER, LIN) and not asked.recipe.columns)
    plain = asked.options.variance is None and not asked.missingness and asked.recipe.strategy not in ("cc", "mp")
    if unadjusted and plain and asked.by_stratum and analysed.cells.min() == 1 and not setting.has_propensities:
        return replace(analysed, plan=plan_for(replace(asked.options, method=ANCOVA.name, covariates=()), setting))
    return analysed


def _setting(found: TrialData, randomization: Randomization, other_strata: bool) -> Setting:
    trial = found.trial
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
        has_events=trial.event is not None,
        by_stratum=stratified and randomization.balance is None,
        by_cluster=clustered,
        balanced=as_names(randomization.balanced) or sources,
        acceptance=randomization.acceptance,
        balance=randomization.balance,
        other_strata=other_strata,
        factors=tuple(trial.factors or [STRATA_AS_FACTOR] * (stratified and not randomization.uses_factors)),
    )


def _arm(found: TrialData, estimand: Estimand) -> Label:
    if estimand.scale == CONTRAST:
        return estimand.name
    arm, weights = found.arms[estimand.weights.index(1)], estimand.weights
    return arm if estimand.scale == MEAN or weights[0] == -1 else f"{arm} vs {found.arms[weights.index(-1)]}"


def _contrast(found: TrialData, estimand: Estimand) -> str:
    """The estimand in the arms' own labels, so that its sign cannot be misread."""
    terms = sorted(
        ((weight, arm) for weight, arm in zip(estimand.weights, found.arms) if weight), key=lambda term: term[0] < 0
    )
    if estimand.scale.ratio:
        return f"{estimand.scale.name}({terms[0][1]} / {terms[1][1]})"
    if estimand.scale == MEAN:
        return f"mean({terms[0][1]})"
    parts = [f"{'-' if weight < 0 else '+'} {f'{abs(weight):g} * ' * (abs(weight) != 1)}{arm}" for weight, arm in terms]
    return " ".join(parts).removeprefix("+ ")
