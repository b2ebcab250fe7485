"""`estimate`: the simulations' estimators, applied to one real trial."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import pandas as pd

from simstudy.analysis.design_columns import strata_and_factors, with_pairs
from simstudy.analysis.hypothesis import stated_hypothesis
from simstudy.analysis.request import Request
from simstudy.analysis.result_table import result_table
from simstudy.analysis.shifts import each_delta
from simstudy.analysis.visits import each_visit
from simstudy.designs.design import Design, Randomization, randomization_of
from simstudy.errors import InputError, issue_warnings
from simstudy.estimators.estimator import as_estimator
from simstudy.estimators.options import Estimands, MissingCovariates, MissingOutcomes, Options, UsersEstimator
from simstudy.estimators.registry import AUTO
from simstudy.io.data.reading import DataSource
from simstudy.io.data.tables import Label
from simstudy.io.data.trial_data import Levels, NaValues, as_names, read_trial
from simstudy.results.hypothesis import Alternative
from simstudy.studies.design_axis import check_single_design
from simstudy.trial.resampling import checked_draws

FILE_OPTIONS = (
    "where", "negative", "competing", "valid_values", "propensities", "columns", "categorical",
    "decimal", "encoding", "sheet", "visit_order",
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
    visit: str | None = None,
    estimator: str | UsersEstimator | None = None,
    missing: MissingCovariates | None = None,
    missing_outcomes: MissingOutcomes | None = None,
    estimand: Estimands | None = None,
    variance: str | None = None,
    strata: str | Sequence[str] | None = None,
    cluster: str | Sequence[str] | None = None,
    level: float | None = None,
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
        The trial, with a row for each unit, or for each unit and `visit`. A file may be delimited text, Excel, Stata,
        SPSS, SAS or Parquet.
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
        The column that identifies the units. It must not repeat, unless it is the cluster or there is a `visit`. False
        says that the rows are independent, though a column with a name such as `id` repeats.
    visit : str, optional
        The column of the visits, where each unit of `id` has a row for each. The result then has rows for each visit,
        and the analysis uses a unit's other visits for the outcomes that it misses.
    estimator : str, Estimator or callable, optional
        The name of a method, as for the `method` of `Estimator`. The default, "auto", chooses one from the trial's
        covariates and design, and the notes say which and why. An `Estimator` brings its options, and those that are
        given here take their place. A function of yours gets a `Trial`, and returns what it would in a study.
    missing : str, optional
        The strategy for missing covariates, as for `Estimator`. The default is "mim".
    missing_outcomes : {"weight", "drop", "impute"}, optional
        As for `Estimator`. The default is "weight", unless "auto" finds the trial too small for that, or the method
        has no such weights, as "ancova" and "cox" have none. With `visit` it is "impute", for any method that is named
        but "mmrm".
    estimand, variance, level : optional
        As for `Estimator`, whose intervals are at 95% by default.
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
        Whether also to invert that test into an interval for the difference of two arms. That takes about 4 times as
        long for least squares with a named robust variance, and otherwise about 12 times.
    design : design, optional
        How the arms were assigned, such as `designs.Blocks(factors=["site"])`, whose factors are columns. The analysis
        allows for it. Only a randomization test uses its allocation, its block size and the order of the rows.
    **options
        The parameters below, and any other option of `Estimator`, such as `horizon`, `imputations` or `seed`. Here
        `delta` names the arms by their labels, as in `{"drug": [0, 1, 2]}`, and the result has rows for each shift.

    Other Parameters
    ----------------
    where : mapping of str to label or list of labels, optional
        The rows to analyse, such as `{"PARAMCD": "OS"}`.
    visit_order : sequence of labels, optional
        The visits from first to last. It is needed only if their labels do not show that, as "Week 2" and "Week 10" do.
    valid_values : list or mapping of str to list, optional
        Values that look like codes for a missing value, such as 999, but are real. It has the form of `na_values`.
    negative : label or list of labels, optional
        Further levels that count as no, or as censored, beside `positive`.
    competing : label or list of labels, optional
        The levels of `event` that mark a competing event. With a `horizon`, the cumulative incidences are compared.
    propensities : str or sequence of str, optional
        The column of the known probabilities of treatment, or a column for each arm: the control's first, and then the
        others in sorted order.
    columns : sequence of str, optional
        Further columns that an estimator of your own reads, as `Trial.columns`.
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
        - `horizon_used` is there with `cut_horizon`, and `visit` with visits.
        - `df` has the degrees of freedom of "mmrm" and of imputation. With imputation, `imputation_mcse` is the
          estimate's Monte Carlo SE, and `missing_information` the proportion of its variance that missing data cause.
        - `delta` has the shift. If several arms are shifted, each has a column, such as `delta_drug`.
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
    named = {"missing": missing, "missing_outcomes": missing_outcomes, "estimand": estimand, "variance": variance}
    given = {name: value for name, value in (named | {"level": level}).items() if value is not None}
    options = (stated := _options_of(estimator)) | options | given
    covariates = as_names(stated.get("covariates") if covariates is None else covariates)
    randomization = randomization_of(design)
    strata, factors = strata_and_factors(randomization, strata, cluster)
    if unadjusted := _not_adjusted_for(covariates, randomization, options, has_pairs=bool(strata)):
        options.setdefault("covariates", [str(name) for name in covariates])
    found = read_trial(
        data, outcome=outcome, treatment=treatment, covariates=covariates + unadjusted, control=control,
        positive=positive, na_values=na_values, id=id, strata=strata, cluster=cluster, event=event, factors=factors,
        visit=visit, takes_visits=True, **reading,
    )  # fmt: skip
    if randomization.pairs:
        found = with_pairs(found, randomization)
    if "missingness_covariates" in options:
        options["missingness_covariates"] = [str(name) for name in as_names(options["missingness_covariates"])]
    request = Request(
        hypothesis=hypothesis,
        as_ratio=margin_ratio is not None,
        design=design,
        other_strata=not set(factors) <= set(strata),
        draws=draws,
        with_interval=randomization_interval,
        own_level=stated.get("level", Options.level),
    )
    parts = [
        (at_visit | shifts, findings)
        for shifts, shifted in each_delta(found, options)
        for at_visit, findings in each_visit(found, shifted, request)
    ]
    table = result_table(found, parts, hypothesis)
    if options.get("delta") is not None:  # for the tipping points
        alpha = (1 - options.get("level", Options.level)) / (2 if hypothesis.side else 1)
        table.attrs["test"] = {"alpha": round(alpha, 12), "margin": hypothesis.margin, "side": hypothesis.side}
    issue_warnings(table.attrs["notes"])
    return table


def _options_of(estimator: str | UsersEstimator | None) -> dict[str, Any]:
    """The method, and those options of an Estimator that are not at their defaults."""
    stated = as_estimator(AUTO if estimator is None else estimator)
    return {"method": stated.method} | stated.changed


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
