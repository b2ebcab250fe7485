"""The arrangement of panels in rows and columns, and which of them share an axis."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product

import xarray as xr
from matplotlib.axes import Axes

from simstudy.errors import InputError, listing
from simstudy.plot.options import Options, Sharing
from simstudy.results.definitions import PROPORTIONS
from simstudy.results.tables import dims_of

MOST_PANELS = 40
# The attribute that gives each estimand's scale, where its name does not start with that.
SCALES = "scales"
# These are on one scale whatever the estimand is.
UNIT_FREE = (*PROPORTIONS, "relative_bias", "model_se_error", "relative_efficiency", "mse_ratio")


class TooManyPanels(InputError):
    """Results have more conditions than a figure can show side by side."""


@dataclass(frozen=True)
class Layout:
    """`rows` and `columns` name the dimensions that run down and across. Wrapped panels have only `columns`."""

    rows: list[str]
    columns: list[str]
    shape: tuple[int, int]
    # For each panel, in reading order, its index along each dimension that is not drawn within it.
    places: list[dict[str, int]]

    @classmethod
    def of(cls, ds: xr.Dataset, within: Sequence[str], options: Options, most_across: int) -> "Layout":
        """A panel for each combination of the dimensions that are not drawn `within` one."""
        dims = sorted((str(dim) for dim in dims_of(ds) if dim not in within), key=lambda dim: dim != "estimand")
        asked = [dim for dim in (options.row, options.col) if dim]
        for dim in asked:
            if dim not in dims or asked.count(dim) > 1:
                raise InputError(f"{dim} is shown already, so it cannot also be a row or a column: choose another")
        others = [dim for dim in dims if ds.sizes[dim] > 1 and dim not in asked]
        columns: list[str] = [options.col] if options.col else others[-1:]
        rows = [dim for dim in others if dim not in columns] + ([options.row] if options.row else [])
        height, width = (math.prod(ds.sizes[dim] for dim in each) for each in (rows, columns))
        if (count := height * width) > MOST_PANELS:
            raise TooManyPanels(
                f"this would take {count} panels, and the limit is {MOST_PANELS}: "
                f"select values of {listing([*rows, *columns])}"
            )
        if not asked and len(rows) == 1 and height <= most_across + 1 < width:  # the grid fits if it is turned
            rows, columns, height, width = columns, rows, width, height
        order = list(dict.fromkeys([*rows, *columns, *dims]))
        places = [dict(zip(order, at)) for at in product(*(range(ds.sizes[dim]) for dim in order))]
        if options.col_wrap or (not asked and width > most_across + bool(rows)):
            width = min(options.col_wrap or math.ceil(count / math.ceil(count / most_across)), count)
            return cls([], order[: len(rows) + len(columns)], (math.ceil(count / width), width), places)
        return cls(order[: len(rows)], columns, (height, width), places)


@dataclass(frozen=True)
class Panel:
    axes: Axes
    part: xr.Dataset
    row: int
    column: int

    @property
    def measure(self) -> str | None:
        return str(self.part["measure"].item()) if "measure" in self.part.coords else None

    @property
    def quantity(self) -> Hashable:
        """What its values are. The empirical and the model SE estimate the same thing."""
        has_one_estimand = "estimand" in self.part.coords and self.part["estimand"].size == 1
        has_units = has_one_estimand and self.measure not in UNIT_FREE
        name = str(self.part["estimand"].item()) if has_units else ""
        scale = self.part.attrs.get(SCALES, {}).get(name, name.partition("[")[0])
        return "empirical_se" if self.measure == "model_se" else self.measure, scale

    def group(self, sharing: Sharing, has_values: bool) -> Hashable:
        """Panels of one group share an axis. An axis that `has_values` is shared only for the same quantity."""
        by_sharing: Mapping[Sharing, Hashable] = {True: None, "row": self.row, "col": self.column}
        return by_sharing.get(sharing, (self.row, self.column)), self.quantity if has_values else None
