"""What came of a study: its performance, its failures, and the versions that computed it."""

import io
import json
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from simstudy.config.catalogue import Config
from simstudy.errors import InputError, print_note
from simstudy.io.output.tables import rounded
from simstudy.plot import figures as drawing
from simstudy.prose import spelt_out
from simstudy.results.datasets import attempted, free_name
from simstudy.results.definitions import MEASURES
from simstudy.results.format import P_VALUE
from simstudy.results.hypothesis import Hypothesis
from simstudy.results.measures import n_attempted
from simstudy.results.tables import measures_frame, single_run, table
from simstudy.status import NAMES
from simstudy.store.provenance import read_provenance

DEFINITIONS = {
    "bias": "the mean of estimate minus truth",
    "relative_bias": "the bias over the mean truth",
    "empirical_se": "the standard deviation of estimate minus truth",
    "mse": "the mean square of estimate minus truth",
    "rmse": "the root mean square of estimate minus truth",
    "model_se": "the root mean square of the estimated standard errors",
    "model_se_error": "the difference of the model SE from the empirical SE, in percent of the latter",
    "relative_efficiency": "the variance of the first estimator over that of each",
    "coverage": "the proportion of intervals that contain the truth",
    "bias_eliminated_coverage": "the proportion of intervals that contain the truth plus the bias",
    "width": "the mean width of the intervals",
    "median_bias": "the median of estimate minus truth",
    "mean_se": "the mean of the estimated standard errors",
    "mse_ratio": "the MSE of each estimator over that of the first",
}
OF_MEASURES = {
    "curve": "Performance measures along one of the study's settings.",
    "lollipop": "Performance measures, as distances from their ideal values or from 0.",
    "differences": "Performance measures, less those of a reference estimator on the same data.",
    "nested_loop": "A performance measure in each condition in turn. The steps below give the settings.",
}
CAPTIONS = OF_MEASURES | {
    "violin": "Violin plots of the replicates' results. A white dot marks the median, and a black bar the quartiles.",
    "histogram": "Histograms of the replicates' results.",
    "zip_plot": "The replicates' intervals about the truth, ranked from the surest cover to the widest miss.",
    "intervals": "The estimates with their intervals.",
}
STATUSES = {
    "leverage_one": "rows that were fitted exactly were left out of the variance",
    "no_se": "there was no standard error",
    "small_pattern": "a missingness pattern was too small to adjust in",
    "fallback_used": "another method or variance took the place of the one asked for",
    "not_identified": "the estimate depends on which aliased columns were dropped",
    "separation": "a likelihood had no finite maximum",
    "no_convergence": "a fit did not converge",
    "undefined": "the estimand had no value",
    "empty_arm": "an arm had no outcome",
    "no_assignment": "the design found no acceptable assignment",
    "error": "the estimator raised an error",
    "crashed": "the estimator ended its process",
    "timed_out": "the estimator ran out of time",
}


@dataclass
class Table:
    """One `is_marked` if a dagger points from any of its rows to the failures."""

    estimand: str
    rows: pd.DataFrame
    is_marked: bool = False


def definitions(ds: xr.Dataset, measures: Sequence[str]) -> dict[str, str]:
    """By the name in a table's heading."""
    hypothesis = Hypothesis.stored(ds.attrs)
    if hypothesis.config():
        power = f"the proportion of replicates that show {hypothesis}"
    elif P_VALUE in ds:
        power = "the proportion of p-values that are 0.05 or less, or without p-values of intervals that exclude 0"
    else:
        power = "the proportion of intervals that exclude 0"
    known = DEFINITIONS | {"power": f"{power}; where the null hypothesis is true, this is the type I error"}
    return {spelt_out(name): known[name] for name in measures if name in known}


