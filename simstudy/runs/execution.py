"""Carries out a request to run a study."""

import sys

import xarray as xr

from simstudy.config.run_request import RunRequest
from simstudy.engine.runner import run_experiment
from simstudy.errors import issue_warnings
from simstudy.experiments.study_experiment import StudyExperiment, settled
from simstudy.runs.companions import Companions
from simstudy.runs.ending import Ending
from simstudy.runs.replaying import remember


def execute(request: RunRequest, draw: bool = True) -> xr.Dataset:
    """`draw` says whether a folder gets its figures."""
    experiment = StudyExperiment(settled(request.study), request.extras)
    ds = run_experiment(experiment, request.options, Companions(experiment.study, request.extras, draw))
    remember(experiment, ds)
    return ds


def report_ending(request: RunRequest, ds: xr.Dataset, from_folder: bool = False, study: str | None = None) -> None:
    """Prints nothing if all went well. Replay's results may come `from_folder`; `study` is an expression."""
    ending = Ending(ds)
    results = f"simstudy.load({str(request.options.folder)!r})" if from_folder else "ds"
    sys.stdout.flush()
    for line in (*ending.shortfall(request.study.mcse), *ending.lines(results, study)):
        print("simstudy:", *line.splitlines(), file=sys.stderr, flush=True)
    issue_warnings(ending.warnings())
