"""Runs a study: takes what a folder already holds, computes the rest, and saves as it goes."""

import json
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import Any

import xarray as xr
from tqdm import tqdm

from simstudy import kernels
from simstudy.engine import netcdf
from simstudy.engine.backends import Backend
from simstudy.engine.identity import Identity
from simstudy.engine.prepare import check_repeatable, prepare
from simstudy.engine.results import Results, check_results_fit, was_run
from simstudy.engine.schedule import Schedule
from simstudy.engine.simulate import Job
from simstudy.engine.store import Store, figure_names
from simstudy.engine.study import Study
from simstudy.files import write_text


def run_study(
    study: Study,
    backend: Backend,
    *,
    folder: Path | None = None,
    fresh: bool = False,
    progress: bool = True,
    extras: dict[str, Any] | None = None,
    finish: Callable[[Path, xr.Dataset, bool], None] | None = None,
) -> xr.Dataset:
    """Returns the replicates asked for. A folder keeps those and all that it had.

    `extras` go into the stored config. `finish` is called while the folder is still locked, with all its results and
    whether any are new.
    """
    identity, config = Identity.of(study), study.config() | (extras or {})
    check_results_fit(len(study.grid), study.reps, len(study.estimators))
    if folder is None:
        jobs = _prepared(study, list(study.grid), backend)
        results = Results(identity, study.reps, list(study.estimators), _estimands(jobs))
        _compute(study, jobs, results, backend, None, progress)
        return results.dataset(config)

    store = Store(folder, identity, figure_names(config))
    with store.locked():
        store.check_vacant()
        jobs = []
        if fresh:
            jobs = _prepared(study, list(study.grid), backend)  # bad input must not cost the old results
            store.set_aside()
        results, jobs = _resumed(study, store, backend, jobs)
        if jobs:
            store.begin()
            began = time.perf_counter()
            computed = _compute(study, jobs, results, backend, store, progress)
            everything = results.dataset(config)
            netcdf.save(everything, store.file)
            _record_time(folder, computed, time.perf_counter() - began, backend)
        else:
            everything = results.dataset(config)
        store.forget(iter(results.identity.grid), results.reps)
        if finish:
            finish(folder, everything, bool(jobs))
    if results.reps == study.reps and results.identity.to_json() == identity.to_json():
        return everything
    return select(everything, identity, study, config)


def select(stored: xr.Dataset, identity: Identity, study: Study, config: dict[str, Any]) -> xr.Dataset:
    """The study's own conditions and replicates, out of results that may hold more."""
    results = Results(identity, study.reps, list(study.estimators), list(stored["estimand"].values))
    results.add_stored(stored)
    return results.dataset(config)


def _resumed(study: Study, store: Store, backend: Backend, jobs: list[Job]) -> tuple[Results, list[Job]]:
    """All that the folder holds, and a job for each condition that its result file lacks."""
    finished, labels = store.check(), list(study.estimators)
    with ExitStack() as stack:
        identity, reps, estimands, lacking = store.identity, study.reps, [], list(study.grid)
        if finished:
            stored = stack.enter_context(netcdf.opened(store.file))
            identity, reps = identity.joined(finished), max(reps, stored.sizes["rep"])
            estimands = list(stored["estimand"].values)
            counts = was_run(stored["status"].values)[..., : study.reps].sum(axis=-1)
            grid = finished.grid
            lacking = [own for own in lacking if not grid.has(own) or counts[grid.position(own)] < study.reps]
        jobs = jobs or _prepared(study, lacking, backend)
        results = Results(identity, reps, labels, list(dict.fromkeys(estimands + _estimands(jobs))))
        if finished:
            results.add_stored(stored)
    for condition in identity.grid if jobs else ():
        for block, estimators in store.blocks(condition):
            results.add(condition, block, estimators)
    return results, jobs


def _prepared(study: Study, wanted: list[dict[str, Any]], backend: Backend) -> list[Job]:
    conditions = [study.condition(values) for values in wanted]
    jobs = [prepare(condition, min(backend.processes, study.reps * len(wanted))) for condition in conditions]
    if conditions:
        check_repeatable(min(conditions, key=lambda condition: condition.n))
    return jobs


def _estimands(jobs: list[Job]) -> list[str]:
    return list(dict.fromkeys(estimand.name for job in jobs for estimand in job.estimands))


def _compute(
    study: Study, jobs: list[Job], results: Results, backend: Backend, store: Store | None, progress: bool
) -> int:
    wanted = [~results.done(job.condition.values)[: study.reps] for job in jobs]
    schedule = Schedule(wanted, [job.condition.n for job in jobs], backend.block_size)
    if not schedule:
        return 0
    kernels.compile_kernels()  # here, so that workers find them in the cache
    watched = sys.stderr.isatty() or "ipykernel" in sys.modules
    total = len(study.grid) * study.reps
    bar = tqdm(
        desc=study.name,
        total=total,
        initial=total - schedule.replicates,
        unit="rep",
        disable=not progress,
        delay=0.3 if watched else 5,
        mininterval=0.2 if watched else 10,
    )
    blocks: Any = backend.run(jobs, schedule)
    with bar, closing(blocks):
        for index, block in blocks:
            values = jobs[index].condition.values
            if store:
                store.save(values, block, results.estimators)
            results.add(values, block, results.estimators)
            bar.update(block.stop - block.start)
    return schedule.replicates


def timings(folder: Path) -> list[dict[str, Any]]:
    """The runs that finished in a folder. They are kept apart so that equal results are equal files."""
    with suppress(OSError, ValueError):
        return list(json.loads((folder / "run.json").read_text("utf-8")))
    return []


def _record_time(folder: Path, replicates: int, seconds: float, backend: Backend) -> None:
    run = {
        "replicates": replicates,
        "seconds": round(seconds, 2),
        "backend": backend.name,
        "workers": backend.processes,
    }
    write_text(folder / "run.json", json.dumps([*timings(folder), run], indent=1) + "\n")
