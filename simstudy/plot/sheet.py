"""A figure in the making: its panels, and the legend, labels, title and footnote around them."""

import re
import textwrap
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, Literal, cast

import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import FixedLocator

from simstudy.errors import InputError, unknown
from simstudy.plot.layout import Layout, Panel
from simstudy.plot.options import Options
from simstudy.plot.palette import Look, looks_of_estimators, looks_of_settings, recoloured
from simstudy.plot.style import CAUTION, PAGE, SMALL, blank, literal, width_of
from simstudy.plot.wording import Wording, default_title
from simstudy.results import failure_rates
from simstudy.results.differences import DIFFERENCE_FROM
from simstudy.results.format import stored_config

MOST_SENTENCES = 12
# The mean width of a character, in inches for each point of its size.
CHARACTER = 0.0075
# Room in inches for the labels at the left, and the least width of a figure, which its title needs.
MARGIN, NARROWEST = 0.55, 5.4


class Sheet:
    """Has a panel for each combination of the dimensions that are not drawn `within` one.

    `size` is the least that a panel needs, in inches. `values_on` names the axes that show values, not settings.
    `beside` has the texts that stand beside the panels, in a legend or on an axis of categories, and so need room.
    """

    def __init__(
        self,
        ds: xr.Dataset,
        options: Options,
        within: Sequence[str],
        size: tuple[float, float],
        values_on: Literal["x", "y", "xy"],
        beside: Sequence[str] = (),
    ) -> None:
        self.ds, self.options, self.values_on, self.words = ds, options, values_on, Wording(ds, options)
        if options.hue_has_panels:
            within, beside = ([dim for dim in dims if dim != options.hue] for dims in (within, beside))
        margin = MARGIN + sum(map(self._room_for, beside))
        self.layout = Layout.of(ds, within, options, max(int((PAGE - margin) / size[0]), 1))
        (rows, columns), count = self.layout.shape, len(self.layout.places)
        if grid := options.axes:
            if len(grid) != count:
                dims = " and ".join([*self.layout.rows, *self.layout.columns])
                remedy = f"give {count} axes, or select values of {dims}" if dims else "give one"
                raise InputError(f"ax has {len(grid)} axes, but this plot has {count} panels: {remedy}")
            self.figure = cast(Figure, grid[0].get_figure(root=True))
        else:
            width = max(size[0] * columns + margin, min(2 * size[0] * columns + margin, PAGE), NARROWEST)
            self.figure = blank(width, size[1] * rows + 0.75)
            grid = [self.figure.add_subplot(rows, columns, place + 1) for place in range(count)]
        self.panels = [
            Panel(axes, ds.isel(at), *divmod(place, columns))
            for place, (axes, at) in enumerate(zip(grid, self.layout.places))
        ]
        self.looks = self._looks()
        self._share("x")
        self._share("y")
        # What the user's axes show already, on them or on those that share an axis with them, must stay in view.
        self._in_view = {
            (each, axis): getattr(each, f"get_{axis}lim")()
            for axis in "xy"
            for panel in self.panels
            for each in _siblings(panel.axes, axis)
            if each.has_data()
        }

    def groups(self, axis: str) -> list[list[Panel]]:
        """The panels that share this axis."""
        groups: dict[Hashable, list[Panel]] = {}
        for panel in self.panels:
            key = panel.group(getattr(self.options, f"share{axis}"), axis in self.values_on)
            groups.setdefault(key, []).append(panel)
        return list(groups.values())

    def show(self, axes: Axes, axis: str, low: float, high: float) -> None:
        """Sets an axis's limits, or widens them where something else is drawn against it."""
        ends = [low, high, *(end for each in _siblings(axes, axis) for end in self._in_view.get((each, axis), ()))]
        self._in_view[axes, axis] = limits = min(ends), max(ends)
        axes.set(**{f"{axis}lim": limits})

    def name_categories(self, axes: Axes, axis: str, texts: Sequence[str], **style: Any) -> list[Text]:
        """Returns the labels. Those of an earlier plot on a shared axis must not be replaced by other ones."""
        ticks = getattr(axes, f"{axis}axis")
        is_in_use = self.options.axes and any((each, axis) in self._in_view for each in _siblings(axes, axis))
        if is_in_use and isinstance(ticks.get_major_locator(), FixedLocator):
            named = ticks.get_major_formatter().format_ticks(ticks.get_majorticklocs())
            if [text.removesuffix(" †") for text in named] != [text.removesuffix(" †") for text in texts]:
                raise InputError(
                    f"ax has other categories on its {axis} axis: give the same order and labels as before"
                )
        ticks.set_ticks(range(len(texts)), texts, **style)
        return list(ticks.get_ticklabels())

    def look(self, part: xr.Dataset) -> Look:
        """Of results for one value of the hue."""
        return self.looks[part[self.options.hue].item()]

    def by_hue(self, part: xr.Dataset) -> list[xr.Dataset]:
        hue = self.options.hue
        return [part.isel({hue: place}) for place in range(part.sizes[hue])] if hue in part.dims else [part]

    def texts(self, dim: str) -> list[str]:
        return [literal(self.words.value(dim, value)) for value in self.ds[dim].values.tolist()]

    def legend(self, handles: Sequence[Artist], texts: Sequence[str], of: str = "estimator") -> None:
        if self.options.hue_has_panels:  # whose captions name it
            return
        title = None if of in ("estimator", "estimand") else literal(self.words.dimension(of))
        if self.options.axes:
            self.panels[-1].axes.legend(handles, texts, title=title)
        else:
            self.figure.legend(handles, texts, title=title, loc="outside right center", alignment="left", borderpad=0.8)

    def label(self, axis: str, text: str | None) -> None:
        """Without a `text`, each panel's axis is labelled with its measure."""
        given, text = getattr(self.options, f"{axis}label"), "" if axis == "x" and self._rows_name_measures else text
        texts = [
            next(each for each in (given, text, self.measure_in_words(panel)) if each is not None)
            for panel in self.panels
        ]
        if axis == "y" and len(set(texts)) == 1 and not self.options.axes:
            self.figure.supylabel(literal(texts[0]))
            return
        for place, panel in enumerate(self.panels):
            neighbour = self._outward(place, axis)
            if neighbour is None or texts[neighbour] != texts[place]:
                room = width_of(panel.axes) if axis == "x" else 1.3 * panel.axes.bbox.height / self.figure.dpi
                panel.axes.set(**{f"{axis}label": _wrapped(texts[place], max(room, 1.2), 8.5)})

    def failure_notes(self, ds: xr.Dataset) -> list[str]:
        return failure_rates.sentences(ds, self.words.estimator_names(ds))

    def finished(self, cautions: Sequence[str] = (), notes: Sequence[str] = ()) -> Figure:
        """`cautions` are of failures and fallbacks. They stand below the figure with any other `notes`."""
        if len(cautions) > MOST_SENTENCES:
            cautions = [*cautions[:MOST_SENTENCES], "Other estimators failed or fell back too: see their counts."]
        footnote, style = " ".join([*cautions, *notes]), {"size": SMALL, "color": CAUTION if cautions else "0.3"}
        self._caption_panels()
        title = self.options.title
        if self.options.axes:
            first, last = self.panels[0].axes, self.panels[-1].axes
            if title:
                first.set_title("\n".join(filter(None, [literal(title), first.get_title()])))
            room = width_of(last)
            if footnote and self.figure.get_layout_engine():
                below = {"xycoords": (last.transAxes, last.xaxis.label), "textcoords": "offset points", "va": "top"}
                last.annotate(_wrapped(footnote, room, SMALL), (0, 0), (0, -5), **cast(dict[str, Any], below | style))
            elif cautions:  # nothing would make room for them below the panel
                inside = {"xycoords": "axes fraction", "va": "bottom", "backgroundcolor": (1, 1, 1, 0.8)}
                text = _wrapped(" ".join(cautions), 0.95 * room, SMALL)
                last.annotate(text, (0.02, 0.02), **cast(dict[str, Any], inside | style))
            return self.figure
        width, height = self.figure.get_size_inches()
        title = default_title(self.ds, self.words) if title is None else str(title or "")
        if title := _wrapped(title, width - 0.2, 9):
            self.figure.suptitle(title)
            height += 0.16 * title.count("\n")
        if footnote := _wrapped(footnote, width - 0.2, SMALL):
            self.figure.supxlabel(footnote, x=0.08 / width, ha="left", **style)
            height += 0.13 * (footnote.count("\n") + 1) + 0.08
        self.figure.set_figheight(height)
        return self.figure

    @property
    def _rows_name_measures(self) -> bool:
        """Under a panel, the name could be taken for that of the next one."""
        has_margins = bool(self.layout.columns) and not self.options.axes
        return has_margins and self.values_on == "x" and "measure" in self.layout.rows

    def _room_for(self, dim: str) -> float:
        longest = max(len(self.words.value(dim, value)) for value in self.ds[dim].values.tolist())
        return 0.45 + 8 * CHARACTER * longest

    def _looks(self) -> dict[Any, Look]:
        values, config = self.ds[self.options.hue].values.tolist(), stored_config(self.ds.attrs)
        if self.options.hue == "estimator":
            looks = looks_of_estimators(values, methods_by_label(config))
        else:
            looks = looks_of_settings(values)
        palette, known = self.options.palette, [*values, *config.get("estimators", ())]
        if isinstance(palette, Mapping) and palette and not any(key in known for key in palette):
            raise unknown("key of palette", next(iter(palette)), values)
        return recoloured(looks, values, palette)

    def _share(self, axis: str) -> None:
        for first, *others in self.groups(axis):
            for panel in others:
                if len(_siblings(panel.axes, axis)) == 1:  # the user's axes may be shared already
                    getattr(panel.axes, f"share{axis}")(first.axes)
        for place, panel in enumerate(self.panels):
            neighbour = self._outward(place, axis)
            if neighbour is not None and self.panels[neighbour].axes in _siblings(panel.axes, axis):
                getattr(panel.axes, f"{axis}axis").set_tick_params(label1On=False)

    def _outward(self, place: int, axis: str) -> int | None:
        """The panel that stands between this one and the edge at which the axis is labelled."""
        if self.options.axes:  # whose arrangement is not known
            return None
        if axis == "y":
            return place - 1 if self.panels[place].column else None
        return below if (below := place + self.layout.shape[1]) < len(self.panels) else None

    def measure_in_words(self, panel: Panel) -> str:
        name = self.words.value("measure", panel.measure) if panel.measure else ""
        reference = self.ds.attrs.get("reference")
        if name and DIFFERENCE_FROM in self.ds.attrs:
            return f"{name} less that of {self.words.value('estimator', self.ds.attrs[DIFFERENCE_FROM])}"
        if name == "MSE ratio" and reference:
            return f"MSE over that of {self.words.value('estimator', reference)}"
        if name == "relative efficiency" and reference:
            return f"efficiency relative to {self.words.value('estimator', reference)}"
        return name

    def _caption_panels(self) -> None:
        """Columns are named above the first row, and rows at their right."""
        rows, columns = self.layout.rows, self.layout.columns
        if self.options.axes or not columns:
            rows, columns = [], [*rows, *columns]
        on_its_axis = None if self._rows_name_measures else "measure"
        width, height = self.figure.get_size_inches() / self.layout.shape[::-1]
        for panel in self.panels:
            above, beside = (
                ", ".join(self.words.caption(dim, panel.part[dim].item()) for dim in dims if dim != on_its_axis)
                for dims in (columns, rows)
            )
            if above and not (rows and panel.row):
                room = width_of(panel.axes) if self.options.axes else 0.85 * width
                panel.axes.set_title(_wrapped(above, room, 8))
            if beside and panel.column == self.layout.shape[1] - 1:
                at_right: dict[str, Any] = {"xycoords": "axes fraction", "textcoords": "offset points", "va": "center"}
                panel.axes.annotate(_wrapped(beside, 0.8 * height, 8), (1, 0.5), (5, 0), rotation=270, **at_right)


def methods_by_label(config: Mapping[str, Any]) -> dict[str, str]:
    """A user's function is known by its label, less the variant that a list of options adds."""
    estimators = config.get("estimators") or {}
    return {label: str(each.get("method", label.partition("[")[0])) for label, each in estimators.items()}


def _siblings(axes: Axes, axis: str) -> list[Axes]:
    """Those that share this axis with it, and itself."""
    return list(getattr(axes, f"get_shared_{axis}_axes")().get_siblings(axes))


def _wrapped(text: str, inches: float, size: float) -> str:
    """Literal text in lines of at most this width. A setting such as "n = 500" is not broken."""
    characters = max(int(inches / (CHARACTER * size)), 12)
    glued = re.sub(r" = |(?<=\d) (?=replicates)", lambda found: found[0].replace(" ", "\0"), text)
    lines = (textwrap.fill(line, characters, break_on_hyphens=False) for line in glued.split("\n"))
    return literal("\n".join(lines).replace("\0", " "))
