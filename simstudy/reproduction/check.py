"""Verdicts on a table of published numbers, for results that are already at hand."""

import ast
import os
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from simstudy.errors import InputError, check_choice, unknown, whole_number
from simstudy.reproduction.expressions import FUNCTIONS, parsed
from simstudy.reproduction.number_verdicts import Run, check_columns
from simstudy.reproduction.published import Measure, Published, number_from, read_rows
from simstudy.reproduction.scorecard import Row, scorecard
from simstudy.reproduction.statistics import NAMES, Statistics
from simstudy.reproduction.verdicts import judge, rows_of
from simstudy.results.definitions import MEASURES
from simstudy.results.format import INNER, attempted, stored_config
from simstudy.results.measures import check_results, normal_limits
from simstudy.results.own_measures import OwnMeasures, jackknifed
from simstudy.status import NOT_RUN_CODE
from simstudy.store.identity import Identity

Numbers: TypeAlias = pd.DataFrame | str | os.PathLike[str] | Sequence[Mapping[str, Any]] | Mapping[str, Sequence[Any]]
# The measures of `performance` that expressions call otherwise. Any other is the statistic of its name.
EXPRESSIONS = {
    "empirical_se": "sd()",
    "mean_se": "se()",
    "relative_efficiency": "var({reference!r}) / var()",
    "mse_ratio": "mse() / mse({reference!r})",
}
# These lie near 0, and so have no scale of their own. It is what they would be for a bias of one SD, or a doubled SE.
SCALES = {"relative_bias": "sd() / mean('truth')", "model_se_error": "100"}
# A float's further digits are rounding errors, and were never printed.
MOST_DIGITS = 10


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
    >>> ds = simstudy.run("sincos", ["design.p=0.5", "reps=500", "estimators=[unadjusted,ipw]"])
    >>> printed = {"estimator": ["unadjusted", "ipw"], "measure": "empirical_se", "published": ["0.18", "0.29"]}
    >>> simstudy.check(ds, printed, reps=10_000)[["item", "published", "verdict"]]
                                      item published     verdict
    0  empirical_se (estimator=unadjusted)      0.18  reproduced
    1         empirical_se (estimator=ipw)      0.29     differs
    """
    check_results(ds, "check")
    their_reps = 0 if reps is None else whole_number("reps", reps, 1)
    study, rows = str(stored_config(ds.attrs).get("name", "study")), _rows(published)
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
        paper.measures[text] = measure = paper.measures.get(text) or _measure(
            text, [*MEASURES, *own], reference, labels
        )
        paper.numbers.append(number := number_from(row, paper.measures, "the table"))
        check_columns(number, [measure.ours], run)
    return scorecard(_judged(study, paper, run))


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


def _rows(published: Numbers) -> list[dict[str, str]]:
    """As a CSV file has them: in text, and without the empty cells."""
    if isinstance(published, str | os.PathLike):
        if not (path := Path(published).expanduser()).is_file():
            raise InputError(f"there is no file {path}: give a CSV file of published numbers, or a DataFrame")
        rows: list[dict[str, Any]] = list(read_rows(path))
    else:
        try:
            frame = pd.DataFrame(published)
        except (TypeError, ValueError):
            raise InputError("published must be a DataFrame, a CSV file or a list of rows as dicts") from None
        frame = frame.reset_index(drop=not any(frame.index.names))
        records = frame.rename(columns=lambda name: str(name).strip()).to_dict("records")
        rows = [{name: cell for name, cell in row.items() if not pd.isna(cell) and cell != ""} for row in records]
    for column in ("measure", "published"):
        if not any(column in row for row in rows):
            raise InputError(f"the published numbers need a column {column}: give a row for each number")
    _restore_zeros(rows)
    return [{name: _text(cell) for name, cell in row.items()} for row in rows]


def _text(cell: object) -> str:
    """A column with a gap holds its whole numbers as floats."""
    return str(cell).removesuffix(".0") if isinstance(cell, float) else str(cell).strip()


def _restore_zeros(rows: list[dict[str, Any]]) -> None:
    """A table's numbers have equally many decimals, or else significant digits. Each gets the fewer of the two."""
    alike = defaultdict(list)
    for row in rows:
        if isinstance(value := row.get("published"), float) and np.isfinite(value):
            alike[row.get("table"), row.get("measure")].append((row, Decimal(f"{value:.{MOST_DIGITS}g}")))
    for numbers in alike.values():
        places = max(-int(number.as_tuple().exponent) for _, number in numbers)
        digits = max(len(number.as_tuple().digits) for _, number in numbers)
        for row, number in numbers:
            row["published"] = f"{number:.{max(min(places, digits - 1 - number.adjusted() if number else places), 0)}f}"


def _as_the_paper_ran_it(ds: xr.Dataset, their_reps: int) -> tuple[xr.Dataset, bool]:
    """The results, and whether they have the authors' data. If their first replicates do, only those are kept."""
    settings = Identity.from_json(ds.attrs["identity"]).settings if "identity" in ds.attrs else {}
    reps = their_reps or ds.sizes["rep"]
    # A stream that runs through the grid has `reps` among its settings, since any other count shifts it.
    if (
        "stream" not in settings
        or settings.get("reps", reps) != reps
        or ds["rep"].values[:reps].tolist() != [*range(reps)]
    ):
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


def _measure(text: str, names: list[str], reference: str, settings: Mapping[str, object]) -> Measure:
    """In `text`, a measure's name stands for the expression that computes it."""

    def written_with(replacements: Mapping[str, str]) -> str:
        class Replacement(ast.NodeTransformer):
            def visit_Call(self, node: ast.Call) -> ast.Call:
                return ast.Call(node.func, list(map(self.visit, node.args)), node.keywords)

            def visit_Name(self, node: ast.Name) -> ast.expr:
                if node.id not in (*names, *settings):
                    raise unknown("measure", node.id, names)
                return parsed(replacements[node.id], {}) if node.id in replacements else node

        return ast.unparse(Replacement().visit(tree))

    try:
        tree = parsed(text, {}) if text not in names else ast.Name(text)
    except InputError:
        raise unknown("measure", text, names) from None
    expressions = {name: EXPRESSIONS.get(name, f"{name}()").format(reference=reference) for name in names}
    ours, scale = written_with(expressions), written_with(expressions | SCALES)
    return Measure(ours=ours, scale=f"max(abs(published), abs({scale}))" if scale != ours else "")
