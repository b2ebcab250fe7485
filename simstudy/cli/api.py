"""The Python functions that take a study by name or as an object."""

import dataclasses
import json
import os
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from simstudy.analysis.sample_size import SampleSize, search
from simstudy.cli import build, outputs
from simstudy.cli.compose import Composed, compose, key_of, path_of, value_of
from simstudy.engine import replaying
from simstudy.engine.backends import Backend
from simstudy.engine.runner import run_study
from simstudy.engine.study import Study, cases_without
from simstudy.errors import InputError

PathLike = str | os.PathLike[str]
# Stored with the results, though they decide no number.
EXTRAS = ("title", "figures", "theory")


@dataclass
class Run:
    """A study with all that says how to run it."""

    study: Study
    backend: Backend
    folder: Path | None = None
    fresh: bool = False
    progress: bool = True
    extras: dict[str, Any] = dataclasses.field(default_factory=dict)

    @classmethod
    def of(cls, composed: Composed) -> "Run":
        config = composed.config
        own = build.study_from(config, composed.given, composed.config_dir)
        folder = Path(str(config["output"])).expanduser() if config["output"] else None
        extras = {key: config[key] for key in EXTRAS}
        return cls(own, build.backend_from(config), folder, config["fresh"], config["progress"], extras)

    def start(self, draw: bool = True) -> xr.Dataset:
        finish = partial(outputs.write_companions, study=self.study, draw=draw)
        ds = run_study(
            self.study, self.backend, folder=self.folder, fresh=self.fresh, progress=self.progress, extras=self.extras,
            finish=finish,
        )  # fmt: skip
        replaying.remember(self.study, ds)
        return ds


def study(name: str, overrides: Sequence[str] = (), *, config_dir: PathLike | None = None) -> Study:
    """A configured study as an object, to inspect or to change with `dataclasses.replace`.

    >>> list(study("sincos", ["n=200"]).estimators)
    ['unadjusted', 'lin', 'ipw', 'dr']
    """
    return _resolved(name, overrides, config_dir).study


def run(
    study: str | Study,
    overrides: Sequence[str] = (),
    *,
    output: PathLike | None = None,
    workers: int | None = None,
    backend: str | None = None,
    address: str | None = None,
    block_size: int | None = None,
    fresh: bool = False,
    progress: bool = True,
    config_dir: PathLike | None = None,
) -> xr.Dataset:
    """Run a Study, or a configured study with overrides as on the command line.

    Nothing is written without `output`. With it, the run resumes or extends what that folder holds; `fresh` sets that
    aside instead. `workers` defaults to all cores. `backend="dask"` joins the scheduler at `address`, or starts one.

    >>> run("sincos", ["n=200", "reps=10"]).estimate.dims
    ('p', 'rep', 'estimator', 'estimand')
    """
    planned = _resolved(study, overrides, config_dir)
    changes: dict[str, Any] = {"name": backend, "address": address, "workers": workers, "block_size": block_size}
    planned.backend = dataclasses.replace(planned.backend, **{k: v for k, v in changes.items() if v is not None})
    planned.folder = planned.folder if output is None else Path(output).expanduser()
    planned.fresh, planned.progress = planned.fresh or fresh, planned.progress and progress
    return planned.start()


def sample_size(
    study: str | Study,
    overrides: Sequence[str] = (),
    *,
    power: float = 0.8,
    reps: int = 4000,
    max_n: int = 20_000,
    null: Mapping[str, Any] | None = None,
    workers: int | None = None,
    config_dir: PathLike | None = None,
) -> SampleSize:
    """For each estimator, the smallest n at which its interval excludes 0 with probability `power`.

    The search starts at the study's n and runs `reps` replicates at each size near the answer. The result's `table`
    has n with its 95% Monte Carlo interval, and the power and type I error at that n on fresh replicates. `null` gives
    the scenario's parameters under no effect; by default `effect` is set to 0, or else every unit's effect is.
    """
    planned = _resolved(study, overrides, config_dir)
    backend = planned.backend if workers is None else dataclasses.replace(planned.backend, workers=workers)
    return search(planned.study, power, reps, max_n, null, backend)


