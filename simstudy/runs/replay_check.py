"""Checks that replayed data are those behind the stored results, by analysing them again."""

import dataclasses
import json
from collections.abc import Collection, Mapping
from itertools import compress

import numpy as np
import xarray as xr

from simstudy.engine.comparison import Comparison
from simstudy.errors import InputError, listing
from simstudy.estimators.estimator import Estimator, function_of
from simstudy.estimators.options import UsersEstimator
from simstudy.estimators.registry import AUTO, METHODS, variance_names
from simstudy.parallel.schedule import Task
from simstudy.parallel.worker import run_block
from simstudy.results.format import INNER, P_VALUE, VARIABLES, estimator_was_run
from simstudy.simulation.preparation import prepare
from simstudy.simulation.study_experiment import StudyExperiment
from simstudy.status import NOT_RUN_CODE, is_lost
from simstudy.store.block import Block
from simstudy.store.identity import Identity
from simstudy.store.provenance import read_provenance
from simstudy.studies.condition import Condition
from simstudy.studies.own_limits import unchecked
from simstudy.users_code.modules import import_path

REMEDY = "replay with the code and data that gave them, or run the study again"
JOINED = "replay from the Dataset of one run, as it was before xarray joined or masked it"


def check_replicate(
    ds: xr.Dataset, labels: Mapping[str, object], rep: int, experiment: StudyExperiment, condition: Condition
) -> str:
    """Refuses data that are not the stored ones, and returns any doubt that is left. `labels` are its coordinates."""
    identity = Identity.from_json(ds.attrs["identity"])
    edited = [purpose for origin, _ in read_provenance(ds.attrs) for purpose in origin.edited(experiment.origin)]
    edited += experiment.identity.other_arguments(identity)
    stored = _stored_block(ds, labels, rep)
    estimators = _estimators(ds, identity, condition, edited)
    lacks_truth = "truth" in json.loads(ds.attrs["config"]) and condition.truth is None
    if lacks_truth:  # a study that is rebuilt from its config has none, which is no edit
        edited = [purpose for purpose in edited if purpose != "the truth"]
    condition = dataclasses.replace(condition, estimators=estimators)
    is_checked = stored is not None and _compare(
        stored, condition, lacks_truth, identity.unknown, list(map(str, ds.data_vars))
    )

    if changed := listing(dict.fromkeys(purpose for purpose in edited if not purpose.startswith("estimators."))):
        if not is_checked:
            raise InputError(f"{changed} has been edited since these results: {REMEDY}")
        return f"{changed} has been edited. These data give the stored estimates, but may differ in what they ignore"
    if not is_checked:
        cause = "none of their estimators can be repeated; pass the Study that gave them as study="
        return f"this replicate was not checked against the results, as {cause if stored else 'they lack it'}"
    return ""


def _compare(
    stored: Block, condition: Condition, lacks_truth: bool, unknown: Collection[str], variables: Collection[str]
) -> bool:
    """Refuses a difference. Returns whether any estimate could be compared."""
    labels = compress(stored.estimators, estimator_was_run(stored.status[0]) & ~is_lost(stored.status[0]))
    estimators = {label: condition.estimators[label] for label in labels if label in condition.estimators}
    if not estimators:
        return False
    job = prepare(dataclasses.replace(condition, estimators=estimators, stored_variables=tuple(variables)))
    comparison, resampled = Comparison(), [label for label, plan in job.plans.items() if plan.variance.resamples]
    # A selection may have left out some estimands.
    kept = list(estimators), [name for name in stored.estimands if name in job.estimands] or stored.estimands
    stored, recomputed = (
        stored.reindexed(*kept),
        run_block(job, Task(0, stored.start, stored.stop, None)).block.reindexed(*kept),
    )
    if lacks_truth:
        recomputed.variables["truth"] = stored.variables["truth"]
    # A selection may have left out the p-value, and extra variables are not needed to tell the data.
    recomputed.variables = {name: recomputed.variable(name) for name in stored.variables}
    for column, label in enumerate(stored.estimators):
        # An interval that follows from an SE says no more of the data, and nor does the SE of an unknown variance.
        taken_over = ["lower", "upper"] if np.isfinite(stored.variables["se"][:, column]).all() else []
        if f"estimators.{label}.variance" in unknown or label in resampled:
            taken_over, recomputed.status[:, column] = ["se", "lower", "upper"], stored.status[:, column]
        for name in taken_over:
            recomputed.variables[name][:, column] = stored.variables[name][:, column]
    comparison.add(job, stored, recomputed, condition.label)
    if comparison.difference:
        raise InputError(
            f"the study no longer gives these results ({comparison.difference}): {REMEDY}. If you changed only that "
            "estimator, leave it out with ds.drop_sel"
        )
    return len(comparison.unchecked) < len(estimators)


def _stored_block(ds: xr.Dataset, labels: Mapping[str, object], rep: int) -> Block | None:
    """None if a selection has left out the replicate, or it was never run."""
    names = [*VARIABLES, "status"]
    if not {*names, *INNER} <= set(ds.variables):
        return None
    cell = ds[names := [*names, *[P_VALUE] * (P_VALUE in ds.data_vars)]]
    for name, label in {**labels, "rep": rep}.items():
        if name in cell.coords:
            matches = np.flatnonzero(np.atleast_1d(cell[name].values) == label)
            if not len(matches):
                return None
            if len(matches) > 1:
                raise InputError(f"these results have {name}={label} more than once: {JOINED}")
            cell = cell.isel({name: matches[0]}, missing_dims="ignore")
    cell = cell.squeeze([dim for dim in cell.dims if dim not in INNER and cell.sizes[dim] == 1])
    cell = cell.expand_dims([dim for dim in INNER if dim not in cell.dims])
    if others := [dim for dim in cell.dims if dim not in INNER]:
        raise InputError(f"these results have a dimension {others[0]} that their run did not have: {JOINED}")
    variables = {name: cell[name].transpose(*INNER).values for name in names}
    status = variables.pop("status")
    if np.isnan(status).all():
        raise InputError(f"replicate {rep} is only padding or masked here: {JOINED}")
    if not estimator_was_run(status := np.nan_to_num(status, nan=NOT_RUN_CODE).astype(np.int8)).any():
        return None
    estimators, estimands = (tuple(cell[dim].values.tolist()) for dim in INNER[1:])
    return Block(rep, estimators, estimands, variables, status)


def _estimators(
    ds: xr.Dataset, identity: Identity, condition: Condition, edited: Collection[str]
) -> dict[str, Estimator | UsersEstimator]:
    """Built-in ones as they were stored, and the user's functions that have not been edited, as one being fixed is."""
    case = identity.with_case(condition.values)
    estimators: dict[str, Estimator | UsersEstimator] = {}
    for label, options in json.loads(ds.attrs["config"])["estimators"].items():
        prefix, current = f"estimators.{label}", condition.estimators.get(label)
        options |= {
            key.removeprefix(f"{prefix}."): value for key, value in case.items() if key.startswith(f"{prefix}.")
        }
        if "_target_" in options:
            function = current and function_of(current)
            if current and function and import_path(function) == options["_target_"] and prefix not in edited:
                estimators[label] = unchecked(current)
        elif options["method"] in (*METHODS, AUTO) and options.get("variance") in (None, *variance_names()):
            # The estimates are enough to tell the data, so the bootstrap's draws are spared.
            estimators[label] = Estimator(**options | {"draws": 2})
    return estimators
