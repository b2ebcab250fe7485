"""Rebuilds one replicate's data from its random streams."""

import json
from collections import deque
from collections.abc import Mapping
from contextlib import suppress

import numpy as np
import pandas as pd
import xarray as xr

from simstudy.arrays import Array
from simstudy.config.build import stored_study
from simstudy.copies import copied
from simstudy.errors import InputError, chosen_label, listing, print_note, unknown, whole_number
from simstudy.estimators.estimator import as_estimator
from simstudy.estimators.groups import with_outcomes
from simstudy.grid.axes import Axis, Point
from simstudy.grid.json_values import canonical
from simstudy.runs.replay_check import JOINED, check_replicate
from simstudy.simulation.observed_trials import ObservedSource
from simstudy.simulation.preparation import prepare
from simstudy.simulation.source import Source
from simstudy.simulation.study_experiment import StudyExperiment, experiment_of
from simstudy.simulation.trial_job import TrialJob
from simstudy.store.identity import Identity
from simstudy.studies.condition import Condition
from simstudy.studies.draws import Draws
from simstudy.studies.study import Study
from simstudy.trial.batch import Batch
from simstudy.trial.records import Trial
from simstudy.users_code.fingerprints import data_fingerprint
from simstudy.users_code.modules import import_path

# The latest runs of this process, so that their replay needs no study=. Each is kept with the text of its Dataset's
# `provenance`. A selection from that Dataset has the very same object, where an equal run has only an equal one.
_recent: deque[tuple[StudyExperiment, str]] = deque(maxlen=64)


def remember(experiment: StudyExperiment, ds: xr.Dataset) -> None:
    _recent.appendleft((experiment, ds.attrs["provenance"]))


def replayed(
    ds: xr.Dataset, rep: int, chosen: Mapping[str, object], study: Study | None, estimator: str | None
) -> object:
    """`chosen` has the condition's label on each axis."""
    if not isinstance(ds, xr.Dataset) or not {"identity", "config"} <= set(ds.attrs):
        raise InputError("replay needs a Dataset from run or load, with its attributes")
    rep, stored = whole_number("rep", rep, 0), Identity.from_json(ds.attrs["identity"])
    if rep > ds["rep"].max():
        raise InputError(f"rep must be {int(ds['rep'].max())} at most, not {rep}")
    for name in chosen:
        if name not in stored.grid.names.values():
            raise unknown("axis", name, stored.grid.dims)
    _check_is_one_run(ds, stored)
    places = {key: _place(axis, stored.grid.names[key], chosen, ds) for key, axis in stored.grid.axes.items()}
    labels = {stored.grid.names[key]: stored.grid.axes[key].labels()[place] for key, place in places.items()}

    conditions, found, doubts, refusals = [], [], [], []
    for candidate in _candidates(ds, stored) if study is None else [study]:
        try:
            with experiment_of(candidate, {}) as experiment:
                condition = _condition(experiment, stored, places)
                doubts.append(check_replicate(ds, labels, rep, experiment, condition))
                found.append(_data(condition, rep))
                conditions.append(condition)
        except InputError as error:
            refusals.append(error)
    if not conditions:
        raise refusals[0]
    if len(found) > 1 and len(set(map(data_fingerprint, found))) > 1:
        raise InputError("several studies that this process ran give these results: pass yours as study=")
    if all(doubts):
        print_note(doubts[0])
    return found[0] if estimator is None else _call(conditions[0], estimator, rep)


def _check_is_one_run(ds: xr.Dataset, stored: Identity) -> None:
    """xarray gives joined results the attributes of the first, which do not describe the others."""
    for key, axis in stored.grid.axes.items():
        name = stored.grid.names[key]
        for label in np.ravel(ds[name]).tolist() if name in ds.coords else ():
            if label not in axis.labels().tolist() and label == label:
                raise InputError(f"these results have {name}={label}, which their run did not have: {JOINED}")


def _candidates(ds: xr.Dataset, stored: Identity) -> list[Study]:
    """The studies that may have given these results. Several can have the same settings but other code."""
    config = json.loads(ds.attrs["config"])
    certain = [experiment for experiment, provenance in _recent if provenance is ds.attrs.get("provenance")]
    alike = [
        experiment
        for experiment, _ in (() if certain else _recent)
        if import_path(experiment.study.scenario) == config["scenario"]["_target_"]
        and not experiment.identity.differences(experiment.identity.aligned(stored))
        and not experiment.identity.other_arguments(stored)
    ]
    return [experiment.study for experiment in certain or alike] or [stored_study(config)]


