"""The shared look, and the layout of panels."""

import io
import math
import textwrap
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import wraps
from itertools import product
from typing import Any, TypeVar, cast

import matplotlib
import matplotlib.style
import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from simstudy.errors import InputError, check_choice, listing

# Okabe and Ito's palette, which stays distinct under colour blindness. Markers and dashes repeat what colour says.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555", "#B8A900")
MARKERS = "osD^vP*X<>"
DASHES = ("-", "--", "-.", ":")
GUIDE: dict[str, Any] = {"color": "0.35", "linewidth": 0.8, "linestyle": "--", "zorder": 1}
MOST_PANELS = 40
# The colour of what is said of failures and fallbacks, how much is said, and how much small text a line holds.
CAUTION, MOST_SENTENCES, CHARACTERS_AN_INCH = "#9C2F00", 12, 15
STYLE = {
    "font.size": 9,
    "axes.titlesize": 9.5,
    "figure.titlesize": 11,
    "figure.labelsize": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "lines.markersize": 3.5,
}
WORDS = {"empirical_se": "empirical SE", "model_se": "model SE", "model_se_error": "error of the model SE (%)"}
WORDS |= {
    "mse": "MSE",
    "rmse": "RMSE",
    "width": "interval width",
    "log_rr": "log risk ratio",
    "log_or": "log odds ratio",
}

Plot = TypeVar("Plot", bound=Callable[..., Figure])


class NotebookFigure(Figure):
    """Shows itself in a notebook without pyplot."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=110)
        return image.getvalue()


def styled(function: Plot) -> Plot:
    @wraps(function)
    def draw(*arguments: object, title: str | None = None, **options: object) -> Figure:
        with matplotlib.style.context(["default", STYLE]):
            figure = function(*arguments, **options)
            if title:
                figure.suptitle(literal(title), wrap=True)
            return figure

    return cast(Plot, draw)


def literal(text: object) -> str:
    """So that matplotlib does not read users' text as mathematics."""
    return (f"{text:g}" if isinstance(text, float) else str(text)).replace("$", r"\$")


def in_words(name: str) -> str:
    return WORDS.get(name, name.replace("_", " "))


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def line_style(index: int) -> dict[str, Any]:
    return {"color": colour(index), "marker": MARKERS[index % len(MARKERS)], "linestyle": DASHES[index % len(DASHES)]}


def selected(ds: xr.Dataset, selection: Mapping[str, Any]) -> xr.Dataset:
    """`estimator` always stays a dimension."""
    if not isinstance(ds, xr.Dataset):
        raise InputError(f"a plot needs results from run or load, not {type(ds).__name__}")
    for name, wanted in selection.items():
        check_choice("dimension", name, list(ds.dims))
        for value in np.atleast_1d(wanted).tolist():
            check_choice(name, value, ds[name].values.tolist())
    ds = ds.sel(selection)
    return ds if "estimator" in ds.dims else ds.expand_dims("estimator")


def blank(width: float, height: float) -> Figure:
    figure = NotebookFigure((width, height), layout="constrained")
    FigureCanvasAgg(figure)
    return figure


def panels(
    ds: xr.Dataset, within: Sequence[str], size: tuple[float, float], across: int = 4, **sharing: Any
) -> tuple[Figure, Iterator[tuple[Axes, xr.Dataset]]]:
    """A panel for each combination of the dimensions that are not drawn `within` one. The last runs along a row."""
    order = ds[next(iter(ds.data_vars))].dims
    dims = sorted((str(dim) for dim in order if dim not in within), key=lambda dim: dim != "estimand")
    varying = [dim for dim in dims if ds.sizes[dim] > 1]
    count = math.prod(ds.sizes[dim] for dim in dims)
    if count > MOST_PANELS:
        raise InputError(
            f"this would take {count} panels, and the limit is {MOST_PANELS}: select values of {listing(varying)}"
        )
    last = ds.sizes[varying[-1]] if varying else 1
    columns = last if len(varying) > 1 and last <= across + 1 else math.ceil(count / math.ceil(count / across))
    rows = math.ceil(count / columns)
    figure = blank(max(size[0] * columns + 0.5, 6.4), size[1] * rows + 0.7)
    grid = figure.subplots(rows, columns, squeeze=False, **sharing).ravel()
    for unused, above in zip(grid[count:], grid[count - columns :]):
        unused.remove()
        above.tick_params(labelbottom=True)

    def each() -> Iterator[tuple[Axes, xr.Dataset]]:
        for axes, at in zip(grid, product(*(range(ds.sizes[dim]) for dim in dims))):
            part = ds.isel(dict(zip(dims, at)))
            axes.set_title(", ".join(_caption(dim, part[dim].item()) for dim in varying))
            yield axes, part

    return figure, each()


def legend(figure: Figure, handles: Sequence[Artist], labels: Sequence[object]) -> None:
    figure.legend(handles, [literal(label) for label in labels], loc="outside right center")
    figure.set_figwidth(figure.get_figwidth() + 0.5 + 0.07 * max(len(str(label)) for label in labels))


def footnote(figure: Figure, sentences: Sequence[str]) -> None:
    """Adds a strip below all else, so call it when the figure has its labels and its legend."""
    if not sentences:
        return
    if len(sentences) > MOST_SENTENCES:
        sentences = [*sentences[:MOST_SENTENCES], "Other estimators failed or fell back too: see their counts."]
    width, height = figure.get_size_inches()
    lines = textwrap.wrap(literal(" ".join(sentences)), int(CHARACTERS_AN_INCH * (width - 0.2)))
    labels = [text for text in figure.texts if text.get_text() and text.get_text() == figure.get_supxlabel()]
    strip, label_strip = 0.14 * len(lines) + 0.1, 0.22 * len(labels)
    figure.set_figheight(height := height + strip)
    for label in labels:  # the layout would put it at the very bottom
        figure.supxlabel(label.get_text(), y=strip / height, size=label.get_fontsize(), color=label.get_color())
    figure.text(0.1 / width, 0.06 / height, "\n".join(lines), size=8, color=CAUTION, va="bottom")
    bottom = (strip + label_strip) / height
    figure.set_layout_engine("constrained", rect=(0, bottom, 1, 1 - bottom))


def _caption(dim: str, value: object) -> str:
    if dim == "estimand":
        return literal(WORDS.get(str(value), value))
    return literal(value) if dim == "estimator" else f"{literal(dim)}{' ' if dim == 'case' else ' = '}{literal(value)}"
