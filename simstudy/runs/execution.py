"""Carries out a request to run a study."""

import xarray as xr

from simstudy.config.run_request import RunRequest
from simstudy.engine.runner import run_experiment
from simstudy.experiments.trial_experiment import TrialExperiment
from simstudy.runs.companions import Companions
from simstudy.runs.replaying import remember


def execute(request: RunRequest, draw: bool = True) -> xr.Dataset:
    """`draw` says whether a folder gets its figures."""
    experiment = TrialExperiment(request.study, request.extras)
    ds = run_experiment(experiment, request.options, Companions(request.study, request.extras, draw))
    remember(experiment, ds)
    return ds
