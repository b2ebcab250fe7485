"""Figures of the estimates' distributions."""

from typing import Any

import numpy as np
import seaborn
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle

from simstudy.arrays import Array
from simstudy.designs.limiting_distribution import RerandomizedLimit
from simstudy.errors import check_choice
from simstudy.plot.categories import Slot, explain_hue, slots, slots_a_category
from simstudy.plot.options import Options, plot, selected
from simstudy.plot.palette import Look
from simstudy.plot.replicates import ERROR, distributed, errors_of, replicates, size_of, spanning, window
from simstudy.plot.sheet import CHARACTER, Sheet
from simstudy.plot.style import CAUTION, GUIDE, SMALL, width_of
from simstudy.results import failure_rates

VIOLIN: dict[str, Any] = {"inner": None, "cut": 0, "native_scale": True, "linewidth": 0.5, "saturation": 1}


@plot()
def violin(ds: xr.Dataset, *, x: str = "estimator", root_n: bool = False, options: Options) -> Figure:
    """Draw the distribution of estimate minus truth, with its median and quartiles.

    An axis ends three interquartile ranges beyond the quartiles, and the replicates outside it are counted at its
    edges. Tests that give no estimate are shown by their p-values.

    Parameters
    ----------
    ds : xarray.Dataset
        Replicates, from `run` or `load`.
    x : str
        The dimension along the x axis.
    root_n : bool
        Whether to multiply by the square root of n, which puts trials of different sizes on one scale.
    """
    check_choice("x", x, [dim for dim in selected(ds, options.selection).dims if dim != "rep"])
    ds, quantity = distributed(replicates(ds, options, categories=x))
    a_category = slots_a_category(ds, options, x)
    size = (max(ds.sizes[x] * (0.22 + 0.2 * a_category), 1.5), 2.1)
    sheet = Sheet(ds, options, ("rep", x, options.hue), size, "y", [options.hue] * (options.hue != x))
    outside = 0
    for group in sheet.groups("y"):
        drawn = [
            [(slot, _scale(slot.part, root_n) * errors_of(slot.part)) for slot in slots(sheet, panel, x)]
            for panel in group
        ]
        low, high = spanning(window(errors for _, errors in each) for each in drawn)
        for panel, each in zip(group, drawn):
            for slot, errors in each:
                look = sheet.look(slot.part)
                outside += _violin(panel.axes, slot, errors, (low, high), look, look.hatch * (options.hue != x))
            if quantity == ERROR:
                panel.axes.axhline(0, **GUIDE)
            margin = 0.09 * (high - low)
            sheet.show(panel.axes, "y", low - margin, high + margin)
            panel.axes.set_xlim(-0.6, ds.sizes[x] - 0.4)
    _name_violins(sheet, x)
    explain_hue(sheet, x)
    sheet.label("x", "" if x == "estimator" else sheet.words.dimension(x))
    sheet.label("y", _scaled(quantity, ds, root_n))
    warnings = ["† " * (x == "estimator") + sentence for sentence in sheet.failure_notes(ds)]
    return sheet.finished(warnings, ["↑ and ↓ count the replicates that lie outside the axis."] * bool(outside))


@plot()
def histogram(ds: xr.Dataset, theory: xr.Dataset | None = None, *, root_n: bool = False, options: Options) -> Figure:
    """Draw histograms of estimate minus truth, with the asymptotic densities if they are given.

    Tests that give no estimate are shown by their p-values.

    Parameters
    ----------
    ds : xarray.Dataset
        Replicates, from `run` or `load`.
    theory : xarray.Dataset
        The study's limits, from `simstudy.theory.limits`.
    root_n : bool
        Whether to multiply by the square root of n.
    """
    ds, quantity = distributed(replicates(ds, options))
    hue, outside, has_limits = options.hue, 0, False
    sheet = Sheet(ds, options, ("rep", hue), (1.8, 1.9), "xy", [hue])
    for group in sheet.groups("x"):
        drawn = [[(part, _scale(part, root_n) * errors_of(part)) for part in sheet.by_hue(each.part)] for each in group]
        windows = [window(errors for _, errors in each) for each in drawn]
        shown = np.linspace(*spanning(windows), 300)
        for panel, each, ends in zip(group, drawn, windows):
            edges = np.linspace(*spanning([ends]), int(np.clip(2 * ds.sizes["rep"] ** (1 / 3), 15, 90)))
            for part, errors in each:
                counts, look, scale = np.histogram(errors, edges)[0], sheet.look(part), _scale(part, root_n)
                outside += len(errors) - int(counts.sum())
                panel.axes.stairs(counts / max(len(errors), 1) / np.diff(edges), edges, fill=True, **_bars(look))
                if theory is not None and (density := _asymptotic_density(theory, part, scale, shown)) is not None:
                    panel.axes.plot(shown, density, **look.line(marker=""))
                    has_limits = True
    looks = [sheet.looks[value] for value in ds[hue].values.tolist()]
    handles: list[Any] = [Patch(**_bars(look)) for look in looks]
    if has_limits:
        handles = [(patch, _limit_line(look)) for patch, look in zip(handles, looks)]
    sheet.legend(handles, sheet.texts(hue), hue)
    sheet.label("x", _scaled(quantity, ds, root_n))
    sheet.label("y", "density")
    notes = ["Curves are the asymptotic densities."] * has_limits
    return sheet.finished(sheet.failure_notes(ds), notes + [f"Not shown: {outside:,} in the tails."] * bool(outside))


