"""The Python functions that take a study by name or as an object."""

import dataclasses
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

import xarray as xr

from simstudy.config.overrides import Overrides
from simstudy.config.run_request import RunRequest
from simstudy.engine.options import Recheck, RunOptions
from simstudy.errors import InputError
from simstudy.parallel.backends import Backend, BackendName
from simstudy.planning.assumptions import check_plan
from simstudy.planning.power import SampleSize, Search
from simstudy.results.hypothesis import Alternative
from simstudy.runs.execution import execute, print_closing_summary
from simstudy.runs.replaying import replayed
from simstudy.store.shards import Shard
from simstudy.studies.study import Study

PathLike = str | os.PathLike[str]
Options = TypeVar("Options", Backend, RunOptions)


def study(name: str, overrides: Sequence[str] = (), *, config_dir: PathLike | None = None) -> Study:
    """Build a configured study as an object, to inspect it or to change it with `dataclasses.replace`.

    Parameters
    ----------
    name : str
        A study that `simstudy list` names, or one in `config_dir`.
    overrides : sequence of str, optional
        Changes to its config, written as on the command line, such as `["n=500", "design.p=0.3"]`.
    config_dir : path, optional
        A folder of your own configs, in which the study `name` is the file `study/<name>.yaml`. A config names
        functions to run, so trust it as you would a script.

    Returns
    -------
    Study
        The study, which has not been run.

    Examples
    --------
    >>> import simstudy
    >>> list(simstudy.study("sincos", ["n=200"]).estimators)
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
    """Run a simulation study, and return every replicate's results.

    The number of workers, the back end and the block size change no result. Failures, fallbacks and warnings are
    counted, and summarised on standard error.

    Parameters
    ----------
    study : Study or str
        A study, or the name of a configured one.
    overrides : sequence of str, optional
        Changes to the study, written as on the command line, such as `["n=500", "reps=200"]`. A keyword below wins
        over an override of the same setting.
    output : path, optional
        The folder for the results. Without one, nothing is written. If the folder holds results, the run resumes them,
        or extends them by replicates, conditions or estimators.
    workers : int, optional
        The number of processes. By default a run starts small, and moves to all cores if it proves long. With
        `workers=1` and no `timeout`, your functions run in this process, where they can be debugged but where a crash
        is fatal.
    backend : {"local", "dask"}, optional
        Where the workers are. The default is "local". "dask" joins the scheduler at `address`, or else starts a
        cluster on this machine, and needs the extra `dask`.
    address : str, optional
        The address of a Dask scheduler, for `backend="dask"`.
    block_size : int, optional
        The number of replicates that are computed and saved together. By default a block takes about half a second.
    fresh : bool, default False
        Whether to move the results in `output` to its subfolder `previous`, and start again.
    progress : bool, default True
        Whether to show a progress bar.
    recheck : int, "all" or "loose", optional
        How many stored replicates to recompute, at least, before those in `output` are used. By default it is all of
        them if your code has changed, and otherwise 20. If one differs, the run is refused and the folder is left as it
        was. "loose" allows for the rounding of another version or processor in fits that are separated, or nearly so.
    timeout : float, optional
        The seconds that a function of yours may take in one replicate. An estimator that takes longer, or that
        crashes its process, has failed in that replicate. A scenario that does so stops the run.
    shard : str, optional
        One part of the run: "3/16" computes the third of 16 parts into `output`, and returns it with all other
        replicates marked `not_run`. The same call without `shard` computes whatever is missing, and writes the results.
    config_dir : path, optional
        A folder of your own configs, as for `simstudy.study`.

    Returns
    -------
    xarray.Dataset
        The variables `estimate`, `se`, `lower`, `upper`, `truth` and `status`, and `p_value` and any others that an
        estimator returned. There is a dimension for each grid axis, and then `rep`, `estimator` and `estimand`.
        `performance` summarises it.

    Raises
    ------
    InputError
        If the study cannot be run as it is stated, or does not agree with the results in `output`.
    RunError
        If the run had to stop, as when the scenario raises an exception part of the way through.

    Examples
    --------
    >>> import simstudy
    >>> ds = simstudy.run("sincos", ["n=200", "reps=10"])
    >>> dict(ds.estimate.sizes)
    {'p': 2, 'rep': 10, 'estimator': 4, 'estimand': 1}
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
    check_plan(request.study)
    print_closing_summary(request, ds := execute(request))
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
    margin_ratio: float | None = None,
    solve: str = "n",
    workers: int | None = None,
    config_dir: PathLike | None = None,
) -> SampleSize:
    """Find by simulation the smallest sample size at which each estimator has a target power.

    By default an estimator rejects when its p-value is 0.05 or less or, if it has none, when its interval excludes 0.
    A replicate in which it fails does not reject.

    Parameters
    ----------
    study : Study or str
        A study with one condition, whose scenario takes `n`, or the name of such a study. The search starts at its `n`.
    overrides : sequence of str, optional
        Changes to the study, as for `run`.
    power : float, default 0.8
        The target probability of rejecting the null hypothesis.
    reps : int, default 4000
        The number of replicates at each size near the answer, 100 or more. It takes the place of the study's `reps`.
    max_n : int, default 20000
        The largest size to try. An estimator that lacks the power there gets a note in place of an answer.
    null : mapping, optional
        The scenario's parameters under the null hypothesis, such as `{"slope": 0}`, at which the type I error is
        measured. By default the parameter `effect` is set so that the null hypothesis holds. Failing that, every arm of
        a `Population` gets the control arm's outcomes, shifted by any margin.
    estimand : str, optional
        The one estimand to plan for, such as "difference[2-0]". By default each contrast of each estimator gets a row.
    alpha : float, optional
        The significance level, which sets the intervals' level to 1 - alpha, or to 1 - 2 alpha for a one-sided test.
        The default is 0.05, except that a two-sided test then leaves each estimator's interval at its own level.
    alternative : {"two-sided", "greater", "less"}, optional
        The side of the margin on which the effect is to be shown to lie. The default is "two-sided". A one-sided test
        has all of `alpha` on its side, so give `alpha=0.025` for the usual one.
    margin : float, optional
        The effect under the null hypothesis, on the estimand's scale; by default 0. For non-inferiority, give the
        worst effect that is acceptable, with an `alternative`. On the scale of a logarithm, a margin such as 1.3 is
        refused, since it may be meant as a ratio.
    margin_ratio : float, optional
        The margin as a hazard, risk or odds ratio, in place of `margin`, if the estimand is that ratio's logarithm.
    solve : str, default "n"
        What to search for. The name of a parameter of the scenario, such as "effect", finds its smallest detectable
        value at the study's `n`.
    workers : int, optional
        The number of processes, as for `run`.
    config_dir : path, optional
        A folder of your own configs, as for `simstudy.study`.

    Returns
    -------
    SampleSize
        Its `table` has the total size with its 95% Monte Carlo interval, and the power and the type I error at that
        size on fresh replicates. Its `assumptions` state the effect and the margin on both scales.

    Notes
    -----
    The search brackets the target with a tenth of `reps`, but at least 100. It then fits a line to the probit of the
    power against the square root of n, and inverts that line. The interval does not cover the sampling error of a
    pilot's data. The study's `hypothesis` gives the defaults of `alpha`, `alternative` and `margin`.

    Examples
    --------
    A z test of a mean of 0.25, with an SD of 1, needs 126 observations for 80% power.

    >>> import simstudy
    >>> def draw(rng, n, effect=0.25):
    ...     return rng.normal(effect, 1, n)
    >>> def z_test(sample):
    ...     return {"estimate": sample.mean(), "se": len(sample) ** -0.5}
    >>> study = simstudy.Study(scenario=draw, n=100, truth=lambda effect: effect, estimators={"z": z_test})
    >>> simstudy.sample_size(study, power=0.8, reps=1000).table[["n", "n_lower", "n_upper"]]
                 n  n_lower  n_upper
    estimator
    z          126      121      130
    """
    request = _request(study, overrides, config_dir)
    if request.options.shard:
        raise InputError("a search for a sample size cannot be run in shards: leave shard out")
    given = {"alpha": alpha, "alternative": alternative, "margin": margin, "margin_ratio": margin_ratio}
    replaced = () if margin is None and margin_ratio is None else ("margin", "margin_ratio")
    hypothesis = {key: value for key, value in request.study.hypothesis.items() if key not in replaced}
    hypothesis |= {key: value for key, value in given.items() if value is not None}
    return Search(
        study=dataclasses.replace(request.study, hypothesis=hypothesis),
        power=power,
        reps=reps,
        max_n=max_n,
        null=null,
        estimand=estimand,
        solve=solve,
        backend=_updated(request.options.backend, workers=workers),
    ).result()


