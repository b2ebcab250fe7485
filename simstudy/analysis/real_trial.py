"""`estimate`: the simulations' estimators, applied to one real trial."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from simstudy.analysis.design_columns import strata_and_factors, with_pairs
from simstudy.analysis.design_refusals import check_design
from simstudy.analysis.hypothesis import check_hypothesis, hypothesis_note, p_values_for, stated_hypothesis
from simstudy.analysis.notes import describe
from simstudy.analysis.randomization_test import RandomizationTest
from simstudy.analysis.refusals import check_groups, check_identified, check_rows
from simstudy.analysis.status_notes import settle
from simstudy.analysis.trial_analysis import TrialAnalysis
from simstudy.analysis.warnings import warnings_about
from simstudy.arrays import Array
from simstudy.designs.design import Design, Randomization, randomization_of
from simstudy.designs.factors import STRATA_AS_FACTOR
from simstudy.errors import InputError, issue_warnings, warnings_first
from simstudy.estimators.auto.means import resolve
from simstudy.estimators.auto.plan import DefaultPlan
from simstudy.estimators.auto.small_trials import for_small_trials, is_too_small
from simstudy.estimators.batch import Batch
from simstudy.estimators.estimand import Estimand
from simstudy.estimators.estimands import CONTRAST, MEAN
from simstudy.estimators.evaluate import evaluate
from simstudy.estimators.inference import NUMBERS
from simstudy.estimators.methods.ancova import ANCOVA
from simstudy.estimators.methods.regression import FISHER, LIN, UNADJUSTED
from simstudy.estimators.options import Estimands, MissingCovariates, MissingOutcomes
from simstudy.estimators.plan import Plan
from simstudy.estimators.registry import AUTO, drops_missing_outcomes
from simstudy.estimators.requirements import Setting
from simstudy.estimators.resampling import BYTES_AN_ESTIMATE, checked_draws
from simstudy.estimators.resolution import estimator_from, plan_for
from simstudy.estimators.score_interval import SCORE_INTERVAL
from simstudy.io.data.reading import DataSource
from simstudy.io.data.tables import Label
from simstudy.io.data.trial_data import Levels, NaValues, TrialData, as_names, read_trial
from simstudy.results.hypothesis import Alternative
from simstudy.status import words
from simstudy.studies.design_axis import check_single_design

FILE_OPTIONS = (
    "where", "negative", "competing", "valid_values", "propensities", "categorical", "decimal", "encoding", "sheet",
)  # fmt: skip


def estimate(
    data: DataSource,
    *,
    outcome: str,
    treatment: str,
    event: str | Literal[False] | None = None,
    covariates: Sequence[str] | None = None,
    control: Label | None = None,
    positive: Levels | None = None,
    na_values: NaValues | None = None,
    id: str | Literal[False] | None = None,
    estimator: str | None = None,
    missing: MissingCovariates | None = None,
    missing_outcomes: MissingOutcomes | None = None,
    estimand: Estimands | None = None,
    variance: str | None = None,
    strata: str | Sequence[str] | None = None,
    cluster: str | Sequence[str] | None = None,
    level: float = 0.95,
    margin: float = 0.0,
    margin_ratio: float | None = None,
    alternative: Alternative = "two-sided",
    randomization_test: int = 0,
    randomization_interval: bool = False,
    design: Design | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Analyse a real trial, with the same estimators that the simulations use.

    Data that can be read in two ways, such as -99 among small numbers, are refused with the option that settles it. A
    result that is imprecise, or rests on an assumption, comes with an `AnalysisWarning`, as does every status but `ok`.

    Parameters
    ----------
    data : pandas.DataFrame or path
        The trial, with a row for each unit. A file may be delimited text, Excel, Stata, SPSS, SAS or Parquet.
    outcome : str
        The column of the outcome, which is a time if `event` is given.
    treatment : str
        The column of the arms.
    event : str or False, optional
        The column that is 1 where the outcome is the time of an event, and 0 where it is a censored time. False says
        that no outcome is censored, though a column such as `CNSR` suggests it.
    covariates : sequence of str, optional
        The baseline columns to adjust for. **The default, None, means none**, whereas in `Estimator` it means all. A
        column of text gets an indicator for each level but the first.
    control : label, optional
        The control arm's label, or its code in a labelled file. By default it is the arm labelled 0, or one whose label
        says so, such as "Placebo". If no label is clear, the likeliest is used with a warning.
    positive : label or list of labels, optional
        The levels that count as the event: those of `event` if that is given, or else those of the outcome.
    na_values : list or mapping of str to list, optional
        Further codes for a missing value. A list, such as `[-99, "Refused"]`, applies to every column but `id` and
        `cluster`. A mapping, such as `{"age": [99]}`, gives them by column.
    id : str or False, optional
        The column that identifies the units. It must not repeat, unless it is the cluster. False says that the rows
        are independent, though a column with a name such as `id` repeats.
    estimator : str, optional
        The name of a method, as for the `method` of `Estimator`. The default, "auto", chooses one from the trial's
        covariates and design, and the notes say which and why.
    missing : str, optional
        The strategy for missing covariates, as for `Estimator`. The default is "mim".
    missing_outcomes : {"weight", "drop"}, optional
        As for `Estimator`. The default is "weight", unless "auto" finds the trial too small for that, or the method
        has no such weights, as "ancova" and "cox" have none.
    estimand, variance, level : optional
        As for `Estimator`.
    margin : float, default 0
        The value of the estimand that the p-value tests, such as a non-inferiority margin. Ratios are on the log scale.
    margin_ratio : float, optional
        The margin as a hazard, risk or odds ratio, in place of `margin`, which is refused where it could be one.
    alternative : {"two-sided", "greater", "less"}, default "two-sided"
        The side of the margin on which the effect lies, if the null hypothesis is false. The interval stays two-sided,
        so a one-sided p-value is below 0.025 where a 95% interval lies wholly on that side.
    strata : str or sequence of str, optional
        The column of the strata that were randomized separately, or several columns for their joint levels. Matched
        pairs are strata.
    cluster : str or sequence of str, optional
        The column of the clusters that were randomized, or several columns that identify them together.
    randomization_test : int, default 0
        The number of draws for a studentized Fisher randomization test, or 0 for no test. The arms are redrawn under
        `design`, `acceptance` or `propensities`, or else permuted among the units or clusters of each stratum.
    randomization_interval : bool, default False
        Whether also to invert that test into an interval for the difference of two arms. That takes about 12 times as
        long.
    design : design, optional
        How the arms were assigned, such as `designs.Blocks(factors=["site"])`, whose factors are columns. The analysis
        allows for it. Only a randomization test uses its allocation, its block size and the order of the rows.
    **options
        The parameters below, and any other option of `Estimator`, such as `horizon`, `calibrate` or `seed`.

    Other Parameters
    ----------------
    where : mapping of str to label or list of labels, optional
        The rows to analyse, such as `{"PARAMCD": "OS"}`.
    valid_values : list or mapping of str to list, optional
        Values that look like codes for a missing value, such as 999, but are real. It has the form of `na_values`.
    negative : label or list of labels, optional
        Further levels that count as no, or as censored, beside `positive`.
    competing : label or list of labels, optional
        The levels of `event` that mark a competing event. With a `horizon`, the cumulative incidences are compared.
    propensities : str or sequence of str, optional
        The column of the known probabilities of treatment, or a column for each arm: the control's first, and then the
        others in sorted order.
    categorical : sequence of str, optional
        The covariates whose numbers are codes for categories.
    decimal : {".", ","}, optional
        The decimal mark of numbers that are stored as text. It is needed only if a value such as 1,234 is ambiguous.
    encoding : str, optional
        The file's text encoding. By default it is detected, and a note names any that is not Unicode.
    sheet : str, optional
        The name of the Excel sheet to read. It is needed only if several sheets have the columns.

    Returns
    -------
    pandas.DataFrame
        A row for each estimand, which by default is each arm against control.

        - `estimate`, `se`, `lower`, `upper` and `p_value` are the result. Ratios are on the log scale.
        - `arm`, `control`, `estimand` and `contrast` say what was compared, and in which direction.
        - `n` counts the rows analysed, including those whose missing outcomes are weighted for.
        - `estimator`, `missing` and `variance` name the analysis, and `status` is `ok` or names what went wrong.
        - `randomization_p_value`, `randomization_lower` and `randomization_upper` are there if they were asked for.
        - `notes` says what was done, with the warnings first. `.attrs["notes"]` has the same as a list.

    Examples
    --------
    >>> import pandas as pd
    >>> import simstudy
    >>> trial = pd.DataFrame({"y": [1, 2, 3, 10, 0, 1, 2, 5], "arm": ["drug"] * 4 + ["placebo"] * 4})
    >>> result = simstudy.estimate(trial, outcome="y", treatment="arm")
    >>> result[["contrast", "estimate", "se", "n", "status"]].round(2)
             contrast  estimate    se  n status
    0  drug - placebo       2.0  2.31  8     ok
    """
    if "method" in options:
        raise InputError(f"estimate has no option method: give estimator={options['method']!r}")
    reading = {key: options.pop(key) for key in FILE_OPTIONS if key in options}
    draws = checked_draws("randomization_test", randomization_test, 0)
    hypothesis = stated_hypothesis(alternative, margin, margin_ratio)
    if outcome is None or treatment is None:
        raise InputError("outcome and treatment must each name a column")
    if design is not None:
        check_single_design(design)
    if randomization_interval and not draws:
        raise InputError("randomization_interval inverts a test: give randomization_test, a number of draws")
    covariates = as_names(covariates)
    randomization = randomization_of(design)
    strata, factors = strata_and_factors(randomization, strata, cluster)
    if unadjusted := _not_adjusted_for(covariates, randomization, options, has_pairs=bool(strata)):
        options["covariates"] = [str(name) for name in covariates]
    found = read_trial(
        data, outcome=outcome, treatment=treatment, covariates=covariates + unadjusted, control=control,
        positive=positive, na_values=na_values, id=id, strata=strata, cluster=cluster, event=event, factors=factors,
        **reading,
    )  # fmt: skip
    if randomization.pairs:
        found = with_pairs(found, randomization)
    setting, method = (
        _setting(found, randomization, not set(factors) <= set(strata)),
        estimator or AUTO,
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
    check_hypothesis(hypothesis, found, asked, draws, as_ratio=margin_ratio is not None)
    # The search for an interval keeps every assignment, each an array of a byte a unit.
    kept = BYTES_AN_ESTIMATE * len(asked.estimands) + (len(found.trial.y) + 150) * bool(randomization_interval)
    checked_draws("randomization_test", draws, 0, kept)

    with np.errstate(all="ignore"):  # what cannot be computed shows as a status
        analysis = _planned(found, asked, setting)
        analysis = replace(analysis, plan=replace(analysis.plan, margin=hypothesis.margin), method_named=method != AUTO)
        check_groups(analysis)
        check_design(analysis)
        plan = analysis.plan
        (result,) = evaluate(analysis.batch, [plan], p_values=True)
        if method == AUTO:
            check_identified(analysis, result)
        notes = describe(analysis) + hypothesis_note(hypothesis, plan)
        tested: dict[str, Array | float] = {}
        if draws:
            test = RandomizationTest(found.trial, plan, design, draws)
            tested["randomization_p_value"] = test.p_values(result, hypothesis.side, notes)
            if randomization_interval:
                tested["randomization_lower"], tested["randomization_upper"] = test.interval(result)
        statuses = settle(analysis, result)
        notes = warnings_first([*notes, *warnings_about(analysis, has_se=bool((result.se > 0).any())), *statuses])

    table = pd.DataFrame({"arm": [_arm(found, target) for target in plan.estimands]})
    table[list(NUMBERS)] = result.numbers[:, 0].T
    table = table.assign(p_value=p_values_for(hypothesis, result), **tested)
    table["n"] = len(analysis.used) if plan.missingness and missing != "cc" else int(analysis.used.sum())
    table["status"] = [", ".join(words(int(flags))) or "ok" for flags in result.status[0]]
    table["estimator"] = (plan if method == AUTO else asked).method.name
    table["missing"] = plan.recipe.strategy
    table["variance"] = np.where(analysis.uses_score, SCORE_INTERVAL.name, plan.variance.name).tolist()
    table["estimand"] = [target.name for target in plan.estimands]
    table["control"], table["notes"] = found.arms[0], " ".join(notes)
    table["contrast"] = [_contrast(found, target) for target in plan.estimands]
    table.attrs["notes"] = notes
    issue_warnings(notes)
    return table


def _not_adjusted_for(
    covariates: list[Any], randomization: Randomization, options: Mapping[str, Any], has_pairs: bool
) -> list[Any]:
    """The further columns that a design balanced, or that the model for missing outcomes takes."""
    needed = as_names(options.get("missingness_covariates"))
    is_matched_anew = randomization.pairs is not None and not has_pairs
    if options.get("acceptance") is not None or randomization.acceptance is not None or is_matched_anew:
        needed = as_names([*needed, *as_names(options.get("balanced")), *as_names(randomization.balanced)])
    adjusted = [str(name) for name in covariates]
    # A design may name one level of a covariate, as in "sex=m".
    return [name for name in needed if str(name) not in adjusted and str(name).partition("=")[0] not in adjusted]


def _planned(found: TrialData, asked: Plan, setting: Setting) -> TrialAnalysis:
    batch = Batch.of(found.trial, setting.arms)
    choice, plan, _ = next(asked.chosen(batch)) if isinstance(asked, DefaultPlan) else (None, asked, None)
    while plan.variance_if_small and is_too_small(batch, plan)[0]:
        plan = for_small_trials(plan)
    analysis = TrialAnalysis(found, batch, asked, plan, choice)
    if choice is not None:
        return analysis
    # Without covariates these methods give ANCOVA's estimate, so they can take its SE where pairs leave them none.
    unadjusted = asked.method is UNADJUSTED or (asked.method in (FISHER, LIN) and not asked.recipe.columns)
    plain = asked.options.variance is None and not asked.missingness and asked.recipe.strategy not in ("cc", "mp")
    if unadjusted and plain and asked.by_stratum and analysis.cells.min() == 1 and not setting.has_propensities:
        return replace(analysis, plan=plan_for(replace(asked.options, method=ANCOVA.name, covariates=()), setting))
    return analysis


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
        has_competing=trial.competing is not None,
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
