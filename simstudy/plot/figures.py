"""Draws the figures that a study's config lists, from its stored results."""

import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

import matplotlib
import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from simstudy.config.titles import as_run, heading
from simstudy.errors import check_choice, matching_label
from simstudy.io.output.files import replacing, safe_name
from simstudy.plot import distributions, interval_plots, measures
from simstudy.plot.layout import TooManyPanels
from simstudy.plot.wording import HEADING
from simstudy.results.failure_rates import counts_of
from simstudy.results.format import P_VALUE, stored_config
from simstudy.results.measures import performance, succeeded_together
from simstudy.results.tables import available, condition_dims

KINDS: dict[str, Callable[..., Figure]] = {
    "violin": distributions.violin,
    "histogram": distributions.histogram,
    "zip_plot": interval_plots.zip_plot,
    "intervals": interval_plots.intervals,
    "curve": measures.curve,
    "differences": measures.differences,
    "lollipop": measures.lollipop,
    "nested_loop": measures.nested_loop,
}


def figures(ds: xr.Dataset, theory: xr.Dataset | None) -> Iterator[tuple[str, Figure]]:
    """By name. A listed figure that overrides have left with nothing to show is left out."""
    config, drawn = as_run(stored_config(ds.attrs)), False
    for name, listed in (config.get("figures") or {}).items():
        options: dict[str, Any] = {"title": heading(config), **listed}
        check_choice(f"figures.{name}.kind", options.get("kind"), KINDS)
        among = [label for label in options.pop("among", None) or () if label in ds["estimator"]]
        if (part := _narrowed(ds, options.pop("select", {}))) is not None and not _lacks_a_pair(part, options):
            part = _among(part, ds, among, options["kind"]) if among else part
            drawn = True
            yield safe_name(name), _drawn(part, options.pop("kind"), theory, options)
    if drawn:
        return
    kind = "intervals" if ds.sizes["rep"] == 1 else "violin"
    if kind == "intervals" or ds["estimate"].notnull().any() or config["design"]:
        yield kind, _drawn(ds, kind, theory, {"title": heading(config)})
    if kind == "violin" and not config["design"]:
        yield "measures", main_measures(ds)


def main_measures(ds: xr.Dataset) -> Figure:
    """Against the first grid axis, if there is one."""
    shown = available(measured := performance(ds), ("bias", "empirical_se", "coverage", "power"))
    if P_VALUE not in ds and len(shown) > 1:  # that an interval excludes 0 may be of no interest
        shown = [name for name in shown if name != "power"]
    options = {"title": heading(stored_config(ds.attrs)), "measure": shown, "x": next(iter(condition_dims(ds)), "n")}
    return _drawn(measured, "curve", None, options)


def save(figure: Figure, path: Path, endings: tuple[str, ...] = ("png", "pdf")) -> None:
    for ending in endings:
        with replacing(path.with_name(f"{path.name}.{ending}")) as draft:
            write(figure, draft, ending)
        figure.set_layout_engine("none")  # the layout is the slow part, and the next format can keep it


def write(figure: Figure, target: Path | BinaryIO, ending: str) -> None:
    # Journals refuse the Type 3 fonts that matplotlib embeds by default.
    with matplotlib.rc_context({"pdf.fonttype": 42}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(target, format=ending, dpi=200, metadata={"CreationDate": None} if ending == "pdf" else None)


def _narrowed(ds: xr.Dataset, wanted: dict[str, Any]) -> xr.Dataset | None:
    selection: dict[str, list[object]] = {}
    for name, values in wanted.items():
        if name in ds.coords:
            labels = np.atleast_1d(ds[name]).tolist()
            present = [each for value in np.ravel(values).tolist() if (each := matching_label(value, labels)) in labels]
            if not present:
                return None
            selection |= {name: present} if name in ds.dims else {}
    return ds.sel(selection)


def _lacks_a_pair(ds: xr.Dataset, options: dict[str, Any]) -> bool:
    """Whether it is a figure of differences, and the reference or all the others have been left out."""
    labels = ds["estimator"].values.tolist()
    return options["kind"] == "differences" and (len(labels) < 2 or options.get("reference") not in [None, *labels])


def _among(part: xr.Dataset, ds: xr.Dataset, labels: list[str], kind: str) -> xr.Dataset:
    """Of the replicates in which these estimators all succeeded. Measures keep each estimator's own counts."""
    common = part.assign(estimate=part["estimate"].where(succeeded_together(ds, labels)))
    if KINDS[kind].__module__ != measures.__name__ or kind == "differences":
        return common
    return performance(common).assign(counts_of(part)).assign_attrs({measures.AMONG: labels})


def _drawn(ds: xr.Dataset, kind: str, theory: xr.Dataset | None, options: dict[str, Any]) -> Figure:
    if title := options.pop("title"):
        ds = ds.assign_attrs({HEADING: title})
    else:
        options["title"] = ""
    if kind == "histogram":
        options["theory"] = theory
    if kind == "curve" and options.get("x", "n") not in condition_dims(ds):
        kind, options = "lollipop", {key: value for key, value in options.items() if key != "x"}
    for key in ("x", "hue", "row", "col"):
        if options.get(key) in ds.coords and options[key] not in ds.dims:  # an override has pinned that axis
            del options[key]
    if options.get("measure") == "relative_efficiency" and ds.sizes["estimator"] > 1:
        options.setdefault("estimator", list(ds["estimator"].values[1:]))
    try:
        return KINDS[kind](ds, **options)
    except TooManyPanels:
        # The title may name the measure, so that is kept.
        measured = performance(ds) if "rep" in ds.dims else ds
        measure = options.get("measure") or available(measured, ("rmse", "empirical_se", "coverage", "power"))[:1]
        return measures.nested_loop(ds, measure, title=options.get("title"))
