"""Runs an experiment: takes what a folder already holds, rechecks it, computes the rest, and saves as it goes."""

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from typing import Protocol

import xarray as xr

from simstudy.arrays import Array
from simstudy.engine.experiment import Experiment
from simstudy.engine.options import RunOptions
from simstudy.engine.recheck import check_left_out, recheck
from simstudy.errors import InputError
from simstudy.grid.axes import Grid, Point
from simstudy.parallel.job import Job
from simstudy.results.format import check_results_fit, estimator_was_run
from simstudy.results.hypothesis import Hypothesis
from simstudy.status import NOT_RUN_CODE
from simstudy.store import netcdf
from simstudy.store.block import Block
from simstudy.store.folder import Store
from simstudy.store.identity import Identity
from simstudy.store.provenance import Origin
from simstudy.store.replicates import Replicates, blocks_of

Work = list[tuple[Point, Job]]


class SummaryFiles(Protocol):
    """Files that go beside the results."""

    @property
    def names(self) -> Iterable[str]: ...

    def write(self, folder: Path, ds: xr.Dataset, is_new: bool) -> None:
        """Called while the folder is still locked, with all its results and whether any are new."""


def run_experiment(experiment: Experiment, options: RunOptions, summaries: SummaryFiles | None = None) -> xr.Dataset:
    """Returns the replicates asked for. A folder keeps those and all that it had."""
    check_results_fit(len(experiment.identity.grid), experiment.reps, len(experiment.estimators))
    if options.shard and options.folder is None:
        raise InputError("a shard saves its blocks into a folder: give the same output to every shard")
    with options.backend.guarding(experiment.users_code.values()):
        if options.folder is None:
            work = _prepared(experiment, list(experiment.identity.grid), options)
            results = Replicates(experiment.identity, experiment.reps, experiment.estimators, _estimands(work))
            _compute(experiment, work, results, options)
            return _dataset(experiment, results)
        store = Store(options.folder, experiment.identity, summaries.names if summaries else (), options.shard)
        with store.locked():
            everything = _run_in(store, experiment, options, summaries)
    is_all = (
        everything.sizes["rep"] == experiment.reps and everything.attrs["identity"] == experiment.identity.to_json()
    )
    return everything if is_all and not experiment.stopping.mcse else select(everything, experiment)


def _run_in(store: Store, experiment: Experiment, options: RunOptions, summaries: SummaryFiles | None) -> xr.Dataset:
    """Returns all the folder's results, or those of the shard."""
    store.check_vacant()
    work: Work = []
    if options.fresh:
        work = _prepared(experiment, list(experiment.identity.grid), options)  # bad input must not cost the old results
        store.set_aside()
    results, work, resumed = _resumed(experiment, store, options, work)
    recheck(experiment, results, store, options)
    if work:
        check_left_out(experiment, results, store)
        store.begin()
    began, backend = time.perf_counter(), options.backend
    count = _compute(experiment, work, results, options, store)
    if options.shard:
        asked = _replicates_asked(experiment, options)
        for condition in results.identity.grid:
            results.keep(condition, asked(condition))
        return _dataset(experiment, results)

    everything, is_new = _dataset(experiment, results), bool(count or resumed)
    store.check_lock()
    if is_new or Hypothesis.stored(everything.attrs) != store.hypothesis:  # by which `load`'s results give the power
        store.save(everything)
    if is_new:
        seconds = round(time.perf_counter() - began, 2)
        store.record_time(replicates=count, seconds=seconds, backend=backend.name, workers=backend.processes)
    store.check_lock()
    store.checkpoints.discard(results)
    if summaries:
        summaries.write(store.folder, everything, is_new)
    return everything


def select(stored: xr.Dataset, experiment: Experiment) -> xr.Dataset:
    """The experiment's conditions, replicates and estimators, out of results that may hold more."""
    identity, labels, estimands = experiment.identity, list(experiment.estimators), stored["estimand"].values.tolist()
    if labels != stored["estimator"].values.tolist() or len(estimands) > 1:
        ran = (stored["status"] != NOT_RUN_CODE).any(stored["status"].dims[:-2])
        estimands = list(dict.fromkeys(name for label in labels for name in estimands if ran.loc[label, name]))
    results = Replicates(identity, experiment.reps, labels, estimands)
    results.add_stored(stored, identity.aligned(Identity.from_json(stored.attrs["identity"])).grid)
    for condition in identity.grid if experiment.stopping.mcse else ():
        results.keep(condition, range(experiment.stopping.needed(results.of(condition), labels, experiment.reps)))
    return _dataset(experiment, results)


def is_complete(selected: xr.Dataset, experiment: Experiment) -> bool:
    """Whether what `select` gave has all that a run would."""
    return all(
        estimator_was_run(
            block.status[: experiment.stopping.needed(block, experiment.estimators, experiment.reps)]
        ).all()
        for block in blocks_of(selected)
    )


