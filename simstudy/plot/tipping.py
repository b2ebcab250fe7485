"""The figure of a sensitivity analysis: how far the imputed outcomes must shift to change a trial's conclusion."""

from dataclasses import dataclass
from itertools import pairwise
from typing import cast

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import ndtri

from simstudy.errors import InputError, check_probability, chosen_label
from simstudy.plot.options import OF_PANELS, Options, plot
from simstudy.plot.palette import BLUE, VERMILLION
from simstudy.plot.style import GUIDE, SMALL, blank, literal


@dataclass(frozen=True)
class _Test:
    """`side` is 0 for a two-sided test."""

    alpha: float = 0.05
    margin: float = 0.0
    side: int = 0

    def deviates(self, rows: pd.DataFrame) -> pd.Series:
        """The p-values as signed normal deviates, which are nearly linear in the shift."""
        p_values = rows["p_value"].clip(1e-300, 1 - 1e-16)
        return -ndtri(p_values) if self.side else -ndtri(p_values / 2) * np.sign(rows["estimate"] - self.margin)

    @property
    def critical(self) -> list[float]:
        return [-ndtri(self.alpha)] if self.side else [ndtri(self.alpha / 2), -ndtri(self.alpha / 2)]


@plot(without=(*OF_PANELS, "hue", "order", "hue_order", "labels", "palette", "selection"))
def tipping_point(
    result: pd.DataFrame,
    visit: object = None,
    contrast: str | None = None,
    alpha: float | None = None,
    *,
    options: Options,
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
    alpha : float, optional
        The level of the test. The default is that of the result's intervals, and half of that for a one-sided test.
    """
    test = _Test(**getattr(result, "attrs", {}).get("test", {}) | ({} if alpha is None else {"alpha": alpha}))
    check_probability("alpha", test.alpha)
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
        _draw_curve(axes, rows.sort_values(shifts[0]), shifts[0], test)
    else:
        _draw_grid(axes, rows, shifts, test)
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


def _draw_curve(axes: Axes, rows: pd.DataFrame, shift: str, test: _Test) -> None:
    axes.fill_between(rows[shift], rows["lower"], rows["upper"], color=BLUE, alpha=0.15, linewidth=0, label="interval")
    axes.plot(rows[shift], rows["estimate"], color=BLUE)
    _mark(axes, rows[shift], rows["estimate"], rows["p_value"], test.alpha)
    axes.axhline(test.margin, **GUIDE)
    crossings = sorted(each for level in test.critical for each in _roots(rows[shift], test.deviates(rows) - level))
    for crossing in crossings:
        axes.axvline(crossing, color=VERMILLION, linewidth=0.9, label=f"tipping point: {crossing:.3g}")
    title = None if crossings else "no tipping point\nin this range"
    axes.legend(title=title, loc="center left", bbox_to_anchor=(1, 0.5), fontsize=SMALL, alignment="left")


def _draw_grid(axes: Axes, rows: pd.DataFrame, shifts: list[str], test: _Test) -> None:
    _mark(axes, rows[shifts[0]], rows[shifts[1]], rows["p_value"], test.alpha)
    axes.use_sticky_edges = False  # or the contour would cut the outer markers in half
    grid = rows.assign(deviate=test.deviates(rows)).pivot_table(index=shifts[1], columns=shifts[0], values="deviate")
    if levels := [level for level in test.critical if grid.min(axis=None) < level < grid.max(axis=None)]:
        axes.contour(grid.columns, grid.index, grid, levels, colors=VERMILLION, linestyles="solid", linewidths=0.9)
        axes.plot([], [], color=VERMILLION, label="tipping points")
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), fontsize=SMALL)


def _mark(axes: Axes, x: pd.Series, y: pd.Series, p_values: pd.Series, alpha: float) -> None:
    for where, face, sign in ((p_values < alpha, BLUE, "<"), (p_values >= alpha, "white", "≥")):
        axes.plot(
            x[where], y[where], "o", markersize=4.5, color=BLUE, markerfacecolor=face, label=f"p {sign} {alpha:g}"
        )


def _roots(shifts: pd.Series, values: pd.Series) -> list[float]:
    """Where the straight lines between the points pass through 0."""
    return [a + (b - a) * u / (u - v) for (a, u), (b, v) in pairwise(zip(shifts, values)) if u <= 0 < v or v <= 0 < u]
