"""Results as tables: tidy ones for other software, and short ones for people."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from simstudy.arrays import Array, as_list
from simstudy.errors import InputError, check_choice, check_positive, matching_label
from simstudy.io.output.tables import aligned, checked_digits, with_error
from simstudy.prose import extent
from simstudy.results import failure_rates
from simstudy.results.datasets import attempted, free_name
from simstudy.results.differences import DIFFERENCE_FROM
from simstudy.results.format import INNER
from simstudy.results.hypothesis import Hypothesis
from simstudy.results.measures import COUNTS, FALLBACK_COUNTS, NULL, ORIGIN, measure_names, n_attempted, performance
from simstudy.results.wide_tables import Names, pivoted, placed

USUAL = ("bias", "empirical_se", "model_se", "coverage", "power")
LONGEST_SUMMARY = 48
# The column that names the reference, in a table of differences.
LESS = "less that of"
# The estimands that are 0 where there is no effect.
EFFECTS = r"(\w*difference|\w*log_(rr|or|hr))(\[.*\])?"

Digits = int | Mapping[str, int] | None


def table(
    ds: xr.Dataset,
    measures: str | Sequence[str] = USUAL,
    *,
    rows: Names = None,
    columns: Names = None,
    digits: Digits = None,
    scale: Mapping[str, float] | None = None,
    mcse: bool = True,
    labels: Mapping[str, str] | None = None,
) -> pd.DataFrame:
    """Tabulate performance measures as text, each with its Monte Carlo SE in parentheses.

    Parameters
    ----------
    ds : xarray.Dataset
        Replicates, or their measures from `performance` or `differences`.
    measures : str or list of str
        The measures to show, or counts such as "n_used".
    rows, columns : str or list of str
        For a wide table, what runs down its side and across its top, from the outermost: settings, "estimator",
        "estimand" and "measure". If only one of the two is given, the other takes what else varies. Several measures
        are by default the innermost columns.
    digits : int or mapping
        The number of decimal places, or that number by measure. By default a value is rounded at the second digit of
        its Monte Carlo SE.
    scale : mapping
        A factor by measure, such as `{"coverage": 100}` for percentages. Its heading then gives the factor.
    mcse : bool, default True
        Whether to show the Monte Carlo SEs.
    labels : mapping
        Text to show in place of a column's name, an estimator, an estimand or a case.

    Returns
    -------
    pandas.DataFrame
        A row for each condition, estimator and estimand. `failed` counts the replicates without a result, and `note`
        says where an estimator often failed or fell back. Beside `power`, `power_null` gives the value that it
        rejects, unless that is a trial's effect of 0. A column gets an underscore if a setting has its name.

        A wide table has `rows` as its index. A dagger marks the cells of an estimator that often failed or fell back,
        and `.attrs["notes"]` says how often.

    Examples
    --------
    >>> import simstudy
    >>> ds = simstudy.run("sincos", ["n=200", "design.p=0.5", "reps=100", "estimators=[unadjusted,ipw]"])
    >>> simstudy.table(ds, ["bias", "empirical_se"], digits=2, labels={"ipw": "IPW"})
        estimator         bias empirical_se  failed
    0  unadjusted  0.09 (0.02)  0.23 (0.02)       0
    1         IPW  0.09 (0.02)  0.23 (0.02)       0
    >>> simstudy.table(ds, ["bias", "empirical_se"], rows="measure", digits=2, mcse=False)
    estimator    unadjusted   ipw
    measure
    bias               0.09  0.09
    empirical_se       0.23  0.23
    """
    if not isinstance(ds, xr.Dataset) or not ("rep" in ds.dims or "bias" in ds):
        raise InputError("a table needs results from run, load or performance")
    measured, measures = performance(ds) if "rep" in ds.dims else ds, as_list(measures)
    if "estimator" in measured.coords and "estimator" not in measured.dims:
        measured = measured.expand_dims("estimator")
    frame, scale = measures_frame(measured).reset_index(drop=True), _scales(scale, measured)
    dims, places = [str(dim) for dim in measured["bias"].dims], _places(digits, measured)
    cells = {}
    for name in measures:
        check_choice("measure", name, (*measure_names(measured), *COUNTS, *FALLBACK_COUNTS))
        if name in (*COUNTS, *FALLBACK_COUNTS):
            cells[name] = frame[name].tolist()
        else:
            pairs = frame[[name, f"{name}_mcse"]].to_numpy() * scale.get(name, 1)
            texts = [with_error(value, error, places.get(name)) for value, error in pairs]
            cells[name] = texts if mcse else [text.partition(" (")[0] for text in texts]
    labels = {name: f"{name} × {factor:g}" for name, factor in scale.items()} | _checked_labels(labels)
    if rows is None and columns is None:
        return _relabelled(_long(measured, frame, cells), labels, [*dims, LESS])
    return _wide(measured, frame, cells, rows, columns, labels)


def _long(measured: xr.Dataset, frame: pd.DataFrame, cells: Mapping[str, list[Any]]) -> pd.DataFrame:
    shown = frame[[str(dim) for dim in measured["bias"].dims if measured.sizes[dim] > 1 or dim == "estimator"]].copy()
    for name, texts in cells.items():
        shown[name] = texts
        if name == "power" and _needs_null(frame):
            shown[NULL] = ["own" if np.isnan(value) else f"{value:g}" for value in frame[NULL]]
    if DIFFERENCE_FROM in measured.attrs:
        shown[LESS] = measured.attrs[DIFFERENCE_FROM]
    shown[free_name("failed", measured)] = frame["n_failed"]
    fallbacks, rows = failure_rates.fallbacks(measured), frame.to_dict("records")
    if any(notes := [", ".join(failure_rates.in_words(row, fallbacks.get(row.get("estimator", "")))) for row in rows]):
        shown[free_name("note", measured)] = notes
    return shown


def _wide(
    measured: xr.Dataset,
    frame: pd.DataFrame,
    cells: Mapping[str, list[Any]],
    rows: Names,
    columns: Names,
    labels: Mapping[str, Any],
) -> pd.DataFrame:
    marks = [" †" if failure_rates.in_words(row) else "" for row in frame.to_dict("records")]
    texts = [f"{text}{mark}" for of_measure in cells.values() for text, mark in zip(of_measure, marks)]
    dims = [str(dim) for dim in measured["bias"].dims]
    settings = pd.concat([frame.drop(columns=list(measured)).assign(measure=name) for name in cells], ignore_index=True)
    named = [*as_list(rows), *as_list(columns)]
    settings = settings[[name for name in settings if name in (*dims, "measure", *named)]]
    down, across = placed(settings, rows, columns)
    shown = _relabelled(settings, labels, list(settings))
    heading = dict(zip(settings, shown))
    wide = pivoted(settings, shown.set_axis(settings.columns, axis=1), texts, down, across)
    wide = wide.rename_axis(
        index=[heading[name] for name in down] or [None], columns=[heading[name] for name in across] or [None]
    )
    notes = [] if "measure" in (*down, *across) else [f"The measure is {shown[heading['measure']].iloc[0]}."]
    if reference := measured.attrs.get(DIFFERENCE_FROM):
        notes.append(f"Each measure is less that of {labels.get(reference, reference)}.")
    if "power" in cells and _needs_null(frame):
        notes.append(Hypothesis.stored(measured.encoding.get(ORIGIN, {})).power_in_words(null_values(measured)))
    if any(marks):
        names = {label: text for label, text in labels.items() if isinstance(text, str)}
        notes.append(" ".join(["†", *failure_rates.sentences(measured, names)]))
    wide.attrs["notes"] = notes
    return wide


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
    return pd.concat(replicate_frames(ds))[[*shown, *(name for name in ds.data_vars if name != "truth")]]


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


def _places(digits: Digits, measured: xr.Dataset) -> dict[str, int]:
    """By measure."""
    if not isinstance(digits, Mapping):
        return {} if digits is None else dict.fromkeys(measure_names(measured), checked_digits(digits))
    for name in digits:
        check_choice("measure in digits:", name, measure_names(measured))
    return {name: checked_digits(places) for name, places in digits.items()}


def _scales(scale: object, measured: xr.Dataset) -> dict[str, float]:
    if not isinstance(scale := scale or {}, Mapping):
        raise InputError(f"scale must map measures to factors, such as {{'coverage': 100}}, not {scale!r}")
    for name, factor in scale.items():
        check_choice("measure in scale:", name, measure_names(measured))
        check_positive(f"the scale of {name}", factor)
    return dict(scale)


def _checked_labels(labels: object) -> dict[str, Any]:
    if not isinstance(labels := labels or {}, Mapping):
        raise InputError(f"labels must map names to text, such as {{'lin': 'Lin'}}, not {labels!r}")
    return dict(labels)


def _relabelled(rows: pd.DataFrame, labels: Mapping[str, Any], dims: Sequence[str]) -> pd.DataFrame:
    rows = rows.copy()
    for dim in set(dims) & set(rows):
        by_value: Mapping[Any, Any] = given if isinstance(given := labels.get(dim), Mapping) else labels
        texts = {matching_label(key, set(rows[dim])): text for key, text in by_value.items()}
        rows[dim] = [texts.get(value, value) for value in rows[dim]]
    return rows.rename(columns={name: text for name, text in labels.items() if isinstance(text, str)})


def replicate_frames(ds: xr.Dataset) -> Iterator[pd.DataFrame]:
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
    settings = [name for name in dict.fromkeys([*ds.coords, *dims]) if name not in INNER]
    return frame[[*settings, *(name for name in INNER if name in frame), *ds.data_vars]]