def replay(ds: xr.Dataset, rep: int, *, study: Study | None = None, **condition: Any) -> pd.DataFrame:
    """One replicate's trial: y, z and the covariates. Keywords give its value on each grid axis.

    For your own scenario, in a process other than the one that ran it, pass the `study` too.

    >>> replay(run("sincos", ["n=200", "reps=10"]), rep=7, p=0.2).shape
    (200, 3)
    """
    if not isinstance(ds, xr.Dataset) or not {"identity", "config"} <= set(ds.attrs):
        raise InputError("replay needs a Dataset from run or load, with its attributes")
    return replaying.replay(
        ds, rep, condition, study or replaying.recall(ds) or _built_in(json.loads(ds.attrs["config"]))
    )


def listed_study(name: str, composed: Composed) -> Study | None:
    """The study as its file has it; None if it cannot run without overrides."""
    with suppress(InputError):
        plain = compose([f"study={name}"], composed.config_dir)
        return build.study_from(plain.config, (), composed.config_dir)
    return None


def _resolved(study: str | Study, overrides: Sequence[str], config_dir: PathLike | None) -> Run:
    overrides = [overrides] if isinstance(overrides, str) else list(overrides)
    if not all(isinstance(text, str) for text in overrides):
        raise InputError('overrides must be a list of texts, such as ["n=500", "reps=100"]')
    if isinstance(study, str):
        return Run.of(compose([f"study={study}", *overrides], None if config_dir is None else Path(config_dir)))
    if not isinstance(study, Study):
        raise InputError(f"study must be a name or a simstudy.Study, not {type(study).__name__}")
    return _overridden(study, overrides)


def _overridden(study: Study, overrides: list[str]) -> Run:
    values: dict[str, Any] = {
        key_of(text): path_of(text) if key_of(text) == "output" else value_of(text) for text in overrides
    }
    params = {key[9:]: values.pop(key) for key in list(values) if key.startswith("scenario.")}
    changes: dict[str, Any] = {key: values.pop(key) for key in ("n", "reps", "seed", "case") if key in values}
    running = {"backend": "name", "backend.address": "address", "backend.timeout": "timeout"}
    running |= {key: key for key in ("workers", "block_size")}
    backend = Backend(**{field: values.pop(key) for key, field in running.items() if key in values})
    output, fresh, progress = values.pop("output", None), values.pop("fresh", False), values.pop("progress", True)
    if values:
        raise InputError(f"{next(iter(values))} cannot be overridden in a Study object: use dataclasses.replace")
    if params or changes:
        given = {key_of(text) for text in overrides}  # what the user sets holds in every case
        cases = cases_without(study.cases, lambda key: key in given)
        study = dataclasses.replace(study, params={**study.params, **params}, cases=cases, **changes)
    return Run(study, backend, Path(output).expanduser() if output else None, fresh is True, progress is True)


def _built_in(config: dict[str, Any]) -> Study:
    """A stored config may name any code, so only this package's own is ever loaded from one."""
    for group, package in (("scenario", "simstudy.scenarios"), ("design", "simstudy.designs")):
        if not re.fullmatch(
            re.escape(package) + (r"\.[a-z]\w*" if group == "scenario" else "") + r"\.[A-Za-z]\w*",
            config[group]["_target_"],
        ):
            raise InputError(f"these results come from your own {group}: pass its Study as study=")
        module, _, name = config[group]["_target_"].rpartition(".")
        with suppress(ImportError, AttributeError):
            if getattr(import_module(module), name).__module__.startswith(module):
                continue
        raise InputError(f"this simstudy has no {group} {config[group]['_target_']}: pass the Study as study=")
    cases = cases_without(config["cases"], lambda key: key.startswith("estimators."))
    return build.study_from(config | {"estimators": {"none": "unadjusted"}, "cases": cases})
