"""Figures of performance measures. Each takes replicates, or what `performance` made of them."""

import inspect
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simstudy.arrays import NORMAL_QUANTILE, Array
from simstudy.errors import InputError, check_choice
from simstudy.plot.categories import estimators_down, slots, slots_a_category
from simstudy.plot.lines import BAND, line_in_band, round_ticks, scale_for
from simstudy.plot.measured import REFERENCE_FAILURES, shown_measures
from simstudy.plot.options import OF_PANELS, Options, ordered, plot, selected
from simstudy.plot.replicates import spanning
from simstudy.plot.sheet import CHARACTER, Sheet
from simstudy.plot.style import GUIDE, INK, SMALL, literal
from simstudy.prose import as_text
from simstudy.results import failure_rates
from simstudy.results.differences import DIFFERENCE_FROM
from simstudy.results.differences import differences as paired
from simstudy.results.format import stored_config
from simstudy.results.hypothesis import Hypothesis
from simstudy.results.measures import NULL
from simstudy.results.tables import available, condition_dims, null_values

IDEALS = dict.fromkeys(("bias", "median_bias", "relative_bias", "model_se_error"), 0.0)
IDEALS |= {"relative_efficiency": 1.0, "mse_ratio": 1.0}
# These are positive, and get a logarithmic axis if one value is WILD times their median.
SPREADS = ("empirical_se", "model_se", "mean_se", "mse", "rmse", "width", "relative_efficiency", "mse_ratio")
WILD = 30
HOLLOW: dict[str, Any] = {"linestyle": "", "markerfacecolor": "white", "markeredgewidth": 0.8}
# The attribute that lists the estimators whose common replicates were measured, where it is not all.
AMONG = "among"
# The height in inches of a nested loop plot's measure, and of each axis's steps below it.
MEASURE_HEIGHT, STEP_HEIGHT = 2.6, 0.36


@plot()
def curve(
    ds: xr.Dataset, measure: str | Sequence[str] | None = None, x: str | None = None, *, options: Options
) -> Figure:
    """Draw measures against a grid axis, in bands of 1.96 Monte Carlo SEs.

    Parameters
    ----------
    ds : xarray.Dataset
        Replicates, or their measures from `performance`.
    measure : str or list of str
        What to draw, such as "coverage". The default is the empirical SE.
    x : str
        The grid axis. The default is n, or else the first.
    """
    measured, hue = shown_measures(ds, measure, "empirical_se", options, x), options.hue
    on_offer = [dim for dim in condition_dims(measured) if dim not in ("measure", hue)]
    if not on_offer and hue in condition_dims(measured):
        raise InputError(f"{hue} is the only grid axis, so it cannot also be the hue: leave hue out, or use lollipop")
    if not on_offer:
        raise InputError("curve needs a grid axis, and these results have none: use lollipop")
    x = x or ("n" if "n" in on_offer else on_offer[0])
    check_choice("x", x, on_offer)
    is_number, measured = measured[x].dtype.kind in "iuf", ordered(measured, options, x)
    measured = measured.sortby(x) if is_number else measured
    is_number = is_number and bool(np.isfinite(measured[x]).all())  # no scale has a place for infinity
    longest = 0 if is_number else max(len(as_text(value)) for value in measured[x].values)
    is_crowded = longest * measured.sizes[x] > 26
    size = (
        (max(1.3, 0.125 * measured.sizes[x]), 1.9)
        if is_crowded
        else (1.75 if measured.sizes["measure"] > 1 else 1.3, 1.7)
    )
    sheet = Sheet(measured, options, (x, hue), size, "y", [hue])
    at = measured[x].values if is_number else np.arange(measured.sizes[x])
    for panel in sheet.panels:
        lines = []
        for part in sheet.by_hue(panel.part):
            look, notable = sheet.look(part), failure_rates.is_notable(part).broadcast_like(part["value"]).values
            lines.append(line_in_band(panel.axes, at, part["value"].values, part["mcse"].values, look))
            if notable.any():
                panel.axes.plot(
                    at[notable],
                    part["value"].values[notable],
                    **look.line(**HOLLOW, markersize=1.3 * lines[-1].get_markersize()),
                )
        for ideal in _ideals(panel.part):
            panel.axes.axhline(ideal, **GUIDE)
        panel.axes.locator_params(axis="y", min_n_ticks=3)
        if is_number:
            scale_for(panel.axes, at)
        else:
            sheet.name_categories(panel.axes, "x", sheet.texts(x), rotation=90 * is_crowded)
    _fit_to_values(sheet, "y")
    sheet.legend(lines, sheet.texts(hue), hue)
    sheet.label("x", sheet.words.dimension(x))
    sheet.label("y", None)
    if is_crowded and not options.axes:
        sheet.figure.set_figheight(sheet.figure.get_figheight() + 8 * CHARACTER * longest)
    return sheet.finished(_cautions(sheet, "Hollow points:"), [*_power(sheet), BAND])


