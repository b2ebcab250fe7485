"""Writes results to a file: tidy for other software, or as a table for a paper."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

import xarray as xr

from simstudy.errors import InputError, check_choice
from simstudy.io.output.files import replacing, write_text
from simstudy.io.output.tables import csv_text, latex, markdown
from simstudy.io.output.wide_tables import wide_latex, wide_markdown
from simstudy.results.measures import performance
from simstudy.results.tables import USUAL, measures_frame, replicate_frames, table


def export(
    ds: xr.Dataset,
    path: str | os.PathLike[str],
    what: Literal["replicates", "performance"] | None = None,
    *,
    measures: str | Sequence[str] = USUAL,
    **layout: Any,
) -> None:
    """Write results as a tidy CSV file, or as a Markdown or LaTeX table.

    Parameters
    ----------
    ds : xarray.Dataset
        Replicates, or their measures from `performance` or `differences`.
    path : str or path
        The file to write. Its ending, .csv, .md or .tex, chooses the format. LaTeX needs the package booktabs.
    what : "replicates" or "performance"
        What a CSV file holds: by default the replicates, or else every measure with its Monte Carlo SE.
    measures : list of str
        For Markdown and LaTeX, the measures to show, each with its Monte Carlo SE in parentheses.
    **layout
        For Markdown and LaTeX, any of `rows`, `columns`, `digits`, `scale`, `mcse` and `labels`, as for `table`. A wide
        table's notes stand below it. A CSV file keeps every digit and name.
    """
    path = Path(path)
    check_choice("file ending", path.suffix.lower(), (".csv", ".md", ".tex"))
    is_csv = path.suffix.lower() == ".csv"
    check_choice("table", what, (None, "performance", "replicates") if is_csv else (None, "performance"))
    for name in (layout := {name: value for name, value in layout.items() if value is not None}):
        check_choice("option of export", name, ("rows", "columns", "digits", "scale", "mcse", "labels"))
        if is_csv:
            raise InputError(f"a CSV file keeps every digit and name: leave out {name}, or write .md or .tex")
    if is_csv and what != "performance" and "rep" in ds.dims:
        with replacing(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
            for index, part in enumerate(replicate_frames(ds)):
                file.write(csv_text(part, header=index == 0))
        return
    if is_csv:
        write_text(path, csv_text(measures_frame(performance(ds) if "rep" in ds.dims else ds)))
    else:
        as_markdown, as_latex = (
            (wide_markdown, wide_latex) if layout.keys() & {"rows", "columns"} else (markdown, latex)
        )
        write_text(path, (as_markdown if path.suffix.lower() == ".md" else as_latex)(table(ds, measures, **layout)))
