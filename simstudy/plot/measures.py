"""Figures of performance measures. Each takes replicates, or what `performance` made of them."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Protocol

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import NullLocator, ScalarFormatter

from simstudy.arrays import NORMAL_QUANTILE, Array, as_list
from simstudy.errors import InputError, check_choice
from simstudy.plot.style import (
    GUIDE,
    blank,
    colour,
    footnote,
    in_words,
    legend,
    line_style,
    literal,
    panels,
    selected,
    styled,
)
from simstudy.results import troubles
from simstudy.results.measures import MEASURES, performance
from simstudy.results.tables import available, condition_dims

IDEALS: dict[str, float] = {"bias": 0, "relative_bias": 0, "model_se_error": 0, "relative_efficiency": 1}
IDEALS |= {"coverage": 0.95, "bias_eliminated_coverage": 0.95}
HOLLOW: dict[str, Any] = {"linestyle": "", "markerfacecolor": "white", "markersize": 4.5}
# The attribute that lists the estimators whose common replicates were measured, where it is not all.
AMONG = "among"


class PowerSearch(Protocol):
    """What `sample_size` returns."""

    table: pd.DataFrame
    curve: pd.DataFrame
    target: float
    troubles: list[str]
    solved: str


@styled
def curve(
    ds: xr.Dataset, measure: str | Sequence[str] | None = None, x: str | None = None, **selection: object
) -> Figure:
    """Measures, by default the empirical SE, against a grid axis, by default n, in bands of 1.96 Monte Carlo SEs."""
    measured = _measured(ds, measure, "empirical_se", selection)
    axes_on_offer = [dim for dim in condition_dims(measured) if dim != "measure"]
    if not axes_on_offer:
        raise InputError("curve needs a grid axis, and these results have none: use lollipop")
    x = x or ("n" if "n" in axes_on_offer else axes_on_offer[0])
    check_choice("x", x, axes_on_offer)
    is_number = measured[x].dtype.kind in "iuf"
    measured = measured.sortby(x) if is_number else measured
    at = measured[x].values if is_number else np.array([literal(value) for value in measured[x].values])
    several = measured.sizes["measure"] > 1
    width, height = (3.1, 2.6) if several else (2.7, 2.3)
    crowded = not is_number and sum(map(len, at)) > 30
    size = (max(width, 0.16 * len(at)), height + 0.4) if crowded else (width, height)
    figure, parts = panels(measured, (x, "estimator"), size, sharex=True)
    for axes, part in parts:
        values, errors = (part[name].transpose("estimator", x).values for name in ("value", "mcse"))
        lines = [_band(axes, at, *pair, index) for index, pair in enumerate(zip(values, errors))]
        troubled = troubles.is_troubled(part).broadcast_like(part["value"]).transpose("estimator", x).values
        for index in np.flatnonzero(troubled.any(axis=1)).tolist():
            axes.plot(at[troubled[index]], values[index, troubled[index]], **line_style(index) | HOLLOW)
        _ideal(axes.axhline, part["measure"].item())
        if is_number:
            _log_axis_if_wide(axes, at)
        if crowded:
            axes.tick_params("x", labelrotation=90)
        if several:
            axes.set(ylabel=in_words(part["measure"].item()), title=_without_measure(axes.get_title()))
    legend(figure, lines, list(measured["estimator"].values))
    figure.supxlabel(literal(x))
    if not several:
        figure.supylabel(in_words(measured["measure"].item()))
    _note_troubles(figure, measured, "Hollow points:")
    return figure


@styled
def lollipop(ds: xr.Dataset, measure: str | Sequence[str] | None = None, **selection: object) -> Figure:
    """A measure, by default the bias, as a stick from its ideal value, with bars 1.96 Monte Carlo SEs either side."""
    measured = _measured(ds, measure, "bias", selection)
    places = np.arange(measured.sizes["estimator"])
    across = 3 if measured.sizes["measure"] in (6, 9) else 4  # so that no row holds the measures of two conditions
    figure, parts = panels(measured, ("estimator",), (2.6, 0.27 * len(places) + 0.9), across=across, sharey=True)
    for axes, part in parts:
        name, values, errors = part["measure"].item(), part["value"].values, NORMAL_QUANTILE * part["mcse"].values
        colours, ideal = [colour(place) for place in range(len(places))], IDEALS.get(name, 0)
        axes.hlines(places, ideal, values, colours)
        fills = np.where(troubles.is_troubled(part), "white", colours).tolist()
        axes.scatter(values, places, 22, fills, edgecolors=colours, zorder=3)
        axes.scatter([values - errors, values + errors], [places, places], 60, "0.2", marker="|", linewidths=0.9)
        axes.axvline(ideal, **GUIDE)
        axes.set_yticks(places, [literal(label) for label in measured["estimator"].values])
        axes.set(ylim=(len(places) - 0.5, -0.5), xlabel=in_words(name), title=_without_measure(axes.get_title()))
        axes.locator_params(axis="x", nbins=4)
    _note_troubles(figure, measured, "Hollow points:")
    return figure


@styled
def nested_loop(ds: xr.Dataset, measure: str | None = None, **selection: object) -> Figure:
    """A measure over every condition in turn, above steps that show each axis (Rücker and Schwarzer, 2014)."""
    measured = _measured(ds, measure, "empirical_se", selection).isel(measure=0)
    measure = str(measured["measure"].item())
    loops = [str(dim) for dim in measured["value"].dims if dim != "estimator" and measured.sizes[dim] > 1]
    if not loops:
        raise InputError("nested_loop needs a grid axis, and these results have none: use lollipop")
    loops.sort(key=lambda dim: dim != "estimand")
    values = measured["value"].transpose("estimator", *loops, ...).values.reshape(measured.sizes["estimator"], -1)
    figure, edges = blank(8.5, 3.6 + 0.45 * len(loops)), np.arange(values.shape[1] + 1)
    top, bottom = figure.subplots(2, sharex=True, height_ratios=[3.2, 0.45 * len(loops)])
    styles = [line_style(index) | {"marker": ""} for index in range(len(values))]
    lines = [top.step(edges, [*row, row[-1]], where="post", **style)[0] for row, style in zip(values, styles)]
    _ideal(top.axhline, measure)
    top.set(ylabel=in_words(measure), xticks=[])
    known = values[np.isfinite(values)]
    if len(known) and 0 < 30 * known.min() < known.max():  # one wild condition must not flatten the rest
        top.set_yscale("log")
    for depth, (dim, steps) in enumerate(zip(loops, np.indices([measured.sizes[dim] for dim in loops]))):
        bottom.stairs(0.45 * steps.ravel() / steps.max() - depth, edges, baseline=None, color="0.3")
        shown = [literal(value) for value in measured[dim].values.tolist()]
        shown = shown if len(shown) <= 9 else [*shown[:3], "…", *shown[-2:]]
        bottom.text(0, 0.52 - depth, f"{literal(dim)}: {', '.join(shown)}", size=8)
    bottom.set_ylim(0.9 - len(loops), 0.9)
    bottom.axis("off")
    legend(figure, lines, list(measured["estimator"].values))
    _note_troubles(figure, measured)
    return figure


@styled
def power_curve(found: PowerSearch) -> Figure:
    """The powers that a sample-size search measured, and the interval for each estimator's answer."""
    figure = blank(6, 3.9)
    axes, lines, labels = figure.subplots(), [], []
    name = found.solved
    for index, (key, row) in enumerate(found.table.iterrows()):
        points = found.curve[(found.curve[list(found.table.index.names)] == as_list(key)).all(axis=1)]
        label = ", ".join(as_list(key))
        lines.append(
            _band(axes, points[name].to_numpy(), points["power"].to_numpy(), points["power_mcse"].to_numpy(), index)
        )
        known = row.notna()
        flag = " (anti-conservative)" * str(row["note"]).startswith("anti")
        labels.append(
            f"{label}: {name} = {row[name]:{'' if name == 'n' else '.3g'}}{flag}"
            if known[name]
            else f"{label}: not reached"
        )
        if known[f"{name}_lower"]:
            axes.axvspan(row[f"{name}_lower"], row[f"{name}_upper"], color=colour(index), alpha=0.2, linewidth=0)
    axes.axhline(found.target, **GUIDE)
    _log_axis_if_wide(axes, found.curve[name].unique())
    axes.set(xlabel=literal(name), ylabel="power", ylim=(0, 1.02))
    legend(figure, lines, labels)
    footnote(figure, found.troubles)
    return figure