@plot()
def lollipop(ds: xr.Dataset, measure: str | Sequence[str] | None = None, *, options: Options) -> Figure:
    """Draw measures as sticks from their ideal values, with bars 1.96 Monte Carlo SEs either side.

    Parameters
    ----------
    ds : xarray.Dataset
        Replicates, or their measures from `performance`.
    measure : str or list of str
        What to draw, such as "coverage". The default is the bias.
    """
    measured = ordered(shown_measures(ds, measure, "bias", options), options)
    size = (1.25, max(0.085 * measured.sizes["estimator"] * (1 + slots_a_category(measured, options)) + 0.5, 1.0))
    sheet = Sheet(measured, options, ("estimator", options.hue), size, "x", list({"estimator", options.hue}))
    for panel in sheet.panels:
        for slot in slots(sheet, panel):
            value, reach = slot.part["value"].item(), NORMAL_QUANTILE * slot.part["mcse"].item()
            colour, at = sheet.look(slot.part).colour, slot.position
            panel.axes.hlines(at, (_ideals(slot.part) or [0])[0], value, color=colour)
            fill = "white" if failure_rates.is_notable(slot.part) else colour
            panel.axes.scatter(value, at, 18, color=fill, edgecolors=[colour], zorder=3)
            panel.axes.scatter([value - reach, value + reach], [at, at], 40, color=INK, marker="|", linewidths=0.8)
        for ideal in _ideals(panel.part) or [0]:
            panel.axes.axvline(ideal, **GUIDE)
        panel.axes.xaxis.set(major_locator=round_ticks(panel.axes, fewest=3), major_formatter="{x:g}")
    _fit_to_values(sheet, "x")
    estimators_down(sheet)
    sheet.label("x", None)
    return sheet.finished(
        _cautions(sheet, "Hollow points:"), [*_power(sheet), "Bars are 1.96 Monte Carlo SEs either side."]
    )


