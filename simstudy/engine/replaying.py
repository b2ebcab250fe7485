"""Rebuilds one replicate's trial from its random streams."""

from collections import OrderedDict
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from simstudy.engine.grid import Axis
from simstudy.engine.identity import Identity
from simstudy.engine.simulate import Source, trial_of
from simstudy.engine.study import Study
from simstudy.errors import InputError, check_choice, listing, unknown, whole_number

STUDIES_KEPT = 64
_recent: OrderedDict[str, Study] = OrderedDict()


def remember(study: Study, ds: xr.Dataset) -> None:
    _recent[_key(ds)] = study
    _recent.move_to_end(_key(ds))
    if len(_recent) > STUDIES_KEPT:
        _recent.popitem(last=False)


def recall(ds: xr.Dataset) -> Study | None:
    return _recent.get(_key(ds))


def replay(ds: xr.Dataset, rep: int, chosen: dict[str, Any], study: Study) -> pd.DataFrame:
    stored, current = Identity.from_json(ds.attrs["identity"]), Identity.of(study)
    # The estimators have no part in a trial.
    changes = [text for key, text in current.changed_settings(stored) if "estimators" not in key]
    changes += [f"{part} changed" for part in current.changed_code(stored) if "scenario" in part or "design" in part]
    if changes:
        raise InputError(f"the study is not the one that gave these results ({changes[0]}): replay with that one")
    rep = whole_number("rep", rep, 0)
    if rep > ds["rep"].max():
        raise InputError(f"rep must be {int(ds['rep'].max())} at most, not {rep}")
    for name in chosen:
        if name not in stored.grid.names.values():
            raise unknown("axis", name, stored.grid.dims)

    values = {}
    for key, axis in stored.grid.axes.items():
        index = _position(axis, stored.grid.names[key], chosen, ds)
        # The study's own value, where it has it, may be an object that a file cannot hold.
        own = dict(zip(study.grid.axes[key].texts, study.grid.axes[key].values))
        values[key] = own.get(axis.texts[index], axis.values[index])
    source = Source(study.condition(values))
    population = source.population(rep)
    trial = trial_of(source, population, rep, population.propensities is not None)
    if trial is None:
        raise InputError(f"the design found no acceptable assignment in replicate {rep}, so it has no trial")

    columns: dict[str, Any] = {"y": trial.y, "z": trial.z}
    extras = {"stratum": trial.strata, "cluster": trial.clusters}
    if trial.propensities is not None:
        extras |= {f"propensity_{arm}": own for arm, own in enumerate(trial.propensities.T)}
    for name, column in (*zip(trial.names, trial.x.T), *extras.items()):
        if column is not None:
            columns[f"{name}_" if name in columns else name] = column
    return pd.DataFrame(columns)


def _position(axis: Axis, name: str, chosen: dict[str, Any], ds: xr.Dataset) -> int:
    labels = axis.labels().tolist()
    if name in chosen:
        value = np.asarray(chosen[name]).tolist()
        check_choice(name, value, labels)
        return labels.index(value)
    if len(labels) > 1 and (name not in ds.coords or ds[name].size > 1):
        raise InputError(f"replay needs a value of {name}: add {name}= with one of {listing(labels)}")
    return 0 if len(labels) == 1 else labels.index(ds[name].item())


def _key(ds: xr.Dataset) -> str:
    return str(ds.attrs["identity"])
