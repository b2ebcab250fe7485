"""A Study as stored results describe it: its config, and its identity."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from simstudy.estimators.estimator import Estimator, function_of
from simstudy.estimators.registry import additions_to
from simstudy.grid.arguments import arguments_digest
from simstudy.grid.axes import Grid
from simstudy.grid.json_values import canonical, is_data, json_value, same_setting
from simstudy.grid.object_labels import PLACED
from simstudy.io.data.from_data import FromData
from simstudy.random.r_stream import RStream
from simstudy.store.identity import Identity
from simstudy.studies.design_axis import pinned_design_settings
from simstudy.studies.parameters import is_default
from simstudy.studies.r_seeding import loop_axes
from simstudy.studies.study import Study
from simstudy.users_code.modules import import_path


def study_config(study: Study) -> dict[str, Any]:
    """The study in the form of a Hydra config."""
    return config_of(study, study.grid, study.json_cases, definitions_of(study), study.reps)


def config_of(
    study: Study, grid: Grid, cases: Mapping[str, object], definitions: Mapping[str, Any], reps: int
) -> dict[str, Any]:
    """In the form of a Hydra config, for results that may have more conditions and replicates than the study."""
    config: dict[str, Any] = {"name": study.name, "n": None, "reps": reps, "seed": study.seed}
    config |= {"population": study.population, "populations": study.populations, "case": None, "cases": cases}
    config["scenario"] = {"_target_": import_path(study.scenario), **_data_settings(study)}
    if study.truth is not None:
        config["truth"] = {"_target_": import_path(study.truth)} if callable(study.truth) else study.truth
    if study.r_stream:
        config["stream"] = _stream_settings(study.r_stream)
    if study.mcse:
        config["mcse"] = study.mcse
    config |= study.test.config()
    config["design"] = (
        None if study.design is None else dict(definitions.get("design", {"_target_": import_path(study.design)}))
    )
    config["estimators"] = {label: _described(estimator) for label, estimator in study.estimators.items()}
    for key, axis in grid.axes.items():
        group, _, name = key.rpartition(".")
        if key == "population":
            config["populations"] = len(axis.values)
        elif key != "design":
            (config[group] if group else config)[name] = axis.stated
    return json_value(config)


def identity_of(study: Study, with_data: bool = True) -> Identity:
    """The data of a scenario that is built on some are read only `with_data`."""
    settings: dict[str, Any] = {"seed": study.seed, "population": study.population}
    if study.design is not None and not study.by_design:
        settings["design"] = import_path(study.design)
    if import_path(study.scenario).startswith("simstudy."):
        settings["scenario"] = import_path(study.scenario)
    if isinstance(study.scenario, FromData):
        # A data file may move.
        settings |= {
            f"scenario.{key}": json_value(value) for key, value in _data_settings(study).items() if key != "file"
        }
    if study.r_stream:
        # A function may be edited and a list extended, so only the recheck can tell whether they give other seeds.
        stream, seed = _stream_settings(study.r_stream), study.r_stream.seed
        if isinstance(stream, dict) and (callable(seed) or isinstance(seed, tuple)):
            stream["seed"] = "a function" if callable(seed) else "a list"
        settings["stream"] = stream
    if study.runs_through_grid:
        # Each replicate's data depend on all that was drawn before it, so these cannot be extended.
        loops = [[axis.key, axis.json_values] for axis in loop_axes(study.grid) if not axis.pinned]
        settings["grid"] = loops
        settings |= {} if study.population == "fixed" else {"reps": study.reps}
    settings["estimators"] = sorted(study.estimators)
    for label, estimator in study.estimators.items():
        if isinstance(estimator, Estimator):
            options = {key: value for key, value in _described(estimator).items() if key != "_target_"}
            settings |= {f"estimators.{label}.{key}": json_value(value) for key, value in options.items()}

    return Identity(
        grid=study.grid.as_stored(),
        settings=settings,
        cases=study.json_cases,
        definitions=definitions_of(study),
        objects=frozenset(canonical(label) for _, label, _ in _labelled_values(study)),
        arguments={purpose: arguments_digest(function) for purpose, function in functions_of(study).items()}
        | {purpose: arguments_digest(value, with_state=True) for purpose, value in objects_of(study).items()},
        data=study.scenario.data_digest() if with_data and isinstance(study.scenario, FromData) else None,
        defaults=_defaults(study),
    )


def functions_of(study: Study) -> dict[str, object]:
    """By purpose, the code that a study runs. A class stands for an object whose fields are among the settings."""
    functions: dict[str, object] = {
        "the scenario": type(study.scenario) if isinstance(study.scenario, FromData) else study.scenario,
    }
    if study.by_design:
        functions |= {f"the design {name}": type(each.design) for name, each in study.by_design.items()}
    elif study.design is not None:
        functions["the design"] = type(study.design)
    if callable(study.truth):
        functions["the truth"] = study.truth
    if study.r_stream and callable(study.r_stream.seed):
        functions["the seed"] = study.r_stream.seed
    users = {label: function_of(each) for label, each in study.estimators.items()}
    return functions | {f"estimators.{label}": function for label, function in users.items() if function is not None}


def dependencies_of(study: Study) -> dict[str, object]:
    """By purpose, all that may decide the numbers but is not told whole by the study's identity."""
    found = functions_of(study) | {f"{key}={label}": value for key, label, value in _labelled_values(study)}
    designs = {f"the design {name}": each.design for name, each in study.by_design.items()} or {
        "the design": study.design
    }
    found |= {purpose: each for purpose, each in designs.items() if not dataclasses.is_dataclass(each) and each}
    found["the truth"] = study.truth
    if study.r_stream and isinstance(study.r_stream.seed, tuple):
        found["the seed"] = study.r_stream.seed
    for label, estimator in study.estimators.items():
        if isinstance(estimator, Estimator) and isinstance(estimator.method, str):
            found[f"estimators.{label}"] = additions_to(estimator.method, estimator.variance)
    return found


