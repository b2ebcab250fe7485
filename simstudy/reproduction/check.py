"""Verdicts on a table of published numbers, for results that are already at hand."""

from dataclasses import replace
from functools import partial

import pandas as pd
import xarray as xr

from simstudy.errors import check_choice, whole_number
from simstudy.reproduction.expressions import FUNCTIONS
from simstudy.reproduction.named_measures import measure_from
from simstudy.reproduction.number_rows import Numbers, number_rows
from simstudy.reproduction.number_verdicts import Run, check_columns
from simstudy.reproduction.published import Number, Published, number_from
from simstudy.reproduction.scorecard import INCONCLUSIVE, REPRODUCED, Row, scorecard
from simstudy.reproduction.statistics import NAMES, Statistics
from simstudy.reproduction.verdicts import judge, rows_of
from simstudy.results.datasets import attempted
from simstudy.results.definitions import MEASURES
from simstudy.results.format import INNER, stored_config
from simstudy.results.measures import check_results, normal_limits
from simstudy.results.own_measures import OwnMeasures, jackknifed
from simstudy.status import NOT_RUN_CODE
from simstudy.store.identity import Identity


def check(
    ds: xr.Dataset,
    published: Numbers,
    reps: int | None = None,
    *,
    reference: str | None = None,
    measures: OwnMeasures | None = None,
) -> pd.DataFrame:
    """Say for each published number whether these results reproduce it, by the rules of `simstudy reproduce`.

    Results on R's stream that have the paper's replicates are compared digit for digit, and any others within
    Monte Carlo error.

    Parameters
    ----------
    ds : xarray.Dataset
        Results from `run` or `load`.
    published : DataFrame, path, or list of dict
        A row for each number. `measure` names one of `performance`'s, or is an expression such as "100 * coverage".
        `published` has the number, best as text, whose digits give its rounding. A float has lost its trailing zeros,
        so it is taken to be as precise as the others of its measure. `table` may say where the number is printed, and
        `if_differs` why it may not match. Every other column, such as `estimator` or `n`, chooses the condition.
    reps : int
        The paper's number of replicates. The default is that of `ds`.
    reference : str
        The reference of `relative_efficiency` and `mse_ratio`. The default is the first estimator.
    measures : mapping of str to callable
        Further measures, as for `performance`.

    Returns
    -------
    pandas.DataFrame
        The scorecard, with a row for each number. `verdict` is "reproduced", "inconclusive", "differs" or "not
        checked", and `evidence` is "digits" or "monte_carlo". `ours`, `mcse`, `tolerance` and `note` say why.

    Examples
    --------
    >>> import simstudy
    >>> ds = simstudy.run("sincos", ["design.p=0.5", "reps=2000", "estimators=[unadjusted,ipw]"])
    >>> printed = {"estimator": ["unadjusted", "ipw"], "measure": "empirical_se", "published": ["0.18", "0.29"]}
    >>> simstudy.check(ds, printed, reps=10_000)[["item", "published", "verdict"]]
                                      item published     verdict
    0  empirical_se (estimator=unadjusted)      0.18  reproduced
    1         empirical_se (estimator=ipw)      0.29     differs
    """
    check_results(ds, "check")
    their_reps = 0 if reps is None else whole_number("reps", reps, 1)
    study, (rows, vague) = str(stored_config(ds.attrs).get("name", "study")), number_rows(published)
    ds, has_their_data = _as_the_paper_ran_it(ds, their_reps)
    own = jackknifed(ds, measures, [*MEASURES, *NAMES, *FUNCTIONS])
    statistics = Statistics(_with_all_dimensions(ds), None)
    statistics.further_functions = {name: partial(statistics.own, columns) for name, columns in own.items()}
    labels = statistics.cells.labels
    check_choice("reference", reference := reference or labels["estimator"][0], labels["estimator"])

    run = Run(statistics, in_r=has_their_data, on_real_data=ds.sizes["rep"] == 1)
    paper = Published(paper="", reps=their_reps)
    for row in rows:
        text = row.get("measure", "")
        if text not in paper.measures:
            paper.measures[text] = measure_from(text, [*MEASURES, *own], reference, labels)
        paper.numbers.append(number := number_from(row, paper.measures, "the table"))
        check_columns(number, [paper.measures[text].ours], run)
    verdicts = _judged(study, paper, run)
    for at in vague:
        _doubt_rounding(verdicts[at], paper.numbers[at])
    return scorecard(verdicts)


def _doubt_rounding(row: Row, number: Number) -> None:
    """A match that one more printed zero would undo is none."""
    if row.verdict == REPRODUCED and abs(row.ours - float(number.text)) > row.tolerance - 0.9 * number.rounding:
        row.verdict = INCONCLUSIVE
        row.remark("It matches only if no trailing zero was printed: give the number as text.", *row.remarks)


def _judged(study: str, paper: Published, run: Run) -> list[Row]:
    """A paper's table may have more conditions than were run. An estimator that was not is taken for a mistake."""
    settings = {name: values for name, values in run.statistics.cells.labels.items() if name not in INNER}
    rows = {row.item: row for row in rows_of(study, paper)}
    in_run = []
    for (item, row), number in zip(rows.items(), paper.numbers):
        where = run.condition(number)
        if lacking := [name for name, values in settings.items() if name in where and where[name] not in values]:
            rows[item] = row.not_checked(f"The run has no {lacking[0]} = {where[lacking[0]]}: add it to the study.")
        else:
            in_run.append(number)
    rows |= {row.item: row for row in judge(study, replace(paper, numbers=in_run), {"": run})}
    return list(rows.values())


def _as_the_paper_ran_it(ds: xr.Dataset, their_reps: int) -> tuple[xr.Dataset, bool]:
    """The results, and whether they have the authors' data. If their first replicates do, only those are kept."""
    settings = Identity.from_json(ds.attrs["identity"]).settings if "identity" in ds.attrs else {}
    reps = their_reps or ds.sizes["rep"]
    is_all_in_r = "stream" in settings and not stored_config(ds.attrs).get("design")  # which has a stream of its own
    # A stream that runs through the grid has `reps` among its settings, since any other count shifts it.
    if not is_all_in_r or settings.get("reps", reps) != reps or ds["rep"].values[:reps].tolist() != [*range(reps)]:
        return ds, False
    has_run = attempted(first := ds.isel(rep=slice(reps)))
    has_stopped_early = (has_run.isel(rep=0) & ~has_run.isel(rep=-1)).any()
    return (ds, False) if has_stopped_early else (first, True)


def _with_all_dimensions(ds: xr.Dataset) -> xr.Dataset:
    """As `run` gives them, though these may be a selection, or come from elsewhere."""
    ds = ds.assign(status=ds.get("status", xr.DataArray(0)).where(attempted(ds), NOT_RUN_CODE))
    ds = ds.assign(normal_limits(ds))
    for dim in ("estimator", "estimand"):
        if dim not in ds.dims:
            ds = ds.expand_dims(dim if dim in ds.coords else {dim: [dim]})
    return xr.broadcast(ds)[0].transpose(..., *INNER).assign_attrs(ds.attrs)