@plot(without=OF_PANELS)
def nested_loop(ds: xr.Dataset, measure: str | Sequence[str] | None = None, *, options: Options) -> Figure:
    """Draw measures over every condition in turn, above steps that show each axis (Rücker and Schwarzer, 2014).

    Parameters
    ----------
    ds : xarray.Dataset
        Replicates, or their measures from `performance`.
    measure : str or list of str
        What to draw, such as "coverage", with a panel for each. The default is the empirical SE.
    """
    measured, hue = ordered(shown_measures(ds, measure, "empirical_se", options), options), options.hue
    loops = [str(dim) for dim in measured["value"].dims if dim not in (hue, "measure") and measured.sizes[dim] > 1]
    if not loops:
        raise InputError("nested_loop needs a grid axis, and these results have none: use lollipop")
    loops.sort(key=lambda dim: dim != "estimand")
    size = (5, MEASURE_HEIGHT + STEP_HEIGHT * len(loops) - 0.4)
    sheet = Sheet(measured, replace(options, sharey=False), (*loops, hue), size, "y", [hue])
    edges = np.arange(math.prod(measured.sizes[dim] for dim in loops) + 1)
    for panel in sheet.panels:
        rows = [(part["value"].transpose(*loops).values.ravel(), sheet.look(part)) for part in sheet.by_hue(panel.part)]
        axes, values = panel.axes, panel.part["value"].values
        lines = [axes.step(edges, [*row, row[-1]], where="post", **look.line(marker=""))[0] for row, look in rows]
        for ideal in _ideals(panel.part):
            axes.axhline(ideal, **GUIDE)
        known = values[np.isfinite(values)]
        # One wild condition must not flatten the rest.
        if len(known) and DIFFERENCE_FROM not in measured.attrs and 0 < WILD * known.min() < known.max():
            axes.set_yscale("log")
        _steps(sheet, axes, loops, edges)
        axes.set_xlabel(literal(options.xlabel or ""))
        axes.set_ylabel(literal(sheet.measure_in_words(panel) if options.ylabel is None else options.ylabel), y=0.65)
    sheet.legend(lines, sheet.texts(hue), hue)
    return sheet.finished(_cautions(sheet), _power(sheet))


@plot()
def differences(
    ds: xr.Dataset,
    measure: str | Sequence[str] | None = None,
    reference: str | None = None,
    x: str | None = None,
    *,
    options: Options,
) -> Figure:
    """Draw each estimator's measures less those of a reference, with 1.96 paired Monte Carlo SEs either side.

    They are curves where the results have a grid axis, and otherwise lollipops.

    Parameters
    ----------
    ds : xarray.Dataset
        Replicates, or what `simstudy.differences` made of them.
    measure : str or list of str
        What to draw, such as "power". The default is the empirical SE, or else the first measure that can be compared.
    reference : str
        The estimator whose measures are subtracted. The default is the first.
    x : str
        The grid axis. The default is n, or else the first.
    """
    ds = selected(ds, {key: value for key, value in options.selection.items() if key != "estimator"})
    if "rep" in ds.dims:
        ds = paired(ds, reference).assign_attrs(ds.attrs)
    elif DIFFERENCE_FROM not in ds.attrs or reference not in (None, ds.attrs[DIFFERENCE_FROM]):
        raise InputError("paired differences need the replicates: give the results of run or load")
    options = replace(options, selection={key: value for key, value in options.selection.items() if key == "estimator"})
    if x or any(ds.sizes[dim] > 1 for dim in condition_dims(ds) if dim != options.hue):
        return inspect.unwrap(curve)(ds, measure, x, options=options)
    others = ds.drop_sel(estimator=ds.attrs[DIFFERENCE_FROM], errors="ignore")
    measure = available(others, ("empirical_se", "coverage", "power"))[:1] if measure is None else measure
    return inspect.unwrap(lollipop)(ds, measure, options=options)


def _fit_to_values(sheet: Sheet, axis: str) -> None:
    """Neither one wild value nor one wide band may flatten all the rest. A lollipop's axis, x, holds its sticks."""
    for group in sheet.groups(axis):
        values, errors = (
            np.concatenate([each.part[name].values.ravel() for each in group]) for name in ("value", "mcse")
        )
        for panel in group:
            if panel.part["value"].isnull().all():
                panel.axes.annotate("no values", (0.5, 0.5), xycoords="axes fraction", ha="center", backgroundcolor="w")
        if not (known := np.isfinite(values)).any():
            continue
        values, errors = values[known], np.nan_to_num(errors[known], posinf=0)
        reach = NORMAL_QUANTILE * np.minimum(errors, 3 * np.median(errors[errors > 0]) if errors.any() else 0)
        ideals = [ideal for panel in group for ideal in _ideals(panel.part) or [0] * (axis == "x")]
        is_spread = group[0].measure in SPREADS and DIFFERENCE_FROM not in sheet.ds.attrs
        if is_spread and values.min() > 0 and values.max() > WILD * np.median(values):
            scale, ends = "log", (values.min() / 1.5, values.max() * 1.5)
        else:
            low, high = spanning((end, end) for end in (*(values - reach), *(values + reach), *ideals))
            scale, ends = None, (low - 0.05 * (high - low), high + 0.05 * (high - low))
        for panel in group:
            if scale:
                panel.axes.set(**{f"{axis}scale": scale})
            sheet.show(panel.axes, axis, *ends)


