"""Carries out a request to run a study."""

import sys

import xarray as xr

from simstudy.config.run_request import RunRequest
from simstudy.engine.runner import run_experiment
from simstudy.errors import issue_warnings, remark
from simstudy.experiments.study_experiment import experiment_of, stopping_of
from simstudy.runs.companions import Companions
from simstudy.runs.ending import Ending
from simstudy.runs.replaying import remember
from simstudy.status import NOT_RUN_CODE


def execute(request: RunRequest, draw: bool = True) -> xr.Dataset:
    """`draw` says whether a folder gets its figures."""
    with experiment_of(request.study, request.extras, request.options.backend) as experiment:
        ds = run_experiment(experiment, request.options, Companions(experiment, draw))
    remember(experiment, ds)
    return ds


def report_ending(request: RunRequest, ds: xr.Dataset, from_folder: bool = False, study: str | None = None) -> None:
    """Prints nothing if all went well. Replay's results may come `from_folder`; `study` is an expression."""
    if (ds["status"] == NOT_RUN_CODE).all():
        cause = "conditions, which mcse keeps whole" if request.study.mcse else "replicates"
        return remark(f"shard {request.options.shard} has nothing to do, as there are more shards than {cause}")
    ending = Ending(ds)
    results = f"simstudy.load({str(request.options.folder)!r})" if from_folder else "ds"
    when = ", once the shards are gathered" if from_folder and request.options.shard else ""
    sys.stdout.flush()
    for line in (*ending.shortfall(stopping_of(request.study)), *ending.lines(results, study, when)):
        print("simstudy:", *line.splitlines(), file=sys.stderr, flush=True)
    issue_warnings(ending.warnings())
