"""The options that all plots share, and the decorator that gives a plot them."""

import inspect
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field, fields
from functools import wraps
from inspect import Parameter
from typing import Any, Literal

import matplotlib.style
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simstudy.arrays import as_list
from simstudy.errors import InputError, check_choice, chosen_label, matching_label, unknown, whole_number
from simstudy.plot.palette import Palette
from simstudy.plot.style import STYLE
from simstudy.results.measures import ORIGIN

Sharing = bool | Literal["row", "col"]
OF_PANELS = ("row", "col", "col_wrap", "sharex", "sharey")
# The end of each plot's docstring.
EXPLANATIONS = """\
ax : matplotlib Axes, or several
    Where to draw, with one for each panel. By default the plot makes its own figure.
hue : str
    The dimension that colour shows.
order : list
    The categories to show, in order; on a plot that has no axis of categories, the estimators.
hue_order : list
    Which values of `hue` to show, in order.
labels : mapping or list
    Text to show in place of an estimator, estimand, measure or dimension, such as `{"lin": "Lin"}`, or of a setting's
    values, such as `{"p": {0.5: "equal arms"}}`. A list names the estimators in their order.
palette : str, list or mapping
    A seaborn palette, a list of colours, or colours by value of `hue`. By default each method has its own colour.
row : str
    The dimension that runs down the panels.
col : str
    The dimension that runs across the panels.
col_wrap : int
    How many panels a row holds.
sharex : bool, "row" or "col"
    Which panels share the x axis, among those that show the same quantity.
sharey : bool, "row" or "col"
    Which panels share the y axis, among those that show the same quantity.
xlabel : str
    Text in place of the x axis's label.
ylabel : str
    Text in place of the y axis's label.
title : str
    The title, or "" for none. By default a new figure's title gives the settings that were run.
**selection
    Values to select along dimensions, such as `n=500`. The dimensions that remain are all shown.

Returns
-------
matplotlib.figure.Figure
    The new figure, or the one that holds `ax`.
"""


@dataclass(frozen=True)
class Options:
    ax: Axes | Sequence[Axes] | None = None
    hue: str = "estimator"
    order: Sequence[Any] | None = None
    hue_order: Sequence[Any] | None = None
    labels: Mapping[Any, Any] | Sequence[str] | None = None
    palette: Palette | None = None
    row: str | None = None
    col: str | None = None
    col_wrap: int | None = None
    sharex: Sharing = True
    sharey: Sharing = True
    xlabel: str | None = None
    ylabel: str | None = None
    title: str | None = None
    selection: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name in ("sharex", "sharey"):
            check_choice(name, getattr(self, name), (True, False, "row", "col"))
        if self.col_wrap is not None:
            object.__setattr__(self, "col_wrap", whole_number("col_wrap", self.col_wrap, 1))
        if self.ax is not None and not (self.axes and all(isinstance(each, Axes) for each in self.axes)):
            raise InputError(f"ax must be a matplotlib Axes, or one for each panel, not {type(self.ax).__name__}")
        if isinstance(self.labels, str) or not isinstance(self.labels, Mapping | Sequence | np.ndarray | None):
            raise InputError(f"labels must map names to text, such as {{'lin': 'Lin'}}, not {self.labels!r}")

    @property
    def hue_has_panels(self) -> bool:
        return self.hue in (self.row, self.col)

    @property
    def axes(self) -> list[Axes]:
        return [] if self.ax is None else list(np.ravel(np.array(self.ax, dtype=object)))


def plot(without: Sequence[str] = ()) -> Callable[[Callable[..., Figure]], Callable[..., Figure]]:
    """For a function whose last parameter is `options`. It is called, and documented, with those as keywords."""

    def decorated(function: Callable[..., Figure]) -> Callable[..., Figure]:
        *parameters, _ = inspect.signature(function).parameters.values()
        shared = {
            each.name: Parameter(each.name, Parameter.KEYWORD_ONLY, default=each.default, annotation=each.type)
            for each in fields(Options)
            if each.name not in ("selection", *without)
        }
        parameters += shared.values()
        first, *names = (parameter.name for parameter in parameters)

        @wraps(function)
        def draw(*arguments: Any, **keywords: Any) -> Figure:
            results = arguments[0] if arguments else keywords.get(first)
            selection = _selection(results, keywords, names)
            keywords = {key: value for key, value in keywords.items() if key not in selection}
            for key in keywords:
                if key not in (first, *names):
                    raise unknown("dimension or option", key, [*getattr(results, "dims", ()), *names])
            given = {name: value for name in shared if (value := keywords.pop(name, None)) is not None}
            options = Options(**given, selection=selection)
            # On the user's axes, the user's style holds.
            with nullcontext() if options.axes else matplotlib.style.context(["default", STYLE]):
                figure = function(*arguments, **keywords, options=options)
            if not options.axes:
                figure.set_label(function.__name__)  # from which a report takes its caption
            return figure

        parameters += [Parameter("selection", Parameter.VAR_KEYWORD)] * ("selection" not in without)
        draw.__signature__ = inspect.Signature(parameters, return_annotation=Figure)  # type: ignore[attr-defined]
        entries = re.split(r"(?m)^(?=\S)", EXPLANATIONS)
        explained = [entry for entry in entries if entry.lstrip("*").partition("\n")[0].split(" ")[0] not in without]
        draw.__doc__ = f"{inspect.getdoc(function)}\n{''.join(explained)}"
        return draw

    return decorated


def selected(ds: xr.Dataset, selection: Mapping[str, Any]) -> xr.Dataset:
    """`estimator` always stays a dimension."""
    if not isinstance(ds, xr.Dataset):
        raise InputError(f"a plot needs results from run or load, not {type(ds).__name__}")
    unlabelled = {dim: np.arange(size) for dim, size in ds.sizes.items() if dim not in ds.coords}
    ds = ds.assign_attrs(ds.encoding.get(ORIGIN, {})).assign_coords(unlabelled)
    for name, wanted in selection.items():
        if not (labels := [chosen_label(name, value, ds[name].values.tolist()) for value in np.ravel(wanted).tolist()]):
            raise InputError(f"no {name} was selected: give one or more")
        ds = ds.sel({name: labels[0] if np.ndim(wanted) == 0 else list(dict.fromkeys(labels))})
    return ds if "estimator" in ds.dims else ds.expand_dims("estimator")


def ordered(ds: xr.Dataset, options: Options, categories: str = "estimator") -> xr.Dataset:
    """By `order` and `hue_order`. `categories` is the dimension on the axis of categories."""
    for name, value in (("hue", options.hue), ("row", options.row), ("col", options.col)):
        if value is not None:
            check_choice(name, value, [dim for dim in ds.dims if dim != "rep"])
    if options.order is not None:
        order = as_list(options.order)
        is_of_estimators = set(order) & set(ds["estimator"].values) and not set(order) & set(ds[categories].values)
        ds = selected(ds, {"estimator" if is_of_estimators else categories: order})
    return ds if options.hue_order is None else selected(ds, {options.hue: as_list(options.hue_order)})


def _selection(results: object, keywords: Mapping[str, Any], options: Sequence[str]) -> dict[str, Any]:
    """A scenario's parameter may have an option's name, such as `order`. The keyword selects if it has its values."""
    if not isinstance(results, xr.Dataset):
        return {}

    def has_its_values(dim: str) -> bool:
        values = results[dim].values.tolist()
        return all(np.isscalar(value) and matching_label(value, values) in values for value in as_list(keywords[dim]))

    return {
        key: value
        for key, value in keywords.items()
        if key in results.dims and (key not in options or (key != "rep" and has_its_values(key)))
    }
