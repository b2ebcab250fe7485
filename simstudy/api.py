"""The Python functions that take a study by name or as an object."""

import dataclasses
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

import xarray as xr

from simstudy.config.overrides import Overrides
from simstudy.config.run_request import RunRequest
from simstudy.engine.backends import Backend, BackendName
from simstudy.engine.options import Recheck, RunOptions
from simstudy.experiments.studies import Study
from simstudy.planning.power import SampleSize, search
from simstudy.runs.execution import execute, report_ending
from simstudy.runs.replaying import replayed

PathLike = str | os.PathLike[str]
Options = TypeVar("Options", Backend, RunOptions)


def study(name: str, overrides: Sequence[str] = (), *, config_dir: PathLike | None = None) -> Study:
    """A configured study as an object, to inspect or to change with `dataclasses.replace`.

    >>> list(study("sincos", ["n=200"]).estimators)
    ['unadjusted', 'lin', 'ipw', 'dr']
    """
    return _request(name, overrides, config_dir).study


def run(
    study: str | Study,
    overrides: Sequence[str] = (),
    *,
    output: PathLike | None = None,
    workers: int | None = None,
    backend: BackendName | None = None,
    address: str | None = None,
    block_size: int | None = None,
    fresh: bool = False,
    progress: bool = True,
    recheck: Recheck | None = None,
    config_dir: PathLike | None = None,
) -> xr.Dataset:
    """Run a Study, or a configured study with overrides as on the command line.

    Nothing is written without `output`. With it, the run resumes what that folder holds, or extends it by replicates,
    conditions or estimators, once at least 20 stored replicates have been recomputed and agree; `recheck` asks for
    more, or for "all". `fresh` sets the stored results aside instead. `workers` defaults to all cores. `backend="dask"`
    joins the scheduler at `address`, or starts one. Failures, fallbacks and warnings are summarised on standard error.

    >>> run("sincos", ["n=200", "reps=10"]).estimate.dims
    ('p', 'rep', 'estimator', 'estimand')
    """
    request = _request(study, overrides, config_dir)
    options = _updated(
        request.options,
        backend=_updated(
            request.options.backend, name=backend, address=address, workers=workers, block_size=block_size
        ),
        folder=None if output is None else Path(output).expanduser(),
        fresh=bool(fresh or request.options.fresh),
        progress=bool(progress and request.options.progress),
        recheck=recheck,
    )
    report_ending(request, ds := execute(dataclasses.replace(request, options=options)))
    return ds


def sample_size(
    study: str | Study,
    overrides: Sequence[str] = (),
    *,
    power: float = 0.8,
    reps: int = 4000,
    max_n: int = 20_000,
    null: Mapping[str, object] | None = None,
    estimand: str | None = None,
    workers: int | None = None,
    config_dir: PathLike | None = None,
) -> SampleSize:
    """For each estimator, the smallest n at which it rejects with probability `power`.

    It rejects when its p-value is 0.05 or less, or, if it has none, when its interval excludes 0. Where estimators have
    several contrasts, as with three arms, each gets a row, unless `estimand` names one.

    The search starts at the study's n and runs `reps` replicates at each size near the answer. The result's `table`
    has n with its 95% Monte Carlo interval, and the power and type I error at that n on fresh replicates. `null` gives
    the scenario's parameters under no effect; by default `effect` is set to 0, or else every unit's effect is.
    """
    request = _request(study, overrides, config_dir)
    return search(request.study, power, reps, max_n, null, estimand, _updated(request.options.backend, workers=workers))


def replay(
    ds: xr.Dataset, rep: int, *, study: Study | None = None, estimator: str | None = None, **condition: object
) -> Any:
    """One replicate's data as the scenario returned them; for a trial, a DataFrame of y, z and the covariates.

    Keywords give its value on each grid axis. The data are analysed again, and refused if that does not give the
    stored results. For your own scenario, in a process other than the one that ran it, pass the `study` too.

    With `estimator`, that function of yours is called as it was in the run, with its random stream, and what it returns
    or raises comes to you.

    >>> replay(run("sincos", ["n=200", "reps=10"]), rep=7, p=0.2).shape
    (200, 3)
    """
    return replayed(ds, rep, condition, study, estimator)


def _request(study: str | Study, overrides: Sequence[str], config_dir: PathLike | None) -> RunRequest:
    return RunRequest.of(study, Overrides(overrides), None if config_dir is None else Path(config_dir))


def _updated(options: Options, **keywords: Any) -> Options:
    """A keyword that was given wins over an override."""
    return dataclasses.replace(options, **{name: value for name, value in keywords.items() if value is not None})
