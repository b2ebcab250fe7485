"""Results as tables: tidy ones for other software, and short ones for people."""

import os
from collections.abc import Hashable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from simstudy.arrays import Array, as_list
from simstudy.errors import InputError, check_choice, matching_label
from simstudy.io.output.files import replacing, write_text
from simstudy.io.output.tables import aligned, checked_digits, csv_text, latex, markdown, with_error
from simstudy.prose import extent
from simstudy.results import failure_rates
from simstudy.results.format import INNER
from simstudy.results.hypothesis import Hypothesis
from simstudy.results.measures import COUNTS, FALLBACK_COUNTS, MEASURES, NULL, attempted, n_attempted, performance

USUAL = ("bias", "empirical_se", "model_se", "coverage", "power")
LONGEST_SUMMARY = 48
# The estimands that are 0 where there is no effect.
EFFECTS = r"(\w*difference|\w*log_(rr|or|hr))(\[.*\])?"

Digits = int | Mapping[str, int] | None


def table(
    ds: xr.Dataset,
    measures: str | Sequence[str] = USUAL,
    *,
    digits: Digits = None,
    labels: Mapping[str, str] | None = None,
) -> pd.DataFrame:
    """Tabulate performance measures as text, each with its Monte Carlo SE in parentheses.

    Parameters
    ----------
    ds : xarray.Dataset
        Replicates, or their measures from `performance`.
    measures : str or list of str
        The measures to show, or counts such as "n_used".
    digits : int or mapping
        The number of decimal places, or that number by measure. By default a value is rounded at the second digit of
        its Monte Carlo SE.
    labels : mapping
        Text to show in place of a column's name, an estimator, an estimand or a case.

    Returns
    -------
    pandas.DataFrame
        A row for each condition, estimator and estimand. `failed` counts the replicates without a result, and `note`
        says where an estimator often failed or fell back. Beside `power`, `power_null` gives the value that it
        rejects, unless that is a trial's effect of 0. A column gets an underscore if a setting has its name.

    Examples
    --------
    >>> import simstudy
    >>> ds = simstudy.run("sincos", ["n=200", "design.p=0.5", "reps=100", "estimators=[unadjusted,ipw]"])
    >>> simstudy.table(ds, ["bias", "empirical_se"], digits=2, labels={"ipw": "IPW"})
        estimator         bias empirical_se  failed
    0  unadjusted  0.09 (0.02)  0.23 (0.02)       0
    1         IPW  0.09 (0.02)  0.23 (0.02)       0
    """
    if not isinstance(ds, xr.Dataset) or not ("rep" in ds.dims or "bias" in ds):
        raise InputError("a table needs results from run, load or performance")
    measured, measures = performance(ds) if "rep" in ds.dims else ds, as_list(measures)
    if "estimator" in measured.coords and "estimator" not in measured.dims:
        measured = measured.expand_dims("estimator")
    frame, places = measures_frame(measured).reset_index(drop=True), _places(digits)
    shown = frame[[str(dim) for dim in measured["bias"].dims if measured.sizes[dim] > 1 or dim == "estimator"]].copy()
    for name in measures:
        check_choice("measure", name, (*MEASURES, *COUNTS, *FALLBACK_COUNTS))
        if name in MEASURES:
            shown[name] = [with_error(*pair, places.get(name)) for pair in zip(frame[name], frame[f"{name}_mcse"])]
        else:
            shown[name] = frame[name]
        if name == "power" and _needs_null(frame):
            shown[NULL] = ["own" if np.isnan(value) else f"{value:g}" for value in frame[NULL]]
    shown[free_name("failed", measured)] = frame["n_failed"]
    fallbacks, rows = failure_rates.fallbacks(measured), frame.to_dict("records")
    if any(notes := [", ".join(failure_rates.in_words(row, fallbacks.get(row.get("estimator", "")))) for row in rows]):
        shown[free_name("note", measured)] = notes
    return _relabelled(shown, labels, [str(dim) for dim in measured["bias"].dims])