def _condition(experiment: StudyExperiment, stored: Identity, places: Mapping[str, int]) -> Condition:
    study, current = experiment.study, experiment.identity
    stored = current.aligned(stored)
    for key, difference in current.differences(stored).items():
        if "estimators" not in key:  # the estimators have no part in the data
            raise InputError(f"the study is not the one that gave these results ({difference}): replay with that one")

    point: Point = {key: axis.values[places.get(key, 0)] for key, axis in stored.grid.axes.items()}
    values = stored.with_case(point)
    lacking = stored.objects - current.objects
    for key, value in values.items():
        if canonical(value) in lacking and key not in study.cases.get(values.get("case", ""), ()):
            raise InputError(f"the study lacks the function or object of {key}={value}: pass one with it as study=")
    return study.condition(values)


def _place(axis: Axis, name: str, chosen: Mapping[str, object], ds: xr.Dataset) -> int:
    labels = axis.labels().tolist()
    if name in chosen:
        return labels.index(chosen_label(name, np.asarray(chosen[name]).tolist(), labels))
    if len(labels) > 1 and (name not in ds.coords or ds[name].size > 1):
        raise InputError(f"replay needs a value of {name}: add {name}= with one of {listing(labels)}")
    return 0 if len(labels) == 1 else labels.index(ds[name].item())


def _data(condition: Condition, rep: int) -> object:
    if condition.design is not None:
        return _table(Source(condition), rep)
    if isinstance(data := Draws(condition).draw(0 if condition.fixed else rep), Trial):
        return _table(ObservedSource(condition), rep)
    with suppress(Exception):  # such as a generator
        return copied(data)  # the scenario may fill the same array again
    return data


def _call(condition: Condition, label: str, rep: int) -> object:
    job = prepare(condition)
    if label not in job.functions:
        raise InputError(f"estimator={label!r} must be a function of yours: name one, and pass its Study as study=")
    data, stated, visit = job.data(rep), as_estimator(condition.estimators[label]), job.procedures[label].visit
    if stated.imputes:
        raise InputError(
            f"estimators.{label} is called once for each imputation, so it has no one result to replay: leave out "
            "estimator, and give the table to estimate"
        )
    if isinstance(data, Trial) and isinstance(job, TrialJob):
        batch = Batch.of(data, job.arms)
        batch = batch if visit is None else batch.at_visit(visit)
        data = (with_outcomes(batch) if stated.missing_outcomes == "drop" else batch).trial(0)
    return job.call(job.functions[label], data, rep)


def _table(source: Source, rep: int) -> pd.DataFrame:
    population = source.population(rep)
    if (trial := source.trial(population, rep, population.propensities is not None)) is None:
        raise InputError(f"the design found no acceptable assignment in replicate {rep}, so it has no trial")
    columns = {"y": trial.y, "z": trial.z}
    if trial.event is not None:
        columns["event"] = trial.event.astype(int) + (0 if trial.competing is None else 2 * trial.competing)
    extras = {"stratum": trial.strata, "cluster": trial.clusters, **(trial.columns or {})}
    if trial.propensities is not None:
        extras |= {f"propensity_{arm}": column for arm, column in enumerate(trial.propensities.T)}
    for name, column in (*zip(trial.names, trial.x.T), *(trial.factors or {}).items(), *extras.items()):
        if column is not None:
            columns[f"{name}_" if name in columns else name] = column
    return pd.DataFrame(columns) if trial.by_visit is None else _long(pd.DataFrame(columns), trial.by_visit)


def _long(units: pd.DataFrame, by_visit: Array) -> pd.DataFrame:
    """With a row for each unit and visit, as `estimate` takes it."""
    unit, visit = np.indices(by_visit.shape).reshape(2, -1)
    rows = units.iloc[unit].reset_index(drop=True).rename(columns={"id": "id_", "visit": "visit_"})
    return pd.DataFrame({"id": unit, "visit": visit}).join(rows.assign(y=by_visit.ravel()))
