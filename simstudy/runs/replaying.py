"""Rebuilds one replicate's trial from its random streams."""

import json
from collections import deque
from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from simstudy.config.build import stored_study
from simstudy.engine.grid import Axis, Point
from simstudy.engine.identity import Identity
from simstudy.errors import InputError, check_choice, listing, unknown, whole_number
from simstudy.experiments.condition import Condition, Source
from simstudy.experiments.description import import_path
from simstudy.experiments.stack import trial_of
from simstudy.experiments.studies import Study
from simstudy.experiments.trial_experiment import TrialExperiment
from simstudy.runs.replay_check import check_replicate
from simstudy.trial import Trial

# The latest runs of this process, so that their replay needs no study=.
_recent: deque[TrialExperiment] = deque(maxlen=64)


def remember(experiment: TrialExperiment) -> None:
    _recent.appendleft(experiment)


def replayed(ds: xr.Dataset, rep: int, chosen: Mapping[str, object], study: Study | None) -> pd.DataFrame:
    """`chosen` has the condition's label on each axis."""
    if not isinstance(ds, xr.Dataset) or not {"identity", "config"} <= set(ds.attrs):
        raise InputError("replay needs a Dataset from run or load, with its attributes")
    rep, stored = whole_number("rep", rep, 0), Identity.from_json(ds.attrs["identity"])
    if rep > ds["rep"].max():
        raise InputError(f"rep must be {int(ds['rep'].max())} at most, not {rep}")
    for name in chosen:
        if name not in stored.grid.names.values():
            raise unknown("axis", name, stored.grid.dims)
    places = {key: _place(axis, stored.grid.names[key], chosen, ds) for key, axis in stored.grid.axes.items()}
    labels = {stored.grid.names[key]: stored.grid.axes[key].labels()[place] for key, place in places.items()}

    refusals = []
    for experiment in _candidates(ds, stored) if study is None else [TrialExperiment(study)]:
        try:
            condition = _condition(experiment, stored, places)
            check_replicate(ds, labels, rep, experiment, condition)
        except InputError as error:
            refusals.append(error)
            continue
        source = Source(condition)
        population = source.population(rep)
        if trial := trial_of(source, population, rep, population.propensities is not None):
            return _table(trial)
        raise InputError(f"the design found no acceptable assignment in replicate {rep}, so it has no trial")
    raise refusals[0]


def _candidates(ds: xr.Dataset, stored: Identity) -> list[TrialExperiment]:
    """The studies that may have given these results. Several can have the same settings but other code."""
    config = json.loads(ds.attrs["config"])
    recalled = [
        experiment
        for experiment in _recent
        if import_path(experiment.study.scenario) == config["scenario"]["_target_"]
        and not experiment.identity.differences(experiment.identity.aligned(stored))
    ]
    return recalled or [TrialExperiment(stored_study(config))]


def _condition(experiment: TrialExperiment, stored: Identity, places: Mapping[str, int]) -> Condition:
    study, current = experiment.study, experiment.identity
    stored = current.aligned(stored)
    from_bytecode = stored.seeded_from_bytecode(current)
    for key, difference in current.differences(stored).items():
        if "estimators" not in key and key not in from_bytecode:  # the estimators have no part in a trial
            raise InputError(f"the study is not the one that gave these results ({difference}): replay with that one")

    point: Point = {key: axis.values[places.get(key, 0)] for key, axis in stored.grid.axes.items()}
    values = stored.with_case(point)
    # Version 0.1 stored the text that it seeded a function's streams with, so they can still be rebuilt.
    seeded_as = {key: values[key] for key in from_bytecode if key in values}
    for key in seeded_as:
        axis = study.grid.axes.get(key)
        if key in point and axis and len(axis.values) == len(stored.grid.axes[key].values):
            values[key] = axis.values[places[key]]
    if not seeded_as and not stored.can_rebuild(point, current):
        raise InputError(f"the study lacks a function or object of {stored.grid.describe(point)}: pass it as study=")
    return study.condition(values, seeded_as)


def _place(axis: Axis, name: str, chosen: Mapping[str, object], ds: xr.Dataset) -> int:
    labels = axis.labels().tolist()
    if name in chosen:
        value = np.asarray(chosen[name]).tolist()
        check_choice(name, value, labels)
        return labels.index(value)
    if len(labels) > 1 and (name not in ds.coords or ds[name].size > 1):
        raise InputError(f"replay needs a value of {name}: add {name}= with one of {listing(labels)}")
    return 0 if len(labels) == 1 else labels.index(ds[name].item())


def _table(trial: Trial) -> pd.DataFrame:
    columns = {"y": trial.y, "z": trial.z}
    extras = {"stratum": trial.strata, "cluster": trial.clusters}
    if trial.propensities is not None:
        extras |= {f"propensity_{arm}": column for arm, column in enumerate(trial.propensities.T)}
    for name, column in (*zip(trial.names, trial.x.T), *extras.items()):
        if column is not None:
            columns[f"{name}_" if name in columns else name] = column
    return pd.DataFrame(columns)