def _measured(
    ds: xr.Dataset, measure: str | Sequence[str] | None, default: str, selection: Mapping[str, object]
) -> xr.Dataset:
    """`value` and `mcse` by measure. Estimators are chosen last, so that the reference stays what it was.

    Where no estimator has the `default` measure, as no test has a bias, it is the first that one has.
    """
    ds = selected(ds, {key: value for key, value in selection.items() if key != "estimator"})
    ds = performance(ds) if "rep" in ds.dims else ds
    ds = selected(ds, {key: value for key, value in selection.items() if key == "estimator"})
    names = available(ds, (default, "empirical_se", "coverage", "power"))[:1] if measure is None else as_list(measure)
    for name in names:
        check_choice("measure", name, MEASURES)
    parts = {"value": names, "mcse": [f"{name}_mcse" for name in names]}
    stacked = {key: ds[chosen].to_dataarray("measure").assign_coords(measure=names) for key, chosen in parts.items()}
    counts = troubles.counts_of(ds).data_vars
    return xr.Dataset({**stacked, **counts}, attrs=ds.attrs).transpose(..., "measure")


def _note_troubles(figure: Figure, measured: xr.Dataset, *lead: str) -> None:
    sentences = troubles.sentences(troubles.counts_of(measured))
    among = (
        [f"Only replicates in which {measured.attrs[AMONG]} all succeeded are used."] if AMONG in measured.attrs else []
    )
    footnote(figure, [*lead, *sentences, *among] if sentences else [])


def _without_measure(title: str) -> str:
    return title.rpartition("measure = ")[0].rstrip(", ") if "measure = " in title else title


def _band(axes: Axes, at: Array, values: Array, errors: Array, index: int) -> Line2D:
    axes.fill_between(
        at,
        values - NORMAL_QUANTILE * errors,
        values + NORMAL_QUANTILE * errors,
        color=colour(index),
        alpha=0.16,
        linewidth=0,
    )
    return axes.plot(at, values, **line_style(index))[0]


def _ideal(draw: Callable[..., Line2D], measure: str) -> None:
    if measure in IDEALS:
        draw(IDEALS[measure], **GUIDE)


def _log_axis_if_wide(axes: Axes, at: Array) -> None:
    if not 0 < 8 * min(at) <= max(at):
        return
    axes.set_xscale("log")
    ticks = np.outer(10.0 ** np.arange(-9, 10), [1, 2, 5] if max(at) < 300 * min(at) else [1]).ravel()
    axes.set_xticks(ticks[(ticks >= 0.99 * min(at)) & (ticks <= 1.01 * max(at))])
    axes.xaxis.set(major_formatter=ScalarFormatter(), minor_locator=NullLocator())
