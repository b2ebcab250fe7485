"""Figures of the replicates themselves."""

from itertools import compress
from typing import Any

import numpy as np
import seaborn
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from simstudy.arrays import Array
from simstudy.designs.limiting_distribution import RerandomizedLimit
from simstudy.errors import InputError
from simstudy.plot.style import (
    CAUTION,
    COLOURS,
    DASHES,
    GUIDE,
    colour,
    footnote,
    legend,
    literal,
    panels,
    selected,
    styled,
)
from simstudy.results import troubles
from simstudy.results.format import P_VALUE

# An axis ends this many interquartile ranges beyond the quartiles, 4.7 SDs from the mean of a normal variable.
FENCE = 3.0
MOST_INTERVALS = 1000
ERROR, P_VALUE_IN_WORDS = "estimate − truth", "p-value"
VIOLIN: dict[str, Any] = {"inner": None, "cut": 0, "native_scale": True, "width": 0.86, "linewidth": 0.5, "alpha": 0.85}


@styled
def violin(ds: xr.Dataset, **selection: object) -> Figure:
    """Estimate minus truth, with its median and quartiles. Points beyond the axis are counted at its edges.

    Tests that give no estimate are shown by their p-values.
    """
    ds, quantity = _distributed(_replicates(ds, selection))
    labels = [literal(label) for label in ds["estimator"].values]
    width = max(0.62 * len(labels) + 0.7, 2.8)
    figure, parts = panels(ds, ("rep", "estimator"), (width, 2.9), across=max(int(11 // width), 1))
    outside = False
    for axes, part in parts:
        errors = _errors(part)
        low, high = _window(errors)
        for place, values in enumerate(errors):
            if not len(values):
                axes.annotate(
                    "no estimates", (place, 0.5), xycoords=("data", "axes fraction"), rotation=90, ha="center"
                )
                continue
            inside = values[(values >= low) & (values <= high)]
            if len(inside) > 2 and np.ptp(inside) > 1e-9 * (high - low):
                seaborn.violinplot(x=np.full(len(inside), place), y=inside, color=colour(place), ax=axes, **VIOLIN)
            first, median, third = np.percentile(values, [25, 50, 75])
            axes.vlines(place, first, third, color="0.15", linewidth=3.5)
            axes.plot(place, median, "o", color="white", markeredgecolor="0.15", markeredgewidth=0.5)
            for count, edge, mark in (((values > high).sum(), 0.985, "↑"), ((values < low).sum(), 0.015, "↓")):
                if count:
                    outside, side = True, "top" if edge > 0.5 else "bottom"
                    axes.text(
                        place,
                        edge,
                        f"{count}{mark}",
                        transform=axes.get_xaxis_transform(),
                        ha="center",
                        va=side,
                        size=7.5,
                    )
        if quantity == ERROR:
            axes.axhline(0, **GUIDE)
        margin = 0.09 * (high - low)
        axes.set(ylim=(low - margin, high + margin), xlim=(-0.6, len(labels) - 0.4))
        slanted: dict[str, Any] = (
            {"rotation": 30, "ha": "right", "rotation_mode": "anchor"}
            if max(map(len, labels)) > (10 if len(labels) <= 4 else 8)
            else {}
        )
        troubled = troubles.is_troubled(troubles.counts_of(part)).values
        axes.set_xticks(range(len(labels)), np.where(troubled, np.char.add(labels, " †"), labels), **slanted)
        for label in compress(axes.get_xticklabels(), troubled):
            label.set_color(CAUTION)
    figure.supylabel(quantity)
    if outside:
        figure.supxlabel("↑ ↓ count the replicates that lie outside the axis", size=8, color="0.3")
    footnote(figure, [f"† {sentence}" for sentence in troubles.sentences(troubles.counts_of(ds))])
    return figure


@styled
def histogram(ds: xr.Dataset, theory: xr.Dataset | None = None, *, root_n: bool = False, **selection: object) -> Figure:
    """Estimate minus truth, times sqrt(n) if `root_n`; under the asymptotic densities, given `theory.limits`.

    Tests that give no estimate are shown by their p-values.
    """
    ds, quantity = _distributed(_replicates(ds, selection))
    labels, outside = list(ds["estimator"].values), 0
    figure, parts = panels(ds, ("rep", "estimator"), (3.6, 2.8), across=3)
    handles: list[Artist] = [Patch(facecolor=colour(index), alpha=0.45) for index in range(len(labels))]
    curves = {}
    for axes, part in parts:
        scale = np.sqrt(float(part["n"])) if root_n and "n" in part.coords else 1.0
        errors = [scale * values for values in _errors(part)]
        edges = np.linspace(*_window(errors), int(np.clip(2 * ds.sizes["rep"] ** (1 / 3), 15, 90)))
        for index, (label, values) in enumerate(zip(labels, errors)):
            counts = np.histogram(values, edges)[0]
            outside += len(values) - int(counts.sum())
            axes.stairs(
                counts / max(len(values), 1) / np.diff(edges), edges, fill=True, color=colour(index), alpha=0.45
            )
            if theory is not None and (
                curve := _asymptotic_density(axes, theory, part.sel(estimator=label), scale, edges, index)
            ):
                curves[f"{label}, limit"] = curve
    legend(figure, [*handles, *curves.values()], [*labels, *curves])
    note = f"    ({outside} outside the axes)" if outside else ""
    figure.supxlabel((f"√n ({quantity})" if root_n and "n" in ds.coords else quantity) + note)
    figure.supylabel("density")
    footnote(figure, troubles.sentences(troubles.counts_of(ds)))
    return figure


@styled
def zip_plot(ds: xr.Dataset, **selection: object) -> Figure:
    """Intervals about the truth, ranked by |estimate - truth| / SE (Morris, White and Crowther, 2019).

    One-sided intervals are ranked by their limit.
    """
    ds = _replicates(ds, selection, "lower")
    ends = [(ds[name] - ds["truth"]).values for name in ("lower", "upper")]
    low, high = _window([end[np.isfinite(end)] for end in ends])
    limits = min(low, -0.2 * high), max(high, -0.2 * low)  # the truth stays in view
    figure, parts = panels(ds, ("rep",), (2.3, 2.6), across=5, sharey=True, sharex="row")
    for axes, part in parts:
        lower, upper, error = ((part[name] - part["truth"]).values for name in ("lower", "upper", "estimate"))
        usable = np.flatnonzero(~np.isnan(lower) & ~np.isnan(upper))
        if not len(usable):
            axes.text(
                0.5, 0.5, "no intervals\nabout a truth", transform=axes.transAxes, ha="center", backgroundcolor="w"
            )
        else:
            order = usable[_ranking(lower[usable], upper[usable], error[usable])]
            covers, centile = (
                (lower[order] <= 0) & (upper[order] >= 0),
                100 * (np.arange(len(order)) + 0.5) / len(order),
            )
            thin = slice(None, None, -(-len(order) // MOST_INTERVALS))
            colours = np.where(covers, COLOURS[5], COLOURS[1])[thin].tolist()
            left, right = np.clip([lower[order][thin], upper[order][thin]], *limits)
            axes.hlines(centile[thin], left, right, colours, linewidth=0.5)
            axes.axhline(100 * covers.mean(), **GUIDE)
            axes.text(0.02, 0.02, f"{covers.mean():.1%}", transform=axes.transAxes, size=8)
        axes.axvline(0, color="0.15", linewidth=0.8)
    figure.axes[0].set_ylim(0, 100)
    for axes in figure.axes:
        axes.set_xlim(limits)
    legend(figure, [Patch(color=COLOURS[1]), Patch(color=COLOURS[5])], ["misses", "covers"])
    figure.supxlabel("interval − truth")
    figure.supylabel("centile" if np.isinf(ends).any() else "centile of |estimate − truth| / SE")
    footnote(figure, troubles.sentences(troubles.counts_of(ds)))
    return figure


@styled
def intervals(ds: xr.Dataset, rep: int = 0, **selection: object) -> Figure:
    """One replicate's estimates with their intervals: the picture of a real trial's analysis."""
    ds, quantity = _distributed(_replicates(ds, selection, "lower").sel(rep=rep))
    places = np.arange(ds.sizes["estimator"])
    figure, parts = panels(ds, ("estimator",), (4.5, 0.3 * len(places) + 0.6), across=2, sharey=True)
    for axes, part in parts:
        ends = np.array([part["lower"], part["upper"]])
        shown = np.append(ends, part["estimate"])
        finite = shown[np.isfinite(shown)]
        if np.isinf(ends).any() and len(finite):  # a one-sided interval runs to the edge
            margin = 0.2 * (np.ptp(finite) or 1)
            ends = np.clip(ends, *axes.set_xlim(finite.min() - margin, finite.max() + margin))
        axes.hlines(places, *ends, color=COLOURS[0])
        axes.plot(part["estimate"], places, "o", color=COLOURS[0], markersize=5)
        axes.set_yticks(places, [literal(label) for label in ds["estimator"].values])
        axes.set_ylim(len(places) - 0.5, -0.5)
        axes.grid(axis="x", color="0.9")
    figure.supxlabel(quantity if quantity == P_VALUE_IN_WORDS else "estimate and interval")
    sentences = troubles.sentences(troubles.counts_of(ds.expand_dims("rep")))
    footnote(figure, [sentence.replace(" in 100% of replicates", "") for sentence in sentences])
    return figure


def _replicates(ds: xr.Dataset, selection: dict[str, object], needed: str = "estimate") -> xr.Dataset:
    ds = selected(ds, selection)
    if needed not in ds or "rep" not in ds.dims:
        raise InputError(f"this plot needs {needed} for each replicate: give it the results of run or load")
    return ds


def _distributed(ds: xr.Dataset) -> tuple[xr.Dataset, str]:
    """The results with what is to be shown as their estimate, and the name of that."""
    if P_VALUE in ds.data_vars and ds["estimate"].isnull().all():
        return ds.assign(estimate=ds[P_VALUE], truth=xr.zeros_like(ds[P_VALUE])), P_VALUE_IN_WORDS
    return ds, ERROR if ds["truth"].notnull().any() else "estimate"


def _errors(part: xr.Dataset) -> list[Array]:
    errors = (part["estimate"] - part["truth"].fillna(0)).transpose("estimator", "rep").values
    return [values[np.isfinite(values)] for values in errors]


def _ranking(lower: Array, upper: Array, error: Array) -> Array:
    """From the interval that holds the truth, 0, most surely to the one that misses it most."""
    if np.isinf([lower, upper]).any():
        return np.argsort(np.maximum(lower, -upper))
    centre = np.where(np.isnan(error), (lower + upper) / 2, error)
    with np.errstate(divide="ignore", invalid="ignore"):  # an interval of no width is ranked at either end
        return np.argsort(np.nan_to_num(abs(centre) / (upper - lower)))


def _window(samples: list[Array]) -> tuple[float, float]:
    """Room for every sample's quartiles and for its tails up to the fences, which one wild sample cannot widen."""
    if not (samples := [values for values in samples if len(values)]):
        return -1.0, 1.0
    least, first, third, most = np.array([np.percentile(values, [0, 25, 75, 100]) for values in samples]).T
    reach = FENCE * np.minimum(third - first, 3 * np.median(third - first))
    low, high = np.maximum(least, first - reach).min(), np.minimum(most, third + reach).max()
    return (low, high) if high - low > 1e-9 * max(abs(low), abs(high), 1e-6) else (low - 1, high + 1)


def _asymptotic_density(
    axes: Axes, theory: xr.Dataset, part: xr.Dataset, scale: float, edges: Array, index: int
) -> Line2D | None:
    try:
        cell = theory.sel({dim: part[dim].item() for dim in theory["asymptotic_sd"].dims})
    except KeyError:
        return None
    if not cell["asymptotic_sd"] > 0:
        return None
    law = RerandomizedLimit(*(cell[f"design_{name}"].item() for name in ("r2", "dimensions", "rate")))
    at, unit = np.linspace(edges[0], edges[-1], 300), scale * cell["asymptotic_sd"].item() / np.sqrt(law.var())
    return axes.plot(at, law.pdf(at / unit) / unit, color=colour(index), linestyle=DASHES[index % len(DASHES)])[0]
