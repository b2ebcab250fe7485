"""A study with all that says how to run it, from a name or a Study and its overrides."""

import dataclasses
from dataclasses import dataclass, field
from pathlib import Path

from simstudy.config.build import study_from
from simstudy.config.catalogue import Config
from simstudy.config.compose import DEFAULTS, Composed, compose
from simstudy.config.overrides import RUN_KEYS, Overrides
from simstudy.engine.options import RunOptions
from simstudy.errors import InputError, unknown
from simstudy.parallel.backends import Backend
from simstudy.random.r_stream import RStream
from simstudy.store.shards import Shard
from simstudy.studies.description import study_config
from simstudy.studies.study import Study

# Stored with the results, though they decide no number.
EXTRAS = ("title", "figures", "theory")
STUDY_FIELDS = ("n", "reps", "seed", "stream", "case", "truth", "mcse", "hypothesis")


@dataclass(frozen=True)
class RunRequest:
    study: Study
    options: RunOptions
    extras: Config = field(default_factory=dict)

    @classmethod
    def of(cls, study: str | Study, overrides: Overrides, config_dir: Path | None = None) -> "RunRequest":
        if isinstance(study, str):
            return cls.from_config(compose(Overrides([f"study={study}", *overrides.texts]), config_dir))
        if not isinstance(study, Study):
            raise InputError(f"study must be a name or a simstudy.Study, not {type(study).__name__}")
        study = _overridden(study, overrides)
        return cls(study, _options_from(_run_config(overrides) | {"output": overrides.output(study_config(study))}))

    @classmethod
    def from_config(cls, composed: Composed) -> "RunRequest":
        config = composed.config
        study = study_from(config, composed.overrides.keys_set, composed.config_dir)
        extras = {key: config[key] for key in EXTRAS} | ({"aims": str(config["aims"])} if config["aims"] else {})
        return cls(study, _options_from(config), extras)

    def of_a_command(self) -> "RunRequest":
        backend = dataclasses.replace(self.options.backend, has_caller=False)
        return dataclasses.replace(self, options=dataclasses.replace(self.options, backend=backend))

    def in_folder(self, folder: Path, fresh: bool = False) -> "RunRequest":
        options = dataclasses.replace(self.options, folder=folder, fresh=fresh or self.options.fresh)
        return dataclasses.replace(self, options=options)


def _options_from(config: Config) -> RunOptions:
    for key in config["backend"]:
        if key not in ("name", "address", "timeout"):
            raise unknown("key", key, ("address", "timeout"), "backend.")
    how = {"workers": config["workers"], "block_size": config["block_size"], "step_timeout": config["timeout"]}
    return RunOptions(
        backend=Backend(**config["backend"], **how),
        shard=Shard.of(config["shard"]),
        folder=Path(str(config["output"])).expanduser() if config["output"] else None,
        **{key: config[key] for key in ("fresh", "progress", "recheck")},
    )


def _run_config(overrides: Overrides) -> Config:
    """The keys that say how to run, as Hydra would compose them."""
    config: Config = DEFAULTS | {"backend": {}}
    for key in overrides.only(RUN_KEYS).by_key:
        if key.startswith("backend"):
            config["backend"][key.partition(".")[2] or "name"] = overrides.get(key)
        else:
            config[key] = overrides.get(key)
    return config


def _overridden(study: Study, overrides: Overrides) -> Study:
    params: Config = {}
    changes: Config = {}
    groups = {"mcse": study.mcse, "hypothesis": study.hypothesis, "stream": (study.r_stream or RStream()).changed}
    for key, override in overrides.by_key.items():
        if key.startswith("scenario."):
            params[key.removeprefix("scenario.")] = override.value
        elif (group := key.partition(".")[0]) in groups and key != group:
            groups[group] = changes[group] = {**groups[group], key.partition(".")[2]: override.value}
        elif key in STUDY_FIELDS:
            changes[key] = override.value
            if key in groups:
                groups[key] = override.value if isinstance(override.value, dict) else {}
        elif key not in RUN_KEYS:
            raise InputError(f"{key} cannot be overridden in a Study object: use dataclasses.replace")
    if not params and not changes:
        return study
    cases = overrides.applied_to_cases(study.cases)
    return dataclasses.replace(study, params={**study.params, **params}, cases=cases, **changes)