def replay(
    ds: xr.Dataset, rep: int, *, study: Study | None = None, estimator: str | None = None, **condition: object
) -> Any:
    """Draw one replicate's data again, or call one of your estimators on them.

    The data are analysed again, and refused if that does not give the stored results.

    Parameters
    ----------
    ds : xarray.Dataset
        Results from `run` or `load`, with their attributes.
    rep : int
        The replicate's number, counted from 0.
    study : Study, optional
        The study that gave the results. It is needed for a scenario of yours, unless this process ran it.
    estimator : str, optional
        The label of a function of yours. It is called as it was in the run, with its random stream, so an exception
        that the run counted as a failure now comes with its traceback.
    **condition
        The replicate's value on each grid axis that has several, such as `n=200`.

    Returns
    -------
    object
        The data as the scenario returned them. For a trial they are a DataFrame with the outcome `y`, the arm `z`, the
        covariates, and any events, factors, strata, clusters and propensities. With `estimator`, the result is what
        that function returns.

    Examples
    --------
    >>> import simstudy
    >>> ds = simstudy.run("sincos", ["n=200", "reps=10"])
    >>> simstudy.replay(ds, rep=7, p=0.2).shape
    (200, 3)
    """
    return replayed(ds, rep, condition, study, estimator)


def _request(study: str | Study, overrides: Sequence[str], config_dir: PathLike | None) -> RunRequest:
    return RunRequest.of(study, Overrides(overrides), None if config_dir is None else Path(config_dir))


def _updated(options: Options, **keywords: Any) -> Options:
    """A keyword that was given wins over an override."""
    return dataclasses.replace(options, **{name: value for name, value in keywords.items() if value is not None})
