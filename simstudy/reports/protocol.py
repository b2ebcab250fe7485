"""What a study set out to do: its data-generating mechanisms, estimands and methods."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from simstudy.arrays import as_list
from simstudy.config.build import built_in_target
from simstudy.config.catalogue import Config
from simstudy.config.settings import case_keys
from simstudy.errors import InputError, listing
from simstudy.estimators.registry import AUTO, METHODS
from simstudy.grid.axes import Grid, Point
from simstudy.prose import as_text, joined, listed, setting
from simstudy.results.datasets import attempted
from simstudy.results.tables import condition_dims
from simstudy.simulation.documentation import DEFAULT_ANALYSIS, Documentation, Function, described

SCALES = {
    "difference": "The difference in means",
    "log_rr": "The logarithm of the ratio of the means, or risk ratio,",
    "log_or": "The marginal log odds ratio",
    "conditional_log_or": "The log odds ratio, given the covariates,",
    "log_hr": "The log hazard ratio",
    "survival_difference": "The difference in the probability of survival to the horizon",
    "rmst_difference": "The difference in restricted mean survival time",
    "incidence_difference": "The difference in the probability of the event by the horizon",
}


@dataclass
class Entry:
    """A named part of a study, such as its scenario or an estimator."""

    name: str
    paragraphs: list[str] = field(default_factory=list)
    code: str = ""
    settings: dict[str, str] = field(default_factory=dict)


def scenario(config: Config, documentation: Documentation) -> Entry:
    return _documented("scenario", config["scenario"], documentation.functions.get("the scenario"))


def designs(config: Config, documentation: Documentation) -> list[Entry]:
    """One, or those of the axis `design`."""
    node = config.get("design") or {}
    if "_target_" in node:
        return [_documented("design", node, documentation.functions.get("the design"))]
    entries = []
    for name, each in node.items():
        if isinstance(each, Mapping) and "_target_" in each:
            entries.append(_documented("design", dict(each), documentation.functions.get(f"the design {name}")))
            entries[-1].name, entries[-1].settings = name, _settings(each)
    return entries


def settings(grid: Grid, config: Config, estimands: Sequence[str]) -> pd.DataFrame:
    """Those that vary come first."""
    axes = sorted(grid.axes.values(), key=lambda axis: len(axis.values) == 1)
    rows = {
        axis.key: (listing(map(as_text, axis.json_values), 60), len(axis.values) > 1)
        for axis in axes
        if not axis.hidden and axis.json_values != [None]
    }
    has_more_arms = any(re.search(r"\[([2-9]|\d\d)", name) for name in estimands)
    if rows.get("design.p") == ("0.5", False) and (has_more_arms or "design.shares" in rows):
        del rows["design.p"]  # a default that is not used
    for key, value in _settings(config["scenario"]).items():  # those of a scenario that is built on data
        rows.setdefault(f"scenario.{key}", (value, False))
    return pd.DataFrame(
        [(key, values, "varied" if varies else "fixed") for key, (values, varies) in rows.items()],
        columns=["setting", "values", ""],
    )


def cases(config: Config) -> pd.DataFrame | None:
    if not case_keys(config):
        return None
    names = as_list(config["case"])
    changes = ("; ".join(setting(key, value) for key, value in config["cases"][name].items()) for name in names)
    return pd.DataFrame({"case": names, "settings": [text or "as above" for text in changes]})


def estimands(ds: xr.Dataset, config: Config) -> list[Entry]:
    entries = []
    for name in ds["estimand"].values.tolist():
        truth = ds["truth"].where(attempted(ds)).sel(estimand=name)
        entries.append(Entry(name, [joined(_meaning(name, config), _true_values(truth))]))
    return entries


def truths(ds: xr.Dataset) -> pd.DataFrame | None:
    """The mean truth along the dimensions on which it depends. An estimator's horizon may be among those."""
    means = ds["truth"].where(attempted(ds)).mean("rep")
    others = [*condition_dims(ds), "estimator"]
    if not (dims := [dim for dim in others if _varies(means, dim)]):
        return None
    frame = means.mean([dim for dim in others if dim not in dims]).to_dataframe(dim_order=[*dims, "estimand"])
    wide = frame["truth"].unstack("estimand", sort=False).dropna(how="all").dropna(how="all", axis="columns")
    return wide.map("{:z.4g}".format, na_action="ignore").add_prefix("true ").reset_index()


