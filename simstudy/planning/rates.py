"""A study's rates of rejection, at the sizes or the effects that a search asks for."""

import dataclasses
import json
from collections.abc import Mapping

import pandas as pd
import xarray as xr

from simstudy.engine.options import RunOptions
from simstudy.engine.runner import run_experiment
from simstudy.errors import InputError, TooFewUnits
from simstudy.parallel.backends import Backend
from simstudy.results import failure_rates
from simstudy.results.hypothesis import are_built_in
from simstudy.results.tables import condition_dims
from simstudy.simulation.study_experiment import StudyExperiment
from simstudy.studies.cases import cases_without
from simstudy.studies.study import Study

ROW_NAMES = ("estimator", "estimand")
Row = tuple[str, str]


class Rates:
    """By the value of `key`, which is n or a scenario's parameter, and by estimator and estimand. Each is run once.

    A replicate that fails does not reject. `refused` has the reason for each value that cannot be run, and `accepts`
    the rows in which some replicate had a test that did not reject.
    """

    def __init__(self, study: Study, key: str, reps: int, backend: Backend) -> None:
        self.study, self.key, self.reps, self.backend = study, key, reps, backend
        self.known: dict[float, pd.Series] = {}
        self.counts: dict[float, xr.Dataset] = {}
        self.fallbacks: dict[str, str] = {}
        self.refused: dict[float, str] = {}
        self.accepts: set[Row] = set()
        self.errors: dict[str, str] = {}
        self.truths = pd.Series()

    def rate(self, value: float, row: Row) -> float:
        if value not in self.known and value not in self.refused:
            out_of_range = TooFewUnits if self.key == "n" else InputError
            try:
                self._measure(value)
            except out_of_range as error:
                self.refused[value] = str(error)
        return float(self.known[value][row]) if value in self.known else 0.0

    def failure_note_at(self, value: float, row: Row) -> str:
        if value not in self.counts:
            return ""
        counts = cell(self.counts[value], row)
        words = failure_rates.in_words(counts, self.fallbacks.get(counts["estimator"].item()))
        return f"{' and '.join(words)} of replicates at {self.key} = {value:,g}" if words else ""

    def study_at(self, value: float) -> Study:
        if self.key == "n":
            return dataclasses.replace(self.study, n=int(value))
        return with_params(self.study, {self.key: value})

    def _measure(self, value: float) -> None:
        study = self.study_at(value)
        ds = run_once(study, self.reps, self.backend)
        self.errors |= {error["estimator"]: f"; it raised {error['message']}" for error in json.loads(ds.errors)}
        is_built_in = are_built_in(ds.attrs, list(ds["estimator"].values))[:, None]
        rejected = study.test.rejections({str(name): ds[name].values for name in ds.data_vars}, is_built_in)
        self.truths, self.counts[value] = ds["truth"].mean("rep").to_series(), failure_rates.counts_of(ds)
        self.fallbacks = failure_rates.fallbacks(ds)
        accepted = ds["status"].copy(data=rejected == 0).any("rep").to_series()
        self.accepts.update(accepted.index[accepted])
        self.known[value] = ds["status"].copy(data=rejected == 1).mean("rep").to_series()


def run_once(study: Study, reps: int, backend: Backend, is_checked: bool = True) -> xr.Dataset:
    """Of its one condition. The search applies the hypothesis itself, and perhaps to only one of the estimands."""
    experiment = StudyExperiment(dataclasses.replace(study, reps=reps, hypothesis={}), is_checked=is_checked)
    ds = run_experiment(experiment, RunOptions(backend=backend, progress=False))
    return ds.squeeze(condition_dims(ds))


def with_params(study: Study, changes: Mapping[str, object]) -> Study:
    cases = cases_without(study.cases, lambda key: key.startswith("scenario.") and key.partition(".")[2] in changes)
    return dataclasses.replace(study, params={**study.params, **changes}, cases=cases)


def cell(ds: xr.Dataset, row: Row) -> xr.Dataset:
    return ds.sel(dict(zip(ROW_NAMES, row)))
