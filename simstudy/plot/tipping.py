"""The figure of a sensitivity analysis: how far the imputed outcomes must shift to change a trial's conclusion."""

from itertools import pairwise
from typing import cast

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike
from scipy.special import ndtri

from simstudy.arrays import Array
from simstudy.errors import InputError, check_probability, chosen_label
from simstudy.plot.options import OF_PANELS, Options, plot
from simstudy.plot.palette import BLUE, VERMILLION
from simstudy.plot.style import GUIDE, SMALL, blank, literal


@plot(without=(*OF_PANELS, "hue", "order", "hue_order", "labels", "palette", "selection"))
def tipping_point(
    result: pd.DataFrame, visit: object = None, contrast: str | None = None, alpha: float = 0.05, *, options: Options
) -> Figure:
    """Draw a trial's result against the shift of its imputed outcomes, and mark where its p-value crosses `alpha`.

    With one shift, the figure has the estimate and its interval. With the shifts of two arms, it has a grid that shows
    where the result is significant. A tipping point is interpolated between the shifts that were tried.

    Parameters
    ----------
    result : pandas.DataFrame
        What `estimate` returned for several values of `delta`.
    visit : label, optional
        The visit to draw. The default is the last.
    contrast : str, optional
        The value of the column `contrast` to draw. It is needed only if there are several.
    alpha : float, default 0.05
        The level of the test.
    """
    check_probability("alpha", alpha)
    shifts = [name for name in getattr(result, "columns", ()) if str(name).partition("_")[0] == "delta"]
    rows = _chosen_rows(result, visit, contrast) if shifts else result
    if not 0 < len(shifts := [name for name in shifts if rows[name].nunique() > 1]) <= 2:
        raise InputError(
            "tipping_point needs what estimate returns with several shifts of one or two arms, as with "
            "delta={'drug': [0, 1, 2]}"
        )
    axes = options.axes[0] if options.axes else blank(5.4, 3.2 if len(shifts) == 1 else 4.2).add_subplot()
    names = [f"shift of the imputed outcomes{name.removeprefix('delta').replace('_', ' in ', 1)}" for name in shifts]
    if len(shifts) == 1:
        _draw_curve(axes, rows.sort_values(shifts[0]), shifts[0], alpha)
    else:
        _draw_grid(axes, rows, shifts, alpha)
    effect = rows["contrast"].iloc[0] + (f", at visit {rows['visit'].iloc[0]}" if "visit" in rows else "")
    defaults = names[0], [*names, "estimate"][1], effect
    given = options.xlabel, options.ylabel, options.title
    xlabel, ylabel, title = (literal(default if text is None else text) for text, default in zip(given, defaults))
    axes.set(xlabel=xlabel, ylabel=ylabel, title=title)
    return cast(Figure, axes.get_figure(root=True))


def _chosen_rows(result: pd.DataFrame, visit: object, contrast: str | None) -> pd.DataFrame:
    if "visit" in result or visit is not None:
        visits = result["visit"].unique().tolist() if "visit" in result else []
        visit = visits[-1] if visit is None else chosen_label("visit", visit, visits)
        result = result[result["visit"] == visit]
    contrasts = result["contrast"].unique().tolist()
    if contrast is None and len(contrasts) > 1:
        raise InputError(f"the result has several contrasts: choose one, as with contrast={contrasts[0]!r}")
    return result[result["contrast"] == chosen_label("contrast", contrast or contrasts[0], contrasts)]


def _draw_curve(axes: Axes, rows: pd.DataFrame, shift: str, alpha: float) -> None:
    axes.fill_between(rows[shift], rows["lower"], rows["upper"], color=BLUE, alpha=0.15, linewidth=0, label="interval")
    axes.plot(rows[shift], rows["estimate"], color=BLUE)
    _mark(axes, rows[shift], rows["estimate"], rows["p_value"], alpha)
    axes.axhline(0, **GUIDE)
    crossings = _crossings(rows[shift].tolist(), rows["p_value"].tolist(), alpha)
    for crossing in crossings:
        axes.axvline(crossing, color=VERMILLION, linewidth=0.9, label=f"tipping point: {crossing:.3g}")
    title = None if crossings else "no tipping point\nin this range"
    axes.legend(title=title, loc="center left", bbox_to_anchor=(1, 0.5), fontsize=SMALL, alignment="left")


def _draw_grid(axes: Axes, rows: pd.DataFrame, shifts: list[str], alpha: float) -> None:
    _mark(axes, rows[shifts[0]], rows[shifts[1]], rows["p_value"], alpha)
    grid = rows.pivot_table(index=shifts[1], columns=shifts[0], values="p_value")
    if grid.min(axis=None) < alpha < grid.max(axis=None):
        axes.contour(grid.columns, grid.index, _strength(grid.to_numpy()), [_strength(alpha)], colors=VERMILLION)
        axes.plot([], [], color=VERMILLION, label="tipping points")
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), fontsize=SMALL)


def _mark(axes: Axes, x: pd.Series, y: pd.Series, p_values: pd.Series, alpha: float) -> None:
    for where, face, sign in ((p_values < alpha, BLUE, "<"), (p_values >= alpha, "white", "≥")):
        axes.plot(
            x[where], y[where], "o", markersize=4.5, color=BLUE, markerfacecolor=face, label=f"p {sign} {alpha:g}"
        )


def _crossings(shifts: list[float], p_values: list[float], alpha: float) -> list[float]:
    points = zip(shifts, _strength(p_values) - _strength(alpha))
    return [a + (b - a) * u / (u - v) for (a, u), (b, v) in pairwise(points) if u <= 0 < v or v <= 0 < u]


def _strength(p_values: ArrayLike) -> Array:
    """As normal deviates, which are nearly linear in the shift."""
    return -ndtri(np.clip(p_values, 1e-300, 1) / 2)