def methods(config: Config, documentation: Documentation, grid: Grid) -> list[Entry]:
    entries = []
    for label, stated in config["estimators"].items():
        if "method" in stated:
            paragraphs = _analyses(label, stated["method"], documentation, grid)
            entries.append(Entry(label, paragraphs, settings=_settings(stated)))
        else:
            function = documentation.functions.get(f"estimators.{label}") or Function(stated["_target_"], {}, [])
            entries.append(Entry(label, function.paragraphs[:3], function.name, function.arguments | _settings(stated)))
    return entries


def without_paths(config: Config) -> Config:
    """A data file's folder is no business of a report's readers."""
    file = config["scenario"].get("file")
    if not isinstance(file, str):
        return config
    return config | {"scenario": config["scenario"] | {"file": PurePath(file.replace("\\", "/")).name}}


def _documented(group: str, node: Config, function: Function | None) -> Entry:
    """Results that were stored without their documentation get this version's, where the code is simstudy's."""
    if function is None:
        function = Function(node["_target_"], {}, [])
        with suppress(InputError):
            function = Function.of(built_in_target(group, node))
    return Entry(function.name.rpartition(".")[2], function.paragraphs, function.name, function.arguments)


def _analyses(label: str, method: str, documentation: Documentation, grid: Grid) -> list[str]:
    """A sentence that holds only in some conditions says in which."""
    analyses = [(point, documentation.analyses.get(grid.describe(point), {}).get(label)) for point in grid]
    if not (recorded := [(point, sentences) for point, sentences in analyses if sentences]):
        return [described("Method", METHODS[method])] if method in METHODS else [DEFAULT_ANALYSIS] * (method == AUTO)
    first, *others = dict.fromkeys(sentence for _, sentences in recorded for sentence in sentences)
    places = {text: [point for point, sentences in recorded if text in sentences] for text in others}
    return [first, *(joined(text, _where(points, grid, len(recorded))) for text, points in places.items())]


def _where(points: Sequence[Point], grid: Grid, recorded: int) -> str:
    """By the values of one axis if those tell these conditions from the rest, and otherwise by their count."""
    if len(points) == len(grid):
        return ""
    if recorded < len(grid):
        return f"This holds in at least {len(points)} of the {len(grid)} conditions."
    for axis in grid.free:
        values = list(dict.fromkeys(as_text(point[axis.key]) for point in points))
        if len(points) * len(axis.values) == len(values) * len(grid):
            return f"This holds for {setting(axis.key, listed(values))}."
    return f"This holds in {len(points)} of the {len(grid)} conditions."


def _meaning(name: str, config: Config) -> str:
    match = re.fullmatch(r"(\w+)(?:\[(\d+)(?:-(\d+))?\])?", name)
    has_arms = config.get("design") or any("method" in each for each in config["estimators"].values())
    if not match or not has_arms:
        return ""
    scale, arm, other = match.groups()
    if scale == "mean" and arm:
        return f"The mean outcome under arm {arm}, where arm 0 is the control."
    if scale in SCALES:
        return f"{SCALES[scale]} {f'of arm {arm} against arm {other or 0}' if arm else 'of treatment against control'}."
    return ""


def _true_values(truth: xr.DataArray) -> str:
    if truth.isnull().all():
        return "Its true value is not known, so bias and coverage cannot be measured."
    low, high = (f"{end.item():z.4g}" for end in (truth.min(), truth.max()))
    if low == high:
        return f"Its true value is {low}."
    causes = {"replicate": ["rep"], "condition": condition_dims(truth), "method's settings": ["estimator"]}
    cause = next((cause for cause, dims in causes.items() if any(_varies(truth, dim) for dim in dims)), "condition")
    return f"Its true value depends on the {cause}, and runs from {low} to {high}."


def _varies(values: xr.DataArray, dim: str) -> bool:
    """By more than rounding."""
    return not np.allclose(values.min(dim), values.max(dim), rtol=1e-9, atol=1e-12, equal_nan=True)


def _settings(node: Mapping[str, Any]) -> dict[str, str]:
    return {
        key: as_text(value) for key, value in node.items() if key not in ("_target_", "method") and value is not None
    }
