"""Decides which stored runs have the paper's settings, and gathers a study's part of the report from them."""

import dataclasses
import json
import math
from collections.abc import Callable, Mapping
from pathlib import Path

import xarray as xr

from simstudy.config.run_request import RunRequest
from simstudy.designs import Complete
from simstudy.engine.runner import is_complete, select
from simstudy.errors import InputError
from simstudy.io.data.from_data import FromData
from simstudy.reproduction.number_verdicts import Run
from simstudy.reproduction.published import Published
from simstudy.reproduction.section import Section, StoredRun
from simstudy.reproduction.statistics import OLD_THEORY, Statistics
from simstudy.reproduction.verdicts import Runs
from simstudy.results import failure_rates
from simstudy.results.format import FILE_NAME
from simstudy.results.measures import performance
from simstudy.results.tables import LONGEST_SUMMARY, available, single_run, table
from simstudy.runs.summary_files import CONFIG, THEORY, figure_names, read_theory
from simstudy.simulation.study_experiment import StudyExperiment
from simstudy.store.folder import timings
from simstudy.store.identity import Identity
from simstudy.store.netcdf import load
from simstudy.store.provenance import read_provenance
from simstudy.studies.description import identity_of
from simstudy.studies.levels import at_level

NO_RESULTS = "It has not been run: run `simstudy reproduce`."


def stored_runs(
    section: Section, folders: Mapping[str, Path], paper: Callable[[str], RunRequest], skipped: str | None
) -> Runs:
    """Also describes them in the section. `folders` and `paper` give each run's folder and its paper's settings."""
    runs: dict[str, Run | str] = {}
    for run, folder in folders.items():
        if not (folder / FILE_NAME).exists():
            runs[run] = skipped or (NO_RESULTS if run else _why_absent(paper(run)))
            continue
        try:
            stored = load(folder)
        except InputError as error:
            runs[run] = f"{error}."
            continue
        runs[run] = _statistics(stored, paper(run), folder, section.published)
        section.runs.append(
            StoredRun(
                name=f"{section.name}/{run}".rstrip("/"),
                seed=stored.attrs["seed"],
                reps=stored.sizes["rep"],
                conditions=stored["status"][..., 0, 0, 0].size,
                timings=timings(folder),
                versions=[origin.versions for origin, _ in read_provenance(stored.attrs)],
            )
        )
        for name in figure_names(json.loads(stored.attrs["config"])):
            key, path = f"{run}/{name}".lstrip("/"), folder / f"{name}.png"
            if path.exists() and (not run or key in section.published.captions):
                section.figures[key] = path
        if not run:
            _show(section, stored)
    order = [*section.published.captions, *section.figures]
    section.figures = {key: section.figures[key] for key in order if key in section.figures}
    return runs


def _show(section: Section, stored: xr.Dataset) -> None:
    section.reps = stored.sizes["rep"]
    if section.reps == 1:
        section.summary = single_run(stored).map(_rounded)
        return
    measured = performance(stored)
    section.failure_notes = failure_rates.sentences(measured)
    if stored["status"].size <= 2 * LONGEST_SUMMARY * stored.sizes["rep"]:
        section.summary = table(measured, available(measured))


def _rounded(cell: object) -> object:
    return f"{cell:#.4g}" if isinstance(cell, float) and math.isfinite(cell) else cell


def _why_absent(paper: RunRequest) -> str:
    try:
        identity_of(paper.study, with_data=True)
    except InputError as error:
        return f"{error}."
    return NO_RESULTS


def _statistics(stored: xr.Dataset, paper: RunRequest, folder: Path, published: Published) -> Run | str:
    """Of all replicates of the paper's conditions, at whatever seed; or why these results get no verdict."""
    study, in_r = at_level(paper.study), bool(paper.study.r_stream)
    if not in_r:  # R's seed is the authors' own, and so one of the paper's settings
        study = dataclasses.replace(study, seed=abs(int(stored.attrs["seed"])))
    if json.loads(stored.attrs["config"])["design"] is None and study.design == Complete():
        study = dataclasses.replace(study, design=None)  # as `settled` found, which would take a draw to find again
    needed = StudyExperiment(study, with_data=False)
    # Further replicates shift a stream that runs through the grid. Any other leaves the authors' data in the first.
    if 1 < study.reps < stored.sizes["rep"] and (not in_r or study.runs_through_grid):
        study = dataclasses.replace(study, reps=stored.sizes["rep"])
    experiment = StudyExperiment(study, with_data=False)
    wanted = experiment.identity
    found = wanted.aligned(Identity.from_json(stored.attrs["identity"]))
    differences = wanted.differences(dataclasses.replace(found, reseeded={}))  # other streams serve a verdict as well
    changes = [key for key in differences if in_r or not key.endswith(".seed")]
    changes = changes or [
        key for key, axis in wanted.grid.axes.items() if axis.texts.keys() - found.grid.axes[key].texts
    ]
    changes = changes or ["estimators"] * (not set(wanted.estimators) <= set(found.estimators))
    if changes or (stored.sizes["rep"] < experiment.reps and not study.mcse):
        return f"The stored run's {(changes or ['reps'])[0]} differs from the paper's setting."
    has_more = found.grid.shape != wanted.grid.shape or found.estimators != wanted.estimators
    if has_more or stored.sizes["rep"] > experiment.reps or study.mcse:
        stored = select(stored, experiment)
    if not is_complete(stored, needed):
        return "The stored run has fewer replicates than the paper's in some conditions."
    return Run(
        Statistics(stored, _theory(folder) if paper.extras["theory"] else None, published.define, study.test),
        in_r=in_r and study.reps == needed.reps and study.design is None,  # a design draws from a stream of its own
        on_real_data=study.reps == 1 or isinstance(study.scenario, FromData),
    )


def _theory(folder: Path) -> xr.Dataset | str:
    if not (folder / CONFIG).exists():
        return "The run was stopped before it had written all its files: run it again."
    return read_theory(folder) if (folder / THEORY).exists() else OLD_THEORY
