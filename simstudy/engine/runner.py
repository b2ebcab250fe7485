"""Runs an experiment: takes what a folder already holds, rechecks it, computes the rest, and saves as it goes."""

import time
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Protocol

import xarray as xr

from simstudy.engine.experiment import Experiment, Job
from simstudy.engine.grid import Point
from simstudy.engine.identity import Identity
from simstudy.engine.options import RunOptions
from simstudy.engine.provenance import Origin
from simstudy.engine.recheck import recheck
from simstudy.engine.replicates import Replicates
from simstudy.engine.store import Store
from simstudy.engine.users_code import text_digests
from simstudy.results import netcdf
from simstudy.results.format import check_results_fit, was_run

Work = list[tuple[Point, Job]]


class Companions(Protocol):
    """Files that go beside the results."""

    @property
    def names(self) -> Iterable[str]: ...

    def write(self, folder: Path, ds: xr.Dataset, is_new: bool) -> None:
        """Called while the folder is still locked, with all its results and whether any are new."""


def run_experiment(experiment: Experiment, options: RunOptions, companions: Companions | None = None) -> xr.Dataset:
    """Returns the replicates asked for. A folder keeps those and all that it had."""
    identity, texts = experiment.identity, text_digests(experiment.users_code)
    check_results_fit(len(identity.grid), experiment.reps, len(experiment.estimators))
    if options.folder is None:
        work = _prepared(experiment, list(identity.grid), options)
        results = Replicates(identity, experiment.reps, experiment.estimators, _estimands(work))
        _compute(experiment, work, results, options, texts)
        return _dataset(experiment, results)

    store = Store(options.folder, identity, companions.names if companions else ())
    with store.locked():
        store.check_vacant()
        work = []
        if options.fresh:
            work = _prepared(experiment, list(identity.grid), options)  # bad input must not cost the old results
            store.set_aside()
        results, work = _resumed(experiment, store, options, work)
        recheck(experiment, results, store, options, texts)
        if work:
            store.checkpoints.begin()
            began, backend = time.perf_counter(), options.backend
            count = _compute(experiment, work, results, options, texts, store)
            netcdf.save(everything := _dataset(experiment, results), store.file)
            seconds = round(time.perf_counter() - began, 2)
            store.record_time(replicates=count, seconds=seconds, backend=backend.name, workers=backend.processes)
        else:
            everything = _dataset(experiment, results)
        store.checkpoints.discard(results)
        if companions:
            companions.write(store.folder, everything, bool(work))
    if results.reps == experiment.reps and results.identity.to_json() == identity.to_json():
        return everything
    return select(everything, experiment)


def select(stored: xr.Dataset, experiment: Experiment) -> xr.Dataset:
    """The experiment's conditions and replicates, out of results that may hold more."""
    identity = experiment.identity
    results = Replicates(identity, experiment.reps, experiment.estimators, stored["estimand"].values.tolist())
    results.add_stored(stored, identity.aligned(Identity.from_json(stored.attrs["identity"])).grid)
    return _dataset(experiment, results)


def _resumed(experiment: Experiment, store: Store, options: RunOptions, work: Work) -> tuple[Replicates, Work]:
    """All that the folder holds, and a job for each condition that its result file lacks."""
    finished, identity, reps = store.check_settings(), experiment.identity, experiment.reps
    estimands: list[str] = []
    lacking: list[Point] = list(identity.grid)
    with ExitStack() as stack:
        if finished:
            stored, aligned = stack.enter_context(netcdf.opened(store.file)), identity.aligned(finished)
            grid, counts = aligned.grid, was_run(stored["status"].values)[..., :reps].sum(axis=-1)
            lacking = [point for point in lacking if not grid.has(point) or counts[grid.position(point)] < reps]
            identity, reps = identity.joined(aligned), max(reps, stored.sizes["rep"])
            estimands = stored["estimand"].values.tolist()
        work = work or _prepared(experiment, lacking, options)
        results = Replicates(identity, reps, experiment.estimators, list(dict.fromkeys(estimands + _estimands(work))))
        if finished:
            results.add_stored(stored, grid)
    for condition, block, origin in store.checkpoints.read(identity, finished):
        if work:  # otherwise the file is not written again, and they wait for a run that needs them
            results.add(condition, block, origin)
    return results, work


def _prepared(experiment: Experiment, conditions: Sequence[Point], options: RunOptions) -> Work:
    workers = min(options.backend.processes, experiment.reps * len(conditions))
    return list(zip(conditions, experiment.prepare(conditions, workers)))


def _estimands(work: Work) -> list[str]:
    return list(dict.fromkeys(name for _, job in work for name in job.estimands))


def _compute(
    experiment: Experiment,
    work: Work,
    results: Replicates,
    options: RunOptions,
    texts: Mapping[str, str],
    store: Store | None = None,
) -> int:
    """Returns the number of replicates computed."""
    wanted = [~results.done(condition)[: experiment.reps] for condition, _ in work]
    title, total = experiment.name if options.progress else None, len(experiment.identity.grid) * experiment.reps
    with closing(options.backend.run([job for _, job in work], wanted, title, total)) as blocks:
        for index, block in blocks:
            condition, origin = work[index][0], Origin(block.versions, dict(texts))
            if store:
                store.checkpoints.save(condition, block, origin)
            results.add(condition, block, origin)
    return sum(int(marks.sum()) for marks in wanted)


def _dataset(experiment: Experiment, results: Replicates) -> xr.Dataset:
    return results.dataset(experiment.config(results.identity, results.reps))
