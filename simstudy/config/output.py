"""The result folder that a config names, with `output` or with Hydra's keys."""

from pathlib import Path
from typing import NamedTuple

from simstudy.config.catalogue import Config
from simstudy.config.overrides import Overrides, interpolated
from simstudy.io.output.files import safe_name


class Job(NamedTuple):
    """A run's place in a multirun, and the overrides that set it apart from the others."""

    number: int
    swept: list[str]


def output_of(config: Config, overrides: Overrides, hydra: Config, job: Job | None) -> str | None:
    """`hydra` is that section of the study's file. An override wins over the file, and `output` over Hydra's keys."""
    number, swept = job or Job(0, [])
    about_job = {"name": config["name"], "num": number, "override_dirname": ",".join(map(safe_name, swept))}
    settings, section = config | {"hydra": {"job": about_job}}, "sweep" if job else "run"
    stated = hydra.get(section) or {}
    if "output" in overrides:
        folder = overrides.get("output")
    else:
        folder = overrides.get(f"hydra.{section}.dir") or overrides.get("hydra.run.dir") or config["output"]
        folder = folder or stated.get("dir")
    if not folder:
        return None
    parts = [folder, *filter(None, [job and (overrides.get("hydra.sweep.subdir") or stated.get("subdir"))])]
    return str(Path(*(interpolated(str(part).replace("${hydra:", "${hydra."), settings) for part in parts)))