def performance_tables(measured: xr.Dataset, measures: Sequence[str], digits: int | None) -> list[Table]:
    tables = []
    for estimand in measured["estimand"].values.tolist():
        part = measured.sel(estimand=estimand)
        rows, counts = table(part, measures, digits=digits), n_attempted(measures_frame(part))
        # What qualifies a row stands before its measures, where a narrow page cannot hide it.
        first = rows.columns.get_loc("estimator") + 1
        if (failed := rows.pop(free_name("failed", part))).any():
            rows.insert(first, failed.name, failed)
        if counts.nunique() > 1:
            rows.insert(first, free_name("replicates", part), counts.to_numpy())
        if is_marked := (note := free_name("note", part)) in rows:
            rows["estimator"] += np.where(rows.pop(note) != "", " †", "")
        tables.append(Table(estimand, rows.rename(columns={name: spelt_out(name) for name in MEASURES}), is_marked))
    return tables


def estimates(ds: xr.Dataset, digits: int | None) -> list[Table]:
    """Of a study with one replicate."""
    names = ds["estimand"].values.tolist()
    return [Table(name, rounded(single_run(ds.sel(estimand=[name])), digits)) for name in names]


def stopping(measured: xr.Dataset, config: Config) -> tuple[int, int]:
    """How many conditions stopped short of the most replicates, and how many have an error above its target."""
    inner, missed = ["estimator", "estimand"], xr.DataArray(False)
    for name, target in (config.get("mcse") or {}).items():
        missed = missed | (measured[f"{name}_mcse"] > target).any(inner)
    return int((n_attempted(measured).max(inner) < config["reps"]).sum()), int(missed.sum())


def figures(ds: xr.Dataset, theory: xr.Dataset | None) -> list[tuple[bytes, str]]:
    """As PNG, with captions: the study's own, and one of its main measures if it has none of those."""
    drawn = []
    try:
        drawn += [figure for _, figure in drawing.figures(ds, theory)]
        if ds.sizes["rep"] > 1 and not any(figure.get_label() in OF_MEASURES for figure in drawn):
            drawn.append(drawing.main_measures(ds))
    except (InputError, TypeError) as error:
        print_note(f"the report lacks a figure: {error}")
    images = [io.BytesIO() for _ in drawn]
    for figure, image in zip(drawn, images):
        drawing.write(figure, image, "png")
    return [(image.getvalue(), CAPTIONS[str(figure.get_label())]) for figure, image in zip(drawn, images)]


def statuses(ds: xr.Dataset, measured: xr.Dataset) -> pd.DataFrame:
    """For each estimator, over all conditions. With several estimands, the counts are of their estimates."""
    totals = measured[["n_used", "n_failed"]].sum([dim for dim in measured["n_used"].dims if dim != "estimator"])
    rows = []
    for label in ds["estimator"].values.tolist():
        part, total = ds.sel(estimator=label), totals.sel(estimator=label)
        codes = np.bincount(part["status"].values[attempted(part).values].astype(int), minlength=len(NAMES))
        counts = {name: count for name, count in zip(NAMES[1:], codes[1:]) if count}
        outcomes = {"attempted": n_attempted(total).item(), "failed": total["n_failed"].item()}
        rows.append({"estimator": label} | outcomes | counts)
    return pd.DataFrame(rows).set_index("estimator").fillna(0).astype(int).reset_index()


def messages(ds: xr.Dataset) -> pd.DataFrame:
    """The errors and warnings of the user's code, each with the first place where it arose."""
    rows: dict[tuple[str, str, str], str] = {}
    for kind in ("error", "warning"):
        for record in json.loads(ds.attrs.get(f"{kind}s", "[]")):
            key = record["estimator"] or "scenario, design or truth", kind, record["message"]
            rows.setdefault(key, f"{record['condition']}, replicate {record['rep']}")
    return pd.DataFrame(
        [(*key, first) for key, first in rows.items()], columns=["source", "kind", "message", "first in"]
    )


def versions(ds: xr.Dataset) -> pd.DataFrame:
    """A row for each set of versions that computed some of the replicates, oldest first."""
    return pd.DataFrame([origin.versions for origin, _ in read_provenance(ds.attrs)]).fillna("").drop_duplicates()