def definitions_of(study: Study) -> dict[str, dict[str, Any]]:
    """What the names on the axis `design` stand for. A setting at its default is left out, as it is from the seed."""
    designs = {
        name: {"_target_": import_path(each.design)}
        | {
            key.removeprefix("design."): axis.stated
            for key, axis in pinned_design_settings(each.grid).items()
            if not is_default(each.parameters[key], axis.values[0])
        }
        for name, each in study.by_design.items()
    }
    return {"design": designs} if designs else {}


def objects_of(study: Study) -> dict[str, object]:
    """By purpose, the parameters' values that are code or hold some."""
    return {
        f"{key}={label}": value
        for key, label, value in _labelled_values(study)
        if callable(value) or PLACED.search(canonical(label))
    }


def _labelled_values(study: Study) -> list[tuple[str, object, object]]:
    """The key, the label and the value of each setting, on an axis or in a case, that JSON cannot restore."""
    values = [(key, *pair) for key, axis in study.grid.axes.items() for pair in zip(axis.json_values, axis.values)]
    values += [(key, study.json_cases[name][key], case[key]) for name, case in study.cases.items() for key in case]
    return [(key, label, value) for key, label, value in values if not is_data(value)]


def _defaults(study: Study) -> dict[str, object]:
    defaults = {}
    for key, parameter in study.parameters.items():
        if key in study.grid.axes and parameter.default is not parameter.empty:
            values = study.grid.axes[key].values
            place = next((place for place, value in enumerate(values) if is_default(parameter, value)), len(values))
            defaults[key] = json_value(parameter.default, place)
    return defaults


def _stream_settings(stream: RStream) -> str | dict[str, Any]:
    as_target = {"seed": {"_target_": import_path(stream.seed)}} if callable(stream.seed) else {}
    return stream.changed | as_target or "r"


def _data_settings(study: Study) -> dict[str, object]:
    return study.scenario.data_settings if isinstance(study.scenario, FromData) else {}


def _described(estimator: object) -> dict[str, object]:
    if not isinstance(estimator, Estimator):
        return {"_target_": import_path(estimator)}
    method, changed = estimator.method, estimator.changed
    if same_setting(estimator.estimand, "difference"):  # the default wherever it applies
        del changed["estimand"]
    return ({"_target_": import_path(method)} if callable(method) else {"method": method}) | changed
