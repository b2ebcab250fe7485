"""Figures of confidence intervals."""

import dataclasses
import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

from simstudy import prose
from simstudy.arrays import Array
from simstudy.errors import InputError, check_choice
from simstudy.plot.categories import estimators_down, slots, slots_a_category
from simstudy.plot.layout import SCALES
from simstudy.plot.options import Options, plot
from simstudy.plot.palette import Look
from simstudy.plot.replicates import P_VALUE_IN_WORDS, distributed, replicates, spanning, window
from simstudy.plot.sheet import Sheet
from simstudy.plot.style import GUIDE, INK, SMALL

MOST_INTERVALS = 1000
LIMITS = ("lower", "upper")


@plot()
def zip_plot(ds: xr.Dataset, *, options: Options) -> Figure:
    """Draw each replicate's interval about the truth, as Morris, White and Crowther (2019) do.

    The intervals are ranked by the distance of the estimate from the truth, over their margin of error on that side,
    and one-sided ones by their limit. Those that miss the truth are black, and each panel gives its coverage.

    Parameters
    ----------
    ds : xarray.Dataset
        Replicates, from `run` or `load`.
    """
    ds = replicates(ds, options, "lower")
    sheet = Sheet(ds, options, ("rep",), (1.25, 1.9), "x")
    for group in sheet.groups("x"):
        ends = [[(panel.part[name] - panel.part["truth"]).values for name in LIMITS] for panel in group]
        low, high = spanning(window(end[np.isfinite(end)] for end in each) for each in ends)
        limits = min(low, -0.2 * high), max(high, -0.2 * low)  # the truth stays in view
        for panel in group:
            _zip(panel.axes, panel.part, limits, sheet.look(panel.part))
            sheet.show(panel.axes, "x", *limits)
            panel.axes.set_ylim(0, 100)
    sheet.label("x", "interval − truth")
    is_one_sided = any(np.isinf(ds[name]).any() for name in LIMITS)
    sheet.label("y", "centile" if is_one_sided else "centile of |error| / margin of error")
    return sheet.finished(sheet.failure_notes(ds), ["Black intervals miss the truth; the dashes mark the coverage."])


@plot()
def intervals(ds: xr.Dataset | pd.DataFrame | Mapping[str, pd.DataFrame], rep: int = 0, *, options: Options) -> Figure:
    """Draw estimates with their intervals: those of a real trial, or of one replicate.

    A dashed line marks the truth, or no effect where the truth is unknown.

    Parameters
    ----------
    ds : xarray.Dataset, pandas.DataFrame or mapping
        Replicates, from `run` or `load`; or a table from `estimate`; or several such tables, by label.
    rep : int
        The replicate to draw.
    """
    notes: list[str] = []
    if is_real := not isinstance(ds, xr.Dataset):
        ds, notes = _of_real_trial(ds)
    elif "rep" in ds.coords and "rep" not in ds.dims:
        ds, rep = ds.expand_dims("rep"), ds["rep"].item()
    ds = replicates(ds, options, "lower")
    check_choice("rep", rep, ds["rep"].values.tolist())
    ds, quantity = distributed(ds.sel(rep=rep))
    if options.title is None and ds.attrs.get("contrast"):
        options = dataclasses.replace(options, title=ds.attrs["contrast"])
    size = (2.0, 0.11 * ds.sizes["estimator"] * (1 + slots_a_category(ds, options)) + 0.3)
    sheet = Sheet(ds, options, ("estimator", options.hue), size, "x", list({"estimator", options.hue}))
    for group in sheet.groups("x"):
        drawn = [(panel, slot) for panel in group for slot in slots(sheet, panel)]
        guides = [_guides(panel.part, is_real) * (quantity != P_VALUE_IN_WORDS) for panel in group]
        shown = np.array([[slot.part[name].item() for name in ("estimate", *LIMITS)] for _, slot in drawn])
        finite = [*shown[np.isfinite(shown)], *(value for each in guides for value in each)]
        low, high = spanning((value, value) for value in finite)
        margin = (0.2 if np.isinf(shown).any() else 0.06) * (high - low)
        for (panel, slot), (estimate, *ends) in zip(drawn, shown):
            colour = sheet.look(slot.part).colour
            # A one-sided interval runs to the edge.
            panel.axes.hlines(slot.position, *np.clip(ends, low - margin, high + margin), color=colour, linewidth=1.4)
            panel.axes.plot(estimate, slot.position, "o", color=colour, markersize=4.5)
        for panel, each in zip(group, guides):
            sheet.show(panel.axes, "x", low - margin, high + margin)
            for value in each:
                panel.axes.axvline(value, **GUIDE)
    estimators_down(sheet)
    sheet.label("x", quantity if quantity == P_VALUE_IN_WORDS else "estimate and interval")
    if is_real:
        return sheet.finished(notes)
    return sheet.finished(
        [each.replace(" in 100% of replicates", "") for each in sheet.failure_notes(ds.expand_dims("rep"))]
    )