def _violin(axes: Axes, slot: Slot, errors: Array, ends: tuple[float, float], look: Look, hatch: str) -> int:
    """Returns how many lie outside the `ends`."""
    (low, high), along = ends, axes.get_xaxis_transform()
    if not len(errors):
        axes.text(slot.position, 0.5, "no estimates", transform=along, rotation=90, ha="center", va="center")
        return 0
    inside = errors[(errors >= low) & (errors <= high)]
    if len(inside) > 2 and np.ptp(inside) > 1e-9 * (high - low):
        at = np.full(len(inside), slot.position)
        seaborn.violinplot(x=at, y=inside, color=look.colour, width=slot.width, hatch=hatch, ax=axes, **VIOLIN)
    first, median, third = np.percentile(errors, [25, 50, 75])
    width = 0.07 * slot.width
    corner = slot.position - width / 2, first
    axes.add_patch(
        Rectangle(corner, width, third - first, facecolor="black", edgecolor="white", linewidth=0.4, zorder=2)
    )
    axes.plot(slot.position, median, "o", color="white", markeredgecolor="black", markeredgewidth=0.5, markersize=3.2)
    for count, mark, edge, side in (
        ((errors > high).sum(), "↑", 1, "top"),
        ((errors < low).sum(), "↓", 0.005, "bottom"),
    ):
        if count:
            axes.text(slot.position, edge, f"{count}{mark}", transform=along, ha="center", va=side, size=SMALL - 1)
    return len(errors) - len(inside)


def _name_violins(sheet: Sheet, x: str) -> None:
    """An estimator that often failed or fell back in any panel above its name gets a dagger."""
    texts = sheet.texts(x)
    notable = failure_rates.is_notable(failure_rates.counts_of(sheet.ds)) if x == "estimator" else xr.DataArray(False)
    others = [dim for dim in notable.dims if dim != x]
    marks = np.broadcast_to(notable.any(others).values, len(texts))
    texts = [f"{text} †" if mark else text for text, mark in zip(texts, marks)]
    for panel in sheet.panels:
        room = width_of(panel.axes) / len(texts)
        is_crowded = 8 * CHARACTER * max(map(len, texts)) > 1.1 * room
        slanted: dict[str, Any] = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"} if is_crowded else {}
        for label, mark in zip(sheet.name_categories(panel.axes, "x", texts, **slanted), marks):
            label.set_color(CAUTION if mark else label.get_color())


def _scale(part: xr.Dataset, root_n: bool) -> float:
    return np.sqrt(size_of(part) or 1) if root_n else 1.0


def _scaled(quantity: str, ds: xr.Dataset, root_n: bool) -> str:
    return f"√n ({quantity})" if root_n and size_of(ds.isel(dict.fromkeys(ds.dims, 0))) else quantity


def _bars(look: Look) -> dict[str, Any]:
    """A further estimator of one colour is only outlined and hatched, so that the first can still be seen."""
    fill, width = (0.0, 0.9) if look.hatch else (0.35, 0.3)
    return {"facecolor": to_rgba(look.colour, fill), "edgecolor": look.colour, "linewidth": width, "hatch": look.hatch}


def _limit_line(look: Look) -> Artist:
    return Line2D([], [], **look.line(marker=""))


def _asymptotic_density(theory: xr.Dataset, part: xr.Dataset, scale: float, at: Array) -> Array | None:
    try:
        cell = theory.sel({dim: part[dim].item() for dim in theory["asymptotic_sd"].dims})
    except KeyError:
        return None
    if not cell["asymptotic_sd"] > 0:
        return None
    law = RerandomizedLimit(*(cell[f"design_{name}"].item() for name in ("r2", "dimensions", "rate")))
    unit = scale * cell["asymptotic_sd"].item() / np.sqrt(law.var())
    return law.pdf(at / unit) / unit
