"""Decides which stored runs are the paper's own, and gathers a study's part of the report from them."""

import dataclasses
import json
from collections.abc import Callable, Mapping
from pathlib import Path

import xarray as xr

from simstudy.analysis.measures import performance
from simstudy.analysis.scorecard.report import Section
from simstudy.analysis.scorecard.statistics import Statistics
from simstudy.analysis.scorecard.verdicts import judge
from simstudy.analysis.tidy import LONGEST_SUMMARY, readable, single_run
from simstudy.cli.api import Run
from simstudy.cli.outputs import THEORY
from simstudy.engine.identity import DATA, Identity
from simstudy.engine.netcdf import FILE_NAME, load
from simstudy.engine.results import was_run
from simstudy.engine.runner import select, timings
from simstudy.engine.store import figure_names
from simstudy.errors import InputError

STALE = "Since this was run"
NOT_RUN = "It has not been run: run `simstudy reproduce`."


def fill(section: Section, folders: Mapping[str, Path], planned: Callable[[str], Run], skipped: str | None) -> None:
    """`folders` and `planned` give each run's folder and its paper's settings, by name; "" is the study's own."""
    runs: dict[str, Statistics | str] = {}
    for run, folder in folders.items():
        if not (folder / FILE_NAME).exists():
            runs[run] = skipped or (NOT_RUN if run else _why_absent(planned(run)))
            continue
        try:
            stored = load(folder)
        except InputError as error:
            runs[run] = f"{error}."
            continue
        runs[run] = _statistics(stored, planned(run))
        sizes = {"reps": stored.sizes["rep"], "conditions": stored["status"][..., 0, 0, 0].size}
        section.runs.append(
            {"name": f"{section.name}/{run}".rstrip("/"), "timings": timings(folder), **sizes, **stored.attrs}
        )
        if not run and not str(runs[run]).startswith(STALE):
            _show(section, stored, folder)
    section.rows = judge(section.name, section.published, runs)


def _show(section: Section, stored: xr.Dataset, folder: Path) -> None:
    names = figure_names(json.loads(stored.attrs["config"]))
    section.figures = [path for name in names if (path := folder / f"{name}.png").exists()]
    if stored.sizes["rep"] == 1:
        section.summary = single_run(stored)
    elif stored["status"].size <= 2 * LONGEST_SUMMARY * stored.sizes["rep"]:
        section.summary = readable(performance(stored))


def _why_absent(own: Run) -> str:
    try:
        getattr(own.study.scenario, "data", None)
    except InputError as error:
        return f"{error}."
    return NOT_RUN


def _statistics(stored: xr.Dataset, own: Run) -> Statistics | str:
    """Of the paper's own conditions and replicates, at whatever seed; or why these results get no verdict."""
    study = dataclasses.replace(own.study, seed=int(stored.attrs["seed"]))
    paper, found = Identity.of(study, with_data=False), Identity.from_json(stored.attrs["identity"])
    changes = [key for key, _ in paper.changed_settings(found) if not key.endswith(".seed")]
    changes = changes or [
        key for key, axis in paper.grid.axes.items() if set(axis.texts) - set(found.grid.axes[key].texts)
    ]
    if changes or stored.sizes["rep"] < study.reps:
        return f"The stored run's {(changes or ['reps'])[0]} differs from the paper's setting."
    if code := [part for part in paper.changed_code(found) if part != DATA]:
        return f"{STALE}, {code[0]} changed: run it again with fresh=true."
    if stored.sizes["rep"] > study.reps or found.grid.shape != paper.grid.shape:
        stored = select(stored, paper, study, study.config())
    if not was_run(stored["status"].values).all():
        return "The stored run has fewer replicates than the paper's in some conditions."
    assert own.folder is not None
    theory = own.folder / THEORY
    if own.extras["theory"] and not (theory.exists() and (own.folder / "config.yaml").exists()):
        return "The run was stopped before it had written all its files: run it again."
    return Statistics(stored, xr.load_dataset(theory, engine="h5netcdf") if own.extras["theory"] else None)