def _zip(axes: Axes, part: xr.Dataset, limits: tuple[float, float], look: Look) -> None:
    lower, upper, error = ((part[name] - part["truth"]).values for name in (*LIMITS, "estimate"))
    usable = np.flatnonzero(~np.isnan(lower) & ~np.isnan(upper))
    if len(usable):
        order = usable[_ranking(lower[usable], upper[usable], error[usable])]
        covers, centile = (lower[order] <= 0) & (upper[order] >= 0), 100 * (np.arange(len(order)) + 0.5) / len(order)
        thin = slice(None, None, -(-len(order) // MOST_INTERVALS))
        tint = 1 - 0.6 * (1 - np.array(to_rgb(look.colour)))  # so that black stands out from any colour
        left, right = np.clip([lower[order][thin], upper[order][thin]], *limits)
        axes.hlines(centile[thin], left, right, np.where(covers[thin, None], tint, 0.0).tolist(), linewidth=0.5)
        axes.axhline(100 * covers.mean(), **GUIDE)
        axes.text(0.02, 0.02, f"{covers.mean():.1%}", transform=axes.transAxes, size=SMALL)
    else:
        axes.text(0.5, 0.5, "no intervals\nabout a truth", transform=axes.transAxes, ha="center", backgroundcolor="w")
    axes.axvline(0, color=INK, linewidth=0.7)


def _ranking(lower: Array, upper: Array, error: Array) -> Array:
    """From the interval that holds the truth, 0, most surely to the one that misses it most."""
    if np.isinf([lower, upper]).any():
        return np.argsort(np.maximum(lower, -upper))
    centre = np.where(np.isnan(error), (lower + upper) / 2, error)
    margin = np.where(centre > 0, centre - lower, upper - centre)
    with np.errstate(divide="ignore", invalid="ignore"):  # an interval of no width is ranked at either end
        return np.lexsort([np.nan_to_num(abs(centre / margin)), (lower > 0) | (upper < 0)])


def _guides(part: xr.Dataset, is_real: bool) -> list[float]:
    truths = np.unique(part["truth"].values[np.isfinite(part["truth"].values)]).tolist()
    estimand = str(part["estimand"].values) if "estimand" in part.coords else "value"
    is_contrast = (is_real or estimand.partition("[")[0] in prose.SCALES) and not estimand.startswith("mean")
    return truths or [0.0] * is_contrast


def _of_real_trial(tables: Any) -> tuple[xr.Dataset, list[str]]:
    """As one replicate with no truth, whose estimands are the contrasts; and what to say of any status."""
    needed = {"estimator", "estimand", "contrast", "status", "estimate", *LIMITS}
    listed = list(tables.items()) if isinstance(tables, Mapping) else [(None, tables)]
    if not listed or not all(isinstance(table, pd.DataFrame) and needed <= set(table) for _, table in listed):
        raise InputError("intervals needs results from run or load, or tables from estimate")
    rows = pd.concat([table.assign(label=table["estimator"] if key is None else str(key)) for key, table in listed])
    for name in (name for name in rows if name.partition("_")[0] in ("visit", "delta") and rows[name].nunique() > 1):
        rows["label"] += [
            f", {name} {prose.as_text(value)}" if pd.notna(value) else "" for value in rows[name].tolist()
        ]
    scales = rows["estimand"].str.partition("[")[0]
    named = [scale in contrast or scale == "difference" for scale, contrast in zip(scales, rows["contrast"])]
    rows["contrast"] = rows["contrast"].where(named, scales.replace(prose.SCALES) + ", " + rows["contrast"])
    if rows.duplicated(["label", "contrast"]).any():
        raise InputError("two tables have the same estimator: give them labels, as {'HC2': first, 'HC3': second}")
    order = {"estimator": rows["label"].unique().tolist(), "estimand": rows["contrast"].unique().tolist()}
    numbers = rows.set_index(["label", "contrast"]).rename_axis(list(order))[["estimate", *LIMITS]]
    ds = xr.Dataset.from_dataframe(numbers).reindex(order).assign(truth=np.nan).expand_dims(rep=[0])
    methods = {label: {"method": method} for label, method in zip(rows["label"], rows["estimator"])}
    ds.attrs["config"] = json.dumps({"estimators": methods})  # which gives each its method's colour
    ds.attrs[SCALES] = dict(zip(rows["contrast"], scales))
    ds.attrs["contrast"] = order["estimand"][0] if len(order["estimand"]) == 1 else ""
    flagged = rows[rows["status"] != "ok"].drop_duplicates(["label", "status"])
    return ds, [f"{label} has the status {status}." for label, status in zip(flagged["label"], flagged["status"])]
