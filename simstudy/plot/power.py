"""The figure of a search for a sample size."""

import dataclasses
import json
from typing import Protocol

import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from simstudy.arrays import as_list
from simstudy.errors import InputError
from simstudy.plot.lines import BAND, line_in_band, scale_for
from simstudy.plot.options import OF_PANELS, Options, ordered, plot
from simstudy.plot.sheet import Sheet
from simstudy.plot.style import GUIDE, literal


class PowerSearch(Protocol):
    """What `sample_size` returns."""

    table: pd.DataFrame
    curve: pd.DataFrame
    target: float
    troubles: list[str]
    solved: str


@plot(without=(*OF_PANELS, "selection"))
def power_curve(found: PowerSearch, *, options: Options) -> Figure:
    """Draw the powers that a search measured, and the interval for each estimator's answer.

    Parameters
    ----------
    found : SampleSize
        What `sample_size` returned.
    """
    if not isinstance(getattr(found, "curve", None), pd.DataFrame):
        raise InputError(f"power_curve needs what sample_size returns, not {type(found).__name__}")
    table, name, dims = found.table, found.solved, list(found.table.index.names)
    rows = xr.DataArray(1, {dim: table.index.unique(dim).tolist() for dim in dims}, dims).to_dataset(name="rows")
    rows = ordered(rows.assign_attrs(config=json.dumps({"estimators": table.attrs.get("estimators")})), options)
    if options.title is None:
        options = dataclasses.replace(options, title=table.attrs.get("settings", ""))
    sheet = Sheet(rows, options, dims, (4.2, 2.6), "y", ["estimator"])
    axes, lines, texts = sheet.panels[0].axes, [], []
    keys = [key for key in rows["rows"].to_series().index if key in table.index]
    for place, key in enumerate(keys):
        row, named = table.loc[key], dict(zip(dims, as_list(key)))
        points = found.curve[(found.curve[dims] == as_list(key)).all(axis=1)]
        look = sheet.looks[named[options.hue]]
        earlier = sum(as_list(other)[dims.index(options.hue)] == named[options.hue] for other in keys[:place])
        look = dataclasses.replace(look, variant=look.variant + earlier)
        at, powers, errors = (points[column].to_numpy() for column in (name, "power", "power_mcse"))
        lines.append(line_in_band(axes, at, powers, errors, look))
        label = ", ".join(sheet.words.value(dim, value) for dim, value in named.items())
        texts.append(literal(f"{label}: {_answer(table.loc[[key]], name)}"))
        if row.notna()[f"{name}_lower"]:
            axes.axvspan(row[f"{name}_lower"], row[f"{name}_upper"], color=look.colour, alpha=0.2, linewidth=0)
    axes.axhline(found.target, **GUIDE)
    scale_for(axes, found.curve[name].unique())
    axes.set_ylim(0, 1.02)
    sheet.legend(lines, texts)
    sheet.label("x", sheet.words.dimension(name))
    axes.set_ylabel(literal("power" if options.ylabel is None else options.ylabel))
    return sheet.finished(
        found.troubles,
        [table.attrs.get("power", ""), BAND, "Upright strips are the 95% intervals of the answers."],
    )


def _answer(row: pd.DataFrame, name: str) -> str:
    if pd.isna(value := row[name].item()):
        return "invalid test" if str(row["note"].item()).startswith("invalid") else "not reached"
    flag = "\n(anti-conservative)" * str(row["note"].item()).startswith("anti")
    return f"{name} = {value:{'' if name == 'n' else '.3g'}}{flag}"
