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
from simstudy.engine.shards import Shard
from simstudy.errors import InputError
from simstudy.experiments.studies import Study
from simstudy.planning.power import SampleSize, Search
from simstudy.results.hypothesis import Alternative, Hypothesis
from simstudy.runs.execution import execute, report_ending
from simstudy.runs.replaying import replayed

PathLike = str | os.PathLike[str]
Options = TypeVar("Options", Backend, RunOptions, Hypothesis)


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
    timeout: float | None = None,
    shard: str | None = None,
    config_dir: PathLike | None = None,
) -> xr.Dataset:
    """Run a Study, or a configured study with overrides as on the command line.

    Nothing is written without `output`. With it, the run resumes what that folder holds, or extends it by replicates,
    conditions or estimators, once at least 20 stored replicates have been recomputed and agree; `recheck` asks for
    more, or for "all". `fresh` sets the stored results aside instead. `workers` defaults to all cores. `backend="dask"`
    joins the scheduler at `address`, or starts one. Failures, fallbacks and warnings are summarised on standard error.

    `timeout` is the seconds that a function of yours may take in one replicate. An estimator that takes longer, or that
    crashes its process, has failed in that replicate; a scenario stops the run. With `workers=1` and no `timeout`, your
    functions run in this process, where they can be debugged but a crash is fatal.

    `shard="3/16"` computes the third of 16 parts into `output`, and returns it with all other replicates `not_run`. The
    same call without `shard` computes whatever is missing, and writes the results.

    >>> run("sincos", ["n=200", "reps=10"]).estimate.dims
    ('p', 'rep', 'estimator', 'estimand')
    """
    request = _request(study, overrides, config_dir)
    options = _updated(
        request.options,
        backend=_updated(
            request.options.backend,
            name=backend,
            address=address,
            workers=workers,
            block_size=block_size,
            step_timeout=timeout,
        ),
        folder=None if output is None else Path(output).expanduser(),
        fresh=bool(fresh or request.options.fresh),
        progress=bool(progress and request.options.progress),
        recheck=recheck,
        shard=Shard.of(shard),
    )
    request = dataclasses.replace(request, options=options)
    report_ending(request, ds := execute(request))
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
    alpha: float | None = None,
    alternative: Alternative | None = None,
    margin: float | None = None,
    solve: str = "n",
    workers: int | None = None,
    config_dir: PathLike | None = None,
) -> SampleSize:
    """For each estimator, the smallest n at which it rejects with probability `power`.

    By default it rejects when its p-value is 0.05 or less, or, if it has none, when its interval excludes 0. Where
    estimators have several contrasts, as with three arms, each gets a row, unless `estimand` names one.

    alpha: the test's level, which sets that of the intervals. For a one-sided test it is all on that side.
    alternative: "two-sided", or "greater" or "less" to show that the effect lies on that side of the margin.
    margin: the effect under the null hypothesis, on the estimand's scale; 0 by default. For non-inferiority, give the
        worst effect that is acceptable, with an `alternative`.
    solve: a parameter of the scenario, to find its smallest detectable value at the study's n in place of n.

    The search starts at the study's n and runs `reps` replicates at each size near the answer. The result's `table`
    has n with its 95% Monte Carlo interval, and the power and type I error at that n on fresh replicates. `null` gives
    the scenario's parameters under the null hypothesis; by default `effect` is set to that, or else every unit's is.
    """
    request = _request(study, overrides, config_dir)
    if request.options.shard:
        raise InputError("a search for a sample size cannot be run in shards: leave shard out")
    hypothesis = Hypothesis.of(request.extras.get("hypothesis"))
    return Search(
        study=request.study,
        power=power,
        reps=reps,
        max_n=max_n,
        null=null,
        estimand=estimand,
        hypothesis=_updated(hypothesis, alpha=alpha, alternative=alternative, margin=margin),
        solve=solve,
        backend=_updated(request.options.backend, workers=workers),
    ).result()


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
