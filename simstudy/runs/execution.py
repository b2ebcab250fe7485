"""Carries out a request to run a study."""

import sys

import xarray as xr

from simstudy.config.run_request import RunRequest
from simstudy.engine.runner import run_experiment
from simstudy.errors import issue_warnings, print_note
from simstudy.runs.closing_summary import ClosingSummary
from simstudy.runs.replaying import remember
from simstudy.runs.summary_files import SummaryFiles
from simstudy.simulation.study_experiment import experiment_of, stopping_of
from simstudy.status import NOT_RUN_CODE


def execute(request: RunRequest, draw: bool = True) -> xr.Dataset:
    """`draw` says whether a folder gets its figures."""
    with experiment_of(request.study, request.extras, request.options.backend) as experiment:
        ds = run_experiment(experiment, request.options, SummaryFiles(experiment, draw))
    remember(experiment, ds)
    return ds


def print_closing_summary(
    request: RunRequest, ds: xr.Dataset, from_folder: bool = False, study: str | None = None
) -> None:
    """Prints nothing if all went well. Replay's results may come `from_folder`; `study` is an expression."""
    if (ds["status"] == NOT_RUN_CODE).all():
        cause = "conditions, which mcse keeps whole" if request.study.mcse else "replicates"
        return print_note(f"shard {request.options.shard} has nothing to do, as there are more shards than {cause}")
    summary = ClosingSummary(ds)
    results = f"simstudy.load({str(request.options.folder)!r})" if from_folder else "ds"
    when = ", once the shards are gathered" if from_folder and request.options.shard else ""
    sys.stdout.flush()
    for line in (*summary.shortfall(stopping_of(request.study)), *summary.lines(results, study, when)):
        print("simstudy:", *line.splitlines(), file=sys.stderr, flush=True)
    issue_warnings(summary.warnings())