def _resumed(experiment: Experiment, store: Store, options: RunOptions, work: Work) -> tuple[Replicates, Work, bool]:
    """All that the folder holds; a job for each condition that its result file lacks; whether it held any blocks."""
    finished, identity, reps = store.check_settings(), experiment.identity, experiment.reps
    estimators, estimands = list(experiment.estimators), []
    lacking: list[Point] = list(identity.grid)
    with ExitStack() as stack:
        if finished:
            stored, aligned = stack.enter_context(netcdf.opened(store.file)), identity.aligned(finished)
            lacking = _lacking(experiment, stored, aligned.grid)
            identity, reps = identity.joined(aligned), max(reps, stored.sizes["rep"])
            labels, estimands = (stored[dim].values.tolist() for dim in ("estimator", "estimand"))
            estimators = _joined(labels, estimators)
        work = work or _prepared(experiment, list(filter(_replicates_asked(experiment, options), lacking)), options)
        blocks: Iterable[tuple[Point, Block, Origin]] = store.checkpoints.read(identity)
        if options.shard:  # the conditions of the others may have further estimands
            blocks = list(blocks)
            estimands = _joined(
                estimands, list(dict.fromkeys(name for _, each, _ in blocks for name in each.estimands))
            )
        results = Replicates(identity, reps, estimators, _joined(estimands, _estimands(work)))
        if finished:
            results.add_stored(stored, aligned.grid)
            for origin in results.origins:
                origin.code |= store.rechecked_code()
    resumed = False
    for condition, block, origin in blocks:
        if work:  # otherwise the file is not written again, and they wait for a run that needs them
            results.add(condition, block, origin)
            resumed = True
    return results, work, resumed


def _replicates_asked(experiment: Experiment, options: RunOptions) -> Callable[[Point], range]:
    """Gives those of a condition that this run is to have, unless `mcse` stops it early."""
    grid = experiment.identity.grid
    if options.shard is None:
        return lambda condition: range(experiment.reps)
    ranges = options.shard.replicates(grid, experiment.reps, whole_conditions=bool(experiment.stopping.mcse))
    return lambda condition: ranges.get(grid.position(condition), range(0)) if grid.has(condition) else range(0)


def _joined(stored: list[str], wanted: list[str]) -> list[str]:
    """In the order of a new run, if that has them all."""
    return wanted if set(stored) <= set(wanted) else list(dict.fromkeys(stored + wanted))


def _lacking(experiment: Experiment, stored: xr.Dataset, grid: Grid) -> list[Point]:
    """The conditions that do not have all their replicates for every estimator."""
    labels, conditions = stored["estimator"].values.tolist(), list(experiment.identity.grid)
    if not set(experiment.estimators) <= set(labels):
        return list(conditions)
    done = estimator_was_run(stored["status"].values)[..., list(map(labels.index, experiment.estimators))]
    counts = done[..., : experiment.reps, :].all(axis=-1).sum(axis=-1)
    return [point for point in conditions if not grid.has(point) or counts[grid.position(point)] < experiment.reps]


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
    store: Store | None = None,
) -> int:
    """Returns the number of replicates computed."""
    title, count = experiment.name if options.progress else None, 0
    asked = _replicates_asked(experiment, options)
    total = 0 if experiment.stopping.mcse else sum(len(asked(condition)) for condition in experiment.identity.grid)
    rounds = _rounds(experiment, [condition for condition, _ in work], results, asked)
    with closing(options.backend.run([job for _, job in work], experiment.estimators, rounds, title, total)) as blocks:
        for index, block in blocks:
            condition, origin = work[index][0], replace(experiment.origin, versions=block.versions)
            if store:
                store.check_lock()
                store.checkpoints.save(condition, block, origin)
            results.add(condition, block, origin)
            count += block.stop - block.start
    return count


def _rounds(
    experiment: Experiment, conditions: Sequence[Point], results: Replicates, asked: Callable[[Point], range]
) -> Iterator[dict[int, Array]]:
    """What to compute next, once the round before has been added: by condition, marks by replicate and estimator."""
    labels, counts = experiment.estimators, dict.fromkeys(range(len(conditions)), 0)
    while counts:
        for index, least in counts.items():
            counts[index] = experiment.stopping.needed(results.of(conditions[index]), labels, experiment.reps, least)
        wanted = {index: ~results.done(conditions[index], labels)[:count] for index, count in counts.items()}
        for index, marks in wanted.items():
            span = asked(conditions[index])
            marks[: span.start] = marks[span.stop :] = False
        counts = {index: count for index, count in counts.items() if count < experiment.reps and wanted[index].any()}
        yield wanted


def _dataset(experiment: Experiment, results: Replicates) -> xr.Dataset:
    return results.dataset(experiment.config(results.identity, results.reps))