def _ideals(part: xr.Dataset) -> list[float]:
    """The measure's ideal value, if it has one. For a coverage, these are the estimators' nominal levels."""
    measure = part["measure"].item()
    if DIFFERENCE_FROM in part.attrs:
        return [0.0]
    if measure not in ("coverage", "bias_eliminated_coverage"):
        return [IDEALS[measure]] if measure in IDEALS else []
    config = stored_config(part.attrs)
    names = part["case"].values.ravel().tolist() if "case" in part.coords else [None]
    return sorted(
        {
            (config.get("cases") or {}).get(case, {}).get(f"estimators.{label}.level")
            or (config.get("estimators") or {}).get(label, {}).get("level", 0.95)
            for label in part["estimator"].values.ravel().tolist()
            for case in names
        }
    )


def _power(sheet: Sheet) -> list[str]:
    """A footnote on what it rejects, if the figure shows it."""
    if "power" not in sheet.ds["measure"] or NULL not in sheet.ds:
        return []
    powers = sheet.ds.assign(power=sheet.ds["value"].sel(measure="power").broadcast_like(sheet.ds[NULL]))
    return [Hypothesis.stored(sheet.ds.attrs).power_in_words(null_values(powers))]


def _cautions(sheet: Sheet, *lead: str) -> list[str]:
    sentences = sheet.failure_notes(sheet.ds)
    among = ", ".join(sheet.words.value("estimator", label) for label in sheet.ds.attrs.get(AMONG, ()))
    common = [f"Only replicates in which {among} all succeeded are used."] * bool(among)
    return [*([*lead, *sentences, *common] if sentences else []), *sheet.ds.attrs.get(REFERENCE_FAILURES, ())]


def _steps(sheet: Sheet, axes: Axes, loops: Sequence[str], edges: Array) -> None:
    """Extends the y axis downwards, with no ticks, to make room for a line of steps for each loop."""
    low, high = axes.get_ylim()
    scale, below = axes.yaxis.get_transform(), STEP_HEIGHT * len(loops) / MEASURE_HEIGHT
    bottom, top = scale.transform(np.array([low, high]))
    for minor in (False, True):
        axes.set_yticks([tick for tick in axes.get_yticks(minor=minor) if low <= tick <= high], minor=minor)
    axes.set(ylim=scale.inverted().transform(np.array([bottom - below * (top - bottom), top])), xticks=[])
    axes.spines["left"].set_bounds(low, high)
    axes.spines["bottom"].set_visible(False)
    height, along = below / (1 + below) / len(loops), axes.get_xaxis_transform()
    for depth, (dim, places) in enumerate(zip(loops, np.indices([sheet.ds.sizes[dim] for dim in loops]))):
        base, steps = height * (len(loops) - 1 - depth) + 0.004, 0.4 * height * places.ravel() / places.max()
        axes.step(edges, base + np.append(steps, steps[-1]), where="post", color="0.3", linewidth=0.8, transform=along)
        shown = sheet.texts(dim)
        shown = shown if len(shown) <= 9 else [*shown[:3], "…", *shown[-2:]]
        text = f"{literal(sheet.words.dimension(dim))}: {', '.join(shown)}"
        axes.text(0, base + 0.48 * height, text, size=SMALL, transform=along, clip_on=True)