def export(
    ds: xr.Dataset,
    path: str | os.PathLike[str],
    what: Literal["replicates", "performance"] | None = None,
    *,
    measures: Sequence[str] = USUAL,
    digits: Digits = None,
    labels: Mapping[str, str] | None = None,
) -> None:
    """Write results as a tidy CSV file, or as a Markdown or LaTeX table.

    Parameters
    ----------
    ds : xarray.Dataset
        Replicates, or their measures from `performance`.
    path : str or path
        The file to write. Its ending, .csv, .md or .tex, chooses the format. LaTeX needs the package booktabs.
    what : "replicates" or "performance"
        What a CSV file holds: by default the replicates, or else every measure with its Monte Carlo SE.
    measures : list of str
        For Markdown and LaTeX, the measures to show, each with its Monte Carlo SE in parentheses.
    digits : int or mapping
        For Markdown and LaTeX, the number of decimal places, as for `table`. A CSV file keeps every digit.
    labels : mapping
        For Markdown and LaTeX, text to show in place of names, as for `table`.
    """
    path = Path(path)
    check_choice("file ending", path.suffix.lower(), (".csv", ".md", ".tex"))
    is_csv = path.suffix.lower() == ".csv"
    check_choice("table", what, (None, "performance", "replicates") if is_csv else (None, "performance"))
    if is_csv and (digits is not None or labels is not None):
        raise InputError("a CSV file keeps every digit and name: leave out digits and labels, or write .md or .tex")
    if is_csv and what != "performance" and "rep" in ds.dims:
        with replacing(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
            for index, part in enumerate(_replicates(ds)):
                file.write(csv_text(part, header=index == 0))
        return
    if is_csv:
        write_text(path, csv_text(measures_frame(performance(ds) if "rep" in ds.dims else ds)))
    else:
        formatted = markdown if path.suffix.lower() == ".md" else latex
        write_text(path, formatted(table(ds, measures, digits=digits, labels=labels)))


def free_name(column: str, ds: xr.Dataset) -> str:
    """A column's name gets an underscore where a setting has it."""
    return free_name(f"{column}_", ds) if column in ds.dims else column


def null_values(measured: xr.Dataset) -> Array:
    """Those of the powers that there are."""
    return measured[NULL].values[measured["power"].notnull().values]


def _needs_null(frame: pd.DataFrame) -> bool:
    """It goes without saying only that arms are compared with no effect, and that a p-value has its own."""
    if NULL not in frame:
        return False
    is_of_arms = frame["estimand"].astype(str).str.fullmatch(EFFECTS) if "estimand" in frame else False
    return bool((frame[NULL].notna() & ~(is_of_arms & (frame[NULL] == 0))).any())


def measures_frame(measured: xr.Dataset) -> pd.DataFrame:
    frame = _frame(measured)
    return frame[n_attempted(frame) > 0] if {"n_used", "n_failed"} <= set(frame) else frame


def single_run(ds: xr.Dataset) -> pd.DataFrame:
    """With one replicate there is nothing to measure, so show the estimates themselves."""
    shown = [str(dim) for dim in ds["estimate"].dims if ds.sizes[dim] > 1 or dim == "estimator"]
    return pd.concat(_replicates(ds))[[*shown, *(name for name in ds.data_vars if name != "truth")]]


def available(measured: xr.Dataset, measures: Sequence[str] = USUAL) -> list[str]:
    """Those of the measures that some estimator has, or all if none has any."""
    return [name for name in measures if name in measured and measured[name].notnull().any()] or list(measures)


def summary(ds: xr.Dataset, measures: Sequence[str] = USUAL, digits: Digits = None) -> str:
    """The table that a command prints when its run ends."""
    if ds.sizes["rep"] == 1:
        return aligned(single_run(ds))
    measured = performance(ds)
    rows = table(measured, available(measured, measures), digits=digits)
    counts = n_attempted(measures_frame(measured))
    if counts.nunique() > 1:
        rows[free_name("replicates", measured)] = counts.to_numpy()
    lines = [aligned(rows.head(LONGEST_SUMMARY if len(rows) <= LONGEST_SUMMARY else 20)).rstrip()]
    if len(rows) > LONGEST_SUMMARY:
        lines.append(
            f"... and {len(rows) - 20} more rows, with {rows[free_name('failed', measured)][20:].sum()} failures."
        )
        lines += failure_rates.sentences(measured)
    if "power" in rows:
        lines.append(Hypothesis.stored(ds.attrs).power_in_words(null_values(measured)))
    return "\n".join([*lines, f"{extent(counts)} replicates; Monte Carlo SEs in parentheses.\n"])


def dims_of(ds: xr.Dataset) -> tuple[Hashable, ...]:
    """In the order of the results' own. In a Dataset from elsewhere, some variables may lack some."""
    return max((variable.dims for variable in ds.data_vars.values()), key=len)


def condition_dims(ds: xr.Dataset | xr.DataArray) -> list[str]:
    dims = ds.dims if isinstance(ds, xr.DataArray) else dims_of(ds)
    return [str(dim) for dim in dims if dim not in INNER]


def _places(digits: Digits) -> dict[str, int]:
    """By measure."""
    if not isinstance(digits, Mapping):
        return {} if digits is None else dict.fromkeys(MEASURES, checked_digits(digits))
    for name in digits:
        check_choice("measure in digits:", name, MEASURES)
    return {name: checked_digits(places) for name, places in digits.items()}


def _relabelled(rows: pd.DataFrame, labels: Mapping[str, str] | None, dims: Sequence[str]) -> pd.DataFrame:
    if not isinstance(labels := labels or {}, Mapping):
        raise InputError(f"labels must map names to text, such as {{'lin': 'Lin'}}, not {labels!r}")
    for dim in set(dims) & set(rows):
        by_value: Mapping[Any, Any] = given if isinstance(given := labels.get(dim), Mapping) else labels
        texts = {matching_label(key, set(rows[dim])): text for key, text in by_value.items()}
        rows[dim] = [texts.get(value, value) for value in rows[dim]]
    return rows.rename(columns={name: text for name, text in labels.items() if isinstance(text, str)})


def _replicates(ds: xr.Dataset) -> Iterator[pd.DataFrame]:
    if "estimate" not in ds:
        raise InputError("export needs results from run, load or performance")
    dims = condition_dims(ds)
    for at in np.ndindex(*(ds.sizes[dim] for dim in dims)):
        part = ds.isel(dict(zip(dims, at)))
        frame = _frame(part)[attempted(part).broadcast_like(part["estimate"]).values.ravel()]
        if "flag_meanings" in getattr(ds.get("status"), "attrs", {}):
            frame["status"] = np.array(ds["status"].attrs["flag_meanings"].split())[frame["status"].astype(int)]
        yield frame


def _frame(ds: xr.Dataset) -> pd.DataFrame:
    """Settings first, then labels, then values."""
    dims = dims_of(ds)
    frame = ds.to_dataframe(dim_order=dims).reset_index() if dims else ds.expand_dims("row").to_dataframe()
    settings = [name for name in ds.coords if name not in INNER]
    return frame[[*settings, *(name for name in INNER if name in frame), *ds.data_vars]]
