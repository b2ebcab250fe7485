"""Results as tables: tidy ones for other software, and short ones for people."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr

from simstudy.errors import InputError, check_choice
from simstudy.io.files import replacing, write_text
from simstudy.io.writing import aligned, csv_text, latex, markdown, with_error
from simstudy.results import troubles
from simstudy.results.format import INNER
from simstudy.results.hypothesis import Hypothesis
from simstudy.results.measures import COUNTS, MEASURES, TROUBLE_COUNTS, attempted, performance

USUAL = ("bias", "empirical_se", "model_se", "coverage", "power")
LONGEST_SUMMARY = 48


def export(
    ds: xr.Dataset,
    path: str | os.PathLike[str],
    what: Literal["replicates", "performance"] | None = None,
    *,
    measures: Sequence[str] = USUAL,
) -> None:
    """Write a table, in the format that the path's ending names.

    A .csv file gets the `replicates`, or with what="performance" every measure. A .md or .tex file gets the chosen
    `measures`, with their Monte Carlo SEs in brackets.
    """
    path = Path(path)
    check_choice("file ending", path.suffix.lower(), (".csv", ".md", ".tex"))
    is_csv = path.suffix.lower() == ".csv"
    check_choice("table", what, (None, "performance", "replicates") if is_csv else (None, "performance"))
    if is_csv and what != "performance" and "rep" in ds.dims:
        with replacing(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
            for index, part in enumerate(_replicates(ds)):
                file.write(csv_text(part, header=index == 0))
        return
    measured = performance(ds) if "rep" in ds.dims else ds
    if is_csv:
        write_text(path, csv_text(measures_frame(measured)))
    else:
        write_text(path, (markdown if path.suffix.lower() == ".md" else latex)(readable(measured, measures)))


def measures_frame(measured: xr.Dataset) -> pd.DataFrame:
    frame = _frame(measured)
    return frame[frame["n_used"] + frame["n_failed"] > 0] if {"n_used", "n_failed"} <= set(frame) else frame


def readable(measured: xr.Dataset, measures: Sequence[str] = USUAL) -> pd.DataFrame:
    frame = measures_frame(measured)
    table = frame[[str(dim) for dim in measured["bias"].dims if measured.sizes[dim] > 1 or dim == "estimator"]].copy()
    for name in measures:
        check_choice("measure", name, (*MEASURES, *COUNTS, *TROUBLE_COUNTS))
        table[name] = list(map(with_error, frame[name], frame[f"{name}_mcse"])) if name in MEASURES else frame[name]
    table["failed"] = frame["n_failed"]
    if any(notes := [", ".join(troubles.in_words(row)) for row in frame.to_dict("records")]):
        table["note"] = notes
    return table


def single_run(ds: xr.Dataset) -> pd.DataFrame:
    """With one replicate there is nothing to measure, so show the estimates themselves."""
    shown = [str(dim) for dim in ds["estimate"].dims if ds.sizes[dim] > 1 or dim == "estimator"]
    return pd.concat(_replicates(ds))[[*shown, *(name for name in ds.data_vars if name != "truth")]]


def available(measured: xr.Dataset, measures: Sequence[str] = USUAL) -> list[str]:
    """Those of the measures that some estimator has, or all if none has any."""
    return [name for name in measures if name in measured and measured[name].notnull().any()] or list(measures)


def summary(ds: xr.Dataset, measures: Sequence[str] = USUAL) -> str:
    """The table that a command prints when its run ends."""
    if ds.sizes["rep"] == 1:
        return aligned(single_run(ds))
    measured = performance(ds)
    table = readable(measured, available(measured, measures))
    counts = measures_frame(measured).eval("n_used + n_failed")
    if counts.nunique() > 1:
        table["replicates"] = counts
    lines = [aligned(table.head(LONGEST_SUMMARY if len(table) <= LONGEST_SUMMARY else 20)).rstrip()]
    if len(table) > LONGEST_SUMMARY:
        lines.append(f"... and {len(table) - 20} more rows, with {table['failed'][20:].sum()} failures.")
        lines += troubles.sentences(troubles.counts_of(measured))
    if "power" in measures and (hypothesis := Hypothesis.stored(ds.attrs)).config():
        lines.append(f"Power is that of showing {hypothesis}.")
    extent = " to ".join(f"{count:,}" for count in dict.fromkeys([counts.min(), counts.max()]))
    return "\n".join([*lines, f"{extent} replicates; Monte Carlo SEs in brackets.\n"])


def condition_dims(ds: xr.Dataset | xr.DataArray) -> list[str]:
    dims = ds.dims if isinstance(ds, xr.DataArray) else ds[next(iter(ds.data_vars))].dims
    return [str(dim) for dim in dims if dim not in INNER]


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
    dims = ds[next(iter(ds.data_vars))].dims
    frame = ds.to_dataframe(dim_order=dims).reset_index()
    settings = [name for name in ds.coords if name not in INNER]
    return frame[[*settings, *(name for name in INNER if name in frame), *ds.data_vars]]
